"""Fitting the exponent with which regret grows in the horizon T, or in another size or parameter."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from expertenv.core import Floats, InputError
from expertenv.results.columns import column_value, parameter_columns
from expertenv.results.intervals import half_width
from expertenv.results.records import SETTING_COLUMNS, Run
from expertenv.results.summary import group_along, main_measure, validate_axis


class Exponent(NamedTuple):
    """A fitted exponent, and the ends of its 95% interval."""

    exponent: float
    exponent_low: float
    exponent_high: float


def regrets_by_horizon(runs: Sequence[Run]) -> tuple[Floats, Floats]:
    """Return the sorted horizons, and the regrets with a row for each seed and a column for each horizon."""
    horizons = sorted({run.horizon for run in runs})
    seeds = sorted({run.seed for run in runs})
    regret = {(run.seed, run.horizon): run.regret for run in runs}
    rows = [[regret[seed, horizon] for horizon in horizons] for seed in seeds]
    return np.array(horizons, float), np.array(rows)


def fit_exponent(horizons: Floats, regrets: Floats) -> Exponent:
    """Fit the least-squares slope of log mean regret on log T, with a 95% interval by the jackknife over seeds.

    `regrets` has a row for each seed. The slope is NaN unless every mean is above 0. The interval is also NaN if
    leaving out some seed brings a mean down to 0 or below.
    """
    n_seeds = len(regrets)
    slope = _log_log_slope(horizons, regrets)
    if n_seeds == 1:
        return Exponent(slope, np.nan, np.nan)
    leave_one_out_slopes = [_log_log_slope(horizons, np.delete(regrets, row, axis=0)) for row in range(n_seeds)]
    standard_error = np.std(leave_one_out_slopes) * np.sqrt(n_seeds - 1)
    margin = float(half_width(standard_error, n_seeds - 1))
    return Exponent(slope, slope - margin, slope + margin)


def _log_log_slope(horizons: Floats, regrets: Floats) -> float:
    means = regrets.mean(axis=0)
    if not (means > 0).all():
        return np.nan
    slope, _intercept = np.polyfit(np.log(horizons), np.log(means), 1)
    return float(slope)


def exponent_rows(runs: Sequence[Run], against: str) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the rows of `Results.exponents`, and the names of the columns that identify a row."""
    validate_axis(runs, against)
    groups = group_along(runs, against)
    if all(len(_positive_values(group, against)) < 2 for group in groups.values()):
        raise InputError(
            f"An exponent needs two or more values of {against} above 0, with all else the same. "
            f"Sweep over several values of {against}."
        )

    measure = main_measure(runs)
    other_parameters = [name for name in parameter_columns(runs) if name != against]
    rows = []
    for key, group in groups.items():
        fit, n_seeds = _fit_group(group, against, measure)
        row = dict(zip(("agent", *SETTING_COLUMNS), key, strict=True))
        for name in other_parameters:
            row[name] = column_value(group[0], name)
        row.update(fit._asdict())
        row["seeds"] = n_seeds
        rows.append(row)

    # A setting that is the same in every row is left out.
    index_columns = ["agent"]
    for name in SETTING_COLUMNS:
        if len({row[name] for row in rows}) > 1:
            index_columns.append(name)
        else:
            for row in rows:
                del row[name]
    return rows, index_columns


def _fit_group(runs: Sequence[Run], against: str, measure: str) -> tuple[Exponent, int]:
    """Fit one agent's exponent on the seeds that finished at every size. Also return the number of those seeds."""
    sizes = _positive_values(runs, against)
    measured = {(column_value(run, against), run.seed): getattr(run, measure) for run in runs}
    complete_rows = []
    for seed in sorted({run.seed for run in runs}):
        if all((size, seed) in measured for size in sizes):
            complete_rows.append([measured[size, seed] for size in sizes])
    if len(sizes) < 2 or not complete_rows:
        return Exponent(np.nan, np.nan, np.nan), len(complete_rows)
    return fit_exponent(np.array(sizes, float), np.array(complete_rows)), len(complete_rows)


def _positive_values(runs: Sequence[Run], column: str) -> list[float]:
    """The sorted, distinct values of a column that have a logarithm. Bools, text and None are left out."""
    values = [column_value(run, column) for run in runs]
    return sorted({value for value in values if type(value) in (int, float) and value > 0})
