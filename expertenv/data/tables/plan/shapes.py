"""The patterns that counters, calendars and ids make down a column."""

import numpy as np

from expertenv.data.tables.cells.periods import period_numbers

LONG = 8
"""From this many rows on, a pattern is no accident."""


def is_whole(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and (values % 1 == 0).all())


def may_be_timing(values: np.ndarray) -> bool:
    """Whether the values that are present could be times or leads: whole numbers, or periods such as 2016.1."""
    present = values[~np.isnan(values)]
    return len(present) > 0 and (is_whole(present) or period_numbers(present) is not None)


def is_sorted(values: np.ndarray) -> bool:
    """Whether the values only rise or only fall, and are not all the same."""
    steps = np.diff(values)
    return bool(((steps >= 0).all() or (steps <= 0).all()) and steps.any())


def is_steady(values: np.ndarray) -> bool:
    """Whether most steps from one row to the next are the same."""
    steps = np.diff(values).round(6)
    return len(steps) > 1 and bool(np.unique(steps, return_counts=True)[1].max() > len(steps) / 2)


def counts_up(values: np.ndarray) -> bool:
    """Such as 100, 200, 300."""
    steps = np.diff(values)
    return len(steps) > 1 and is_whole(values) and bool(steps[0] > 0 and (steps == steps[0]).all())


def repeats_ids(values: np.ndarray) -> bool:
    """Such as 1, 2, 3, 1, 2, 3, or 7, 7, 9, 9: whole numbers in runs, or in a cycle that rises."""
    if len(values) < 4 or not is_whole(values):
        return False
    starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    runs, distinct = values[starts], np.unique(values)
    if not 2 <= len(distinct) <= len(values) / 2:
        return False
    cycle = np.roll(distinct, -int(np.searchsorted(distinct, runs[0])))
    lengths = np.diff(starts, append=len(values))
    even = lengths.max() <= 2 * np.median(lengths)
    return bool(even and (runs == np.resize(cycle, len(runs))).all())


def calendar_of(values: np.ndarray) -> str | None:
    """The kind of time that a column spells, if its size and its order suit one."""
    distinct = np.unique(values)
    restarts = len(values) >= 2 * len(distinct) > 2  # as in several series, one below the other
    if not (is_sorted(values) or restarts):
        return None
    low, high, step = distinct[0], distinct[-1], np.median(np.diff(distinct))
    if (period := period_numbers(distinct)) and np.median(np.diff(period[0])) <= 12:
        return f"{period[1]}s"
    if low >= 1800 and high <= 2200:
        return "years" if step <= 5 and (is_whole(values) or is_steady(distinct.round(2))) else None
    for digits, most in ((2, 53), (4, 1231), (6, 123124)):
        year, part = np.divmod(distinct, 10**digits)
        if is_whole(values) and year[0] >= 1800 and year[-1] <= 2200 and ((part >= 1) & (part <= most)).all():
            return "dates"
    in_days = step <= 31 or 89 <= step <= 92 or 364 <= step <= 366
    if low >= 20_000 and high <= 60_000 and in_days and (is_whole(values) or is_steady(distinct.round(4))):
        return "a spreadsheet's day numbers"
    if any(low >= 6e8 * unit and high <= 2.5e9 * unit for unit in (1, 1e3, 1e6, 1e9)):
        return "times since 1970"
    return None
