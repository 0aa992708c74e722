"""Converting whatever `combine` is given into one form, a `ForecastTable`.

A file or a DataFrame is read by `expertenv.data.tables`. A `Forecasts` or a `LaggedForecasters` already has arrays.
Pickled combinations name `ForecastTable`, its fields, `_rows_of` and `_rows_of_family`, so those keep their names.
"""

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
from expertenv.data.tables.build import build_forecast_rows
from expertenv.data.tables.cells.frames import as_frame
from expertenv.data.tables.opening import open_and_plan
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
    """Forecasts and outcomes, with the rows in the order of the input. NaN is an absent forecast or outcome."""

    forecasts: Callable[[Ids, Ids | None], Floats]
    """`forecasts(rows, pool)` returns a new array, rows × pool, for consecutive rows of one series. None means all."""
    outcomes: Floats
    n_forecasters: int
    name_of: Callable[[int], str]
    """Returns the name of the forecaster with an id."""
    labels: pd.DataFrame
    """The columns that identify each row, such as its date and its series. The results have the same index."""
    dates: np.ndarray | None
    runs: list[SeriesRows]
    """One entry for each series, with its rows in the order in which they are forecast."""
    description: str
    plan: TablePlan | None
    timing: str | None = None
    """The summary's note on the columns that say when outcomes arrive."""
    made_up: np.ndarray | None = None
    """For each row, whether its outcome only fills a gap. Such a row is learned from, but is not scored."""
    steps_ahead: bool = False
    """Whether `forecasts` also has the row after the last, as lagged forecasters do."""
    files: tuple[Path, ...] = ()
    """The files that were read, which a report must not overwrite."""
    present: Callable[[Ids], Ids] | None = None
    """Set only if most forecasters are absent from most rows. `present(rows)` returns those that may be on `rows`."""
    key_labels: tuple[int, ...] = ()
    """The positions in `labels` of the columns that tell a series' rows apart."""
    series_labels: tuple[int, ...] = ()
    """The positions in `labels` of the columns that tell the series apart."""
    left_out: tuple[str, ...] | None = None
    """The names in the table that are not forecasters. If this is None, they are taken from `plan`."""


def make_forecast_table(
    data: Any, target: Any, read_options: dict[str, Any], scoring: Scoring, batch: int, delay: int
) -> ForecastTable:
    """Validate and convert the `data` of `combine`. `read_options` says how to read a file or a DataFrame."""
    delayed = batch > 1 or delay > 0
    if isinstance(data, Forecasts | LaggedForecasters):
        for name, value in ({"target": target} | read_options).items():
            if value is not None:
                raise InputError(f"{name} is for a file or a DataFrame. With a {type(data).__name__}, leave it out.")
        if isinstance(data, LaggedForecasters):
            return _from_lagged_forecasters(data, scoring)
        return _from_forecasts(data, scoring, delayed)

    data = as_frame(data)
    if not isinstance(data, str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"Cannot combine a {type(data).__name__}. Give a path, a DataFrame, an expertenv.Forecasts of arrays, "
            "or for one series an expertenv.LaggedForecasters. A lazy table needs .collect()."
        )
    if not isinstance(target, str | int | os.PathLike):
        raise InputError("Combining needs outcomes. Give --target the name of their column, or of their file.")
    if read_options.pop("missing", None) is not None:
        raise InputError("Combining takes an empty cell for an absent forecaster, and fills none. Leave --missing out.")
    purpose = Purpose(
        loss=scoring.loss,
        quantile=scoring.quantile,
        target=target,
        target_column=read_options.pop("target_column", None),
        combining=True,
        delayed=delayed,
    )
    return _read_table(data, Options.of(read_options, without=()), purpose, scoring, batch=batch, delay=delay)


def _read_table(
    data: Any, options: Options, purpose: Purpose, scoring: Scoring, batch: int, delay: int
) -> ForecastTable:
    """Read a file or a DataFrame."""
    frame_index = data.index if isinstance(data, pd.DataFrame) else None
    with open_and_plan(data, options, purpose) as (reading, data_name):
        rows = build_forecast_rows(reading, scoring.find_uncombinable, frame_index)

    values = rows.forecasts
    get_forecasts: Callable[[Ids, Ids | None], Floats]
    get_present: Callable[[Ids], Ids] | None
    if isinstance(values, Scattered):
        _refuse_tiny_forecasts(values.values[:, None])
        get_forecasts = values.block
        get_present = values.present
    else:
        _refuse_tiny_forecasts(values)
        get_forecasts = partial(_rows_of, values)
        get_present = None

    names = rows.names
    if not names:
        names = [str(forecaster) for forecaster in range(values.shape[1])]

    # The plan lists the arguments of `combine` that are not at their defaults. It leaves out those given as None.
    plan = public_plan(
        reading,
        loss=None if scoring.loss == "squared" else scoring.loss,
        quantile=scoring.quantile,
        batch=batch if batch > 1 else None,
        delay=delay if delay > 0 else None,
    )
    return ForecastTable(
        forecasts=get_forecasts,
        outcomes=rows.outcomes,
        n_forecasters=len(names),
        name_of=names.__getitem__,
        labels=rows.labels,
        dates=rows.dates,
        runs=rows.runs,
        description=f"Read {data_name}: {'; '.join(reading.sheet.notes)}",
        plan=plan,
        timing=rows.timing,
        files=_existing_files([data, purpose.target]),
        present=get_present,
        key_labels=rows.key_labels,
        series_labels=rows.series_labels,
        left_out=left_out_of_reading(reading),
    )


def _existing_files(arguments: list[Any]) -> tuple[Path, ...]:
    """Return the absolute paths of those `arguments` that name a file, and not a column or a DataFrame."""
    paths = [Path(argument).expanduser() for argument in arguments if isinstance(argument, str | os.PathLike)]
    return tuple(path.resolve() for path in paths if os.path.isfile(path))


def _from_forecasts(source: Forecasts, scoring: Scoring, delayed: bool) -> ForecastTable:
    index = _row_index(source)
    _refuse_invalid_values(source.values, source.outcomes, scoring)
    refuse_to_combine(source.plan, str(source.description), index, delayed)

    # The last two parts of the source's description are about its own loss and scale, which play no part here.
    notes = str(source.description).split("; ")[:-2]
    notes.append(f"{format_count(source.horizon, 'row')} x {format_count(source.n_experts, 'forecaster')}")
    return ForecastTable(
        forecasts=partial(_rows_of, source.values),
        outcomes=source.outcomes,
        n_forecasters=source.n_experts,
        name_of=source.name_of,
        labels=_labels_of(index),
        dates=_dates_of(index),
        runs=[SeriesRows(name=None, rows=np.arange(len(source.outcomes)))],
        description="; ".join(notes),
        plan=source.plan,
    )


def _from_lagged_forecasters(source: LaggedForecasters, scoring: Scoring) -> ForecastTable:
    if scoring.loss == "log":
        raise InputError("Lagged forecasts can leave [0, 1], so the log loss does not suit. Use --loss squared.")
    index = _row_index(source)
    # The last part of the source's description is about its own loss and scale, which play no part here.
    notes = str(source.description).split("; ")[:-1]

    family = copy.copy(source)
    family.horizon += 1  # the step after the last value is forecast too
    made_up = None
    if source.filled is not None:
        # An interpolated value was made from a later one, so it would let the forecasters look ahead.
        family.series = _fill_forward(source.series, source.filled)
        if not np.array_equal(family.series, source.series):
            notes.append("interpolated values replaced by the value before")
        made_up = source.filled[source.warm_up :]
    family.outcomes = family.series[family.warm_up :]
    _refuse_invalid_values(family.series[:, None], family.outcomes, scoring)

    return ForecastTable(
        forecasts=partial(_rows_of_family, family),
        outcomes=family.outcomes,
        n_forecasters=family.n_experts,
        name_of=family.name_of,
        labels=_labels_of(index),
        dates=_dates_of(index),
        runs=[SeriesRows(name=None, rows=np.arange(len(family.outcomes)))],
        description="; ".join(notes),
        plan=family.plan,
        made_up=made_up,
        steps_ahead=True,
    )


def _fill_forward(series: Floats, is_gap: np.ndarray) -> Floats:
    """Return a copy of `series` in which each gap has the last real value before it."""
    real_positions = np.where(is_gap, 0, np.arange(len(series)))
    last_real_positions = np.maximum.accumulate(real_positions)
    return series[last_real_positions]


def _row_index(source: Forecasts | LaggedForecasters) -> pd.Index:
    """Return a source's labels as a pandas index. If it has none, the rows are numbered from 0."""
    if source.labels is None:
        return pd.RangeIndex(source.horizon)
    if isinstance(source.labels, pd.Index):
        return source.labels
    return pd.Index(source.labels, name="time")


def _labels_of(index: pd.Index) -> pd.DataFrame:
    """Return a frame on `index`, with a column for each of its levels. An unnamed level gets an empty header."""
    headers = [name if name else "" for name in index.names]
    labels = index.to_frame(index=False)
    return labels.set_axis(headers, axis=1).set_axis(index)


def _dates_of(index: pd.Index) -> np.ndarray | None:
    """Return the local times of an index of dates, without their zone, or None for any other index."""
    if not isinstance(index, pd.DatetimeIndex):
        return None
    return index.tz_localize(None).to_numpy()


def _refuse_invalid_values(forecasts: np.ndarray, outcomes: Floats, scoring: Scoring) -> None:
    """Raise if a source's forecast or outcome is infinite, too large, or unsuited to the loss, or if all are tiny."""
    for values, noun in ((forecasts, "forecast"), (outcomes[:, None], "outcome")):
        for start, block in iter_blocks(values):
            is_invalid, advice = scoring.find_uncombinable(block, are_outcomes=noun == "outcome")
            if is_invalid.any():
                row, column = np.argwhere(is_invalid)[0]
                raise InputError(f"The {noun} in row {start + row} is {block[row, column]}, counting from 0. {advice}")
    _refuse_tiny_forecasts(forecasts)


def _refuse_tiny_forecasts(forecasts: np.ndarray) -> None:
    """Raise if every forecast is too small to combine, unless all are 0 or absent. The first block usually decides."""
    for _, block in iter_blocks(forecasts):
        if (abs(block) >= np.float64(1 / MAX_COMBINED_VALUE)).any():
            return
    if (abs(forecasts) > 0).any():
        raise InputError(TOO_SMALL_MESSAGE)


def _rows_of(values: np.ndarray, rows: Ids, pool: Ids | None) -> Floats:
    """`ForecastTable.forecasts` for forecasts that are held in an array."""
    if pool is not None:
        return np.ascontiguousarray(values[np.ix_(rows, pool)], np.float64)
    # `take` is faster than indexing, but it first copies the whole array if that is not in C order.
    if values.flags.c_contiguous:
        return values.take(rows, axis=0).astype(np.float64, copy=False)
    return np.ascontiguousarray(values[rows], np.float64)


def _rows_of_family(family: LaggedForecasters, rows: Ids, pool: Ids | None) -> Floats:
    """`ForecastTable.forecasts` for lagged forecasters, whose forecasts are computed on demand."""
    days = range(rows[0], rows[-1] + 1)
    forecasters = np.arange(family.n_experts) if pool is None else pool
    return family.advice(0, days, forecasters)
