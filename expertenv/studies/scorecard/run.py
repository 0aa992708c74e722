"""Running the trials of the scorecard."""

import os
import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from expertenv.core import AgentError, InputError, flag, whole_number
from expertenv.experiment.agents import Agents, ComparedAgent, compared_agents, with_yardsticks
from expertenv.experiment.pairings import Pairing
from expertenv.experiment.run_all import run_all
from expertenv.experiment.settings import Setting, settings_of
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.registry.comparators import comparator_of
from expertenv.results.results import Results
from expertenv.studies.scorecard.card import Scorecard
from expertenv.studies.scorecard.trials import FULL_SEEDS, LATEST_VERSION, QUICK_SEEDS, Trial, trials_of
from expertenv.user_code import is_ours

_MOST_LOSSES, _MOST_SLOW_LOSSES = 3 * 10**9, 3 * 10**8
"""What `adahedge` reads in about ten seconds: of a built-in oblivious source, and of any other."""


def scorecard(
    agents: Agents,
    quick: bool = False,
    jobs: int = -1,
    out: str | os.PathLike[str] | None = None,
    *,
    trials: Sequence[str | Trial] | None = None,
    overwrite: bool = False,
    client: Any = None,
    version: int = LATEST_VERSION,
) -> Scorecard:
    """Put agents through trials that each probe one ability, and mark where their regret is linear in the horizon.

    `uniform` runs beside them for scale, and so does `adahedge` where a run takes it under about ten seconds, and
    `yesterday` on `grudge`. An agent that refuses a trial or fails in it is shown so, and the rest go on.
    `agents`, `jobs`, `overwrite` and `client` are as for `compare`. It returns a `Scorecard`.

    Parameters
    ----------
    quick
        Whether to use horizons of up to 10^5 days and 3 seeds, instead of up to a million days and 5 seeds.
    out
        A folder that keeps each run as soon as it ends. The same call resumes from it, and other agents extend it. If
        it holds runs of an agent whose code has since changed, that raises `InputError`.
    trials
        The trials to run: names of built-in ones, and any `Trial` of your own. By default it runs all built-in ones.
    version
        The version of the card. Version 1 has the first twelve trials alone, and no `yesterday`.

    Examples
    --------
    >>> import expertenv
    >>> card = expertenv.scorecard(["racing", "hierarchical"], quick=True, jobs=1, trials=["ambush"])
    >>> card.summary().set_index("agent").linear.to_dict()
    {'racing': True, 'hierarchical': False, 'uniform': True, 'adahedge': False}
    """
    quick, version = flag("quick", quick), whole_number("version", version, most=LATEST_VERSION)
    chosen = trials_of(trials, version, quick)
    if not chosen or agents is None:
        raise InputError("A scorecard needs an agent and a trial. Give at least one of each, or leave trials out.")
    asked = compared_agents(agents)
    further = dict.fromkeys(spec for trial in chosen for spec in trial.yardsticks)
    entrants, labels = with_yardsticks(asked, further)
    by_comparator: dict[str, list[Pairing]] = {}
    for trial in chosen:
        wanted = {*(entrant.label for entrant in asked), *(labels[spec] for spec in ("uniform", *trial.yardsticks))}
        if _suits_adahedge(_setting(trial, trial.horizons(quick)[-1], advice=False)):
            wanted.add(labels["adahedge"])
        own = [entrant for entrant in entrants if entrant.label in wanted]
        by_comparator.setdefault(trial.comparator, []).extend(_pairings(trial, quick, own))
    seeds, parts = range(QUICK_SEEDS if quick else FULL_SEEDS), []
    for comparator, pairings in by_comparator.items():  # a results folder holds one comparator
        suffix = comparator.partition(":")[0] if version == 1 else re.sub(r"\W", "-", comparator)
        folder = None if out is None else Path(out) / f"{'quick' if quick else 'full'}-v{version}-{suffix}"
        parts.append(
            run_all(pairings, seeds, jobs, comparator_of(comparator), folder, overwrite, client, quiet_failures=True)
        )
    results = Results(
        [run for part in parts for run in part.runs],
        [failure for part in parts for failure in part.failures],
        [cell for part in parts for cell in part.cells],
    )
    if broken := [failure for failure in results.failures if failure.agent == labels["uniform"]]:
        raise AgentError(f"The random player must finish, since the others are judged against it. {broken[0].message}")
    ran = {cell["agent"] for cell in results.cells}
    listed = [entrant.label for entrant in entrants if entrant.label in ran]
    return Scorecard(results, listed, labels["uniform"], quick, version, chosen)


def _setting(trial: Trial, horizon: int, advice: bool) -> Setting:
    try:
        return settings_of({trial.name: trial.spec(horizon)}, trial.n_experts, horizon, trial.memory, advice)[0]
    except InputError as error:
        raise InputError(
            f"In the trial {trial.name!r}: {error} A trial's horizons are its quick_horizons and full_horizons."
        ) from error


def _pairings(trial: Trial, quick: bool, entrants: list[ComparedAgent]) -> list[Pairing]:
    """The longest runs come first, so that the workers end together."""
    pairings = []
    for horizon, advice in product(trial.horizons(quick)[::-1], sorted({one.needs_advice for one in entrants})):
        setting = _setting(trial, horizon, advice)
        pairings += [(entrant, setting) for entrant in entrants if entrant.needs_advice is advice]
    return pairings


def _suits_adahedge(setting: Setting) -> bool:
    """It goes by size and not by the clock, so that a card is the same on every machine."""
    source = setting.source
    is_fast = is_ours(type(source).__module__) and not isinstance(source, AdaptiveSource)
    return source.n_experts * setting.horizon <= (_MOST_LOSSES if is_fast else _MOST_SLOW_LOSSES)
