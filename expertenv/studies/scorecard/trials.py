"""The trials of the scorecard, and the rule that judges them. Any change here needs a new VERSION."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from expertenv import theory
from expertenv.core import InputError
from expertenv.results.intervals import mean_interval
from expertenv.results.records import Failure, Run
from expertenv.studies.exponents import Exponent, fit_exponent, regrets_by_horizon

VERSION = 1
QUICK_SEEDS, FULL_SEEDS = 3, 5

_WORDS_PER_SLOT, _GAP_FACTOR = 4, 4
LINEAR_EXPONENT, LINEAR_SHARE = 0.85, 0.8
RULE = (
    f"An agent is marked linear if its regret at the longest horizon is above √(T ln n), the rate of MWU, and either "
    f"grows with an exponent of at least {LINEAR_EXPONENT} or is at least {LINEAR_SHARE:.0%} of a random player's. "
    "Where the gap shrinks with T, even a random player has the exponent 1/2, so there the share alone counts. "
    "With a mean regret of 0 or less at any horizon there is no exponent, and the growth is judged by whether the "
    f"second rise in regret is as large, against the first, as that of T^{LINEAR_EXPONENT}."
)
_NUMBERS = ("regret", "regret_low", "regret_high", *Exponent._fields, "share_of_uniform")


@dataclass(frozen=True)
class Trial:
    """One source at three horizons. `losses` may hold "{gap}", which then shrinks with the horizon."""

    name: str
    ability: str
    losses: str
    n_experts: int = 1000
    memory: int = 512
    comparator: str = "auto"
    quick_horizons: tuple[int, ...] = (3000, 10_000, 30_000)
    full_horizons: tuple[int, ...] = (20_000, 70_000, 250_000)

    @property
    def gap_shrinks(self) -> bool:
        return "{gap}" in self.losses

    def horizons(self, quick: bool) -> tuple[int, ...]:
        return self.quick_horizons if quick else self.full_horizons

    def spec(self, horizon: int) -> str:
        """The source's spec. A "{gap}" becomes the lower bound's √(n/(kT)) for k slots, times a factor for slack."""
        gap = _GAP_FACTOR * math.sqrt(self.n_experts * _WORDS_PER_SLOT / (self.memory * horizon))
        return self.losses.format(gap=f"{gap:.4g}")


def _ambush(name: str, ability: str, losses: str) -> Trial:
    # Longer than the others, since early on a slip takes back most of a storm.
    return Trial(
        name, ability, losses, quick_horizons=(15_000, 30_000, 60_000), full_horizons=(100_000, 300_000, 1_000_000)
    )


TRIALS = (
    Trial("needle", "Finds the one good expert among many that are alike.", "needle"),
    Trial("small gaps", "Finds an expert whose lead shrinks as the horizon grows.", "needle:gap={gap}"),
    Trial("late", "Keeps looking, and finds a best expert that starts to lead halfway.", "late"),
    Trial("decoy", "Lets go of early leaders when they turn bad.", "decoy"),
    _ambush("ambush period 4", "Keeps an expert that wins only one spell in 4.", "ambush:period=4,slip=6"),
    _ambush("ambush", "Keeps an expert that wins only one spell in 8.", "ambush"),
    _ambush("ambush period 16", "Keeps an expert that wins only one spell in 16.", "ambush:period=16"),
    _ambush("ambush floor", "Keeps a rare winner whose lead is a small share of its loss.", "ambush:floor=0.5"),
    Trial(
        "switching", "Follows each new leader, as the best sequence with 7 switches does.", "switching",
        comparator="shifting:switches=7",
    ),
    Trial(
        "grudge", "Survives an adversary that punishes the experts that it has played.", "grudge:good=500,days=100",
        n_experts=2000, memory=128, quick_horizons=(2000, 4000, 8000), full_horizons=(10_000, 20_000, 40_000),
    ),
    Trial("many experts", "Finds the needle among ten times as many experts.", "needle", n_experts=10_000),
    Trial("few words", "Finds the needle in a tenth of the memory.", "needle", memory=50),
)  # fmt: skip


def verdict(trial: Trial, runs: Sequence[Run], failures: Sequence[Failure], uniform: Sequence[Run]) -> dict[str, Any]:
    """Judge an agent at the longest horizon. If any run failed there are no numbers, as the rest would flatter it."""
    if failures:
        status = "refused" if all(isinstance(failure.error, InputError) for failure in failures) else "failed"
        return dict.fromkeys(_NUMBERS, math.nan) | {"linear": None, "status": status, "message": failures[0].message}
    horizons, regrets = regrets_by_horizon(runs)
    regret, low, high = map(float, mean_interval(regrets[:, -1]))
    share = regret / float(regrets_by_horizon(uniform)[1][:, -1].mean())
    if (means := regrets.mean(axis=0)).min() > 0:
        fit = fit_exponent(horizons, regrets)
        grows = fit.exponent >= LINEAR_EXPONENT
    else:  # a mean regret of 0 or less has no logarithm, so compare the rises between horizons instead
        fit, rises, steps = Exponent(*[math.nan] * 3), np.diff(means), np.diff(horizons**LINEAR_EXPONENT)
        grows = rises[-1] / steps[-1] >= rises[0] / steps[0]
    linear = regret > theory.mwu_regret(trial.n_experts, horizons[-1]) and (
        (grows and not trial.gap_shrinks) or share >= LINEAR_SHARE
    )
    numbers = dict(zip(_NUMBERS, (regret, low, high, *fit, share), strict=True))
    return numbers | {"linear": bool(linear), "status": "finished", "message": None}
