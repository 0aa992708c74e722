"""For combining: warn of any column that might be timing and that nothing else explains, whatever its name.

`timing.py`, which defines the terms, knows columns of timing by their names, but no list of names is complete. So this
module asks of each column of times or whole numbers whether it is accounted for: as a forecaster, a part of the time, a
counter of the rows, or by an option. If it is not, and it could limit learning, the user gets a warning. No role
changes here.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.arrange import arrange_by_day
from expertenv.data.tables.cells.keys import count_keys
from expertenv.data.tables.cells.periods import DAY
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import match_cells
from expertenv.data.tables.cells.times import Times, holds_dates, times_of
from expertenv.data.tables.plan.order import DAY_UNIT, NO_UNIT, time_columns, time_unit_of
from expertenv.data.tables.plan.shapes import MIN_PATTERN_ROWS, is_whole, may_be_timing
from expertenv.data.tables.plan.timing import trial_readings
from expertenv.data.tables.plan.timing_names import is_named_as_steps, suggests_timing
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Reading
from expertenv.data.tables.schedule import schedule_rows
from expertenv.data.tables.words import DAY_HEADERS, TIME_WORDS, base_name, words_of

_DURATION = r"(?i)^[+-]?\d+ ?(h|hours?|d|days?|w|wks?|weeks?|months?|quarters?|years?)\b"
"""Matches a cell such as `24h` or `2 wk ahead`."""
_DATE_PART_WORDS = TIME_WORDS | {"dayofweek", "weekofyear", "wday", "weekend"}
_MIN_FORECAST_CORRELATION = 0.9
"""Whole numbers are taken for forecasts if their changes correlate more than this with those of the outcomes."""
_SMALLEST_YEAR = 1000
"""A constant below this size may be a lead, while a larger one that equals a part of the date is a year or the like."""


def unexplained_columns(reading: Reading) -> list[int]:
    """The columns that nothing explains, and that could limit learning more than the timing in use does."""
    explained = {*reading.having("outcome", "expert name", "value"), *reading.timing.values()}
    explained.update(_explained_by_options(reading))
    explained.update(_parts_of_time(reading))
    explained.update(_forecast_columns(reading))

    suspects = []
    for column in range(reading.sheet.width):
        if column not in explained and _holds_times(reading, column) and not _repeats_time(reading, column):
            suspects.append(column)

    # One counter of the rows is harmless. Beside a second one, or a time that is a number, it may be a cutoff.
    counters = [column for column in suspects if _counts_rows(reading, column)]
    time_is_numbered = bool(reading.time) and is_whole(reading.sheet.values[:, reading.time[0]])
    if len(counters) == 1 and not time_is_numbered:
        suspects.remove(counters[0])
    return [column for column in suspects if _could_limit_further(reading, column)]


def doubt_unexplained(reading: Reading) -> None:
    """Record a doubt for each unexplained column, in the table and in its file of outcomes."""
    if reading.purpose.delayed:
        return

    before_transposing = reading.turned
    if before_transposing is not None:
        before_transposing.unexplained = unexplained_columns(before_transposing)
        for column in before_transposing.unexplained:
            otherwise = "If not, leave it out with --ignore."
            reading.doubts.append(_warning_without_role(before_transposing.sheet, column, otherwise))

    reading.unexplained = unexplained_columns(reading)
    for column in reading.unexplained:
        reading.doubts.append(_warning_with_roles(reading, column))

    if reading.second is not None:
        matched = list(reading.match.values())
        labels = matched if matched else reading.second.labels
        second = replace(reading.second, time=time_columns(reading.second, labels))
        for column in unexplained_columns(second):
            if column not in matched:
                otherwise = "If not, remove it from the file of outcomes."
                reading.doubts.append(_warning_without_role(second.sheet, column, otherwise))


def _warning_without_role(sheet: Sheet, column: int, otherwise: str) -> str:
    """The warning for a column that no option can make timing, because it does not run along the combined rows."""
    return (
        f"The {sheet.title(column)} is taken to say nothing about timing. If it does, rows may learn from outcomes "
        f"that were not yet known: say when outcomes arrive with --delay or --batch. {otherwise}"
    )


def _warning_with_roles(reading: Reading, column: int) -> str:
    """The warning for a column of the table itself: what was assumed, and the options that give it another role."""
    sheet = reading.sheet
    name = sheet.typed(column)
    role, _ = reading.roles[column]
    is_forecaster = role == "expert"

    assumed = "is combined as a forecaster" if is_forecaster else "is not used as timing"
    if reading.time:
        assumed += f", and {sheet.title(reading.time[0])} is taken as the time that is forecast"
    parts = [f"The {sheet.title(column)} {assumed}. So rows may learn from outcomes that were not yet known."]

    if _is_after_time(reading, column):
        time = sheet.typed(reading.time[0])
        parts.append(f"If it is the time that is forecast, give --day {name} with --issued {time} or --cutoff {time}.")
    else:
        parts.append(f"If it says when each forecast was made, give --issued {name} or --cutoff {name}.")
    if _kind_of_times(reading, column) == "numbers":
        parts.append(f"If it says how far ahead, give --lead {name}, but only if it counts the steps between rows.")
    parts.append("Or say when outcomes arrive with --delay or --batch, such as --delay 6 for a week of daily rows.")
    if is_forecaster and not reading.turned:
        parts.append("If it is a forecaster, name it in --columns, without --pinned.")
    option = "--skip-label" if reading.turned else "--ignore"
    parts.append(f"Leave it out with {option} only if it is no timing.")
    return " ".join(parts)


def _explained_by_options(reading: Reading) -> list[int]:
    """The columns whose meaning the user has stated with an option."""
    options = reading.options
    explained = [
        column for column, (role, reason) in reading.roles.items() if role == "ignored" and reason == GIVEN_AS_OPTION
    ]
    # Keeping one lead with --where, or combining each by itself with --series, does not say how late outcomes are.
    explained += [column for column in (*reading.series, *reading.chosen_by) if not suggests_timing(reading, column)]
    if options.pinned:  # pinned options list every label and forecaster, so those lists state nothing
        return explained
    explained += [reading.find(name) for name in (*options.day, *(options.index or ()))]
    if reading.layout == "wide" and options.columns not in (None, ["*"]):
        explained += reading.having("expert")
    return explained


def _parts_of_time(reading: Reading) -> list[int]:
    """The columns of the time that each have a smaller unit than the last, as `year`, `month` and `day` do.

    A second column of years is another time, and is not explained.
    """
    sheet = reading.sheet
    parts: list[int] = []
    last_unit = -1  # smaller units have greater numbers
    for column in reading.time:
        unit = DAY_UNIT if holds_dates(sheet, column) else time_unit_of(sheet, column)
        if unit <= last_unit:
            continue
        # A column whose name gives no unit must at least tell more rows apart.
        if unit == NO_UNIT and parts and count_keys(sheet, [*parts, column]) <= count_keys(sheet, parts):
            continue
        parts.append(column)
        last_unit = unit
    return parts


def _forecast_columns(reading: Reading) -> list[int]:
    """The columns of a wide table that hold forecasts, whether they compete or are left out."""
    outcomes = reading.outcomes if reading.layout == "wide" else None
    if outcomes is None:
        return []
    forecast_columns = []
    for column in (*reading.having("expert", "ignored"), *reading.free):
        values = reading.sheet.values[:, column]
        if np.isnan(values).all():
            continue
        # A look at the first rows spares most columns the full test.
        first_values = values[:MIN_PATTERN_ROWS]
        starts_like_timing = may_be_timing(first_values) or np.isnan(first_values).all()
        is_like_timing = starts_like_timing and may_be_timing(values) and not _has_gap_among_forecasts(reading, column)
        if not is_like_timing or _is_like_outcomes(values, outcomes):
            forecast_columns.append(column)
    return forecast_columns


def _has_gap_among_forecasts(reading: Reading, column: int) -> bool:
    """Whether a column is missing on a row that has other forecasts. A column of timing must be on every such row."""
    is_missing = np.isnan(reading.sheet.values[:, column])
    if not is_missing.any():
        return False
    forecasts_in_gaps = reading.sheet.values[np.ix_(is_missing, reading.having("expert"))]
    return not np.isnan(forecasts_in_gaps).all()


def _is_like_outcomes(values: np.ndarray, outcomes: np.ndarray) -> bool:
    """Whether numbers are of the outcomes' size, within a factor of 2, or rise and fall with them."""
    is_known = np.isfinite(outcomes)
    if not is_known.any():
        return True  # there is no outcome that could leak
    outcome_size = abs(outcomes[is_known]).mean()
    if outcome_size / 2 <= np.nanmean(abs(values)) <= 2 * outcome_size:
        return True

    if len(values) != len(outcomes):  # the outcomes are in a second file, and are not yet matched to the rows
        return False
    is_known &= ~np.isnan(values)
    if is_known.sum() < MIN_PATTERN_ROWS:
        return False
    # Changes are compared, because any column of times correlates with outcomes that have a trend.
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(np.diff(values[is_known]), np.diff(outcomes[is_known]))[0, 1]
    return bool(correlation > _MIN_FORECAST_CORRELATION)


def _times_or_none(reading: Reading, column: int) -> Times | None:
    """The times in a column, or None if it holds none or they cannot be read."""
    try:
        return times_of(reading.sheet, column, reading.options.dayfirst, order_only=True)
    except InputError:
        return None


def _row_times(reading: Reading) -> Times | None:
    """The times that the rows forecast, from the first column of the time, or None if there are none."""
    return _times_or_none(reading, reading.time[0]) if reading.time else None


def _kind_of_times(reading: Reading, column: int) -> str | None:
    """The kind of the times in a column, such as "calendar" or "numbers", or None if it holds none."""
    times = _times_or_none(reading, column)
    return None if times is None else times.kind


def _is_after_time(reading: Reading, column: int) -> bool:
    """Whether on most rows a column's time is later than the time that the row forecasts."""
    row_times = _row_times(reading)
    times = _times_or_none(reading, column)
    if row_times is None or times is None or times.kind != row_times.kind:
        return False
    return bool((times.start > row_times.start).mean() > 0.5)


def _holds_times(reading: Reading, column: int) -> bool:
    """Whether a column holds whole numbers, durations, dates, or times of the same kind as the rows' own."""
    sheet = reading.sheet
    if not sheet.words(column).any():
        values = sheet.values[:, column]
        present = values[~np.isnan(values)]
        is_unnamed_index = column in sheet.index and not sheet.name(column)
        if is_unnamed_index and np.array_equal(np.sort(present), np.arange(len(values))):
            return False  # the default index of a DataFrame, in another order
        return bool(present.any()) and may_be_timing(present)

    if holds_dates(sheet, column) or match_cells(sheet.text(column), _DURATION).mean() > 0.5:
        return True
    kind = _kind_of_times(reading, column)
    if kind is None or not reading.time:
        return False
    return kind == _kind_of_times(reading, reading.time[0])


def _repeats_time(reading: Reading, column: int) -> bool:
    """Whether a column is a copy of the rows' time, or a part of it such as its year or its weekday."""
    row_times = _row_times(reading)
    times = _times_or_none(reading, column)
    if row_times is None or times is None:
        return False
    if times.kind == row_times.kind and np.array_equal(times.start, row_times.start):
        return True
    if row_times.kind != "calendar" or suggests_timing(reading, column):
        return False

    name = reading.sheet.name(column)
    if times.kind == "calendar":
        # The column must hold the day or the period in which the row's time falls.
        if times.end is None:
            return False
        contains_row_time = (times.local <= row_times.local) & (row_times.local < times.end)
        if not contains_row_time.all():
            return False
        # A single day may also be the day of issue, so it needs a name such as `date`.
        return base_name(name) in DAY_HEADERS or bool((times.end - times.local > DAY).all())

    if times.kind != "numbers":  # under a name such as `year_month`, the month 2030-03 is read as a season
        months = row_times.local.astype("datetime64[us]").astype("datetime64[M]")
        return reading.sheet.text(column).to_pylist() == months.astype(str).tolist()

    # A lead of 3 equals the month throughout March, so a small constant also needs a name that ends like a part's.
    is_small_constant = np.ptp(times.start) == 0 and times.start[0] < _SMALLEST_YEAR
    if is_small_constant and _DATE_PART_WORDS.isdisjoint(words_of(name)[-1:]):
        return False
    return any(np.array_equal(times.start, part) for part in _calendar_parts(row_times))


def _calendar_parts(times: Times) -> list[np.ndarray]:
    """The columns of numbers that people commonly derive from a column of dates."""
    dates = pd.DatetimeIndex(times.local.astype("datetime64[us]"))
    iso = dates.isocalendar()
    days_since_sunday = (dates.day_of_week + 1) % 7
    parts = [
        dates.year,
        dates.quarter,
        dates.month,
        dates.day,
        dates.day_of_year,
        dates.hour,
        dates.minute,
        iso.year,
        iso.week,
        iso.day,  # Monday is 1
        dates.day_of_week,  # Monday is 0
        days_since_sunday,  # Sunday is 0
        days_since_sunday + 1,  # Sunday is 1
        dates.day_of_week >= 5,  # the weekend
        100 * dates.year + dates.month,  # YYYYMM
        100 * iso.year + iso.week,  # YYYYWW
    ]
    return [pd.array(part).to_numpy(np.float64, na_value=np.nan) for part in parts]


def _counts_rows(reading: Reading, column: int) -> bool:
    """Whether a column numbers the rows of the table as it was before --where, in any order."""
    if _kind_of_times(reading, column) != "numbers":
        return False
    sheet = reading.sheet if reading.unfiltered is None else reading.unfiltered
    values = np.sort(sheet.values[:, column])
    values = values[~np.isnan(values)]
    steps = np.diff(values)

    if not base_name(sheet.name(column)):
        # The unnamed index of pandas has gaps after a filter, and starts at 0 several times after a concat.
        all_differ = steps.all()
        return bool(all_differ or values[0] == 0)
    if not (steps == 1).all():
        return False
    return values[0] in (0, 1) or not reading.time


def _could_limit_further(reading: Reading, column: int) -> bool:
    """Whether a column, in some role of timing, would withhold from some row an outcome that it now learns from.

    The answer is True if that cannot be tested.
    """
    kind = _kind_of_times(reading, column)
    if kind is None or reading.layout == "transposed":
        return True
    if kind == "numbers":
        if not is_named_as_steps(reading, column):
            return True  # in a unit that is large enough, even a lead of 1 would withhold outcomes
        if np.nanmax(reading.sheet.values[:, column]) <= 1:
            return False
        trials = [replace(reading, timing={"lead": column})]
    elif reading.time:
        trials = trial_readings(reading, column, "issued")  # this is stricter than a cutoff at the same time
    else:
        return True

    try:
        n_known_now = _count_known_outcomes(reading)
        return any((_count_known_outcomes(trial) < n_known_now).any() for trial in trials)
    except InputError:
        return True


def _count_known_outcomes(reading: Reading) -> Ids:
    """For each row that is combined, the number of outcomes that it may learn from."""
    reading = replace(reading, sheet=replace(reading.sheet, notes=[]))  # a trial must not add to the real notes
    table = arrange_by_day(reading)
    all_series, _ = schedule_rows(reading, table)
    n_known = np.zeros(len(table.rows), np.int64)
    for series in all_series:
        if series.known is None:  # each row learns from all the rows before it
            n_known[series.rows] = np.arange(len(series.rows))
        else:
            n_known[series.rows] = series.known
    return n_known
