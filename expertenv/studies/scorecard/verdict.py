"""The rule that judges an agent in a trial. Any change to who is linear needs a new version of the card."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from expertenv import theory
from expertenv.core import Floats, InputError
from expertenv.results.exponents import Exponent, fit_exponent, regrets_by_horizon
from expertenv.results.intervals import mean_interval
from expertenv.results.records import Failure, Run
from expertenv.studies.scorecard.scores import trial_score
from expertenv.studies.scorecard.trials import Trial

LINEAR_EXPONENT = 0.85
"""Regret that grows with at least this exponent of T counts as linear."""
LINEAR_SHARE = 0.8
"""Regret that is at least this share of a random player's counts as linear."""
RULE = (
    f"An agent is marked linear if its regret at the longest horizon is above sqrt(T ln n), the rate of MWU, and "
    f"either grows with an exponent of at least {LINEAR_EXPONENT} or is at least {LINEAR_SHARE:.0%} of a random "
    "player's. "
    "Where the gap shrinks with T, even a random player has the exponent 1/2, so there the share alone counts. "
    "With a mean regret of 0 or less at any horizon there is no exponent, and the growth is judged by whether the "
    f"second rise in regret is as large, against the first, as that of T^{LINEAR_EXPONENT}. "
    "A verdict is unclear if the agent is not marked linear, but would be with its exponent at the upper end of its "
    "interval."
)
_NUMERIC_COLUMNS = ("regret", "regret_low", "regret_high", *Exponent._fields, "share_of_uniform", "frontier_ratio")


def verdict(
    trial: Trial, runs: Sequence[Run], failures: Sequence[Failure], uniform_runs: Sequence[Run]
) -> dict[str, Any]:
    """Judge one agent in one trial by `RULE`, and return those columns of its row in the summary.

    `runs` and `failures` are the agent's, at all the trial's horizons. `uniform_runs` are the random player's.
    """
    if failures:
        return _unfinished_verdict(failures)

    horizons, regrets = regrets_by_horizon(runs)  # `regrets` has a row for each seed, and a column for each horizon
    n_experts = runs[0].n_experts
    longest_horizon = horizons[-1]
    regret, regret_low, regret_high = map(float, mean_interval(regrets[:, -1]))

    _, uniform_regrets = regrets_by_horizon(uniform_runs)
    uniform_regret = float(uniform_regrets[:, -1].mean())
    share_of_uniform = regret / uniform_regret if uniform_regret > 0 else math.nan

    fit, grows_linearly = _measure_growth(horizons, regrets)
    may_grow_linearly = fit.exponent_high >= LINEAR_EXPONENT  # false where the exponent has no interval
    if trial.gap_shrinks:
        # Even a random player has the exponent 1/2 here, so only the share counts.
        grows_linearly = False
        may_grow_linearly = False
    is_above_mwu = regret > theory.mwu_regret(n_experts, longest_horizon)
    is_near_random = share_of_uniform >= LINEAR_SHARE
    is_linear = is_above_mwu and (grows_linearly or is_near_random)
    if is_linear:
        word = "linear"
    elif is_above_mwu and may_grow_linearly:
        word = "unclear"
    else:
        word = "ok"

    return {
        "regret": regret,
        "regret_low": regret_low,
        "regret_high": regret_high,
        **fit._asdict(),
        "share_of_uniform": share_of_uniform,
        "frontier_ratio": regret / trial.frontier(n_experts, longest_horizon),
        "linear": bool(is_linear),
        "status": "finished",
        "message": None,
        "verdict": word,
        "score": trial_score(share_of_uniform),
    }


def _unfinished_verdict(failures: Sequence[Failure]) -> dict[str, Any]:
    """Return the columns of an agent that failed in a run. Its other runs would flatter it, so they are ignored."""
    has_refused = all(isinstance(failure.error, InputError) for failure in failures)
    return {
        **dict.fromkeys(_NUMERIC_COLUMNS, math.nan),
        "linear": None,
        "status": "refused" if has_refused else "failed",
        "message": failures[0].message,
        "verdict": None,
        "score": 0.0,
    }


def _measure_growth(horizons: Floats, regrets: Floats) -> tuple[Exponent, bool]:
    """Return the fitted exponent of T, and whether the regret grows at least as fast as T^LINEAR_EXPONENT."""
    mean_regrets = regrets.mean(axis=0)
    if mean_regrets.min() > 0:
        fit = fit_exponent(horizons, regrets)
        return fit, fit.exponent >= LINEAR_EXPONENT
    # A mean regret of 0 or less has no logarithm, so no exponent can be fitted. Take the slope of the regret against
    # T^LINEAR_EXPONENT instead, and ask whether its last value is at least its first.
    slopes = np.diff(mean_regrets) / np.diff(horizons**LINEAR_EXPONENT)
    return Exponent(math.nan, math.nan, math.nan), slopes[-1] >= slopes[0]
