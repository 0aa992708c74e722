"""Several agents on one problem."""

from collections.abc import Iterable
from typing import Any

from expertenv.experiment.plan import Agents, Setting, entrants_of, seeds_of
from expertenv.experiment.results import Results
from expertenv.experiment.runner import run_all


def compare(
    agents: Agents | None = None,
    losses: Any = "needle",
    n_experts: int | None = None,
    horizon: int | None = None,
    memory: int | None = None,
    seeds: int | Iterable[int] = 10,
    jobs: int = 1,
    *,
    advice: bool = False,
    reveal_horizon: bool = True,
    comparator: str = "auto",
) -> Results:
    """Run each agent on the same losses for each seed.

    `agents` is a list of specs, classes, instances or functions, or a dict of them by label.
    Those marked `full_memory` run without the budget.
    """
    entrants = entrants_of(agents)
    setting = Setting.of(losses, n_experts, horizon, memory, advice, reveal_horizon)
    return run_all([(entrant, setting) for entrant in entrants], seeds_of(seeds), jobs, comparator)
