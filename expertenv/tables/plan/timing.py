"""For combining: the columns that say when a forecast was made. Where one is in doubt, nothing is combined."""

from dataclasses import replace

import numpy as np

from expertenv.core import InputError
from expertenv.tables.cells.keys import count_keys
from expertenv.tables.cells.spelling import matches
from expertenv.tables.cells.times import Times, holds_dates, times_of
from expertenv.tables.plan.counters import follows_outcomes
from expertenv.tables.plan.labels import place_series
from expertenv.tables.plan.order import time_columns
from expertenv.tables.plan.shapes import is_whole, repeats_ids
from expertenv.tables.plan.tools import is_backtest
from expertenv.tables.reading import SAID, Reading
from expertenv.tables.schedule import arrival, time_parts
from expertenv.tables.words import FILLERS, TIMING_WORDS, words_of

_CUTOFFS = {"cutoff", "cut off", "origin", "forecast origin"}
_LEADS = {"horizon", "forecast horizon", "lead", "steps ahead"}
_ISSUE_WORDS = frozenset(["forecast", "issue", "issued", "made", "run", "init", "created", "reference", "origin"])
_SPAN_WORDS = frozenset(["start", "begin", "from", "end", "to", "until"])
_PHRASES = {"as of", "cut off", *(f"forecast {unit}" for unit in ("step", "hour", "day", "week"))}
_POINTS_IN_TIME = frozenset(["cutoff", "origin", "issue", "issued", "vintage", "asof", "as"])
_OF_TIME = frozenset(["date", "time", "timestamp"])
_UNIT_WORDS = _OF_TIME | FILLERS | {*" ".join(_PHRASES).split(), "in", "hours", "days", "weeks", "months", "steps"}
_OPTIONS = "--cutoff, --issued or --lead"


def _words(reading: Reading, column: int) -> tuple[str, ...]:
    return words_of(reading.sheet.name(column))


def _open_columns(reading: Reading) -> list[int]:
    """The named columns that may yet speak of timing. A label may, and so may the horizon of --where or --series."""
    sheet, patterns = reading.sheet, reading.options.columns or ()
    closed = {*reading.having("outcome", "expert", "expert name", "value"), *reading.timing.values()}
    closed |= {column for column in reading.having("ignored") if reading.roles[column][1] == SAID}
    closed |= {column for column, name in enumerate(sheet.names) if name in patterns and column not in reading.roles}
    return [column for column in range(sheet.width) if column not in closed and sheet.name(column)]


def _speaks_of_timing(reading: Reading, column: int) -> bool:
    """Whether a column's name does, and it could hold times or leads."""
    sheet, words = reading.sheet, _words(reading, column)
    if TIMING_WORDS.isdisjoint(words) and " ".join(words[:2]) not in _PHRASES:
        return False
    if words == ("origin",) and column in reading.series and not holds_dates(sheet, column):
        return False
    if sheet.words(column).any():  # `origin` may also be a country
        return bool((matches(sheet.text(column), r"\d") | sheet.absent(column)).mean() > 0.5)
    values, outcomes = sheet.values[:, column], reading.outcomes
    if np.isnan(values).all() or not (TIMING_WORDS | _UNIT_WORDS).issuperset(words):
        return False
    if words in (("h",), ("fh",)) and (
        "g" in map(str.lower, sheet.names) or (np.ptp(values) and not repeats_ids(values))
    ):
        return False  # one of the forecasters a, b, c and so on
    return not follows_outcomes(values, sheet.of([]), outcomes)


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
    spoken = [column for column in columns if _speaks_of_timing(reading, column)]
    reading.assign([c for c in timing_by_name(reading) if c not in reading.roles], "label", "its name speaks of timing")
    names = {c: " ".join(word for word in _words(reading, c) if word not in _OF_TIME) for c in spoken}
    cutoffs = [c for c in spoken if names[c] in _CUTOFFS and times_of(sheet, c, reading.options.dayfirst, True)]
    issues = [c for c in columns if _holds_issues(reading, c)]
    issues = [c for c in issues if c not in cutoffs and (reading.day != [c] or c in spoken)]
    leads = [c for c in spoken if " ".join(_words(reading, c)) in _LEADS and _is_steps(reading, c)]
    labels = [c for c in range(sheet.width) if c in reading.labels and c not in (*cutoffs, *issues, *leads)]
    time = [column for column in reading.day if column in labels] or time_columns(reading, labels)
    if not time and len(issues) > 1:  # such as `forecast_date` beside `issued`
        time = [issues.pop(next((n for n, c in enumerate(issues) if "forecast" in _words(reading, c)), -1))]
    if issues and time and "issued" not in timing and _is_later(reading, issues[0], time[0]):
        swaps = "forecast" in _words(reading, issues[0]) and not reading.day  # it may be the date that is forecast
        issues, time = (time[:1], issues[:1]) if swaps else ([], time)
    if time and (cutoffs or issues or timing):
        leads = []
    elif time and not leads and not reading.purpose.delayed:
        leads = [c for c in columns if _words(reading, c) in (("step",), ("steps",)) and _steps_ahead(reading, c, time)]
        if leads and _differ_in_outcome(reading, time):
            cutoffs, time = time[:1], []
    elif not time:  # a lone column of times is the time, unless a lead counts from it
        counts_from = bool(leads) or "lead" in timing
        cutoffs = cutoffs if counts_from else []
        issues = [column for column in issues if counts_from and column in spoken and not cutoffs]
    for role, found in (("cutoff", cutoffs), ("issued", issues), ("lead", leads)):
        if found and role not in timing and found[0] not in timing.values():
            timing[role] = found[0]
            if found[0] not in reading.series and (role != "lead" or not time or reading.options.repeats):
                reading.assign(found[:1], "timing", f"known by its name as --{role}")
    if reading.options.series is None and (is_backtest(sheet) or timing.keys() - {"lead"}):
        place_series(reading, [c for c in columns if sheet.name(c) == "unique_id"][:1], "the series of a backtest")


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


def _differ_in_outcome(reading: Reading, time: list[int]) -> bool:
    """Whether one date has several outcomes, so that it is the origin of its rows and not what they forecast."""
    outcome, key = reading.one("outcome"), [*reading.series, *time]
    return outcome is not None and count_keys(reading.sheet, [*key, outcome]) > count_keys(reading.sheet, key)


def _is_later(reading: Reading, column: int, time: int) -> bool:
    own, other = (times_of(reading.sheet, each, reading.options.dayfirst) for each in (column, time))
    if not own or not other or own.kind != other.kind:
        return False
    return bool((own.local >= (other.local + 1 if other.end is None else other.end)).mean() > 0.5)


def check_timing(reading: Reading) -> None:
    """Refuse or doubt each other column that could limit what a row may learn, unless something settles it."""
    sheet, timing = reading.sheet, reading.timing
    for role, column in timing.items():
        if reading.roles[column][0] in ("label", "ignored"):
            reading.assign([column], "timing", f"known by its name as --{role}")
    if reading.purpose.delayed:
        return
    lead = np.nan_to_num(sheet.values[:, timing["lead"]]).max() if "lead" in timing else 0
    settled = bool(timing.keys() - {"lead"}) or lead > 1 or reading.options.lead is not None
    for column in _open_columns(reading):
        speaks = _speaks_of_timing(reading, column)
        if column in reading.time or (settled and not (speaks and _words(reading, column)[0] == "cutoff")):
            continue
        fix = f"Say what it holds with {_OPTIONS}, say when outcomes arrive with --batch and --delay, or give "
        fix += f"{sheet.flags('ignore', [column])}."
        if speaks and _could_limit(reading, column):
            raise InputError(f"The {sheet.title(column)} may say when each forecast was made, or how far ahead. {fix}")
        if reading.time and holds_dates(sheet, column) and _could_limit(reading, column):
            reading.doubts.append(
                f"The {sheet.title(column)} holds other times than {sheet.titles(reading.time)}. If either says when "
                f"each forecast was made, rows learn from outcomes that were not yet known. {fix}"
            )


def _could_limit(reading: Reading, column: int) -> bool:
    """Whether some reading of a column would change what a row may learn. One that cannot be read might."""
    sheet = reading.sheet
    try:
        other = times_of(sheet, column, reading.options.dayfirst)
        if other is None:
            return True
        if other.kind != "calendar" and _POINTS_IN_TIME.isdisjoint(_words(reading, column)):  # a lead
            return bool(np.nanmax(other.start) > 1) or other.kind != "numbers"
        if not reading.time:
            return False
        time = time_parts(reading)[0]
        both_ends = all(_SPAN_WORDS.intersection(_words(reading, each)) for each in (column, reading.time[0]))
        role = "cutoff" if both_ends or {"cutoff", "origin"} & set(_words(reading, column)) else "issued"
        may_be_the_time = 2 * len(np.unique(other.start)) >= len(np.unique(time.start))
        return _limits(role, time, other) or (may_be_the_time and _limits(role, other, time))
    except InputError:
        return True


def _limits(role: str, time: Times, made: Times) -> bool:
    """Whether `made` keeps from some row the outcome of an earlier time."""
    ready, known_at = arrival(role, time, made)
    known, earlier = np.searchsorted(np.unique(ready), known_at, "right"), np.searchsorted(np.unique(ready), ready)
    return bool((known < earlier).any())


def timing_by_name(reading: Reading) -> list[int]:
    return [c for c in _open_columns(reading) if _speaks_of_timing(reading, c) or _holds_issues(reading, c)]


def unheeded_timing(reading: Reading) -> str | None:
    """In forecasts that are not read for combining, a column that would limit what a row may learn."""
    if not reading.purpose.loss or reading.purpose.combining:
        return None
    spoken = timing_by_name(reading)
    time = time_columns(reading, [column for column in reading.labels if column not in spoken]) if spoken else []
    found = [column for column in spoken if _could_limit(replace(reading, time=time), column)]
    return reading.sheet.title(found[0]) if found else None
