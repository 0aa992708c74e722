"""The exponent of regret in T, or in any other size."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from expertenv.core import Floats, InputError
from expertenv.results.columns import parameter_columns, value_in
from expertenv.results.intervals import half_width
from expertenv.results.records import SETTING_COLUMNS, Run
from expertenv.results.summary import along, axis_of, main_measure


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
    if seeds == 1:
        return Exponent(fitted, np.nan, np.nan)
    left_out = np.array([slope(np.delete(regrets, seed, axis=0)) for seed in range(seeds)])
    half = float(half_width(left_out.std() * np.sqrt(seeds - 1), seeds - 1))
    return Exponent(fitted, fitted - half, fitted + half)


def exponent_rows(runs: Sequence[Run], against: str) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each agent and setting, and the columns that tell the rows apart."""
    groups, measure = along(runs, axis_of(runs, against)), main_measure(runs)
    parameters, rows = [name for name in parameter_columns(runs) if name != against], []
    for key, own in groups.items():
        values = {(value_in(run, against), run.seed): getattr(run, measure) for run in own}
        sizes = sorted({size for size, _ in values if _is_size(size)})
        seeds = [seed for seed in sorted({run.seed for run in own}) if all((size, seed) in values for size in sizes)]
        fit = Exponent(np.nan, np.nan, np.nan)
        if len(sizes) > 1 and seeds:
            fit = fit_exponent(np.array(sizes, float), np.array([[values[x, seed] for x in sizes] for seed in seeds]))
        row = dict(zip(("agent", *SETTING_COLUMNS), key, strict=True))
        rows.append(row | {name: value_in(own[0], name) for name in parameters} | fit._asdict() | {"seeds": len(seeds)})
    if all(len(set(filter(_is_size, (value_in(run, against) for run in own)))) < 2 for own in groups.values()):
        raise InputError(
            f"An exponent needs two or more values of {against} above 0, with all else the same. Sweep it."
        )
    differing = [name for name in SETTING_COLUMNS if len({row[name] for row in rows}) > 1]
    unused = set(SETTING_COLUMNS) - set(differing)
    return [{name: value for name, value in row.items() if name not in unused} for row in rows], ["agent", *differing]


def _is_size(value: Any) -> bool:
    return type(value) in (int, float) and value > 0
