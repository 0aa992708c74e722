"""One agent, one seed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np
from numba.core.event import install_timer

from expertenv.agent import Agent
from expertenv.arrays import Floats, Ids
from expertenv.experiment.driver import Driver
from expertenv.experiment.recorder import Recorder
from expertenv.ledger import Ledger
from expertenv.losses.hindsight import COMPARATORS, Best, running_loss
from expertenv.registry import AgentLike, label_of, make_agent
from expertenv.validate import one_of, whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class Episode:
    """What happened in one run. The best expert is found when first asked for."""

    agent: str
    seed: int
    ledger: Ledger
    wanted_comparator: str
    seconds: float
    """Time in the agent, the source and the meter. Compiling and finding the best expert are left out."""
    overflows: int
    curve_days: Ids
    loss_curve: Floats
    words_curve: Ids
    """The most words held since the point before."""
    plays: Ids | None
    """With `record=True`, the expert played on each day."""
    queries: list[Ids] | None
    """With `record=True`, the experts watched on each of `curve_days`."""
    mae: float | None = None
    """The mean absolute error of the forecasts followed, in the data's units. None if the source has no forecasts."""
    rmse: float | None = None

    def __repr__(self) -> str:
        shown = ("agent", "seed", "days", "loss", "peak_words", "overflows")  # not regret, which may need a scan
        return f"Episode({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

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

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Which experts the agent held and played over time. It needs `record=True`."""
        from expertenv.plots.holdings import plot_holdings

        return plot_holdings(self, ax)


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
        recorder = Recorder(ledger, record)
        while not driver.over:
            if watch is not None:
                watch(ledger.day, agent)
            recorder.add(*driver.advance(), driver.words, driver.query)
        recorder.finish(driver.measure(), driver.query)
    if watch is not None:
        watch(ledger.day, agent)
    return Episode(
        label, seed, ledger, comparator, elapsed[0], int(agent.overflows),
        np.array(recorder.days), np.array(recorder.losses), np.array(recorder.words),
        recorder.plays[: ledger.day] if record else None, recorder.queries if record else None,
        *(() if recorder.errors is None else (recorder.errors.mae, recorder.errors.rmse)),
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
