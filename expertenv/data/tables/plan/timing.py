"""For combining: the columns that say when a forecast was made. They are known by their names."""

from dataclasses import replace

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys
from expertenv.data.tables.cells.spelling import matches
from expertenv.data.tables.cells.times import Times, holds_dates, times_of
from expertenv.data.tables.plan.counters import follows_outcomes
from expertenv.data.tables.plan.labels import names_experts, place_series
from expertenv.data.tables.plan.order import time_columns
from expertenv.data.tables.plan.shapes import LONG, is_sorted, is_whole, repeats_ids
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.reading import SAID, Reading
from expertenv.data.tables.schedule import arrival
from expertenv.data.tables.words import TIMING_WORDS, words_of

_CUTOFFS = {"cutoff", "cut off", "origin", "forecast origin"}
_LEADS = {"horizon", "forecast horizon", "lead", "steps ahead"}
_ISSUE_WORDS = frozenset(["forecast", "issue", "issued", "made", "run", "init", "created", "reference", "origin"])
_SPAN_WORDS = frozenset(["start", "begin", "from", "end", "to", "until"])
_PHRASES = {"as of", "cut off", *(f"forecast {unit}" for unit in ("step", "hour", "day", "week"))}
_POINTS_IN_TIME = frozenset(["cutoff", "origin", "issue", "issued", "vintage", "asof", "as"])
_OF_TIME = frozenset(["date", "time", "timestamp"])


def _words(reading: Reading, column: int) -> tuple[str, ...]:
    return words_of(reading.sheet.name(column))


def _open_columns(reading: Reading) -> list[int]:
    """The named columns that may yet speak of timing. A label may, and so may the horizon of --where or --series."""
    sheet, patterns = reading.sheet, reading.options.columns or ()
    closed = {*reading.having("outcome", "expert", "expert name", "value"), *reading.timing.values()}
    closed |= {column for column in reading.having("ignored") if reading.roles[column][1] == SAID}
    closed |= {column for column, name in enumerate(sheet.names) if name in patterns and column not in reading.roles}
    return [column for column in range(sheet.width) if column not in closed and sheet.name(column)]


def speaks_of_timing(reading: Reading, column: int) -> bool:
    """Whether a column's name does, and it could hold times or leads."""
    sheet, words = reading.sheet, _words(reading, column)
    if TIMING_WORDS.isdisjoint(words) and " ".join(words[:2]) not in _PHRASES:
        return False
    if words == ("origin",) and column in reading.series and not holds_dates(sheet, column):
        return False
    if sheet.words(column).any():  # `origin` may also be a country
        return bool((matches(sheet.text(column), r"\d") | sheet.absent(column)).mean() > 0.5)
    values = sheet.values[:, column]
    if np.isnan(values).all():
        return False
    if words in (("h",), ("fh",)):  # or else it is one of the forecasters a, b, c and so on
        return "g" not in map(str.lower, sheet.names) and (not np.ptp(values) or repeats_ids(values))
    if " ".join(words) in _LEADS | _CUTOFFS:
        return not follows_outcomes(values, sheet.of([]), reading.outcomes)
    few = 2 * len(np.unique(values)) <= len(values) or is_sorted(values)  # a forecaster may be named `day_ahead`
    others = sheet.of([c for c in reading.free[:LONG] if c != column])
    return few and not follows_outcomes(values, others, reading.outcomes)


def _holds_issues(reading: Reading, column: int) -> bool:
    """Whether a column has dates under a name such as `forecast_date`. Under such a name they may be numbers."""
    sheet, words = reading.sheet, _words(reading, column)
    numbered = (words[-1:] == ("date",) or words == ("issued",)) and not sheet.words(column).any()
    return not _ISSUE_WORDS.isdisjoint(words) and (
        holds_dates(sheet, column) or (numbered and not sheet.absent(column).all())
    )


def place_timing(reading: Reading) -> None:
    """Fill in the timing options from known names. This comes before the layout, which they play no part in."""
    sheet, timing, columns = reading.sheet, reading.timing, _open_columns(reading)
    named = timing_by_name(reading)
    reading.assign([column for column in named if column not in reading.roles], "label", "its name speaks of timing")
    names = {c: " ".join(word for word in _words(reading, c) if word not in _OF_TIME) for c in named}
    cutoffs = [c for c in named if names[c] in _CUTOFFS or ("cutoff" in names[c] and _holds_issues(reading, c))]
    cutoffs = [c for c in cutoffs if times_of(sheet, c, reading.options.dayfirst, True)]
    issues = [c for c in named if _holds_issues(reading, c) and c not in cutoffs]
    leads = [c for c in named if " ".join(_words(reading, c)) in _LEADS and _is_steps(reading, c)]
    labels = [column for column in sorted(reading.labels) if column not in (*cutoffs, *issues, *leads)]
    time = [column for column in reading.day if column in labels] or time_columns(reading, labels)
    if time and not reading.purpose.delayed:
        leads += [
            c for c in columns if _words(reading, c) in (("step",), ("steps",)) and _steps_ahead(reading, c, time)
        ]
    leads = [timing["lead"]] if "lead" in timing else [c for c in leads if np.nanmax(sheet.values[:, c]) > 1]
    if issues and (time or cutoffs or len(issues) > 1 or timing.keys() - {"lead"}):
        time, issues = _time_and_issue(reading, time, issues)
    if not time and not leads:  # a lone column of times is the time
        cutoffs, issues = [], []
    elif time and (cutoffs or "cutoff" in timing or _issue_limits(reading, time, issues)):
        leads = []  # they may count in another unit
    elif time and leads and not issues and not reading.day and _differ_in_outcome(reading, time, leads[0]):
        cutoffs, time = time[:1], []
    for role, found in (("cutoff", cutoffs), ("issued", issues), ("lead", leads)):
        if found and role not in timing and found[0] not in timing.values():
            timing[role] = found[0]
            # Beside a time, a horizon stays a label for now, so that several are refused as several series.
            if found[0] not in reading.series and (role != "lead" or not time or reading.options.repeats):
                reading.assign(found[:1], "timing", f"known by its name as --{role}")
    if reading.options.series is None and (is_backtest(sheet) or timing.keys() - {"lead"}):
        ids = [column for column in columns if sheet.name(column) == "unique_id"][:1]
        if ids and _repeats_forecaster(reading, ids[0], time):
            reading.assign(ids, "ignored", "repeats the forecaster's name")
        else:
            place_series(reading, ids, "the series of a backtest")


def _repeats_forecaster(reading: Reading, column: int, time: list[int]) -> bool:
    """Whether a column has one value for each forecaster of a long table. Series would differ in their outcomes."""
    sheet = reading.sheet
    count = count_keys(sheet, [column])
    if count == 1 or count_keys(sheet, [*time, *reading.having("outcome")]) > count_keys(sheet, time):
        return False
    names = reading.having("expert name") or [label for label in reading.labels if names_experts(sheet, label)]
    return any(count == count_keys(sheet, [name]) == count_keys(sheet, [name, column]) for name in names)


def _time_and_issue(reading: Reading, time: list[int], issues: list[int]) -> tuple[list[int], list[int]]:
    """The earliest of `issues` counts. One that is later than the time is none, or is the date that is forecast."""
    typical = {c: np.nanmedian(_times(reading, c).on_clock_of(_times(reading, issues[0]))) for c in issues}
    issues = sorted(issues, key=typical.__getitem__)
    if not time:
        return issues[-1:], issues[:-1][:1]
    if not _is_later(reading, issues[0], time[0]):
        return time, issues[:1]
    return (issues[:1], time[:1]) if "forecast" in _words(reading, issues[0]) and not reading.day else (time, [])


def _times(reading: Reading, column: int) -> Times:
    return times_of(reading.sheet, column, reading.options.dayfirst) or Times(np.zeros(1), "no times")


def _issue_limits(reading: Reading, time: list[int], issues: list[int]) -> bool:
    """Whether the time of issue keeps some row from an earlier outcome, and so says how far ahead it was made."""
    column = reading.timing.get("issued", next(iter(issues), None))
    return column is not None and _could_limit(replace(reading, time=time), column, either_way=False)


def _is_steps(reading: Reading, column: int) -> bool:
    values = reading.sheet.values[:, column]
    return not reading.sheet.words(column).any() and is_whole(values[~np.isnan(values)])


def _steps_ahead(reading: Reading, column: int, time: list[int]) -> bool:
    """Whether `step`, beside a date, is no counter of the rows."""
    sheet = reading.sheet
    if (
        column in time
        or column not in reading.labels
        or not holds_dates(sheet, time[0])
        or not _is_steps(reading, column)
    ):
        return False
    pairs = count_keys(sheet, [*time, column])
    return pairs > count_keys(sheet, [column]) and 2 * count_keys(sheet, [column]) <= pairs


def _differ_in_outcome(reading: Reading, time: list[int], lead: int) -> bool:
    """Whether the outcome of a date depends on the lead, so that the date is the origin of its rows."""
    sheet, outcome, key = reading.sheet, reading.one("outcome"), [*reading.series, *time]
    if outcome is None or not (known := np.flatnonzero(~sheet.absent(outcome))).size or len(time) > 1:
        return False
    sheet, one_series = sheet.take(known), "lead" in reading.timing or _words(reading, lead)[0].startswith("step")
    by_lead = count_keys(sheet, [*key, lead]) == count_keys(sheet, [*key, lead, outcome])
    return one_series and by_lead and count_keys(sheet, [*key, outcome]) > count_keys(sheet, key)


def _is_later(reading: Reading, column: int, time: int) -> bool:
    own, other = _times(reading, column), _times(reading, time)
    after = other.local + 1 if other.end is None else other.end
    return own.kind == other.kind and bool((own.on_clock_of(other) >= after).mean() > 0.5)


def check_timing(reading: Reading) -> None:
    """If no timing is in use, refuse a column whose name speaks of timing and that could limit what a row learns."""
    sheet, timing = reading.sheet, reading.timing
    for role, column in timing.items():
        if reading.roles[column][0] in ("label", "ignored"):
            reading.assign([column], "timing", f"known by its name as --{role}")
    if reading.purpose.delayed or timing.keys() - {"issued"} or _issue_limits(reading, reading.time, []):
        return
    for column in _open_columns(reading):
        if column not in reading.time and speaks_of_timing(reading, column) and _could_limit(reading, column):
            raise InputError(
                f"The {sheet.title(column)} may say when each forecast was made, or how far ahead. Say what it holds "
                "with --cutoff, --issued or --lead (in whole steps), or say when outcomes arrive with --batch and "
                f"--delay. Only if it is no timing, give {sheet.flags('ignore', [column])}."
            )


def counts_steps(reading: Reading, column: int) -> bool:
    """Whether a column has one of the names of a lead that is counted in steps."""
    return " ".join(word for word in _words(reading, column) if word != "time") in _LEADS | {"step", "steps", "h", "fh"}


def readings_of(reading: Reading, column: int, role: str) -> list[Reading]:
    """The two ways to read a second column of times: as when forecasts were made, or as what they are for."""
    time = reading.time[0]
    if all(_SPAN_WORDS.intersection(_words(reading, each)) for each in (column, time)):
        role = "cutoff"  # one span starts where the last one ends
    readings = [replace(reading, timing={role: column})]
    if 2 * count_keys(reading.sheet, [column]) >= count_keys(reading.sheet, [time]):
        readings.append(replace(reading, time=[column, *reading.time[1:]], timing={role: time}))
    return readings


def _could_limit(reading: Reading, column: int, either_way: bool = True) -> bool:
    """Whether a column, read as its name suggests, would limit what a row learns. One that cannot be read might."""
    try:
        other = times_of(reading.sheet, column, reading.options.dayfirst)
        if other is None:
            return True
        if other.kind != "calendar" and (_POINTS_IN_TIME | {"date"}).isdisjoint(_words(reading, column)):  # a lead
            return bool(np.nanmax(other.start) > 1) or other.kind != "numbers"
        if not reading.time:
            return False
        role = "cutoff" if {"cutoff", "origin"} & set(_words(reading, column)) else "issued"
        trials = readings_of(reading, column, role)
        return any(map(_limits, trials if either_way else trials[:1]))
    except InputError:
        return True


def _limits(reading: Reading) -> bool:
    """Whether the one column of timing keeps from some row the outcome of an earlier time."""
    ((role, column),) = reading.timing.items()
    ready, known_at = arrival(role, _times(reading, reading.time[0]), _times(reading, column))
    known, earlier = np.searchsorted(np.unique(ready), known_at, "right"), np.searchsorted(np.unique(ready), ready)
    return bool((known < earlier).any())


def timing_by_name(reading: Reading) -> list[int]:
    return [c for c in _open_columns(reading) if speaks_of_timing(reading, c) or _holds_issues(reading, c)]


def unheeded_timing(reading: Reading) -> str | None:
    """In forecasts that are not read for combining, a column that would limit what a row may learn."""
    if not reading.purpose.loss or reading.purpose.combining:
        return None
    spoken = timing_by_name(reading)
    time = time_columns(reading, [column for column in reading.labels if column not in spoken]) if spoken else []
    found = [column for column in spoken if _could_limit(replace(reading, time=time), column)]
    return reading.sheet.title(found[0]) if found else None
