"""Running the trials of the scorecard."""

import os
from itertools import product
from pathlib import Path
from typing import Any

from expertenv.core import AgentError, InputError, flag, one_of
from expertenv.experiment.entrants import Agents, entrants_of, with_yardsticks
from expertenv.experiment.pairings import Pairing
from expertenv.experiment.run_all import run_all
from expertenv.experiment.settings import settings_of
from expertenv.registry.comparators import comparator_of
from expertenv.results.results import Results
from expertenv.studies.scorecard.card import Scorecard
from expertenv.studies.scorecard.trials import FULL_SEEDS, QUICK_SEEDS, TRIALS, VERSION


def scorecard(
    agents: Agents,
    quick: bool = False,
    jobs: int = -1,
    out: str | os.PathLike[str] | None = None,
    *,
    trials: list[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
) -> Scorecard:
    """Put agents through trials that each probe one ability, and mark where their regret is linear in the horizon.

    `uniform` and `adahedge` run beside them, for scale. An agent that refuses a trial or fails in it is shown so, and
    the rest go on. `agents`, `jobs`, `overwrite` and `client` are as for `compare`. It returns a `Scorecard`.

    Parameters
    ----------
    quick
        Whether to use horizons of up to 60,000 days and 3 seeds, instead of up to a million days and 5 seeds.
    out
        A folder that keeps each run as soon as it ends. The same call resumes from it, and other agents extend it. If
        it holds runs of an agent whose code has since changed, that raises `InputError`.
    trials
        The names of the trials to run. By default it runs all.

    Examples
    --------
    >>> import expertenv
    >>> card = expertenv.scorecard(["racing", "hierarchical"], quick=True, jobs=1, trials=["ambush"])
    >>> card.summary().set_index("agent").linear.to_dict()
    {'racing': True, 'hierarchical': False, 'uniform': True, 'adahedge': False}
    """
    quick, known = flag("quick", quick), [trial.name for trial in TRIALS]
    wanted = [trials] if isinstance(trials, str) else trials
    names = known if wanted is None else [one_of("trial", name, known) for name in wanted]
    if not names or agents is None:
        raise InputError("A scorecard needs an agent and a trial. Give at least one of each, or leave trials out.")
    entrants, uniform = with_yardsticks(entrants_of(agents))
    by_comparator: dict[str, list[Pairing]] = {}
    for trial in (trial for trial in TRIALS if trial.name in names):
        for horizon, advice in product(trial.horizons(quick)[::-1], (False, True)):
            (setting,) = settings_of({trial.name: trial.spec(horizon)}, trial.n_experts, horizon, trial.memory, advice)
            pairings = [(entrant, setting) for entrant in entrants if entrant.needs_advice is advice]
            by_comparator.setdefault(trial.comparator, []).extend(pairings)
    seeds, parts = range(QUICK_SEEDS if quick else FULL_SEEDS), []
    for comparator, pairings in by_comparator.items():  # a results folder holds one comparator
        name = f"{'quick' if quick else 'full'}-v{VERSION}-{comparator.partition(':')[0]}"
        folder = None if out is None else Path(out) / name
        parts.append(
            run_all(pairings, seeds, jobs, comparator_of(comparator), folder, overwrite, client, quiet_failures=True)
        )
    results = Results(
        [run for part in parts for run in part.runs],
        [failure for part in parts for failure in part.failures],
        [cell for part in parts for cell in part.cells],
    )
    if broken := [failure for failure in results.failures if failure.agent == uniform]:
        raise AgentError(f"The random player must finish, since the others are judged against it. {broken[0].message}")
    return Scorecard(results, [entrant.label for entrant in entrants], uniform, quick)
