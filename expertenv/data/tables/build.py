"""Cells and a plan as arrays: of losses, of forecasts, or of rows to combine. Nothing here infers anything."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from expertenv.core import Floats, InputError, format_count
from expertenv.data.tables.arrange import Arranged, arranged
from expertenv.data.tables.cells.keys import count_keys
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import matches
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.matching import outcomes_from
from expertenv.data.tables.panel import Panel, without_missing
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.scattered import Scattered
from expertenv.data.tables.schedule import SeriesRows, schedule

Unfit = Callable[[np.ndarray, bool], tuple[np.ndarray, str]]
"""Given some values and whether they are outcomes: which of them a loss cannot take, and why."""
_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d{0,8}[1-9])?$"
"""One that is written back as it was read."""


def losses_of(reading: Reading) -> Panel:
    return without_missing(arranged(reading).experts, reading)


def forecasts_of(reading: Reading, unfit: Unfit) -> tuple[Panel, Floats]:
    """The forecasts and the outcomes, with no gaps."""
    table = arranged(reading)
    both = without_missing(table.experts.beside(_outcomes(reading, table)), reading, has_outcomes=True)
    last = both.values.shape[1] - 1
    named = both.names if reading.second or table.experts.names or last < table.experts.values.shape[1] else None
    forecasts = Panel(both.values[:, :-1], named and named[:-1], both.where)
    _refuse_unfit(forecasts, unfit, False)
    _refuse_unfit(Panel(both.values[:, -1:], None, lambda day, _: both.where(day, last)), unfit, True)
    return forecasts, both.values[:, -1]


def _outcomes(reading: Reading, table: Arranged) -> Panel:
    if reading.second:
        return outcomes_from(reading, reading.second, table.rows)
    assert table.outcomes is not None
    return table.outcomes


def _refuse_unfit(panel: Panel, unfit: Unfit, are_outcomes: bool) -> None:
    if bad := panel.first(lambda block: unfit(block, are_outcomes)[0]):
        rule = unfit(panel.values[bad][None], are_outcomes)[1]
        raise InputError(f"{panel.where(*bad)} holds {float(panel.values[bad]):.12g}. {rule}")


@dataclass(frozen=True)
class ForecastRows:
    """Rows in the file's order. NaN is an absent forecast, or an outcome that is not known."""

    forecasts: np.ndarray | Scattered
    outcomes: Floats
    names: list[str] | None
    labels: pd.DataFrame
    """The columns that label the rows. Its index is the one for results."""
    dates: np.ndarray | None
    runs: list[SeriesRows]
    timing: str
    """A sentence on the order in which the rows are combined."""
    key_labels: tuple[int, ...]
    """The places among `labels` of the columns that tell a series' rows apart."""
    series_labels: tuple[int, ...]


def rows_of(reading: Reading, unfit: Unfit, index: pd.Index | None) -> ForecastRows:
    """The table as it comes, with its gaps, its labels and its series. `index` is that of a DataFrame."""
    sheet, table = reading.sheet, arranged(reading)
    outcomes, value = _outcomes(reading, table), reading.having("value")
    given = Panel(sheet.of(value), None, lambda row, _: sheet.where(row, value[0])) if value else table.experts
    _refuse_unfit(given, unfit, False)
    _refuse_unfit(outcomes, unfit, True)
    runs, timing = schedule(reading, table)
    if reading.series:
        sheet.notes.append(f"{len(runs):,} series in {sheet.titles(reading.series)}")
    sheet.notes.append(
        f"{format_count(len(table.rows), 'row')} x {format_count(table.experts.values.shape[1], 'forecaster')}"
    )
    days, columns = sheet.take(table.rows), [*reading.series, *reading.day]
    if reading.layout != "long":
        columns = reading.having("series", "timing", "label")
        columns = [
            c for c in columns if c in reading.series or c not in reading.chosen_by or count_keys(sheet, [c]) > 1
        ]
    own_index = None if index is None or reading.layout == "long" or reading.turned else index[np.array(days.lines) - 1]
    columns = sorted(columns)
    own = [column for column in columns if column not in reading.series]
    keys = [column for column in own if column not in reading.having("timing")] or own
    return ForecastRows(
        table.experts.values, outcomes.values[:, 0].astype(np.float64), table.experts.names,
        _labels(days, columns, own_index), _dates(reading, table), runs, timing,
        tuple(map(columns.index, keys)), tuple(map(columns.index, reading.series)),
    )  # fmt: skip


def _dates(reading: Reading, table: Arranged) -> np.ndarray | None:
    """For the axis of a plot, so they need not be readable."""
    if not reading.time or not holds_dates(reading.sheet, reading.time[0]):
        return None
    try:
        times = times_of(reading.sheet, reading.time[0], reading.options.dayfirst)
    except InputError:
        return None
    return times.stamps()[table.rows] if times and times.kind == "calendar" else None


def _labels(days: Sheet, columns: list[int], index: pd.Index | None) -> pd.DataFrame:
    """A DataFrame's own cells, or else a file's cells as they are written."""

    def cells(column: int) -> pd.Index:
        if days.frame is not None:
            return pd.Index(days.frame.iloc[np.array(days.lines) - 1, column])
        values, text = days.values[:, column], days.text(column)
        if not np.isnan(values).any() and matches(text, _PLAIN_NUMBER).all():
            return pd.Index(values if (values % 1).any() else values.astype(np.int64))
        return pd.Index(text.to_pylist())

    parts, count = [cells(column).rename(days.name(column) or None) for column in columns], len(days.values)
    if index is None:
        index = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else [*parts, pd.RangeIndex(count)][0]
    labels = pd.DataFrame(dict(enumerate(part.array for part in parts)), index=pd.RangeIndex(count))
    return labels.set_axis([part.name or "" for part in parts], axis=1).set_axis(index)
