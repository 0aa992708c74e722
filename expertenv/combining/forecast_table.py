"""Whatever `combine` is given, in one form."""

import copy
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from expertenv.combining.left_out import left_out_of_reading
from expertenv.core import Floats, Ids, InputError, format_count
from expertenv.core.blocks import iter_blocks
from expertenv.data.forecasts import Forecasts
from expertenv.data.lagged import LaggedForecasters
from expertenv.data.tables.build import rows_of
from expertenv.data.tables.cells.frames import as_frame
from expertenv.data.tables.opening import planned
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.pins import public_plan
from expertenv.data.tables.plan.whole_frame import refuse_to_combine
from expertenv.data.tables.reading import Purpose
from expertenv.data.tables.scattered import Scattered
from expertenv.data.tables.schedule import SeriesRows
from expertenv.data.tables.table_plan import TablePlan
from expertenv.losses.scoring import MAX_COMBINED_VALUE, TOO_SMALL_MESSAGE, Scoring


@dataclass(frozen=True)
class ForecastTable:
    """Rows, in the order of the input. NaN is an absent forecast, or an outcome that is not known."""

    forecasts: Callable[[Ids, Ids | None], Floats]
    """`forecasts(rows, pool)` is a new array for consecutive rows of one series. A `pool` of None means all."""
    outcomes: Floats
    n_forecasters: int
    name_of: Callable[[int], str]
    labels: pd.DataFrame
    dates: np.ndarray | None
    runs: list[SeriesRows]
    description: str
    plan: TablePlan | None
    timing: str | None = None
    made_up: np.ndarray | None = None
    """The rows whose outcome fills a gap. They are learned from, and not scored."""
    steps_ahead: bool = False
    """Whether `forecasts` has one more row, after the last."""
    files: tuple[Path, ...] = ()
    present: Callable[[Ids], Ids] | None = None
    """If most forecasters are absent from most rows, it gives those that may be present on some rows."""
    key_labels: tuple[int, ...] = ()
    """The places among `labels` of the columns that tell a series' rows apart."""
    series_labels: tuple[int, ...] = ()
    left_out: tuple[str, ...] | None = None
    """The table's names that are no forecasters, or None if only `plan` tells them."""


def table_of(
    data: Any, target: Any, options: dict[str, Any], scoring: Scoring, batch: int, delay: int
) -> ForecastTable:
    delayed = batch > 1 or delay > 0
    if isinstance(data, Forecasts | LaggedForecasters):
        if name := next((name for name, value in ({"target": target} | options).items() if value is not None), None):
            raise InputError(f"{name} is for a file or a DataFrame. With a {type(data).__name__}, leave it out.")
        return _of_source(data, scoring, delayed)
    if not isinstance(data := as_frame(data), str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"Cannot combine a {type(data).__name__}. Give a path, a DataFrame, an expertenv.Forecasts of arrays, "
            "or for one series an expertenv.LaggedForecasters. A lazy table needs .collect()."
        )
    if not isinstance(target, str | int | os.PathLike):
        raise InputError("Combining needs outcomes. Give --target the name of their column, or of their file.")
    if options.pop("missing", None) is not None:
        raise InputError("Combining takes an empty cell for an absent forecaster, and fills none. Leave --missing out.")
    column = options.pop("target_column", None)
    purpose = Purpose(scoring.loss, scoring.quantile, target, column, combining=True, delayed=delayed)
    with planned(data, Options.of(options, without=()), purpose) as (reading, name):
        rows = rows_of(reading, scoring.find_uncombinable, data.index if isinstance(data, pd.DataFrame) else None)
    values = rows.forecasts
    _refuse_tiny(values.values[:, None] if isinstance(values, Scattered) else values)
    names = rows.names or list(map(str, range(values.shape[1])))
    paths = [Path(each).expanduser() for each in (data, target) if isinstance(each, str | os.PathLike)]
    plan = public_plan(
        reading, loss=None if scoring.loss == "squared" else scoring.loss, quantile=scoring.quantile,
        batch=batch if batch > 1 else None, delay=delay or None,
    )  # fmt: skip
    return ForecastTable(
        values.block if isinstance(values, Scattered) else partial(_rows_of, values), rows.outcomes, len(names),
        names.__getitem__, rows.labels, rows.dates, rows.runs, f"Read {name}: {'; '.join(reading.sheet.notes)}", plan,
        rows.timing, files=tuple(path.resolve() for path in paths if os.path.isfile(path)),
        present=values.present if isinstance(values, Scattered) else None,
        key_labels=rows.key_labels, series_labels=rows.series_labels, left_out=left_out_of_reading(reading),
    )  # fmt: skip


def _rows_of(values: np.ndarray, rows: Ids, pool: Ids | None) -> Floats:
    if pool is None and values.flags.c_contiguous:  # take is faster, but copies a table in any other layout whole
        return values.take(rows, axis=0).astype(np.float64, copy=False)
    return np.ascontiguousarray(values[rows] if pool is None else values[np.ix_(rows, pool)], np.float64)


def _refuse_tiny(values: np.ndarray) -> None:
    for _, block in iter_blocks(values):
        if (abs(block) >= np.float64(1 / MAX_COMBINED_VALUE)).any():
            return
    if (abs(values) > 0).any():
        raise InputError(TOO_SMALL_MESSAGE)


def _of_source(source: Forecasts | LaggedForecasters, scoring: Scoring, delayed: bool) -> ForecastTable:
    index = pd.RangeIndex(source.horizon) if source.labels is None else source.labels
    index = index if isinstance(index, pd.Index) else pd.Index(index, name="time")
    labels = index.to_frame(index=False).set_axis([name or "" for name in index.names], axis=1).set_axis(index)
    # The description ends with the source's own loss and scale, which play no part here.
    read = str(source.description).split("; ")[: -1 if isinstance(source, LaggedForecasters) else -2]
    if isinstance(source, LaggedForecasters):
        if scoring.loss == "log":
            raise InputError("Lagged forecasts can leave [0, 1], so the log loss does not suit. Use --loss squared.")
        source = _without_look_ahead(source, read)
        values, forecasts = source.series[:, None], partial(_rows_of_family, source)
    else:
        values, forecasts = source.values, partial(_rows_of, source.values)
        read.append(f"{format_count(source.horizon, 'row')} x {format_count(source.n_experts, 'forecaster')}")
    _refuse_unfit(values, outcomes := source.outcomes, scoring)
    dates = index.tz_localize(None).to_numpy() if isinstance(index, pd.DatetimeIndex) else None
    if isinstance(source, Forecasts):
        refuse_to_combine(source.plan, str(source.description), index, delayed)
    runs, ahead = [SeriesRows(None, np.arange(len(outcomes)))], isinstance(source, LaggedForecasters)
    made_up = (
        source.filled[source.warm_up :] if isinstance(source, LaggedForecasters) and source.filled is not None else None
    )
    return ForecastTable(
        forecasts, outcomes, source.n_experts, source.name_of, labels, dates, runs, "; ".join(read), source.plan,
        made_up=made_up, steps_ahead=ahead,
    )  # fmt: skip


def _refuse_unfit(values: np.ndarray, outcomes: Floats, scoring: Scoring) -> None:
    for table, what in ((values, "forecast"), (outcomes[:, None], "outcome")):
        for start, block in iter_blocks(table):
            unfit, rule = scoring.find_uncombinable(block, are_outcomes=what == "outcome")
            if unfit.any():
                row, column = np.argwhere(unfit)[0]
                raise InputError(f"The {what} in row {start + row} is {block[row, column]}, counting from 0. {rule}")
    _refuse_tiny(values)


def _without_look_ahead(family: LaggedForecasters, notes: list[str]) -> LaggedForecasters:
    """A copy with no value that was made from a later one, and with a day after the last, to forecast."""
    family, series = copy.copy(family), family.series
    if family.filled is not None:
        series = series[np.maximum.accumulate(np.where(family.filled, 0, np.arange(len(series))))]
        if not np.array_equal(series, family.series):
            notes.append("interpolated values replaced by the value before")
    family.series, family.outcomes, family.horizon = series, series[family.warm_up :], family.horizon + 1
    return family


def _rows_of_family(family: LaggedForecasters, rows: Ids, pool: Ids | None) -> Floats:
    return family.advice(0, range(rows[0], rows[-1] + 1), np.arange(family.n_experts) if pool is None else pool)
