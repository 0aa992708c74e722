"""For combining: decide which columns say when a forecast was made.

A row's *time* is the time that it forecasts. The row may learn only from outcomes that were known when its forecast was
made, and a column of *timing* says when that was, in one of three roles:

- "cutoff": the last time whose outcome the forecaster had seen.
- "issued": the time at which the forecast was made.
- "lead": the number of steps by which the forecast looks ahead.

A column *limits learning* if it withholds from some row the outcome of an earlier time.

`place_timing` gives the roles to columns whose names `timing_names.py` recognises. `check_timing` refuses a table in
which a name suggests timing that is not in use. `unexplained.py` then warns of any other column that might be timing.
"""

from dataclasses import dataclass, replace

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys
from expertenv.data.tables.cells.times import Times, times_of
from expertenv.data.tables.plan.labels import names_experts, place_series
from expertenv.data.tables.plan.order import time_columns
from expertenv.data.tables.plan.timing_names import (
    holds_cutoffs,
    holds_issue_times,
    holds_leads,
    holds_steps_ahead,
    name_words,
    suggests_timing,
)
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Reading
from expertenv.data.tables.schedule import limit_from_timing

_SPAN_WORDS = frozenset(["start", "begin", "from", "end", "to", "until"])
"""Two columns with such words in their names are the ends of a span of time."""
_POINT_IN_TIME_WORDS = frozenset(["cutoff", "origin", "issue", "issued", "vintage", "asof", "as", "date"])
"""Under a name with one of these words, numbers are times and not leads."""


@dataclass
class _Candidates:
    """The columns that may tell the time, and those that may fill each role of timing, with the best one first."""

    time: list[int]
    cutoffs: list[int]
    issues: list[int]
    leads: list[int]


def _read_times(reading: Reading, column: int) -> Times:
    """The times in a column. If it holds none, the result is a placeholder of a kind that no real times have."""
    times = times_of(reading.sheet, column, reading.options.dayfirst)
    return Times(np.zeros(1), "no times") if times is None else times


def _has_cutoff_or_issued(reading: Reading) -> bool:
    return "cutoff" in reading.timing or "issued" in reading.timing


def _undecided_columns(reading: Reading) -> list[int]:
    """The named columns that may still turn out to be timing. They include labels and those of --where and --series."""
    sheet = reading.sheet
    chosen_experts = reading.options.columns or ()
    decided = {*reading.having("outcome", "expert", "expert name", "value"), *reading.timing.values()}
    for column, (role, reason) in reading.roles.items():
        if role == "ignored" and reason == GIVEN_AS_OPTION:
            decided.add(column)
    for column, name in enumerate(sheet.names):
        if name in chosen_experts and column not in reading.roles:
            decided.add(column)
    return [column for column in range(sheet.width) if column not in decided and sheet.name(column)]


def columns_named_as_timing(reading: Reading) -> list[int]:
    """The undecided columns whose names suggest timing."""
    columns = _undecided_columns(reading)
    return [column for column in columns if suggests_timing(reading, column) or holds_issue_times(reading, column)]


# Giving the roles


def place_timing(reading: Reading) -> None:
    """Fill in `reading.timing` from the names of the columns, for the roles that no option gives.

    This runs before the layout is inferred, so that columns of timing are not taken for experts or for keys.
    """
    undecided = _undecided_columns(reading)
    named = columns_named_as_timing(reading)
    reading.assign([column for column in named if column not in reading.roles], "label", "its name speaks of timing")

    candidates = _find_candidates(reading, named, undecided)
    _resolve_conflicts(reading, candidates)

    timing = reading.timing
    for role, columns in (("cutoff", candidates.cutoffs), ("issued", candidates.issues), ("lead", candidates.leads)):
        if not columns or role in timing or columns[0] in timing.values():
            continue
        column = columns[0]
        timing[role] = column
        # Beside a time, a lead stays a label for now, so that several leads are refused as several series.
        stays_label = role == "lead" and bool(candidates.time) and not reading.options.repeats
        if column not in reading.series and not stays_label:
            reading.assign([column], "timing", f"known by its name as --{role}")

    if reading.options.series is None and (is_backtest(reading.sheet) or _has_cutoff_or_issued(reading)):
        _place_unique_id(reading, undecided, candidates.time)


def _find_candidates(reading: Reading, named: list[int], undecided: list[int]) -> _Candidates:
    """Sort the columns whose names suggest timing (`named`) by role, and find the time among the other labels."""
    cutoffs = [column for column in named if holds_cutoffs(reading, column)]
    issues = [column for column in named if holds_issue_times(reading, column) and column not in cutoffs]
    leads = [column for column in named if holds_leads(reading, column)]

    labels = [column for column in sorted(reading.labels) if column not in (*cutoffs, *issues, *leads)]
    time = [column for column in reading.day if column in labels]
    if not time:
        time = time_columns(reading, labels)

    if time and not reading.purpose.delayed:
        leads += [column for column in undecided if holds_steps_ahead(reading, column, time)]
    if "lead" in reading.timing:
        leads = [reading.timing["lead"]]
    else:  # a lead of one step withholds no outcome
        leads = [column for column in leads if np.nanmax(reading.sheet.values[:, column]) > 1]
    return _Candidates(time=time, cutoffs=cutoffs, issues=issues, leads=leads)


def _resolve_conflicts(reading: Reading, candidates: _Candidates) -> None:
    """Change `candidates` where one of them is really the time, or where one role makes another needless."""
    has_other_times = (
        candidates.time or candidates.cutoffs or len(candidates.issues) > 1 or _has_cutoff_or_issued(reading)
    )
    if candidates.issues and has_other_times:
        candidates.time, candidates.issues = _choose_time_and_issue(reading, candidates.time, candidates.issues)

    time = candidates.time
    if not time:
        if not candidates.leads:  # a lone column of times is the time, whatever its name
            candidates.cutoffs = []
            candidates.issues = []
        return

    if candidates.cutoffs or "cutoff" in reading.timing or _issue_limits_learning(reading, time, candidates.issues):
        candidates.leads = []  # a lead is not needed, and may count in another unit than the steps between rows
        return

    has_only_lead = bool(candidates.leads) and not candidates.issues
    if has_only_lead and not reading.day and _time_is_cutoff(reading, time, candidates.leads[0]):
        candidates.cutoffs = time[:1]
        candidates.time = []


def _choose_time_and_issue(reading: Reading, time: list[int], issues: list[int]) -> tuple[list[int], list[int]]:
    """Return the columns of the time, and the column of the time of issue as a list that may be empty.

    The column of `issues` with the earliest times is the time of issue, unless it is later than the time.
    """
    clock = _read_times(reading, issues[0])
    issues = sorted(issues, key=lambda column: np.nanmedian(_read_times(reading, column).on_clock_of(clock)))
    earliest = issues[0]
    if not time:  # the latest one is the time that is forecast
        if len(issues) == 1:
            return [earliest], []
        return [issues[-1]], [earliest]

    if not _is_mostly_later(reading, earliest, time[0]):
        return time, [earliest]
    if "forecast" in name_words(reading, earliest) and not reading.day:
        return [earliest], time[:1]  # `forecast_date` is the date that is forecast, and the other is the time of issue
    return time, []


def _is_mostly_later(reading: Reading, column: int, time_column: int) -> bool:
    """Whether on most rows the time in `column` is after the time, or the whole day or period, in `time_column`."""
    times = _read_times(reading, column)
    row_times = _read_times(reading, time_column)
    if times.kind != row_times.kind:
        return False
    first_later_time = row_times.local + 1 if row_times.end is None else row_times.end
    return bool((times.on_clock_of(row_times) >= first_later_time).mean() > 0.5)


def _time_is_cutoff(reading: Reading, time: list[int], lead: int) -> bool:
    """Whether the outcome of a date depends on the lead, which shows that the date is the cutoff of its rows."""
    outcome = reading.one("outcome")
    if outcome is None or len(time) > 1:
        return False
    known_rows = np.flatnonzero(~reading.sheet.absent(outcome))
    if len(known_rows) == 0:
        return False
    # Under a name such as `horizon`, the rows of a date may instead be several series, each with its own outcome.
    is_one_series = "lead" in reading.timing or name_words(reading, lead)[0].startswith("step")
    if not is_one_series:
        return False

    sheet = reading.sheet.take(known_rows)
    date_key = [*reading.series, *time]
    one_outcome_per_lead = count_keys(sheet, [*date_key, lead]) == count_keys(sheet, [*date_key, lead, outcome])
    return one_outcome_per_lead and count_keys(sheet, [*date_key, outcome]) > count_keys(sheet, date_key)


def _place_unique_id(reading: Reading, undecided: list[int], time: list[int]) -> None:
    """Make a backtest's column `unique_id` the series, unless it only repeats the names of the forecasters."""
    id_columns = [column for column in undecided if reading.sheet.name(column) == "unique_id"][:1]
    if id_columns and _repeats_forecaster(reading, id_columns[0], time):
        reading.assign(id_columns, "ignored", "repeats the forecaster's name")
    else:
        place_series(reading, id_columns, "the series of a backtest")


def _repeats_forecaster(reading: Reading, column: int, time: list[int]) -> bool:
    """Whether a column has exactly one value for each forecaster of a long table, and so names no series."""
    sheet = reading.sheet
    n_values = count_keys(sheet, [column])
    if n_values == 1:
        return False
    outcomes_differ_at_one_time = count_keys(sheet, [*time, *reading.having("outcome")]) > count_keys(sheet, time)
    if outcomes_differ_at_one_time:  # as those of several series do
        return False

    name_columns = reading.having("expert name")
    if not name_columns:
        name_columns = [label for label in reading.labels if names_experts(sheet, label)]
    return any(n_values == count_keys(sheet, [name]) == count_keys(sheet, [name, column]) for name in name_columns)


# Checking for timing that is not in use


def check_timing(reading: Reading) -> None:
    """If no timing is in use, refuse a column whose name suggests timing and that could limit learning.

    This runs after the layout is planned. It first gives the role "timing" to a lead that stayed a label until then.
    """
    sheet = reading.sheet
    timing = reading.timing
    for role, column in timing.items():
        current_role, _ = reading.roles[column]
        if current_role in ("label", "ignored"):
            reading.assign([column], "timing", f"known by its name as --{role}")

    if reading.purpose.delayed or "cutoff" in timing or "lead" in timing:
        return
    if _issue_limits_learning(reading, reading.time, issues=[]):
        return
    for column in _undecided_columns(reading):
        if column not in reading.time and suggests_timing(reading, column) and _could_limit_learning(reading, column):
            raise InputError(
                f"The {sheet.title(column)} may say when each forecast was made, or how far ahead. Say what it holds "
                "with --cutoff, --issued or --lead (in whole steps), or say when outcomes arrive with --batch and "
                f"--delay. Only if it is no timing, give {sheet.flags('ignore', [column])}."
            )


def unused_timing_title(reading: Reading) -> str | None:
    """For forecasts that are not read for combining, the title of a column that could limit learning, or None.

    The plan keeps this title, so that `combine` can refuse the source later.
    """
    if not reading.purpose.loss or reading.purpose.combining:
        return None
    named = columns_named_as_timing(reading)
    if not named:
        return None
    other_labels = [column for column in reading.labels if column not in named]
    with_time = replace(reading, time=time_columns(reading, other_labels))
    limiting = [column for column in named if _could_limit_learning(with_time, column)]
    return reading.sheet.title(limiting[0]) if limiting else None


def trial_readings(reading: Reading, column: int, role: str) -> list[Reading]:
    """Return copies of `reading` for the ways to read a second column of times.

    In the first, `column` has the `role` and says when forecasts were made. In the second, `column` is the time that is
    forecast, and the column that was taken for the time has the `role`. The second is omitted if `column` has fewer
    than half as many distinct values as that column.
    """
    time_column = reading.time[0]
    are_ends_of_span = all(_SPAN_WORDS.intersection(name_words(reading, end)) for end in (column, time_column))
    if are_ends_of_span:
        role = "cutoff"  # as with `start` and `end`: each span starts where the last one ends
    trials = [replace(reading, timing={role: column})]
    if 2 * count_keys(reading.sheet, [column]) >= count_keys(reading.sheet, [time_column]):
        trials.append(replace(reading, time=[column, *reading.time[1:]], timing={role: time_column}))
    return trials


def _issue_limits_learning(reading: Reading, time: list[int], issues: list[int]) -> bool:
    """Whether the time of issue could limit learning. Its column is the one in use, or else the first of `issues`."""
    if "issued" in reading.timing:
        column = reading.timing["issued"]
    elif issues:
        column = issues[0]
    else:
        return False
    return _could_limit_learning(replace(reading, time=time), column, also_as_time=False)


def _could_limit_learning(reading: Reading, column: int, also_as_time: bool = True) -> bool:
    """Whether a column would limit learning in the role that its name suggests. A column that cannot be read might.

    With `also_as_time`, the column is also tried as the time that is forecast.
    """
    words = name_words(reading, column)
    try:
        times = times_of(reading.sheet, column, reading.options.dayfirst)
        if times is None:
            return True
        is_lead = times.kind != "calendar" and _POINT_IN_TIME_WORDS.isdisjoint(words)
        if is_lead:  # only a lead of at most one step is known to withhold nothing
            return bool(np.nanmax(times.start) > 1) or times.kind != "numbers"
        if not reading.time:
            return False
        role = "cutoff" if "cutoff" in words or "origin" in words else "issued"
        trials = trial_readings(reading, column, role)
        if not also_as_time:
            trials = trials[:1]
        return any(_limits_learning(trial) for trial in trials)
    except InputError:
        return True


def _limits_learning(trial: Reading) -> bool:
    """Whether the only column of timing in `trial` withholds from some row the outcome of an earlier time."""
    ((role, column),) = trial.timing.items()
    # For each row: when its own outcome becomes known, and up to when its forecaster knew the outcomes.
    outcome_ready, known_until = limit_from_timing(role, _read_times(trial, trial.time[0]), _read_times(trial, column))
    ready_times = np.unique(outcome_ready)
    n_known = np.searchsorted(ready_times, known_until, side="right")
    n_earlier = np.searchsorted(ready_times, outcome_ready)
    return bool((n_known < n_earlier).any())
