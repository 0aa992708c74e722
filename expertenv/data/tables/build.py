"""The last of the three steps of reading: following a plan to make arrays. Nothing here infers a column's role.

There is one function for each use of a table: as losses, as forecasts with their outcomes, and as rows for `combine`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from expertenv.core import Floats, InputError, format_count
from expertenv.data.tables.arrange import ArrangedTable, arrange_by_day
from expertenv.data.tables.cells.keys import count_keys
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import match_cells
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.matching import match_outcomes
from expertenv.data.tables.panel import Panel, resolve_missing
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.scattered import Scattered
from expertenv.data.tables.schedule import SeriesRows, schedule_rows

ValueCheck = Callable[[np.ndarray, bool], tuple[np.ndarray, str]]
"""A function such as `Scoring.find_unscorable`. It receives some values and whether they are outcomes, and returns a
mask of those that the loss cannot take, and a sentence that states the rule which they break."""

# A number that is written back just as it was read, such as 7 or 0.25, but not 007, 1.10 or an id of 20 digits.
_ROUND_TRIP_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d{0,8}[1-9])?$"


def build_losses(reading: Reading) -> Panel:
    """Return the values of a table of losses as days × experts, with none missing."""
    return resolve_missing(arrange_by_day(reading).experts, reading)


def build_forecasts(reading: Reading, check: ValueCheck) -> tuple[Panel, Floats]:
    """Return the forecasts as days × experts, and the outcome of each day. None is missing, and all pass `check`."""
    table = arrange_by_day(reading)
    # The outcomes are joined on as a last column, so that dropping a day drops it from both.
    joined = table.experts.with_outcomes(_find_outcomes(reading, table))
    joined = resolve_missing(joined, reading, has_outcomes=True)
    n_forecasters = joined.values.shape[1] - 1
    outcome_column = n_forecasters

    # Joining named any unnamed forecasters by their numbers. Those names are kept if some forecasters were dropped, or
    # if the outcomes are in a second file.
    some_were_dropped = n_forecasters < table.experts.values.shape[1]
    names = None
    if table.experts.names or some_were_dropped or reading.second is not None:
        names = joined.names_or_numbers()[:-1]

    forecasts = Panel(joined.values[:, :-1], names, joined.locate)
    outcomes = Panel(joined.values[:, -1:], None, locate=lambda day, _: joined.locate(day, outcome_column))
    _validate_values(forecasts, check, are_outcomes=False)
    _validate_values(outcomes, check, are_outcomes=True)
    return forecasts, joined.values[:, -1]


def _find_outcomes(reading: Reading, table: ArrangedTable) -> Panel:
    """Return the outcome of each of the table's days, from the second file if there is one."""
    if reading.second is not None:
        return match_outcomes(reading, reading.second, table.rows)
    assert table.outcomes is not None
    return table.outcomes


def _validate_values(panel: Panel, check: ValueCheck, are_outcomes: bool) -> None:
    """Raise an `InputError` that names the first value which fails `check`."""

    def is_invalid(block: np.ndarray) -> np.ndarray:
        mask, _ = check(block, are_outcomes)
        return mask

    cell = panel.find_first(is_invalid)
    if cell is not None:
        # Checking this value alone, as an array of one, gives the rule that it breaks.
        _, rule = check(panel.values[cell][None], are_outcomes)
        raise panel.value_error(cell, rule)


@dataclass(frozen=True)
class ForecastRows:
    """A table for `combine`, with its rows in the file's order. A row here is one time of one series."""

    forecasts: np.ndarray | Scattered
    """Rows × forecasters, with NaN for an absent forecast."""
    outcomes: Floats
    """The outcome of each row, or NaN if it is not known."""
    names: list[str] | None
    """The forecasters' names."""
    labels: pd.DataFrame
    """The columns that label the rows. Its index is the one that results get."""
    dates: np.ndarray | None
    """The date of each row, for the axis of a plot, if the table has dates."""
    runs: list[SeriesRows]
    """Each series, with its rows in the order in which they are combined."""
    timing: str
    """Sentences on that order, and on which outcomes a row may learn from."""
    key_labels: tuple[int, ...]
    """The positions in `labels` of the columns that tell the rows of one series apart."""
    series_labels: tuple[int, ...]
    """The positions in `labels` of the columns that say which series a row belongs to."""


def build_forecast_rows(reading: Reading, check: ValueCheck, index: pd.Index | None) -> ForecastRows:
    """Return a table for `combine`, in which missing values stay. `index` is the index of the user's DataFrame."""
    sheet = reading.sheet
    table = arrange_by_day(reading)
    outcomes = _find_outcomes(reading, table)
    _validate_values(_forecasts_to_validate(reading, table), check, are_outcomes=False)
    _validate_values(outcomes, check, are_outcomes=True)

    series_rows, timing = schedule_rows(reading, table)
    if reading.series:
        sheet.notes.append(f"{len(series_rows):,} series in {sheet.titles(reading.series)}")
    n_forecasters = table.experts.values.shape[1]
    sheet.notes.append(f"{format_count(len(table.rows), 'row')} x {format_count(n_forecasters, 'forecaster')}")

    day_sheet = sheet.take(table.rows)  # one row for each day
    label_columns = _choose_label_columns(reading)
    key_columns = _choose_key_columns(reading, label_columns)
    # Results can keep the DataFrame's index only if its rows are the days.
    result_index = None
    if index is not None and reading.layout != "long" and reading.turned is None:
        result_index = index[_frame_positions(day_sheet)]

    return ForecastRows(
        forecasts=table.experts.values,
        outcomes=outcomes.values[:, 0].astype(np.float64),
        names=table.experts.names,
        labels=_make_labels(day_sheet, label_columns, result_index),
        dates=_find_plot_dates(reading, table),
        runs=series_rows,
        timing=timing,
        key_labels=tuple(label_columns.index(column) for column in key_columns),
        series_labels=tuple(label_columns.index(column) for column in reading.series),
    )


def _forecasts_to_validate(reading: Reading, table: ArrangedTable) -> Panel:
    """Return the forecasts as a dense panel. For a long table, which may be sparse, that is its column of values."""
    sheet = reading.sheet
    value_columns = reading.having("value")
    if not value_columns:
        return table.experts
    return Panel(sheet.of(value_columns), None, locate=lambda row, _: sheet.where(row, value_columns[0]))


def _choose_label_columns(reading: Reading) -> list[int]:
    """Return the columns that label the rows of the results, in the order of the sheet."""
    if reading.layout == "long":
        return sorted([*reading.series, *reading.day])
    columns = []
    for column in reading.having("series", "timing", "label"):
        is_filter = column in reading.chosen_by and column not in reading.series
        if is_filter and count_keys(reading.sheet, [column]) <= 1:
            continue  # --where left one value in this column, so it says nothing about a row
        columns.append(column)
    return sorted(columns)


def _choose_key_columns(reading: Reading, label_columns: list[int]) -> list[int]:
    """Return the label columns that tell the rows of one series apart. Those of timing count only if no others do."""
    within_series = [column for column in label_columns if column not in reading.series]
    timing_columns = reading.having("timing")
    without_timing = [column for column in within_series if column not in timing_columns]
    return without_timing if without_timing else within_series


def _find_plot_dates(reading: Reading, table: ArrangedTable) -> np.ndarray | None:
    """Return the date of each day, or None. They serve only the axis of a plot, so unreadable ones are no error."""
    if not reading.time:
        return None
    column = reading.time[0]
    if not holds_dates(reading.sheet, column):
        return None
    try:
        times = times_of(reading.sheet, column, reading.options.dayfirst)
    except InputError:
        return None
    if times is None or times.kind != "calendar":
        return None
    return times.stamps()[table.rows]


def _make_labels(day_sheet: Sheet, columns: list[int], index: pd.Index | None) -> pd.DataFrame:
    """Make a frame of the label `columns`. Without an `index` it is indexed by those labels, or else from 0."""
    n_days = len(day_sheet.values)
    labels = []
    for column in columns:
        name = day_sheet.name(column)
        labels.append(_read_label_column(day_sheet, column).rename(name if name else None))

    if index is None:
        if len(labels) > 1:
            index = pd.MultiIndex.from_arrays(labels)
        elif len(labels) == 1:
            index = labels[0]
        else:
            index = pd.RangeIndex(n_days)

    # Names may be empty or repeated, so the columns are first keyed by position and named afterwards.
    arrays_by_position = {position: label.array for position, label in enumerate(labels)}
    frame = pd.DataFrame(arrays_by_position, index=pd.RangeIndex(n_days))
    names = [day_sheet.name(column) for column in columns]
    return frame.set_axis(names, axis=1).set_axis(index)


def _read_label_column(sheet: Sheet, column: int) -> pd.Index:
    """Return a column of labels. A DataFrame's keep their type. A file's are text, unless numbers lose nothing."""
    if sheet.frame is not None:
        return pd.Index(sheet.frame.iloc[_frame_positions(sheet), column])
    values = sheet.values[:, column]
    text = sheet.text(column)
    if np.isnan(values).any() or not match_cells(text, _ROUND_TRIP_NUMBER).all():
        return pd.Index(text.to_pylist())
    has_fractions = (values % 1).any()
    if has_fractions:
        return pd.Index(values)
    return pd.Index(values.astype(np.int64))


def _frame_positions(sheet: Sheet) -> np.ndarray:
    """Return the position of each of a sheet's rows in the DataFrame that it came from. Its lines count from 1."""
    return np.array(sheet.lines) - 1
