"""For combining: a column of times or whole numbers that nothing explains may be timing, whatever its name."""

from dataclasses import replace

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.arrange import arranged
from expertenv.data.tables.cells.keys import count_keys
from expertenv.data.tables.cells.periods import DAY
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import matches
from expertenv.data.tables.cells.times import Times, holds_dates, times_of
from expertenv.data.tables.plan.order import DAY_UNIT, NO_UNIT, time_columns, unit_of
from expertenv.data.tables.plan.shapes import LONG, is_whole, may_be_timing
from expertenv.data.tables.plan.timing import counts_steps, readings_of, speaks_of_timing
from expertenv.data.tables.reading import SAID, Reading
from expertenv.data.tables.schedule import schedule
from expertenv.data.tables.words import DAY_WORDS, TIMES, base_name, words_of

_DURATION = r"(?i)^[+-]?\d+ ?(h|hours?|d|days?|w|wks?|weeks?|months?|quarters?|years?)\b"
_PART_WORDS = TIMES | {"dayofweek", "weekofyear", "wday", "weekend"}


def unexplained_columns(reading: Reading) -> list[int]:
    """The columns that nothing explains, and that could limit further what a row learns."""
    explained = {*reading.having("outcome", "expert name", "value"), *reading.timing.values()}
    explained.update(_named_by_user(reading), _parts_of_time(reading), _forecasters(reading))
    columns = [column for column in range(reading.sheet.width) if column not in explained]
    columns = [c for c in columns if _holds_times(reading, c) and not _repeats_time(reading, c)]
    counters = [column for column in columns if _counts_rows(reading, column)]
    numbered_time = bool(reading.time) and is_whole(reading.sheet.values[:, reading.time[0]])
    if len(counters) == 1 and not numbered_time:
        columns.remove(counters[0])
    return [column for column in columns if _could_limit_further(reading, column)]


def doubt_unexplained(reading: Reading) -> None:
    """Record a doubt for each unexplained column, in the table and in its file of outcomes."""
    if reading.purpose.delayed:
        return
    if reading.turned:
        reading.turned.unexplained = unexplained_columns(reading.turned)
        _doubt_by_name(reading, reading.turned.sheet, reading.turned.unexplained, "If not, leave it out with --ignore.")
    reading.unexplained = unexplained_columns(reading)
    reading.doubts.extend(_doubt(reading, column) for column in reading.unexplained)
    if reading.second:
        matched = list(reading.match.values())
        second = replace(reading.second, time=time_columns(reading.second, matched or reading.second.labels))
        columns = [column for column in unexplained_columns(second) if column not in matched]
        _doubt_by_name(reading, second.sheet, columns, "If not, remove it from the file of outcomes.")


def _doubt_by_name(reading: Reading, sheet: Sheet, columns: list[int], otherwise: str) -> None:
    """Doubt columns that no option can use as timing, since they do not run along the rows that are combined."""
    for column in columns:
        reading.doubts.append(
            f"The {sheet.title(column)} is taken to say nothing about timing. If it does, rows may learn from outcomes "
            f"that were not yet known: say when outcomes arrive with --delay or --batch. {otherwise}"
        )


def _doubt(reading: Reading, column: int) -> str:
    """The warning for one column: what was assumed, and the options that say otherwise."""
    sheet = reading.sheet
    name = sheet.typed(column)
    is_forecaster = reading.roles[column][0] == "expert"
    assumed = "is combined as a forecaster" if is_forecaster else "is not used as timing"
    if reading.time:
        assumed += f", and {sheet.title(reading.time[0])} is taken as the time that is forecast"
    parts = [f"The {sheet.title(column)} {assumed}. So rows may learn from outcomes that were not yet known."]
    if _is_after_time(reading, column):
        made = sheet.typed(reading.time[0])
        parts.append(f"If it is the time that is forecast, give --day {name} with --issued {made} or --cutoff {made}.")
    else:
        parts.append(f"If it says when each forecast was made, give --issued {name} or --cutoff {name}.")
    if _kind_of(reading, column) == "numbers":
        parts.append(f"If it says how far ahead, give --lead {name}, but only if it counts the steps between rows.")
    parts.append("Or say when outcomes arrive with --delay or --batch, such as --delay 6 for a week of daily rows.")
    if is_forecaster and not reading.turned:
        parts.append("If it is a forecaster, name it in --columns, without --pinned.")
    parts.append(f"Leave it out with {'--skip-label' if reading.turned else '--ignore'} only if it is no timing.")
    return " ".join(parts)


def _named_by_user(reading: Reading) -> list[int]:
    """The columns that options name. Pinned options list every label and forecaster, so those lists settle nothing."""
    options = reading.options
    named = [column for column in reading.having("ignored") if reading.roles[column][1] == SAID]
    # Keeping one lead, or combining each by itself, does not say how late its outcomes are.
    named += [column for column in (*reading.series, *reading.chosen_by) if not speaks_of_timing(reading, column)]
    if not options.pinned:
        named += [reading.find(name) for name in (*options.day, *(options.index or ()))]
    if not options.pinned and reading.layout == "wide" and options.columns not in (None, ["*"]):
        named += reading.having("expert")
    return named


def _parts_of_time(reading: Reading) -> list[int]:
    """The columns of the time, as far as each is a smaller unit than the last. A second year is another time."""
    sheet = reading.sheet
    parts: list[int] = []
    last_unit = -1
    for column in reading.time:
        unit = DAY_UNIT if holds_dates(sheet, column) else unit_of(sheet, column)
        is_unit = unit != NO_UNIT or not parts or count_keys(sheet, [*parts, column]) > count_keys(sheet, parts)
        if unit > last_unit and is_unit:
            parts.append(column)
            last_unit = unit
    return parts


def _forecasters(reading: Reading) -> list[int]:
    """The columns of a wide table that hold forecasts, whether they compete or are left out."""
    if reading.layout != "wide" or reading.outcomes is None:
        return []
    outcomes = reading.outcomes
    found = []
    for column in (*reading.having("expert", "ignored"), *reading.free):
        values = reading.sheet.values[:, column]
        if np.isnan(values).all():
            continue
        is_suspect = may_be_timing(values[:LONG]) or np.isnan(values[:LONG]).all()  # a quick look spares most columns
        if is_suspect and may_be_timing(values) and not _is_absent_forecaster(reading, column):
            if _is_like_outcomes(values, outcomes):
                found.append(column)
        else:
            found.append(column)
    return found


def _is_absent_forecaster(reading: Reading, column: int) -> bool:
    """Whether a column is missing on a row that has other forecasts. A column of timing must be on every such row."""
    gaps = np.isnan(reading.sheet.values[:, column])
    if not gaps.any():
        return False
    return bool((~np.isnan(reading.sheet.values[np.ix_(gaps, reading.having("expert"))])).any())


def _is_like_outcomes(values: np.ndarray, outcomes: np.ndarray) -> bool:
    """Whether numbers are of the outcomes' size, within a factor of 2, or rise and fall with them."""
    known = np.isfinite(outcomes)
    if not known.any():
        return True  # no row has anything to learn from
    size = abs(outcomes[known]).mean()
    if size / 2 <= np.nanmean(abs(values)) <= 2 * size:
        return True
    if len(values) != len(outcomes):
        return False
    known &= ~np.isnan(values)
    if known.sum() < LONG:
        return False
    with np.errstate(all="ignore"):  # changes are compared, since any time follows outcomes that have a trend
        return bool(np.corrcoef(np.diff(values[known]), np.diff(outcomes[known]))[0, 1] > 0.9)


def _times(reading: Reading, column: int) -> Times | None:
    try:
        return times_of(reading.sheet, column, reading.options.dayfirst, order_only=True)
    except InputError:
        return None


def _kind_of(reading: Reading, column: int) -> str | None:
    times = _times(reading, column)
    return None if times is None else times.kind


def _is_after_time(reading: Reading, column: int) -> bool:
    """Whether most of a column's times are later than the row's own."""
    time = _times(reading, reading.time[0]) if reading.time else None
    own = _times(reading, column)
    if time is None or own is None or own.kind != time.kind:
        return False
    return bool((own.start > time.start).mean() > 0.5)


def _holds_times(reading: Reading, column: int) -> bool:
    """Whether a column holds whole numbers, durations, dates, or times of the same kind as the rows' own."""
    sheet = reading.sheet
    values = sheet.values[:, column]
    if not sheet.words(column).any():
        known = values[~np.isnan(values)]
        if column in sheet.index and not sheet.name(column) and np.array_equal(np.sort(known), np.arange(len(values))):
            return False  # the default index of a DataFrame, in another order
        return bool(known.any()) and may_be_timing(known)
    if holds_dates(sheet, column) or matches(sheet.text(column), _DURATION).mean() > 0.5:
        return True
    kind = _kind_of(reading, column)
    return kind is not None and bool(reading.time) and kind == _kind_of(reading, reading.time[0])


def _repeats_time(reading: Reading, column: int) -> bool:
    """Whether a column is a copy of the row's own time, or a part of it such as its year or its weekday."""
    time = _times(reading, reading.time[0]) if reading.time else None
    own = _times(reading, column)
    if time is None or own is None:
        return False
    if own.kind == time.kind and np.array_equal(own.start, time.start):
        return True
    if time.kind != "calendar" or speaks_of_timing(reading, column):
        return False
    name = reading.sheet.name(column)
    if own.kind == "calendar":
        if own.end is None or not ((own.local <= time.local) & (time.local < own.end)).all():
            return False
        return base_name(name) in DAY_WORDS or bool((own.end - own.local > DAY).all())
    if own.kind != "numbers":  # under a name such as `year_month`, 2030-03 is read as a season
        months = time.local.astype("datetime64[us]").astype("datetime64[M]")
        return reading.sheet.text(column).to_pylist() == months.astype(str).tolist()
    # A lead of 3 equals the month throughout March, so a small constant needs the name of a part too.
    if np.ptp(own.start) == 0 and own.start[0] < 1000 and _PART_WORDS.isdisjoint(words_of(name)[-1:]):
        return False
    return any(np.array_equal(own.start, part) for part in _calendar_parts(time))


def _calendar_parts(time: Times) -> list[np.ndarray]:
    dates = pd.DatetimeIndex(time.local.astype("datetime64[us]"))
    iso = dates.isocalendar()
    from_sunday = (dates.day_of_week + 1) % 7
    parts = [dates.year, dates.quarter, dates.month, dates.day, dates.day_of_year, dates.hour, dates.minute]
    parts += [iso.year, iso.week, iso.day, dates.day_of_week, from_sunday, from_sunday + 1, dates.day_of_week >= 5]
    parts += [100 * dates.year + dates.month, 100 * iso.year + iso.week]
    return [pd.array(part).to_numpy(np.float64, na_value=np.nan) for part in parts]


def _counts_rows(reading: Reading, column: int) -> bool:
    """Whether a column numbers the rows of the table as it was before --where."""
    sheet = reading.unfiltered or reading.sheet
    values = np.sort(sheet.values[:, column])
    values = values[~np.isnan(values)]
    if _kind_of(reading, column) != "numbers":
        return False
    steps = np.diff(values)
    if not base_name(sheet.name(column)):  # the index of pandas keeps its numbers through a filter or a concat
        return bool(steps.all() or values[0] == 0)
    return bool((steps == 1).all()) and (values[0] in (0, 1) or not reading.time)


def _could_limit_further(reading: Reading, column: int) -> bool:
    """Whether some reading of a column keeps from some row an outcome that it learns from now."""
    kind = _kind_of(reading, column)
    if kind is None or reading.layout == "transposed":
        return True
    if kind == "numbers":
        if not counts_steps(reading, column):
            return True  # in a unit that is large enough, even a lead of 1 would
        if np.nanmax(reading.sheet.values[:, column]) <= 1:
            return False
        trials = [replace(reading, timing={"lead": column})]
    elif reading.time:
        trials = readings_of(reading, column, "issued")  # this is stricter than a cutoff at the same time
    else:
        return True
    try:
        now = _outcomes_known(reading)
        return any((_outcomes_known(trial) < now).any() for trial in trials)
    except InputError:
        return True


def _outcomes_known(reading: Reading) -> Ids:
    """For each row that is combined, the number of outcomes that it may learn from."""
    reading = replace(reading, sheet=replace(reading.sheet, notes=[]))  # a trial leaves no notes
    table = arranged(reading)
    known = np.zeros(len(table.rows), np.int64)
    for run in schedule(reading, table)[0]:
        known[run.rows] = np.arange(len(run.rows)) if run.known is None else run.known
    return known
