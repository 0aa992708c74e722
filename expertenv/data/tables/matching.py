"""Looks up the outcome of each day in a second file.

The plan has already chosen how: by the labels in the columns of `Reading.match`, or by position if that is empty.
"""

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.cells.keys import key_text, merge_repeats
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.options import MERGE_RULES
from expertenv.data.tables.panel import Panel
from expertenv.data.tables.reading import Reading


def match_outcomes(reading: Reading, outcome_reading: Reading, day_rows: Ids) -> Panel:
    """Return a panel of each day's outcome, with NaN for a day that the second file lacks.

    `day_rows` has one row of the forecasts' sheet for each day.
    """
    outcome_sheet = outcome_reading.sheet
    (column,) = outcome_reading.having("outcome")
    values = outcome_sheet.numbers([column])

    # Find each day's row in the file of outcomes, or -1.
    day_keys = None
    if not reading.match:
        outcome_rows = _match_by_position(reading.sheet, day_rows, n_outcomes=len(values))
    else:
        row_keys, outcome_keys = _make_keys(reading, outcome_sheet)
        day_keys = row_keys[day_rows]
        if day_keys.equals(outcome_keys):
            outcome_rows = np.arange(len(values))
        else:
            if len(reading.day) > 1 and reading.repeats in MERGE_RULES:
                values, kept_rows = merge_repeats(values, outcome_keys.factorize()[0], reading.repeats, notes=[])
                outcome_sheet = outcome_sheet.take(kept_rows)
                outcome_keys = outcome_keys[kept_rows]
            outcome_rows = _match_by_key(day_keys, outcome_keys, outcome_sheet, column)

    def locate(day: int, _: int) -> str:
        if day_keys is not None and outcome_rows[day] < 0:
            return f"The outcome of {_format_key(day_keys[day])}"
        return f"{outcome_sheet.where(outcome_rows[day], column)} of the outcomes"

    outcomes = np.where(outcome_rows[:, None] < 0, np.nan, values[outcome_rows])
    name = outcome_sheet.name(column)
    return Panel(outcomes, [name if name else "outcome"], locate)


def _make_keys(reading: Reading, outcome_sheet: Sheet) -> tuple[pd.MultiIndex, pd.MultiIndex]:
    """Return the key of each row of the forecasts, and of each row of the outcomes. Rows with equal keys match."""
    forecast_levels = []
    outcome_levels = []
    for column, outcome_column in reading.match.items():
        forecast_labels, outcome_labels = _make_comparable(reading, column, outcome_sheet, outcome_column)
        forecast_levels.append(forecast_labels)
        outcome_levels.append(outcome_labels)
    return pd.MultiIndex.from_arrays(forecast_levels), pd.MultiIndex.from_arrays(outcome_levels)


def _make_comparable(
    reading: Reading, column: int, outcome_sheet: Sheet, outcome_column: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a column of labels from each file, in one form.

    Dates are parsed, so that 2024-01-31 in one file matches 31/01/2024 in the other. Other labels stay as text.
    """
    sheet = reading.sheet
    forecast_text = key_text(sheet, [column])
    outcome_text = key_text(outcome_sheet, [outcome_column])
    if np.array_equal(forecast_text, outcome_text):
        return forecast_text, outcome_text
    if not (holds_dates(sheet, column) and holds_dates(outcome_sheet, outcome_column)):
        return forecast_text, outcome_text
    forecast_times = times_of(sheet, column, reading.options.dayfirst)
    outcome_times = times_of(outcome_sheet, outcome_column, reading.options.dayfirst)
    if forecast_times is None or outcome_times is None:
        return forecast_text, outcome_text

    forecasts_have_zone = forecast_times.offset is not None
    outcomes_have_zone = outcome_times.offset is not None
    if forecasts_have_zone and outcomes_have_zone:  # compare the instants in UTC
        return forecast_times.start.astype("datetime64[us]"), outcome_times.start.astype("datetime64[us]")
    # Whole dates can be compared as they are written, even if those of one file have a zone.
    are_whole_dates = forecast_times.end is not None and outcome_times.end is not None
    if forecasts_have_zone != outcomes_have_zone and not are_whole_dates:
        raise InputError(
            f"Only one of the files has a time zone in {sheet.title(column)}. Give both a zone, or neither."
        )
    return forecast_times.stamps(), outcome_times.stamps()


def _match_by_key(day_keys: pd.Index, outcome_keys: pd.Index, outcome_sheet: Sheet, column: int) -> Ids:
    """Return for each day the row of the outcomes that has its key, or -1 if none has."""
    if not outcome_keys.is_unique:
        row = int(outcome_keys.duplicated().argmax())
        place = outcome_sheet.where(row, column)
        raise InputError(f"{place} is a second outcome for {_format_key(outcome_keys[row])}. Give each day one.")
    outcome_rows = outcome_keys.get_indexer(day_keys)
    if (outcome_rows < 0).all():
        raise InputError(
            f"The forecasts start at {_format_key(day_keys[0])} and the outcomes at {_format_key(outcome_keys[0])}, "
            "and they share no day. Label them alike, or give --match position."
        )
    return outcome_rows


def _match_by_position(sheet: Sheet, day_rows: Ids, n_outcomes: int) -> Ids:
    """Return each day's row of the outcomes. There must be an outcome for each day, or for each row of the file."""
    if n_outcomes == len(day_rows):
        return np.arange(n_outcomes)
    # --where or --repeats may have left out rows of the forecasts. The same rows of the outcomes are then left out.
    if sheet.origin is None:
        n_file_rows = len(sheet.values)
        file_rows = np.arange(n_file_rows)
    else:
        file_rows, n_file_rows = sheet.origin
    if n_outcomes == n_file_rows:
        return file_rows[day_rows]
    raise InputError(
        f"There are {len(day_rows):,} days of forecasts and {n_outcomes:,} outcomes. Give one outcome for each day, "
        "or a column of dates in both files."
    )


def _format_key(key: tuple) -> str:
    return ", ".join(str(label) for label in key)
