"""The settings of a sweep: every combination of sources and sizes, and the seeds."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import gymnasium as gym

from expertenv.core import InputError, flag, whole_number
from expertenv.experiment.agents import ComparedAgent, numbered, varied_in
from expertenv.experiment.behaviour import names_in
from expertenv.experiment.fingerprint import modules_behind
from expertenv.losses.source import LossSource
from expertenv.registry.sources import sources_at
from expertenv.registry.variants import flattened
from expertenv.results.records import Parameter
from expertenv.running.metrics import Metrics

MAX_SETTINGS, MAX_SEEDS = 10**5, 10**5


@dataclass(frozen=True)
class Setting:
    """One problem that agents are compared on."""

    losses: str
    source: LossSource
    horizon: int
    memory: int | None
    queries: int | None
    advice: bool
    reveal_horizon: bool
    built_in: tuple[str, ...]
    """The built-in sources that it is made of."""
    varied: dict[str, Parameter] = field(default_factory=dict)
    metrics: Metrics = field(default_factory=dict)
    track_best: bool = False

    def env(self, entrant: ComparedAgent | None = None) -> gym.Env:
        """The environment, without the limits that `entrant` is exempt from."""
        memory, queries = self.limits_for(entrant) if entrant else (None, None)
        return gym.make(
            "MemExpertsAdvice-v0" if self.advice else "MemExperts-v0",
            losses=self.source,
            horizon=self.horizon,
            memory=memory,
            queries=queries,
            reveal_horizon=self.reveal_horizon,
        )

    def limits_for(self, entrant: ComparedAgent) -> tuple[int | None, int | None]:
        """The budget and the cap on queries that apply to `entrant`."""
        return None if entrant.full_memory else self.memory, None if entrant.full_queries else self.queries

    def columns(self) -> dict[str, Any]:
        """What tells this setting from the others in a table of runs."""
        sizes = {"n_experts": self.source.n_experts, "horizon": self.horizon, "memory": self.memory}
        return {"losses": self.losses, **sizes, "queries": self.queries}


def seeds_of(seeds: int | Iterable[int]) -> list[int]:
    """A count K stands for the seeds 0 to K − 1."""
    if isinstance(seeds, Real | str) or not isinstance(seeds, Iterable):
        return list(range(whole_number("seeds", seeds, most=MAX_SEEDS)))
    listed = [whole_number("a seed", seed, least=0, most=2**63 - 1) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"seeds={listed!r:.80}: give a count, or a list of different seeds.")
    return listed


def settings_of(
    losses: Any,
    n_experts: Any,
    horizon: Any,
    memory: Any,
    advice: bool = False,
    reveal_horizon: bool = True,
    queries: Any = None,
) -> list[Setting]:
    """Every combination of these. Here `losses=` becomes sources, so that no later step reads a spec or a file."""
    advice, reveal_horizon = flag("advice", advice), flag("reveal_horizon", reveal_horizon)
    sources = _labelled(losses, default="binary" if advice else "needle")
    counts, horizons, budgets = _sizes("n_experts", n_experts), _sizes("horizon", horizon), _sizes("memory", memory)
    caps = _sizes("queries", queries)
    if (size := len(sources) * len(counts) * len(horizons) * len(budgets) * len(caps)) > MAX_SETTINGS:
        raise InputError(f"That is {size:,} settings, and the limit is {MAX_SETTINGS:,}. Split the sweep up.")
    settings = {}
    for label, given in sources.items():
        for source, days in sources_at(given, product(counts, horizons)):
            built_in, varied = names_in(modules_behind(source)), varied_in(given, "losses")
            for budget, cap in product(budgets, caps):
                setting = Setting(label, source, days, budget, cap, advice, reveal_horizon, built_in, varied)
                settings[tuple(setting.columns().values())] = setting  # a value given twice runs once
    return list(settings.values())


def _sizes(name: str, given: Any) -> list[int | None]:
    return [None if size is None else whole_number(name, size) for size in _values(name, given)]


def _values(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{name} is an empty list. Give at least one value, or leave it out.")
    return values


def _labelled(losses: Any, default: str) -> dict[str, Any]:
    if isinstance(losses, dict) and losses:
        return {str(label): source for label, source in losses.items()}
    listed = _values("losses", losses) if isinstance(losses, list | tuple | dict) else [losses]
    if all(isinstance(row, list | tuple) and row and isinstance(row[0], Real) for row in listed):
        listed = [listed]  # one table, not many sources
    listed = [default if source is None else source for source in flattened(listed)]
    return dict(zip(numbered(map(label_of_losses, listed)), listed, strict=True))


def label_of_losses(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return str(os.fspath(source))
    is_table = isinstance(source, list) or hasattr(source, "shape")
    return "table" if is_table else getattr(source, "__name__", type(source).__name__)
