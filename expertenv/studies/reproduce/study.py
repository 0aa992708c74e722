"""What the experiments share. Each experiment is a function that takes a `Study` and returns an `ExperimentResult`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from expertenv.experiment.agents import compared_agents
from expertenv.experiment.pairings import Pairing
from expertenv.experiment.settings import make_settings
from expertenv.registry.agents import make_agent
from expertenv.results.results import Results

NEEDLE_GAP = 0.3
NEEDLE = f"needle:gap={NEEDLE_GAP}"
"""The source on which the paper's algorithms are measured."""


class ExperimentResult(NamedTuple):
    """The rows of an experiment's table, and its figure if it has one."""

    rows: list[dict[str, Any]]
    figure: Figure | None


@dataclass(frozen=True)
class Study:
    """How large an experiment is to be, and how it makes its runs."""

    quick: bool
    """Whether to use smaller sizes and fewer seeds."""
    run: Callable[..., Results]
    """Called as `run(pairings, seeds, comparator=AUTO)`. It keeps the runs in the experiment's results folder."""

    @property
    def seeds(self) -> range:
        return range(3 if self.quick else 10)


def make_pairing(
    spec: str, losses: Any, n_experts: int, horizon: int, memory: int | None = None, queries: int | None = None
) -> Pairing:
    """Pair the agent `spec` with a setting. The setting shows advice if the agent needs it."""
    advice = make_agent(spec).needs_advice
    (agent,) = compared_agents(spec)
    (setting,) = make_settings(losses, n_experts, horizon, memory=memory, advice=advice, queries=queries)
    return agent, setting
