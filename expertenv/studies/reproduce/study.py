"""What the experiments share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from expertenv import theory
from expertenv.experiment.agents import compared_agents
from expertenv.experiment.pairings import Pairing
from expertenv.experiment.settings import settings_of
from expertenv.registry.agents import make_agent
from expertenv.results.plots import style
from expertenv.results.results import Results

GAP = 0.3
NEEDLE = f"needle:gap={GAP}"


class ExperimentResult(NamedTuple):
    """An experiment's table, and its picture if it has one."""

    rows: list[dict[str, Any]]
    figure: Figure | None


@dataclass(frozen=True)
class Study:
    """How large the experiments are, and how to run them."""

    quick: bool
    run: Callable[..., Results]
    """Takes pairings, seeds, and perhaps a `comparator`."""

    @property
    def seeds(self) -> range:
        return range(3 if self.quick else 10)


@dataclass(frozen=True)
class PaperAlgorithm:
    """One of the algorithms in the paper's figure. `levels` is None for Peng and Zhang's."""

    name: str
    levels: int | None
    colour: str
    marker: str

    def spec(self, m: int) -> str:
        return f"peng-zhang:m={m}" if self.levels is None else f"hierarchical:m={m},levels={self.levels}"

    def exponent(self, delta: float) -> float:
        if self.levels is None:
            return theory.peng_zhang_exponent(delta)
        return theory.hierarchical_exponent(delta, self.levels)

    def horizon(self, n_experts: float, m: float) -> float:
        if self.levels is None:
            return theory.peng_zhang_horizon(n_experts, m)
        return theory.hierarchical_horizon(n_experts, m, self.levels)


ALGORITHMS = (
    PaperAlgorithm("peng-zhang", None, style.ORANGE, "s"),
    PaperAlgorithm("hierarchical, 1 level", 1, style.SKY, "v"),
    PaperAlgorithm("hierarchical, 2 levels", 2, style.BLUE, "o"),
    PaperAlgorithm("hierarchical, 3 levels", 3, style.INDIGO, "D"),
)


def pairing(
    spec: str, losses: Any, n_experts: int, horizon: int, memory: int | None = None, queries: int | None = None
) -> Pairing:
    """An agent in a setting that gives it advice if it needs that."""
    advice = make_agent(spec).needs_advice
    return compared_agents(spec)[0], settings_of(losses, n_experts, horizon, memory, advice, queries=queries)[0]
