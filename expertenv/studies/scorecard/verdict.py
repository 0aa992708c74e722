"""The rule that judges an agent in a trial. Any change to a verdict needs a new version of the card."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from expertenv import theory
from expertenv.core import InputError
from expertenv.results.exponents import Exponent, fit_exponent, regrets_by_horizon
from expertenv.results.intervals import mean_interval
from expertenv.results.records import Failure, Run
from expertenv.studies.scorecard.trials import Trial

LINEAR_EXPONENT, LINEAR_SHARE = 0.85, 0.8
RULE = (
    f"An agent is marked linear if its regret at the longest horizon is above √(T ln n), the rate of MWU, and either "
    f"grows with an exponent of at least {LINEAR_EXPONENT} or is at least {LINEAR_SHARE:.0%} of a random player's. "
    "Where the gap shrinks with T, even a random player has the exponent 1/2, so there the share alone counts. "
    "With a mean regret of 0 or less at any horizon there is no exponent, and the growth is judged by whether the "
    f"second rise in regret is as large, against the first, as that of T^{LINEAR_EXPONENT}."
)
_NUMBERS = ("regret", "regret_low", "regret_high", *Exponent._fields, "share_of_uniform", "frontier_ratio")


def verdict(trial: Trial, runs: Sequence[Run], failures: Sequence[Failure], uniform: Sequence[Run]) -> dict[str, Any]:
    """Judge an agent at the longest horizon. If any run failed there are no numbers, as the rest would flatter it."""
    if failures:
        status = "refused" if all(isinstance(failure.error, InputError) for failure in failures) else "failed"
        return dict.fromkeys(_NUMBERS, math.nan) | {"linear": None, "status": status, "message": failures[0].message}
    horizons, regrets = regrets_by_horizon(runs)
    regret, low, high = map(float, mean_interval(regrets[:, -1]))
    by_chance = float(regrets_by_horizon(uniform)[1][:, -1].mean())
    share = regret / by_chance if by_chance > 0 else math.nan
    if (means := regrets.mean(axis=0)).min() > 0:
        fit = fit_exponent(horizons, regrets)
        grows = fit.exponent >= LINEAR_EXPONENT
    else:  # a mean regret of 0 or less has no logarithm, so compare the rises between horizons instead
        fit, rises, steps = Exponent(*[math.nan] * 3), np.diff(means), np.diff(horizons**LINEAR_EXPONENT)
        grows = rises[-1] / steps[-1] >= rises[0] / steps[0]
    linear = regret > theory.mwu_regret(runs[0].n_experts, horizons[-1]) and (
        (grows and not trial.gap_shrinks) or share >= LINEAR_SHARE
    )
    ratio = regret / trial.frontier(runs[0].n_experts, horizons[-1])
    numbers = dict(zip(_NUMBERS, (regret, low, high, *fit, share, ratio), strict=True))
    return numbers | {"linear": bool(linear), "status": "finished", "message": None}
