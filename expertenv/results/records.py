"""What is kept of each run of a comparison."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from expertenv.core import Floats, Ids

SETTING_COLUMNS = ("losses", "n_experts", "horizon", "memory", "queries")
CURVES = ("curve_days", "regret_curve", "words_curve", "loss_curve")
TRACKED = ("best_found", "best_held", "best_dropped")

Cell = dict[str, Any]
"""One agent in one setting, as JSON values: all that decides its runs but the seed, fingerprints included."""


class Parameter(NamedTuple):
    """One parameter that was varied."""

    value: Any
    owner: str
    """The column whose label it is part of: "agent" or "losses"."""
    rest: str
    """That label without it."""


def parameters_in(cell: Cell) -> dict[str, Parameter] | None:
    return {column: Parameter(*parts) for column, parts in cell.get("parameters", {}).items()} or None


def place_of(record: Any) -> tuple[Any, ...]:
    """The agent and the setting of a run, a failure or a cell."""
    values = record if isinstance(record, dict) else vars(record)
    return tuple(values.get(name) for name in ("agent", *SETTING_COLUMNS))


@dataclass(frozen=True, eq=False)
class Place:
    """Which run it is: the agent, the setting and the seed."""

    agent: str
    losses: str
    n_experts: int
    horizon: int
    memory: int | None
    queries: int | None = field(default=None, kw_only=True)
    seed: int


@dataclass(frozen=True, eq=False)
class Run(Place):
    """One agent on one setting and seed. With the comparator "none", what needs the best expert is NaN or None."""

    regret: float
    loss: float
    best_loss: float
    best_expert: int | None
    best_name: str | None
    comparator: str
    peak_words: int
    uncapped: bool
    overflows: int
    seconds: float
    fixed_losses: bool
    curve_days: Ids
    regret_curve: Floats
    words_curve: Ids
    loss_curve: Floats
    mae: float | None = None
    rmse: float | None = None
    description: str | None = None
    """How the data was read."""
    peak_queries: int | None = None
    """The most different experts watched on one day. Release 0.1.0 did not record it."""
    exempt_from: str | None = None
    """Under a cap on queries, the limits that an uncapped agent ran without: memory, queries, or both."""
    adaptive: bool = False
    table_notes: str | None = None
    """What the reading of the data left out, did not use or doubted, a line for each."""
    best_found: float | None = None
    best_held: float | None = None
    best_dropped: int | None = None
    source_doubt: str | None = None
    """How a user's source was seen to break its contract."""
    metric_curves: dict[str, Floats] | None = None
    parameters: dict[str, Parameter] | None = None
    """The varied ones, by column. A folder keeps them with the cell."""

    def __getattr__(self, name: str) -> Any:
        """A parameter, or a metric's last value."""
        if name in (vars(self).get("parameters") or ()):
            return vars(self)["parameters"][name].value
        if name in (vars(self).get("metric_curves") or ()):
            return vars(self)["metric_curves"][name].item(-1)
        raise AttributeError(f"A run has no column {name!r}.")


@dataclass(frozen=True)
class Failure(Place):
    """A run that its agent did not finish."""

    message: str
    traceback: str = field(repr=False)
    over_budget: bool = False
    error: Exception | None = field(default=None, repr=False, compare=False)
    """What the source raised, or the agent refused with, in the call that made this. It is not stored."""

    def fields(self) -> dict[str, Any]:
        """What is stored and shown, as JSON values."""
        return {name: value for name, value in vars(self).items() if name != "error"}
