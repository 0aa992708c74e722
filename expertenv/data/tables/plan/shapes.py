"""Tests for the patterns that counters, calendars and ids make down one column of numbers.

The rules in the neighbouring modules combine these tests with the names of the columns.
"""

import numpy as np

from expertenv.data.tables.cells.periods import period_numbers

MIN_PATTERN_ROWS = 8
"""The number of rows from which a pattern is not taken for an accident."""

_FIRST_YEAR = 1800
_LAST_YEAR = 2200
_DIGITS_AFTER_YEAR = ((2, 53), (4, 1231), (6, 123124))
"""The number of digits after the year, and their largest value, in YYYYWW (or YYYYMM), YYYYMMDD and YYYYMMDDHH."""
_FIRST_SPREADSHEET_DAY = 20_000  # in 1954
_LAST_SPREADSHEET_DAY = 60_000  # in 2064
_FIRST_UNIX_SECOND = 6e8  # in 1989
_LAST_UNIX_SECOND = 2.5e9  # in 2049
_TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)


def is_whole(values: np.ndarray) -> bool:
    """Whether all the values are present and are whole numbers."""
    return bool(np.isfinite(values).all() and (values % 1 == 0).all())


def may_be_timing(values: np.ndarray) -> bool:
    """Whether the values that are present could be times or leads: whole numbers, or periods such as 2016.1."""
    present = values[~np.isnan(values)]
    if len(present) == 0 or np.isinf(present).any():
        return False
    return is_whole(present) or period_numbers(present) is not None


def is_sorted(values: np.ndarray) -> bool:
    """Whether the values never fall or never rise, and are not all the same, as in 1, 1, 2, 5."""
    steps = np.diff(values)
    is_monotonic = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_monotonic and steps.any())


def is_steady(values: np.ndarray) -> bool:
    """Whether most steps from one row to the next are the same, as in 0.5, 1.0, 1.5, 4.0."""
    steps = np.diff(values).round(6)  # rounding removes the errors of floating point
    if len(steps) < 2:
        return False
    _, counts = np.unique(steps, return_counts=True)
    return bool(counts.max() > len(steps) / 2)


def counts_up(values: np.ndarray) -> bool:
    """Whether there are at least three whole numbers that rise in equal steps, as in 100, 200, 300."""
    steps = np.diff(values)
    if len(steps) < 2 or not is_whole(values):
        return False
    return bool(steps[0] > 0 and (steps == steps[0]).all())


def repeats_ids(values: np.ndarray) -> bool:
    """Whether a few whole numbers repeat in a rising cycle or in runs, as in 1, 2, 3, 1, 2, 3 or in 7, 7, 9, 9."""
    if len(values) < 4 or not is_whole(values):
        return False
    ids = np.unique(values)
    if not 2 <= len(ids) <= len(values) / 2:
        return False

    # A run is a stretch of rows with one value. The runs must be of similar length.
    run_starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    run_lengths = np.diff(run_starts, append=len(values))
    if run_lengths.max() > 2 * np.median(run_lengths):
        return False

    # The runs must go through the ids in rising order, again and again. They may start at any id.
    run_ids = values[run_starts]
    first_position = int(np.searchsorted(ids, run_ids[0]))
    cycle = np.roll(ids, -first_position)
    return bool((run_ids == np.resize(cycle, len(run_ids))).all())


def calendar_kind(values: np.ndarray) -> str | None:
    """The kind of time that numbers spell, such as "years" for 2021, 2022, 2023, or None if they spell none.

    The numbers must have the size of such times, and must be sorted or come several times each.
    """
    distinct = np.unique(values)
    # Times come again in several series that stand one below the other.
    values_recur = len(distinct) > 1 and len(values) >= 2 * len(distinct)
    if not is_sorted(values) and not values_recur:
        return None
    low = distinct[0]
    high = distinct[-1]
    usual_step = np.median(np.diff(distinct))

    periods = period_numbers(distinct)  # such as 2016.1 or 201601
    if periods is not None:
        period_counts, unit = periods
        if np.median(np.diff(period_counts)) <= 12:  # at most twelve periods apart, as one month of each year is
            return f"{unit}s"

    if low >= _FIRST_YEAR and high <= _LAST_YEAR:
        # Years may be up to five apart, and may have fractions if those advance evenly.
        if usual_step <= 5 and (is_whole(values) or is_steady(distinct.round(2))):
            return "years"
        return None

    if is_whole(values) and _start_with_a_year(distinct):
        return "dates"

    is_calendar_step = usual_step <= 31 or 89 <= usual_step <= 92 or 364 <= usual_step <= 366  # month, quarter, year
    is_in_day_range = low >= _FIRST_SPREADSHEET_DAY and high <= _LAST_SPREADSHEET_DAY
    if is_in_day_range and is_calendar_step and (is_whole(values) or is_steady(distinct.round(4))):
        return "a spreadsheet's day numbers"

    for ticks in _TICKS_PER_SECOND:
        if low >= _FIRST_UNIX_SECOND * ticks and high <= _LAST_UNIX_SECOND * ticks:
            return "times since 1970"
    return None


def _start_with_a_year(numbers: np.ndarray) -> bool:
    """Whether sorted whole numbers are all a year followed by a week, a date or a date and an hour, as 20240131 is."""
    for n_digits, largest_rest in _DIGITS_AFTER_YEAR:
        years, rests = np.divmod(numbers, 10**n_digits)
        if years[0] >= _FIRST_YEAR and years[-1] <= _LAST_YEAR and ((rests >= 1) & (rests <= largest_rest)).all():
            return True
    return False
