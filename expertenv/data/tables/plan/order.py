"""For combining: which columns tell the time, and whether the rows are to be sorted by them."""

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.arrange import day_ids, expert_ids
from expertenv.data.tables.cells.keys import first_rows, joint_ranks, key_ids
from expertenv.data.tables.cells.periods import DAY
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import matches
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.plan.labels import is_time
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.plan.wide import telling_labels
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.schedule import is_exact, steps_within, time_parts
from expertenv.data.tables.words import TIMING_WORDS, YEARS, words_of

_UNITS = [YEARS, {"quarter", "qtr"}, {"month"}, {"week", "wk"}, {"day", "weekday", "dow"}, {"hour"}, {"minute"}]
DAY_UNIT = 4
NO_UNIT = len(_UNITS)
_LONGEST_ROUND = 366
_LEADS = frozenset(["step", "steps", "forecast", "ahead"])
_TWO_DIGIT_YEAR = r"^\d\d[-/.]\d\d[-/.]\d\d$"


def unit_of(sheet: Sheet, column: int) -> int:
    """A number that is greater for a smaller unit of time."""
    words = words_of(sheet.name(column))
    return next((unit for unit, names in enumerate(_UNITS) if not names.isdisjoint(words)), NO_UNIT)


def time_columns(reading: Reading, labels: list[int]) -> list[int]:
    """Those of `labels` that tell the time: a date and its hours, or else parts such as the year and the month."""
    sheet = reading.sheet
    if is_backtest(sheet) and (ds := [column for column in labels if sheet.name(column) == "ds"]):
        return ds
    dates = [column for column in labels if holds_dates(sheet, column)]
    dates.sort(key=lambda column: not TIMING_WORDS.isdisjoint(words_of(sheet.name(column))))
    labels = [c for c in labels if c in dates or TIMING_WORDS.isdisjoint(words_of(sheet.name(c)))]  # `lead_month`
    parts = [c for c in labels if (is_time(sheet, c) or sheet.name(c).lower() == "t") and c not in dates]
    if dates:
        parts = [c for c in parts if unit_of(sheet, c) > DAY_UNIT and _LEADS.isdisjoint(words_of(sheet.name(c)))]
    parts = [c for c in parts if not sheet.absent(c).any() and times_of(sheet, c, reading.options.dayfirst, True)]
    return dates[:1] + sorted(parts, key=lambda column: unit_of(sheet, column))


def plan_order(reading: Reading) -> None:
    """Fill in `time` and `order`."""
    sheet, options = reading.sheet, reading.options
    key = [column for column in reading.day if column not in reading.timing.values()]
    said = bool(options.day) or (options.pinned and not reading.infers_timing and not reading.turned)
    unordered = reading.layout == "long" and _forecasters_disagree(reading)
    labels = key or [column for column in telling_labels(reading) if column not in reading.timing.values()]
    reading.time = key if said or unordered else time_columns(reading, labels)
    if reading.time and not said and set(reading.time) < set(key):  # the key of merged rows is the time
        reading.time = [*reading.time, *(column for column in key if column not in reading.time)]
    if reading.repeats != "keep" and set(reading.time) == set(key):
        reading.day = [column for column in reading.day if column not in key] + reading.time
    if options.order == "time" and not reading.time and not reading.timing:
        raise InputError("--order time needs the columns of the time. Name them with --day.")
    if options.order is not None:
        reading.order = options.order
    elif reading.time and time_parts(reading):
        _refuse_two_digit_years(reading)
        sure = said or unordered or holds_dates(sheet, reading.time[0]) or sheet.name(reading.time[0]) == "ds"
        reading.order = "time" if reading.timing.keys() - {"lead"} else _order_of_rows(reading, sure)
    elif unordered and not reading.timing.keys() - {"lead"}:
        raise InputError(
            f"The forecasters' rows do not agree on the order of {sheet.titles(key)}, which holds no dates or "
            "numbers to sort by. Write dates there, or sort the file by day."
        )


def _forecasters_disagree(reading: Reading) -> bool:
    """Whether some forecaster of a long table has its days in another order than that in which they first appear."""
    groups = joint_ranks([expert_ids(reading)[0], key_ids(reading.sheet, reading.series)])
    days = pd.factorize(day_ids(reading)[0])[0]
    rows = np.sort(first_rows(joint_ranks([groups, days])))
    return bool((steps_within(days[rows], groups[rows]) < 0).any())


def _refuse_two_digit_years(reading: Reading) -> None:
    sheet, column = reading.sheet, reading.time[0]
    if reading.options.dayfirst is None and matches(sheet.text(column), _TWO_DIGIT_YEAR).all():
        in_order_as_text = sheet.text(column).to_pandas().is_monotonic_increasing
        if in_order_as_text and (np.diff(time_parts(reading)[0].start) < 0).any():
            raise InputError(
                f"{sheet.where(0, column)} holds {sheet.cell(0, column)!r}, which may start with the year. Write "
                "years in full, or give --order file."
            )


def _order_of_rows(reading: Reading, sure: bool) -> str:
    """`sure`: the columns are known to tell the time. Numbers such as weeks or hours may also go round."""
    sheet, key, parts = reading.sheet, reading.time, time_parts(reading)
    rows = np.sort(first_rows(day_ids(reading)[0]))
    starts, series = [part.start[rows] for part in parts], key_ids(sheet, reading.series)[rows]
    times = joint_ranks(starts)
    steps, repeated = steps_within(times, series), pd.Index(joint_ranks([series, times])).duplicated()
    falls = np.count_nonzero(steps < 0)
    if sure:
        return (
            "file" if falls and parts[0].kind == "calendar" and _clock_goes_round(starts, series, repeated) else "time"
        )
    if not falls or (steps <= 0).all():
        if steps.any() and (unit_of(sheet, key[-1]) >= DAY_UNIT or not repeated.any()) and is_exact(reading):
            return "time"
        return "reversed" if falls else "file"  # rows within a month or a year still follow each other
    small = starts[0].max() <= _LONGEST_ROUND
    once_round = falls <= min(series.max() + 1, len(steps) / 4)
    starts_again = (steps[steps < 0] <= -times.max() / 2).mean() >= 0.9 and repeated.any()
    if small and (once_round or starts_again):
        return "file"
    raise InputError(
        f"The rows are not in the order of {sheet.titles(key)}, and a forecast must not learn from later ones. If they "
        f"are in the order of time as they are, give --order file. To sort them, give {sheet.flags('day', key)}."
    )


def _clock_goes_round(starts: list[np.ndarray], series: Ids, repeated: np.ndarray) -> bool:
    """Whether times fall only where a day's hours end in 0, or where a clock with no zone was put back."""
    times, count = joint_ranks(starts), series.max() + 1
    steps, day_steps = steps_within(times, series), steps_within(starts[0], series)
    falls = np.count_nonzero(steps < 0)
    if (day_steps >= 0).all():
        rises = np.count_nonzero(steps[day_steps == 0] > 0)
        return bool(falls <= min(np.count_nonzero(day_steps) + count, rises / 2))
    only_repeats = falls <= repeated.sum() and (steps_within(times[~repeated], series[~repeated]) > 0).all()
    once_a_year = falls <= day_steps.sum() / DAY / 300 + count
    return bool(len(starts) == 1 and only_repeats and day_steps.min() >= -DAY / 24 and once_a_year)
