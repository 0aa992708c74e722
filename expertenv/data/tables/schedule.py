"""For `combine`: the order in which a table's rows are forecast, and which outcomes each row may learn from.

A row may learn only from outcomes that were known when its forecasts were made. Three kinds of column say when that
was, and are called columns of timing:

- "cutoff" has the last time whose outcome was known.
- "issued" has the time at which the forecasts were made. Only the outcomes of earlier times were known.
- "lead" has the number of steps by which the forecasts look ahead.

Each such column becomes a `Limit`, and the limits together give the number of outcomes that each row knows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from expertenv.core import Floats, Ids, InputError, format_count
from expertenv.data.tables.arrange import ArrangedTable, refuse_missing_times
from expertenv.data.tables.cells.keys import joint_ranks, key_ids, key_text
from expertenv.data.tables.cells.periods import DAY, period_ends, starts_a_month
from expertenv.data.tables.cells.times import Times, times_of
from expertenv.data.tables.reading import Reading

_LIMIT_SENTENCES = {
    "cutoff": "No row learns from an outcome after its {}.",
    "issued": "No row learns from an outcome at or after its {}.",
    "lead": "Each row learns only from outcomes that are at least as many steps older as its {} says.",
}
# Computed times and gaps are rounded to so many decimals, so that rounding errors do not make equal ones differ.
_TIME_DECIMALS = 6
_GAP_DECIMALS = 9


class Limit(NamedTuple):
    """A limit on what rows may learn: row i may learn the outcome of row j only if `ready[j] <= made[i]`."""

    ready: Floats
    """When each row's outcome becomes known."""
    made: Floats
    """When each row's forecasts are made."""


@dataclass(frozen=True)
class SeriesRows:
    """The rows of one series, in the order in which they are forecast."""

    name: str | None
    rows: Ids
    """Indices into the table's rows."""
    known: Ids | None = None
    """For each of `rows`, how many of the series' first outcomes it may learn from. None if the table sets no limit."""
    has_timing: bool = False
    """Whether a column of timing set `known`. If not, it only keeps a row from learning from others of its own time."""


def steps_within_series(times: np.ndarray, series: Ids) -> np.ndarray:
    """Return the change in time from each row to the next row of the same series."""
    order = np.argsort(series, kind="stable")
    is_same_series = np.diff(series[order]) == 0
    return np.diff(times[order])[is_same_series]


def parse_time_columns(reading: Reading) -> list[Times]:
    """Parse the columns of the time that is forecast, such as a date and an hour. Stop at one that holds no times."""
    parts = []
    for column in reading.time:
        # Unless they are compared with a column of timing, only the order of the times matters.
        times = times_of(reading.sheet, column, reading.options.dayfirst, order_only=not reading.timing)
        if times is None:
            break
        refuse_missing_times(reading.sheet, column, times.start)
        parts.append(times)
    return parts


def has_exact_times(reading: Reading) -> bool:
    """Whether every column of the time can be parsed, so that rows whose parsed times are equal are for one time."""
    return len(parse_time_columns(reading)) == len(reading.time)


def schedule_rows(reading: Reading, table: ArrangedTable) -> tuple[list[SeriesRows], str]:
    """Put each series' rows in order, and count the outcomes that each knows. Also return sentences that say how."""
    is_ordered_by_time = bool(reading.time) and (reading.order == "time" or _has_cutoff_or_issued(reading))
    parts = parse_time_columns(reading) if is_ordered_by_time else []
    series = key_ids(reading.sheet, reading.series)
    times, limits = _find_times_and_limits(reading, parts, _rank_rows(reading, table, parts), series)

    # So far each array has an entry for each row of the sheet. From here on, it has one for each day of the table.
    times = _max_per_day(table, times.astype(np.float64))
    series = series[table.rows]
    limits = [_limit_per_day(table, limit) for limit in limits]

    steps = steps_within_series(times, series)
    order = _sort_days(times, series, steps, limits)
    description = _describe_order(reading, times, series, steps, is_sorted_by_time=bool(parts))
    if limits or (parts and has_exact_times(reading)):
        limits.append(Limit(ready=times, made=_just_before(times)))  # no row learns from another of its own time

    series_ends = np.bincount(series).cumsum()
    rows_by_series = np.split(order, series_ends[:-1])
    names: list[str | None] = [None]
    if reading.series:
        first_days = [rows[0] for rows in rows_by_series]
        names = key_text(reading.sheet.take(table.rows[first_days]), reading.series).tolist()
    all_series = []
    for name, rows in zip(names, rows_by_series, strict=True):
        known = _count_known_outcomes(rows, limits)
        all_series.append(SeriesRows(name=name, rows=rows, known=known, has_timing=bool(reading.timing)))
    return all_series, description


def _has_cutoff_or_issued(reading: Reading) -> bool:
    return "cutoff" in reading.timing or "issued" in reading.timing


def _just_before(times: Floats) -> Floats:
    """Return the next smaller floats, which turns the `<=` of a `Limit` into `<`."""
    return np.nextafter(times, -np.inf)


def _rank_rows(reading: Reading, table: ArrangedTable, parts: list[Times]) -> Ids:
    """Give each row of the sheet a number that rises with its time, or with no times its place in the given order."""
    if parts:
        return joint_ranks([part.start for part in parts])
    if reading.order == "reversed":
        return -table.days
    return table.days


def _min_per_day(table: ArrangedTable, values: np.ndarray) -> Floats:
    """Reduce a value for each row of the sheet to the least for each day, passing over NaN and dropped repeats."""
    is_kept = table.days >= 0
    minima = np.full(len(table.rows), np.nan)
    np.fmin.at(minima, table.days[is_kept], values[is_kept])
    return minima


def _max_per_day(table: ArrangedTable, values: np.ndarray) -> Floats:
    return -_min_per_day(table, -values)


def _limit_per_day(table: ArrangedTable, limit: Limit) -> Limit:
    """Reduce a limit on the rows of the sheet to one on the days. Where a day's rows differ, take the strictest."""
    ready = _max_per_day(table, limit.ready)
    made = _min_per_day(table, limit.made)
    # A day with no forecast may have no timing. It counts as made when its outcome is ready.
    return Limit(ready, np.where(np.isnan(made), ready, made))


def _sort_days(times: Floats, series: Ids, steps: np.ndarray, limits: list[Limit]) -> Ids:
    """Sort the days by series, then by when their forecasts were made, then by time, and last by place in the file."""
    file_order = np.arange(len(series))
    runs_backwards = (steps <= 0).all() and steps.any()
    if runs_backwards and not limits:
        file_order = -file_order
    made_keys = [limit.made for limit in reversed(limits)]
    return np.lexsort((file_order, times, *made_keys, series))  # lexsort sorts by its last key first


def _count_known_outcomes(rows: Ids, limits: list[Limit]) -> Ids | None:
    """For each of one series' sorted `rows`, count the outcomes that all the `limits` let it learn from."""
    if not limits:
        return None
    counts_by_limit = []
    for limit in limits:
        # Outcomes are learned in the order of their forecasts, so one that is still due holds up those behind it.
        learned_at = np.maximum.accumulate(limit.ready[rows])
        counts_by_limit.append(np.searchsorted(learned_at, limit.made[rows], side="right"))
    counts = np.min(counts_by_limit, axis=0)
    # Nothing can be unlearned, so a row may know no more than any later row.
    return np.minimum.accumulate(counts[::-1])[::-1]


def _describe_order(reading: Reading, times: Floats, series: Ids, steps: np.ndarray, is_sorted_by_time: bool) -> str:
    """Say in which order the rows are combined, and what limits their learning."""
    sheet = reading.sheet
    sentences = [_LIMIT_SENTENCES[role].format(sheet.title(column)) for role, column in reading.timing.items()]
    if _has_cutoff_or_issued(reading):
        return " ".join(sentences)
    if not is_sorted_by_time:
        oldest = "last" if reading.order == "reversed" else "first"
        return " ".join([f"The rows are taken in the order given, the {oldest} as the oldest.", *sentences])

    if has_exact_times(reading):
        n_repeats = int(pd.Index(joint_ranks([series, times])).duplicated().sum())
        if n_repeats > 0:
            repeats = format_count(n_repeats, "repeat")
            sentences.append(f"Rows of the same time do not learn from each other ({repeats}).")
    remark = ", which is not as given" if (steps < 0).any() else ""
    return " ".join([f"The rows are combined in the order of {sheet.titles(reading.time)}{remark}.", *sentences])


def _find_times_and_limits(
    reading: Reading, parts: list[Times], ranks: Ids, series: Ids
) -> tuple[np.ndarray, list[Limit]]:
    """Return a number for each row of the sheet that rises with its time, and the limits that the timing sets.

    The numbers are `ranks`, unless the table's times must be worked out from its timing.
    """
    # `origins` ends up with the columns that say when forecasts were made: "cutoff", "issued", both or neither.
    origins = {role: _read_timing_column(reading, role, column) for role, column in reading.timing.items()}
    leads = None
    if "lead" in origins:
        leads = np.fmax(origins.pop("lead").start, 1)  # even at a lead of 0, a row cannot know its own outcome

    # An origin can be compared with one column of times, or with the date of a date and an hour.
    has_comparable_time = len(parts) == 1 or (len(parts) > 1 and parts[0].kind == "calendar")
    if origins and not has_comparable_time:
        role = next(iter(origins))
        if leads is None or len(origins) > 1 or reading.time:
            raise _no_comparable_time_error(reading, role, n_time_parts=len(parts))
        limit = _limit_from_origin_and_lead(role, origins[role], leads, series)
        return limit.ready, [limit]

    limits = []
    for role, origin in origins.items():
        titles = reading.sheet.titles([reading.time[0], reading.timing[role]])
        # If a date has rows for several hours, not all its outcomes are known at a cutoff of that date. The cutoff is
        # then treated as a time of issue, which is stricter.
        treated_as = role if len(parts) == 1 else "issued"
        limits.append(
            limit_from_timing(treated_as, parts[0], origin, titles=titles, instead=_suggest_ignoring(reading, role))
        )
    if leads is not None:
        single_time = parts[0] if len(parts) == 1 else None
        ticks, step_sizes = _measure_steps(single_time, ranks, series)
        made = (ticks - leads * step_sizes).round(_TIME_DECIMALS)
        limits.append(Limit(ready=ticks.round(_TIME_DECIMALS), made=made))
    return ranks, limits


def _limit_from_origin_and_lead(role: str, origin: Times, leads: Floats, series: Ids) -> Limit:
    """Return the limit for a table with no column of the time. Each row is for `leads` steps after its `origin`."""
    made, step_sizes = _measure_steps(origin, joint_ranks([origin.start]), series)
    made = made.round(_TIME_DECIMALS)
    ready = (made + leads * step_sizes).round(_TIME_DECIMALS)
    if role == "cutoff":
        return Limit(ready, made)
    return Limit(ready, _just_before(made))


def _no_comparable_time_error(reading: Reading, role: str, n_time_parts: int) -> InputError:
    """Make the error for a "cutoff" or "issued" column that has no column of times to be compared with."""
    sheet = reading.sheet
    if n_time_parts > 1:
        fix = f"Join {sheet.titles(reading.time)} into one, such as 2024-03 or 2024-W05."
    else:
        fix = "Name it with --day, or how far ahead it is with --lead."
    return InputError(
        f"The {sheet.title(reading.timing[role])} needs the time that is forecast, as one column of times. "
        f"{fix} Or {_suggest_ignoring(reading, role)}"
    )


def _suggest_ignoring(reading: Reading, role: str) -> str:
    """Return the end of an error message, which says how to do without the column of timing that has `role`."""
    flag = reading.sheet.flags("ignore", [reading.timing[role]])
    return f"give {flag} in its place, and say with --batch and --delay when outcomes arrive."


def _read_timing_column(reading: Reading, role: str, column: int) -> Times:
    """Parse a column of timing. Only a row with no forecast may leave it empty."""
    sheet = reading.sheet
    times = times_of(sheet, column, reading.options.dayfirst)
    if times is None or (role == "lead" and not _are_whole_numbers(times)):
        expected = "whole numbers of steps" if role == "lead" else "times that can be put in order"
        raise InputError(
            f"For --{role}, {sheet.title(column)} must hold {expected}. "
            f"Correct it, or {_suggest_ignoring(reading, role)}"
        )

    empty_rows = np.flatnonzero(np.isnan(times.start))
    forecast_columns = reading.having("expert", "value")
    has_forecast = ~np.isnan(sheet.values[empty_rows][:, forecast_columns]).all(axis=1)
    if reading.outcome_name is not None:  # in this long table, some rows hold outcomes in place of forecasts
        name_column = reading.having("expert name")[0]
        names = sheet.text(name_column).take(empty_rows).to_numpy(zero_copy_only=False)
        has_forecast &= names != reading.outcome_name
    if has_forecast.any():
        place = sheet.where(empty_rows[has_forecast.argmax()], column)
        raise InputError(
            f"{place} is missing on a row with a forecast. Fill it in, or {_suggest_ignoring(reading, role)}"
        )
    return times


def _are_whole_numbers(times: Times) -> bool:
    return times.kind == "numbers" and not (times.start % 1 > 0).any()


def _measure_steps(times: Times | None, ranks: Ids, series: Ids) -> tuple[Floats, Floats]:
    """Return each row's time in a unit in which steps are even, and the size of one step of its series in that unit.

    If there are no `times`, or they have no such unit, the consecutive `ranks` of a series count as one step apart.
    """
    if times is not None:
        ticks, unit = times.ticks()
        if unit is not None:
            are_whole_dates = times.end is not None and unit == "microsecond"
            if are_whole_dates and not np.isnan(ticks).any():
                ticks = _skip_weekends(times, ticks)
            return ticks, _find_commonest_gaps(ticks, series)
    return joint_ranks([series, ranks]).astype(np.float64), np.ones(len(ranks))


def _skip_weekends(times: Times, ticks: Floats) -> Floats:
    """Count daily dates in business days if none is on a weekend, so that Monday is one step after Friday.

    For any other dates, `ticks` is returned as it is.
    """
    dates = times.stamps().astype("datetime64[D]")
    if not np.is_busday(dates).all():
        return ticks
    gaps_in_days = np.diff(np.unique(dates)).astype(int)
    if not (gaps_in_days == 1).any():
        return ticks
    return np.busday_count(dates.min(), dates).astype(np.float64)


def _find_commonest_gaps(ticks: Floats, series: Ids) -> Floats:
    """Return for each row the commonest gap between the distinct `ticks` of its series, or 1 if the series has none."""
    distinct = pd.DataFrame({"series": series, "tick": ticks}).dropna().drop_duplicates().sort_values("tick")
    distinct["gap"] = distinct.groupby("series")["tick"].diff().round(_GAP_DECIMALS)
    gap_counts = distinct.groupby(["series", "gap"]).size()
    commonest_first = gap_counts.sort_values(ascending=False, kind="stable").reset_index()
    gap_of_series = commonest_first.drop_duplicates("series").set_index("series")["gap"]
    return gap_of_series.reindex(series).fillna(1.0).to_numpy()


def limit_from_timing(role: str, time: Times, made: Times, titles: str = "", instead: str = "") -> Limit:
    """Return the limit that a "cutoff" or "issued" column sets, as `role` says.

    `time` has the time that each row is for, and `made` has that column. `titles` names the two columns in an error
    message, and `instead` ends the message with another way out.
    """
    if time.kind != made.kind:
        raise InputError(f"The times in {titles} are of different kinds. Write them alike, or {instead}")
    if _are_first_days(time):
        if role == "cutoff":
            made = _extend_cutoffs_to_periods(made, time)
        time = replace(time, end=period_ends(time.local, time.local))

    # Whole dates and periods have an `end`. Instants, such as 2024-01-31 14:00, and plain numbers have none.
    if role == "cutoff" and time.end is not None and made.end is not None:
        return Limit(ready=time.end, made=made.end)
    if time.end is None and made.end is not None and made.offset is None:
        # `made` has plain dates, with no hour to shift into a zone. So `time` is taken as its clock shows it.
        time = Times(time.local, time.kind)
    only_one_has_zone = (time.offset is None) != (made.offset is None)
    is_for_plain_dates = time.end is not None and time.offset is None
    if only_one_has_zone and not is_for_plain_dates:
        raise InputError(f"Of {titles}, only one has a time zone. Give both a zone or neither, or {instead}")

    if time.end is None:
        if role == "cutoff":
            return Limit(ready=time.start, made=made.start)
        return Limit(ready=time.start, made=_just_before(made.start))
    # A date's outcome is known only when that date has ended, so a forecast knows what was known at the last midnight.
    made_local = _convert_to_clock_of_dates(made, time)
    return Limit(ready=time.end, made=made_local - made_local % DAY)


def _are_first_days(times: Times) -> bool:
    """Whether all times are single days that start a month, which is how pandas writes months, quarters and years."""
    if times.end is None:
        return False
    is_first_day = starts_a_month(times.local) & (times.end == times.local + DAY)
    return bool((is_first_day | np.isnan(times.start)).all())


def _extend_cutoffs_to_periods(cutoffs: Times, time: Times) -> Times:
    """Make a cutoff on the first of a month stand for the period that starts there, as the rows' own times do."""
    if cutoffs.end is None:
        return cutoffs
    is_one_day = cutoffs.end == cutoffs.local + DAY  # a cutoff written as a month has its end already
    extended_ends = np.fmax(cutoffs.end, period_ends(cutoffs.local, time.local))
    return replace(cutoffs, end=np.where(is_one_day, extended_ends, cutoffs.end))


def _convert_to_clock_of_dates(times: Times, dates: Times) -> Floats:
    """Return `times` on the local clock of `dates`. If the dates have no zone, the times stay as they are written."""
    if dates.offset is None:
        return times.local
    # The offset from UTC varies with summer time. Each time takes that of the next of the dates, or else of the last.
    starts, first_rows = np.unique(dates.start, return_index=True)
    next_dates = np.searchsorted(starts, times.start).clip(max=len(first_rows) - 1)
    return times.start + dates.offset[first_rows[next_dates]]
