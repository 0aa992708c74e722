"""Recognise a column of timing by its name, and check that its cells suit that name.

Each function here tests one column. `timing.py` defines the terms, and chooses among the columns that pass.
"""

import numpy as np

from expertenv.data.tables.cells.keys import count_keys
from expertenv.data.tables.cells.spelling import match_cells
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.plan.counters import follows_outcomes
from expertenv.data.tables.plan.shapes import MIN_PATTERN_ROWS, is_sorted, is_whole, repeats_ids
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import TIMING_WORDS, words_of

# Whole names, as their words joined by spaces.
_CUTOFF_NAMES = {"cutoff", "cut off", "origin", "forecast origin"}
_LEAD_NAMES = {"horizon", "forecast horizon", "lead", "steps ahead"}
_STEP_NAMES = {"step", "steps"}
_SHORT_LEAD_NAMES = {"h", "fh"}

_TIMING_PREFIXES = {"as of", "cut off", "forecast step", "forecast hour", "forecast day", "forecast week"}
"""A name that starts with one of these pairs of words suggests timing."""

# Single words, anywhere in a name.
_ISSUE_WORDS = frozenset(["forecast", "issue", "issued", "made", "run", "init", "created", "reference", "origin"])
_GENERIC_TIME_WORDS = frozenset(["date", "time", "timestamp"])


def name_words(reading: Reading, column: int) -> tuple[str, ...]:
    return words_of(reading.sheet.name(column))


def _spaced_name(reading: Reading, column: int) -> str:
    """The words of a column's name joined by spaces, such as "steps ahead" for `StepsAhead`."""
    return " ".join(name_words(reading, column))


def suggests_timing(reading: Reading, column: int) -> bool:
    """Whether a column has a name such as `horizon` or `as_of`, and its cells could be times or leads."""
    sheet = reading.sheet
    words = name_words(reading, column)
    name = " ".join(words)
    if TIMING_WORDS.isdisjoint(words) and " ".join(words[:2]) not in _TIMING_PREFIXES:
        return False

    # `origin` may also be a country or an airport, which names a series or has no digits.
    if name == "origin" and column in reading.series and not holds_dates(sheet, column):
        return False
    if sheet.words(column).any():
        may_be_time = match_cells(sheet.text(column), r"\d") | sheet.absent(column)
        return bool(may_be_time.mean() > 0.5)

    values = sheet.values[:, column]
    if np.isnan(values).all():
        return False
    if name in _SHORT_LEAD_NAMES:
        if "g" in map(str.lower, sheet.names):  # `h` is one of the forecasters a, b, c and so on
            return False
        return bool(np.ptp(values) == 0) or repeats_ids(values)
    if name in _LEAD_NAMES or name in _CUTOFF_NAMES:
        no_columns = sheet.of([])
        return not follows_outcomes(values, no_columns, reading.outcomes)

    # A forecaster may have a name such as `day_ahead`, so under other names the values must also repeat or be sorted.
    values_repeat = 2 * len(np.unique(values)) <= len(values)
    if not values_repeat and not is_sorted(values):
        return False
    forecasts = sheet.of([other for other in reading.free[:MIN_PATTERN_ROWS] if other != column])
    return not follows_outcomes(values, forecasts, reading.outcomes)


def holds_issue_times(reading: Reading, column: int) -> bool:
    """Whether a column has dates under a name such as `run_time`, or numbers under a name such as `forecast_date`."""
    sheet = reading.sheet
    words = name_words(reading, column)
    if _ISSUE_WORDS.isdisjoint(words):
        return False
    if holds_dates(sheet, column):
        return True
    is_named_as_date = words[-1] == "date" or words == ("issued",)
    return is_named_as_date and not sheet.words(column).any() and not sheet.absent(column).all()


def holds_cutoffs(reading: Reading, column: int) -> bool:
    """Whether a column has times under a name such as `cutoff`, `origin_date` or `forecast_cutoff_date`."""
    name = " ".join(word for word in name_words(reading, column) if word not in _GENERIC_TIME_WORDS)
    has_cutoff_name = name in _CUTOFF_NAMES or ("cutoff" in name and holds_issue_times(reading, column))
    if not has_cutoff_name:
        return False
    return times_of(reading.sheet, column, reading.options.dayfirst, order_only=True) is not None


def holds_leads(reading: Reading, column: int) -> bool:
    """Whether a column has whole numbers under a name such as `horizon` or `steps_ahead`."""
    return _spaced_name(reading, column) in _LEAD_NAMES and _holds_whole_numbers(reading, column)


def holds_steps_ahead(reading: Reading, column: int, time: list[int]) -> bool:
    """Whether a column is named `step` and repeats beside the dates, as in 1, 2, 1, 2, so that it counts no rows."""
    sheet = reading.sheet
    if _spaced_name(reading, column) not in _STEP_NAMES:
        return False
    if column in time or column not in reading.labels:
        return False
    if not holds_dates(sheet, time[0]) or not _holds_whole_numbers(reading, column):
        return False
    n_pairs = count_keys(sheet, [*time, column])
    return n_pairs >= 2 * count_keys(sheet, [column])


def is_named_as_steps(reading: Reading, column: int) -> bool:
    """Whether a column has the name of a lead that is counted in steps, such as `horizon`, `lead_time` or `h`."""
    name = " ".join(word for word in name_words(reading, column) if word != "time")
    return name in _LEAD_NAMES | _STEP_NAMES | _SHORT_LEAD_NAMES


def _holds_whole_numbers(reading: Reading, column: int) -> bool:
    """Whether each cell of a column is a whole number or is missing."""
    values = reading.sheet.values[:, column]
    return not reading.sheet.words(column).any() and is_whole(values[~np.isnan(values)])
