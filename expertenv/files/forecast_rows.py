"""A table of forecasts as it comes, for combining: with its gaps, its labels and its series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError, counted
from expertenv.files.cells import matches
from expertenv.files.columns import ignored_columns
from expertenv.files.forecasts import forecast_panel, refuse_unfit
from expertenv.files.formats import open_sheet
from expertenv.files.frames import sheet_of_frame
from expertenv.files.known import is_backtest
from expertenv.files.options import Options, listed
from expertenv.files.order import Timing, by_cutoffs, by_time, cutoff_columns, date_column, in_file_order
from expertenv.files.panel import Panel
from expertenv.files.rows import key_ids, key_text
from expertenv.files.sheet import Sheet
from expertenv.files.times import times_of
from expertenv.losses.scoring import Scoring

_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d{0,8}[1-9])?$"
"""One that is written back as it was read."""


@dataclass(frozen=True)
class SeriesRows:
    """One series."""

    name: str | None
    rows: Ids
    """Its rows of the table, in the order of time."""
    known: Ids | None = None
    """For each of them, the most outcomes that can have arrived, if the table says."""


@dataclass(frozen=True)
class ForecastRows:
    """Rows in the file's order. NaN is an absent forecast, or an outcome that is not known."""

    forecasts: np.ndarray
    outcomes: np.ndarray
    names: list[str] | None
    labels: pd.DataFrame
    """The columns that label the rows. Its index is the one for results."""
    dates: np.ndarray | None
    runs: list[SeriesRows]
    notes: list[str]
    timing: str
    """A sentence on the order in which the rows are combined."""


def read_rows(
    data: Any, options: Options, target: Any, target_column: Any, series: Any, scoring: Scoring
) -> ForecastRows:
    """A backtest's `unique_id` is its series, and its `cutoff` limits what each row may know."""
    sheet = open_sheet(data, options)
    ignored = ignored_columns(sheet, options)
    free = [c for c in range(sheet.width) if c not in ignored and sheet.name(c) not in ("", str(target))]
    by = [sheet.find(name) for name in listed(series)]
    cutoffs = cutoff_columns(sheet, options, [column for column in free if column not in by])
    if series is None and (cutoffs or is_backtest(sheet)):
        by = [column for column in free if sheet.name(column) == "unique_id"][:1]
    for column in by:
        if (blank := matches(sheet.text(column), "^$")).any():
            raise InputError(f"{sheet.where(int(blank.argmax()), column)} is empty. Give every row its series.")
        if str(target).strip() == sheet.name(column):
            raise InputError(f"{target!r} is both the target and the series. Name different columns.")
    sheet.apart, sheet.sorted_later = by + list(cutoffs or ())[:1], True
    panel = forecast_panel(sheet, options, target, target_column, scoring)
    refuse_unfit(panel, scoring.unmixable)
    if panel.sheet is None and sheet.apart:
        raise InputError("--series needs a row for each day, or for each day and forecaster. Give --layout wide.")
    days, columns = (panel.sheet, panel.labels) if panel.sheet else _headings(panel)
    in_file = np.argsort(days.lines, kind="stable")
    values, days = panel.values[in_file], days.take(in_file)
    ids, plain = key_ids(days, by), [column for column in columns if column not in days.apart]
    timing = by_cutoffs(days, *cutoffs, plain, ids, options) if cutoffs else _timing(panel, days, plain, ids, options)
    groups = np.split(timing.order, np.bincount(ids).cumsum()[:-1])
    names: Any = key_text(days.take(np.array([rows[0] for rows in groups])), by) if by else [None]
    runs = [SeriesRows(name, rows, timing.known(rows)) for name, rows in zip(names, groups, strict=True)]
    days.notes += [f"{len(runs):,} series in {days.titles(by)}"] * bool(by)
    days.notes.append(f"{counted(len(values), 'row')} × {counted(values.shape[1] - 1, 'forecaster')}")
    frame = data if isinstance(data, pd.DataFrame) and panel.sheet else None
    return ForecastRows(
        values[:, :-1], values[:, -1].astype(np.float64), panel.names and panel.names[:-1],
        _labels(days, sorted(columns), frame, keeps_index=not panel.long),
        _dates(days, [cutoffs[1]] if cutoffs else plain, options), runs, days.notes, timing.note,
    )  # fmt: skip


def _timing(panel: Panel, days: Sheet, labels: list[int], series: Ids, options: Options) -> Timing:
    key = [days.find(name) for name in options.day] if panel.sheet else []
    key = [column for column in key if column not in days.apart]
    if not key and is_backtest(days):
        key = [column for column in labels if days.name(column) == "ds"]
    timing = by_time(days, labels, key or (labels if panel.unordered else []), series, options)
    if timing is None and panel.unordered:
        raise InputError(
            f"The forecasters' rows do not agree on the order of {days.titles(labels)}, which holds no dates or "
            "numbers to sort by. Write dates there, or sort the file by day."
        )
    return timing or in_file_order(series)


def runs_backwards(index: pd.Index) -> bool:
    """Whether the labels of a source's days show that they are not in the order of time."""
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return False
    days, series = sheet_of_frame(index.to_frame(index=False), Options()), np.zeros(len(index), np.int64)
    try:
        timing = by_time(days, list(range(days.width)), [], series, Options())
    except InputError:
        return True
    return timing is not None and bool((np.diff(timing.order) < 0).any())


def _headings(panel: Panel) -> tuple[Sheet, list[int]]:
    """The days of a transposed table, as a column."""
    days = sheet_of_frame(pd.DataFrame({"day": panel.headings or range(len(panel.values))}), Options())
    days.notes = panel.notes
    return days, [0]


def _dates(days: Sheet, labels: list[int], options: Options) -> np.ndarray | None:
    """For the axis of a plot, so they need not be readable."""
    try:
        column = date_column(days, labels)
        return None if column is None else times_of(days, column, options.dayfirst)
    except InputError:
        return None


def _labels(days: Sheet, columns: list[int], frame: pd.DataFrame | None, keeps_index: bool) -> pd.DataFrame:
    """A DataFrame's own cells and index, or else a file's cells as they are written."""
    rows = np.asarray(days.lines) - 1

    def cells(column: int) -> pd.Index:
        if frame is not None and column < frame.shape[1]:
            return pd.Index(frame.iloc[rows, column])
        if frame is not None:
            levels = [level for level, name in enumerate(frame.index.names) if name not in list(frame.columns)]
            return frame.index.get_level_values(levels[column - frame.shape[1]])[rows]
        values, text = days.values[:, column], days.text(column)
        if not np.isnan(values).any() and matches(text, _PLAIN_NUMBER).all():
            return pd.Index(values if (values % 1).any() else values.astype(np.int64))
        return pd.Index(text.to_pylist())

    parts = [cells(column).rename(days.name(column) or None) for column in columns]
    if frame is not None and keeps_index:
        index = frame.index[rows]
    else:
        index = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else [*parts, pd.RangeIndex(len(rows))][0]
    labels = pd.DataFrame(dict(enumerate(part.array for part in parts)), index=pd.RangeIndex(len(rows)))
    return labels.set_axis([part.name or "" for part in parts], axis=1).set_axis(index)
