"""Grouping runs, and their means over seeds."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from expertenv.core import Floats, one_of, real_number
from expertenv.results.columns import measured_columns, parameter_columns, value_in
from expertenv.results.intervals import mean_interval
from expertenv.results.records import SETTING_COLUMNS, Run


def varying(runs: Sequence[Run]) -> list[str]:
    """The settings that differ between runs."""
    return [name for name in SETTING_COLUMNS if len({getattr(run, name) for run in runs}) > 1]


def grouped(runs: Sequence[Run], columns: Sequence[str]) -> dict[tuple[Any, ...], list[Run]]:
    """The runs by their values in these columns, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(tuple(value_in(run, name) for name in columns), []).append(run)
    return groups


def over_seeds(runs: Sequence[Run]) -> dict[tuple[Any, ...], list[Run]]:
    """The runs by agent and whichever settings vary."""
    return grouped(runs, ["agent", *varying(runs)])


def main_measure(runs: Sequence[Run]) -> str:
    """What agents are judged by: "regret", or "loss" where no best expert was sought."""
    return "loss" if runs[0].comparator == "none" else "regret"


def summary_rows(runs: Sequence[Run], quantiles: Any = ()) -> list[dict[str, Any]]:
    keys, measured, measure = ["agent", *varying(runs)], measured_columns(runs), main_measure(runs)
    listed = quantiles if isinstance(quantiles, Iterable) and not isinstance(quantiles, str) else [quantiles]
    levels, parameters, rows = [real_number("a quantile", q, most=1) for q in listed], parameter_columns(runs), []
    for own in grouped(runs, keys).values():
        row = {name: value_in(own[0], name) for name in (*keys, *parameters)} | _summarise(own)
        row |= {name: float(np.mean(numbers_in(own, name))) for name in measured}
        row |= {f"{measure}_q{100 * q:g}": float(np.quantile(numbers_in(own, measure), q)) for q in levels}
        rows.append(row)
    return rows


def numbers_in(runs: Sequence[Run], column: str) -> Floats:
    """NaN for a run that lacks it."""
    return np.array([value_in(run, column) for run in runs], float)


def along(runs: Sequence[Run], column: str) -> dict[tuple[Any, ...], list[Run]]:
    """The runs that have this setting or parameter, in groups that differ only in it and in the seed.

    A key has the agent and the settings, with None for `column`, or with that parameter taken out of its label.
    """
    groups: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        key = {name: getattr(run, name) for name in ("agent", *SETTING_COLUMNS)}
        if column in key:
            key[column] = None
        elif parameter := (run.parameters or {}).get(column):
            key[parameter.owner] = parameter.rest
            if (size := column.removeprefix("losses_")) in ("n_experts", "horizon"):
                key[size] = None
        else:
            continue
        groups.setdefault(tuple(key.values()), []).append(run)
    return groups


def axis_of(runs: Sequence[Run], column: str) -> str:
    """`column`, checked to be one that runs can be set against."""
    return one_of("setting or parameter", column, [*SETTING_COLUMNS[1:], *parameter_columns(runs)])


def _summarise(runs: Sequence[Run]) -> dict[str, Any]:
    measure = main_measure(runs)
    mean, low, high = map(float, mean_interval([getattr(run, measure) for run in runs]))
    peaks: list[Any] = [run.peak_queries for run in runs]
    averaged = ("loss",) if runs[0].mae is None else ("loss", "mae", "rmse")
    return {
        measure: mean,
        f"{measure}_low": low,
        f"{measure}_high": high,
        **{name: float(np.mean([getattr(run, name) for run in runs])) for name in averaged},
        "peak_words": max(run.peak_words for run in runs),
        "peak_queries": None if None in peaks else max(peaks),
        "seconds": float(np.mean([run.seconds for run in runs])),
        "uncapped": runs[0].uncapped,
        **({"exempt_from": runs[0].exempt_from} if runs[0].queries else {}),
        "adaptive": runs[0].adaptive,
        "overflows": sum(run.overflows for run in runs),
        "seeds": len(runs),
        "comparator": " and ".join(sorted({run.comparator for run in runs})),
    }
