"""One agent, one seed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import gymnasium as gym
import numpy as np
from numba.core.event import install_timer

from expertenv.agent import Agent
from expertenv.arrays import Floats, Ids
from expertenv.errors import InputError
from expertenv.experiment.driver import Driver
from expertenv.ledger import Ledger
from expertenv.losses.hindsight import COMPARATORS, Best, running_loss
from expertenv.registry import AgentLike, label_of, make_agent
from expertenv.validate import one_of, whole_number

CURVE_POINTS = 200
MAX_RECORDED_DAYS = 10**8


@dataclass(eq=False)
class Episode:
    """What happened in one run. The best expert is found when first asked for."""

    agent: str
    seed: int
    ledger: Ledger = field(repr=False)
    wanted_comparator: str = field(repr=False)
    seconds: float
    """Time in the agent, the source and the meter. Compiling and finding the best expert are left out."""
    overflows: int
    curve_days: Ids = field(repr=False)
    loss_curve: Floats = field(repr=False)
    words_curve: Ids = field(repr=False)
    """The most words held since the point before."""
    plays: Ids | None = field(repr=False)
    """With `record=True`, the expert played on each day."""
    queries: list[Ids] | None = field(repr=False)
    """With `record=True`, the experts watched on each of `curve_days`."""

    @property
    def days(self) -> int:
        return int(self.curve_days[-1])

    @property
    def loss(self) -> float:
        return float(self.loss_curve[-1])

    @property
    def peak_words(self) -> int:
        return int(self.words_curve.max())

    @cached_property
    def best(self) -> Best:
        return self.ledger.best(self.wanted_comparator)

    @property
    def best_expert(self) -> int:
        return self.best.expert

    @property
    def best_name(self) -> str:
        return self.best.name

    @property
    def best_loss(self) -> float:
        return self.best.loss

    @property
    def comparator(self) -> str:
        """How the best expert was found: "scan" or "planted"."""
        return self.best.comparator

    @property
    def regret(self) -> float:
        return self.loss - self.best_loss

    @property
    def regret_curve(self) -> Floats:
        """The loss by each of `curve_days`, less that of the expert who is best at the end."""
        return self.loss_curve - running_loss(self.ledger.sequence, self.best_expert, self.curve_days)


def curve_days(horizon: int) -> Ids:
    """The evenly spaced days at which curves are kept. The last is the horizon."""
    return np.unique([-(-horizon * point // CURVE_POINTS) for point in range(1, CURVE_POINTS + 1)])


def run(
    agent: AgentLike,
    env: gym.Env,
    seed: int = 0,
    blocks: bool = True,
    record: bool = False,
    *,
    comparator: str = "auto",
    watch: Callable[[int, Agent], None] | None = None,
    label: str | None = None,
) -> Episode:
    """Play one episode of `env` with `agent`, an instance or a spec.

    `watch(days finished, agent)` is called before each day or block, and after the last.
    """
    seed = whole_number("seed", seed, least=0, most=2**63 - 1)
    one_of("comparator", comparator, COMPARATORS)
    label, agent = label or label_of(agent), make_agent(agent)
    with _stopwatch() as elapsed:
        driver = Driver(agent, label, env, seed, blocks)
        ledger = driver.ledger
        if record and ledger.horizon > MAX_RECORDED_DAYS:
            raise InputError(f"record=True keeps at most {MAX_RECORDED_DAYS:,} days. Use watch= instead.")
        plays = np.empty(ledger.horizon if record else 0, np.int64)
        days, losses, words, queries = [], [], [], []
        for stop in curve_days(ledger.horizon).tolist():
            peak = 0
            while ledger.day < stop and not driver.over:
                if watch is not None:
                    watch(ledger.day, agent)
                start = ledger.day
                played = driver.advance(stop - start)
                peak = max(peak, driver.words)
                if record:
                    plays[start : ledger.day] = played
            days.append(ledger.day)
            losses.append(ledger.loss)
            words.append(max(peak, driver.measure()) if driver.over else peak)
            if record:
                queries.append(driver.query)
            if driver.over:
                break
    if watch is not None:
        watch(ledger.day, agent)
    return Episode(
        label, seed, ledger, comparator, elapsed[0], int(agent.overflows),
        np.array(days), np.array(losses), np.array(words),
        plays[: ledger.day] if record else None, queries if record else None,
    )  # fmt: skip


@contextmanager
def _stopwatch() -> Iterator[list[float]]:
    """Yields a list that ends up holding the seconds spent, less numba's compiling and loading."""
    compiling: list[float] = []
    elapsed: list[float] = []
    started = time.perf_counter()
    with install_timer("numba:compiler_lock", compiling.append):
        yield elapsed
    elapsed.append(time.perf_counter() - started - sum(compiling))
