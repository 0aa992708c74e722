"""For combining forecasts: which columns tell the time, and whether the rows are to be sorted by them.

A combination must not learn from later outcomes, so it has to take the rows in the order of time. `plan_order` chooses
"time" (sort the rows), "file" (keep their order) or "reversed", and raises an error if it cannot tell. The module
`schedule` then applies that order.
"""

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.arrange import day_ids, expert_ids
from expertenv.data.tables.cells.keys import first_rows, joint_ranks, key_ids
from expertenv.data.tables.cells.periods import DAY
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import match_cells
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.plan.labels import is_time
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.plan.wide import informative_labels
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.schedule import has_exact_times, parse_time_columns, steps_within_series
from expertenv.data.tables.words import TIMING_WORDS, YEAR_WORDS, words_of

_UNIT_WORDS = [
    YEAR_WORDS,
    {"quarter", "qtr"},
    {"month"},
    {"week", "wk"},
    {"day", "weekday", "dow"},
    {"hour"},
    {"minute"},
]
"""The words for each unit of time, from the largest unit to the smallest. A unit is an index into this list."""
DAY_UNIT = 4
NO_UNIT = len(_UNIT_WORDS)

_LEAD_WORDS = frozenset(["step", "steps", "forecast", "ahead"])
"""Beside a date, a name such as `forecast_hour` is a lead and not a part of the time."""
_TWO_DIGIT_YEAR = r"^\d\d[-/.]\d\d[-/.]\d\d$"
_MAX_CYCLE_LENGTH = 366
"""The largest number that a time may reach before it starts again, which is the last day of a leap year."""
_MIN_DAYS_BETWEEN_CLOCK_CHANGES = 300
"""Clocks are put back once a year, but not on the same date each time."""


def time_unit_of(sheet: Sheet, column: int) -> int:
    """Return the unit of time that a column's name mentions: 0 for years, more for smaller units, or `NO_UNIT`."""
    words = words_of(sheet.name(column))
    for unit, unit_words in enumerate(_UNIT_WORDS):
        if not unit_words.isdisjoint(words):
            return unit
    return NO_UNIT


def time_columns(reading: Reading, labels: list[int]) -> list[int]:
    """Return those of `labels` that tell the time, largest unit first, such as `date, hour` or `year, month`."""
    sheet = reading.sheet
    if is_backtest(sheet):
        backtest_times = [column for column in labels if sheet.name(column) == "ds"]
        if backtest_times:
            return backtest_times

    # Only the first column of dates is used, and one with a name such as `issue_date` is the last choice.
    dates = [column for column in labels if holds_dates(sheet, column)]
    dates.sort(key=lambda column: _has_word(sheet, column, TIMING_WORDS))

    parts = []
    for column in labels:
        if column in dates or _has_word(sheet, column, TIMING_WORDS):  # Such as `lead_month`.
            continue
        if not is_time(sheet, column) and sheet.name(column).lower() != "t":
            continue
        # A date already has its year, month and day.
        if dates and (time_unit_of(sheet, column) <= DAY_UNIT or _has_word(sheet, column, _LEAD_WORDS)):
            continue
        if not sheet.absent(column).any() and times_of(sheet, column, reading.options.dayfirst, order_only=True):
            parts.append(column)
    parts.sort(key=lambda column: time_unit_of(sheet, column))
    return dates[:1] + parts


def _has_word(sheet: Sheet, column: int, words: frozenset[str]) -> bool:
    """Return whether a column's name contains one of `words`."""
    return not words.isdisjoint(words_of(sheet.name(column)))


def plan_order(reading: Reading) -> None:
    """Set `reading.time` to the columns of the time, and `reading.order` to the order in which the rows are taken."""
    sheet = reading.sheet
    options = reading.options
    day_key = [column for column in reading.day if column not in reading.timing.values()]
    time_is_pinned = options.pinned and not reading.infers_timing and not reading.turned
    time_is_given = bool(options.day) or time_is_pinned
    must_sort = reading.layout == "long" and _forecasters_disagree(reading)
    _place_time(reading, day_key, time_is_given=time_is_given, must_sort=must_sort)

    if options.order == "time" and not reading.time and not reading.timing:
        raise InputError("--order time needs the columns of the time. Name them with --day.")
    has_origin = any(role != "lead" for role in reading.timing)  # A column says when each forecast was made.
    if options.order is not None:
        reading.order = options.order
    elif reading.time and parse_time_columns(reading):
        _refuse_two_digit_years(reading)
        if has_origin:
            reading.order = "time"
        else:
            first = reading.time[0]
            surely_time = time_is_given or must_sort or holds_dates(sheet, first) or sheet.name(first) == "ds"
            reading.order = _infer_order(reading, surely_time)
    elif must_sort and not has_origin:
        raise InputError(
            f"The forecasters' rows do not agree on the order of {sheet.titles(day_key)}, which holds no dates or "
            "numbers to sort by. Write dates there, or sort the file by day."
        )


def _place_time(reading: Reading, day_key: list[int], time_is_given: bool, must_sort: bool) -> None:
    """Set `reading.time`. `day_key` is the columns that tell the days apart, without those of timing.

    The key is the time if the user gave it, or if the rows must be sorted by it. Otherwise the time is inferred.
    """
    if time_is_given or must_sort:
        reading.time = day_key
    elif day_key:
        reading.time = time_columns(reading, day_key)
    else:
        labels = [column for column in informative_labels(reading) if column not in reading.timing.values()]
        reading.time = time_columns(reading, labels)

    # Rows are merged by the whole key, so the rest of the key belongs to the time too.
    if reading.time and not time_is_given and set(reading.time) < set(day_key):
        rest_of_key = [column for column in day_key if column not in reading.time]
        reading.time = reading.time + rest_of_key
    # The days are sorted by their columns in turn, so those must come in the order of the time's units.
    if reading.repeats != "keep" and set(reading.time) == set(day_key):
        timing_columns = [column for column in reading.day if column not in day_key]
        reading.day = timing_columns + reading.time


def _forecasters_disagree(reading: Reading) -> bool:
    """Return whether a forecaster of a long table lists the days in another order than that of their first rows."""
    # A group is the rows of one forecaster in one series.
    groups = joint_ranks([expert_ids(reading)[0], key_ids(reading.sheet, reading.series)])
    days_by_appearance = pd.factorize(day_ids(reading)[0])[0]
    rows = np.sort(first_rows(joint_ranks([groups, days_by_appearance])))
    return bool((steps_within_series(days_by_appearance[rows], groups[rows]) < 0).any())


def _refuse_two_digit_years(reading: Reading) -> None:
    """Raise an InputError if dates such as 24-01-31 are in order as text but not as read, so may start with a year."""
    sheet = reading.sheet
    column = reading.time[0]
    if reading.options.dayfirst is not None or not match_cells(sheet.text(column), _TWO_DIGIT_YEAR).all():
        return
    in_order_as_text = sheet.text(column).to_pandas().is_monotonic_increasing
    if in_order_as_text and (np.diff(parse_time_columns(reading)[0].start) < 0).any():
        raise InputError(
            f"{sheet.where(0, column)} holds {sheet.cell(0, column)!r}, which may start with the year. Write "
            "years in full, or give --order file."
        )


def _infer_order(reading: Reading, surely_time: bool) -> str:
    """Return "time", "file" or "reversed", from how the times move from each row to the next of its series.

    `surely_time` says that the columns are known to tell the time. Otherwise they may hold numbers that start again,
    such as weeks or hours, and sorting by those would mix up the years or the days.
    """
    sheet = reading.sheet
    parts = parse_time_columns(reading)
    rows = np.sort(first_rows(day_ids(reading)[0]))  # One row for each day, in the order of the file.
    starts = [part.start[rows] for part in parts]
    series = key_ids(sheet, reading.series)[rows]
    times = joint_ranks(starts)
    steps = steps_within_series(times, series)
    is_repeat = pd.Index(joint_ranks([series, times])).duplicated()
    n_falls = np.count_nonzero(steps < 0)

    if surely_time:
        if n_falls > 0 and parts[0].kind == "calendar" and _only_the_clock_goes_back(starts, series, is_repeat):
            return "file"
        return "time"

    if n_falls == 0 or (steps <= 0).all():
        # The times never change direction. But rows that share a month or a year are not for one time: they follow
        # each other, so they keep the direction of the file.
        has_fine_unit = time_unit_of(sheet, reading.time[-1]) >= DAY_UNIT
        if steps.any() and (has_fine_unit or not is_repeat.any()) and has_exact_times(reading):
            return "time"
        return "reversed" if n_falls > 0 else "file"

    # The times rise and fall. That is in order only for small numbers that start again, as in weeks 51, 52, 1, 2.
    may_be_cyclic = starts[0].max() <= _MAX_CYCLE_LENGTH
    n_series = series.max() + 1
    wraps_once = n_falls <= min(n_series, len(steps) / 4)
    share_of_long_falls = (steps[steps < 0] <= -times.max() / 2).mean()  # A long fall spans half the cycle or more.
    wraps_repeatedly = share_of_long_falls >= 0.9 and is_repeat.any()
    if may_be_cyclic and (wraps_once or wraps_repeatedly):
        return "file"
    raise InputError(
        f"The rows are not in the order of {sheet.titles(reading.time)}, and a forecast must not learn from later "
        "ones. If they are in the order of time as they are, give --order file. "
        f"To sort them, give {sheet.flags('day', reading.time)}."
    )


def _only_the_clock_goes_back(starts: list[np.ndarray], series: Ids, is_repeat: np.ndarray) -> bool:
    """Return whether times fall only where a day's hours end in 0, or where a clock with no time zone was put back.

    `starts` has an array for each part of the time, of which the first holds the dates. `is_repeat` marks the rows
    whose time has already appeared in their series.
    """
    times = joint_ranks(starts)
    n_series = series.max() + 1
    steps = steps_within_series(times, series)
    date_steps = steps_within_series(starts[0], series)
    n_falls = np.count_nonzero(steps < 0)

    if (date_steps >= 0).all():
        # Only the hours fall, as in 22, 23, 0. They may do so once for each date, and must mostly rise.
        n_dates = np.count_nonzero(date_steps) + n_series
        n_rises_within_dates = np.count_nonzero(steps[date_steps == 0] > 0)
        return bool(n_falls <= min(n_dates, n_rises_within_dates / 2))

    # When summer time ends, up to an hour of timestamps appears twice, and all the other timestamps still rise.
    only_repeats_fall = (
        n_falls <= is_repeat.sum() and (steps_within_series(times[~is_repeat], series[~is_repeat]) > 0).all()
    )
    falls_an_hour_at_most = date_steps.min() >= -DAY / 24
    falls_once_a_year = n_falls <= date_steps.sum() / DAY / _MIN_DAYS_BETWEEN_CLOCK_CHANGES + n_series
    return bool(len(starts) == 1 and only_repeats_fall and falls_an_hour_at_most and falls_once_a_year)
