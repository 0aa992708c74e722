"""The exponent of regret in T."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from expertenv.core import Floats
from expertenv.results.intervals import half_width
from expertenv.results.records import Run


class Exponent(NamedTuple):
    exponent: float
    exponent_low: float
    exponent_high: float


def regrets_by_horizon(runs: Sequence[Run]) -> tuple[Floats, Floats]:
    """The horizons, and the regrets as seeds × horizons."""
    horizons, seeds = sorted({run.horizon for run in runs}), sorted({run.seed for run in runs})
    regret = {(run.seed, run.horizon): run.regret for run in runs}
    return np.array(horizons, float), np.array([[regret[seed, horizon] for horizon in horizons] for seed in seeds])


def fit_exponent(horizons: Floats, regrets: Floats) -> Exponent:
    """The least-squares slope of log mean regret on log T, with a 95% interval by the jackknife over seeds.

    It is NaN unless every mean is above 0. The interval is NaN too if a mean falls to 0 or below without some seed.
    """

    def slope(rows: Floats) -> float:
        means = rows.mean(axis=0)
        return float(np.polyfit(np.log(horizons), np.log(means), 1)[0]) if (means > 0).all() else np.nan

    seeds, fitted = len(regrets), slope(regrets)
    left_out = np.array([slope(np.delete(regrets, seed, axis=0)) for seed in range(seeds)])
    half = float(half_width(left_out.std() * np.sqrt(seeds - 1), seeds - 1))
    return Exponent(fitted, fitted - half, fitted + half)
