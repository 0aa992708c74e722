"""The function `scorecard`, which runs agents and yardsticks on the trials."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from expertenv.core import AgentError, InputError, flag, whole_number
from expertenv.experiment.agents import Agents, ComparedAgent, compared_agents, with_yardsticks
from expertenv.experiment.pairings import Pairing
from expertenv.experiment.run_all import run_all
from expertenv.experiment.settings import Setting, make_settings, resolve_seeds
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.registry.comparators import comparator_of
from expertenv.results.results import Results
from expertenv.studies.scorecard.card import Scorecard
from expertenv.studies.scorecard.trials import FULL_SEEDS, LATEST_VERSION, QUICK_SEEDS, Trial, select_trials
from expertenv.user_code import is_ours

# The most losses that `adahedge` can read in about ten seconds. Built-in oblivious sources are fast, and others slow.
_MAX_ADAHEDGE_LOSSES_IF_FAST = 3 * 10**9
_MAX_ADAHEDGE_LOSSES_IF_SLOW = 3 * 10**8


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
    seeds: int | Iterable[int] | None = None,
) -> Scorecard:
    """Put agents through trials that each probe one ability, score them, and mark where their regret is linear.

    `uniform` runs beside them for scale, and so does `adahedge` where a run takes it under about ten seconds, and
    `yesterday` on `grudge`. An agent that refuses a trial or fails in it is shown so, and the rest go on.
    `agents`, `jobs`, `overwrite` and `client` are as for `compare`. It returns a `Scorecard`.

    Parameters
    ----------
    quick
        Whether to use horizons of up to 10^5 days and 3 seeds, instead of up to a million days and 5 seeds.
    out
        A folder that keeps each run as soon as it ends. The same call resumes from it, and other agents, trials and
        seeds extend it. If it holds runs of an agent whose code has since changed, that raises `InputError`.
    trials
        The trials to run: names of built-in ones, and any `Trial` of your own. By default it runs all built-in ones.
    version
        The version of the card. Version 1 has the first twelve trials alone, and no `yesterday`.
    seeds
        A count K for the seeds 0 to K − 1, or a list of seeds. The default is 3 on the quick card and 5 on the full
        one. More seeds settle verdicts that are "unclear".

    Examples
    --------
    >>> import expertenv
    >>> card = expertenv.scorecard(["sieve", "hierarchical"], quick=True, jobs=1, trials=["ambush"])
    >>> card.summary().set_index("agent").linear.to_dict()
    {'sieve': False, 'hierarchical': False, 'uniform': True, 'adahedge': False}
    """
    quick = flag("quick", quick)
    version = whole_number("version", version, most=LATEST_VERSION)
    if seeds is None:
        seeds = QUICK_SEEDS if quick else FULL_SEEDS
    seed_list = resolve_seeds(seeds)
    selected_trials = select_trials(trials, version, quick)
    if not selected_trials or agents is None:
        raise InputError("A scorecard needs an agent and a trial. Give at least one of each, or leave trials out.")
    requested_agents = compared_agents(agents)
    extra_yardsticks = dict.fromkeys(spec for trial in selected_trials for spec in trial.yardsticks)
    all_agents, yardstick_labels = with_yardsticks(requested_agents, extra_yardsticks)

    # A results folder holds the runs of one comparator, so the trials are run in groups by comparator.
    pairings_by_comparator: dict[str, list[Pairing]] = {}
    for trial in selected_trials:
        labels = {agent.label for agent in requested_agents}
        labels.update(yardstick_labels[spec] for spec in _yardsticks_for(trial, quick))
        trial_agents = [agent for agent in all_agents if agent.label in labels]
        pairings_by_comparator.setdefault(trial.comparator, []).extend(_make_pairings(trial, quick, trial_agents))

    groups = []
    for comparator, pairings in pairings_by_comparator.items():
        group = run_all(
            pairings,
            seeds=seed_list,
            jobs=jobs,
            comparator=comparator_of(comparator),
            out=None if out is None else Path(out) / _folder_name(quick, version, comparator),
            overwrite=overwrite,
            client=client,
            quiet_failures=True,
        )
        groups.append(group)
    results = _concatenate(groups)

    uniform_label = yardstick_labels["uniform"]
    for failure in results.failures:
        if failure.agent == uniform_label:
            raise AgentError(
                f"The random player must finish, since the others are judged against it. {failure.message}"
            )
    labels_that_ran = {cell["agent"] for cell in results.cells}
    return Scorecard(
        results,
        agents=[agent.label for agent in all_agents if agent.label in labels_that_ran],
        uniform=uniform_label,
        quick=quick,
        version=version,
        trials=selected_trials,
    )


def _yardsticks_for(trial: Trial, quick: bool) -> list[str]:
    """Return the specs of the yardsticks that run in a trial."""
    specs = ["uniform", *trial.yardsticks]
    longest_setting = _make_setting(trial, trial.horizons(quick)[-1], advice=False)
    if _is_small_enough_for_adahedge(longest_setting):
        specs.append("adahedge")
    return specs


def _is_small_enough_for_adahedge(setting: Setting) -> bool:
    """Judge by the number of losses and not by the clock, so that a card is the same on every machine."""
    source = setting.source
    is_fast = is_ours(type(source).__module__) and not isinstance(source, AdaptiveSource)
    max_losses = _MAX_ADAHEDGE_LOSSES_IF_FAST if is_fast else _MAX_ADAHEDGE_LOSSES_IF_SLOW
    return source.n_experts * setting.horizon <= max_losses


def _make_setting(trial: Trial, horizon: int, advice: bool) -> Setting:
    try:
        losses = {trial.name: trial.spec(horizon)}
        return make_settings(losses, trial.n_experts, horizon, memory=trial.memory, advice=advice)[0]
    except InputError as error:
        raise InputError(
            f"In the trial {trial.name!r}: {error} A trial's horizons are its quick_horizons and full_horizons."
        ) from error


def _make_pairings(trial: Trial, quick: bool, agents: list[ComparedAgent]) -> list[Pairing]:
    """Pair each agent with the trial at each horizon. Only the agents that need advice are shown it."""
    advice_options = sorted({agent.needs_advice for agent in agents})
    pairings: list[Pairing] = []
    # The longest runs come first, so that the workers end at about the same time.
    for horizon in reversed(trial.horizons(quick)):
        for advice in advice_options:
            setting = _make_setting(trial, horizon, advice)
            pairings.extend((agent, setting) for agent in agents if agent.needs_advice == advice)
    return pairings


def _folder_name(quick: bool, version: int, comparator: str) -> str:
    """Name the results folder of the trials that share a comparator, such as "quick-v2-auto"."""
    size = "quick" if quick else "full"
    if version == 1:
        # The folders of version 1 were named without the comparator's parameters, and they must still resume.
        comparator_name = comparator.partition(":")[0]
        return f"{size}-v1-{comparator_name}"
    suffix = re.sub(r"\W", "-", comparator)
    return f"{size}-v{version}-{suffix}"


def _concatenate(groups: list[Results]) -> Results:
    return Results(
        runs=[run for group in groups for run in group.runs],
        failures=[failure for group in groups for failure in group.failures],
        cells=[cell for group in groups for cell in group.cells],
    )
