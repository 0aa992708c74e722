"""The order in which rows are forecast, and which outcomes each of them could have known."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from expertenv.core import Floats, Ids, InputError, format_count
from expertenv.data.tables.arrange import Arranged, complete
from expertenv.data.tables.cells.keys import joint_ranks, key_ids, key_text
from expertenv.data.tables.cells.periods import DAY, period_ends, starts_a_month
from expertenv.data.tables.cells.times import Times, times_of
from expertenv.data.tables.reading import Reading

Limit = tuple[Floats, Floats]
"""When each row's outcome is ready, and when each row is made. A row knows those that are ready by then."""
_LIMITS = {
    "cutoff": "No row learns from an outcome after its {}.",
    "issued": "No row learns from an outcome at or after its {}.",
    "lead": "Each row learns only from outcomes that are at least as many steps older as its {} says.",
}


@dataclass(frozen=True)
class SeriesRows:
    """One series."""

    name: str | None
    rows: Ids
    """Its rows of the table, in the order in which they are forecast."""
    known: Ids | None = None
    """For each of them, the most outcomes that can have arrived, if the table says."""
    has_timing: bool = False
    """Whether a column of timing holds outcomes back, and not just the rule that no row learns from its own time."""


def steps_within(times: np.ndarray, series: Ids) -> np.ndarray:
    """From each row to the next of its series."""
    order = np.argsort(series, kind="stable")
    return np.diff(times[order])[np.diff(series[order]) == 0]


def time_parts(reading: Reading) -> list[Times]:
    """The times in the plan's columns of the time, up to the first that holds none."""
    parts = []
    for column in reading.time:
        if not (times := times_of(reading.sheet, column, reading.options.dayfirst, order_only=not reading.timing)):
            break
        complete(reading.sheet, column, times.start)
        parts.append(times)
    return parts


def is_exact(reading: Reading) -> bool:
    """Whether rows with equal `time_parts` are for one time."""
    return len(time_parts(reading)) == len(reading.time)


def schedule(reading: Reading, table: Arranged) -> tuple[list[SeriesRows], str]:
    """The rows of each series, and a sentence on their order."""
    sheet, kept = reading.sheet, table.days >= 0

    def earliest(values: np.ndarray) -> Floats:
        """For each day, the least value among its rows of the sheet."""
        least = np.full(len(table.rows), np.nan)
        np.fmin.at(least, table.days[kept], values[kept])
        return least

    by_time = bool(reading.time) and (reading.order == "time" or bool(reading.timing.keys() - {"lead"}))
    parts, series = time_parts(reading) if by_time else [], key_ids(sheet, reading.series)
    in_file = -table.days if reading.order == "reversed" else table.days
    times, limits = _limits(reading, parts, joint_ranks([p.start for p in parts]) if parts else in_file, series)
    times, series = -earliest(-times.astype(np.float64)), series[table.rows]
    limits = [(-earliest(-ready), earliest(made)) for ready, made in limits]
    limits = [(ready, np.where(np.isnan(made), ready, made)) for ready, made in limits]  # rows with no forecast
    steps, rows = steps_within(times, series), np.arange(len(series))
    ties = -rows if (steps <= 0).all() and steps.any() and not limits else rows  # a file that runs backwards
    order = np.lexsort((ties, times, *(made for _, made in limits[::-1]), series))
    note = _note(reading, bool(parts), steps, times, series)
    if limits or (parts and is_exact(reading)):
        limits.append((times, np.nextafter(times, -np.inf)))
    groups = np.split(order, np.bincount(series).cumsum()[:-1])
    firsts = table.rows[[own[0] for own in groups]]
    names = key_text(sheet.take(firsts), reading.series).tolist() if reading.series else [None]
    named = zip(names, groups, strict=True)
    return [SeriesRows(name, own, _known(own, limits), bool(reading.timing)) for name, own in named], note


def _known(rows: Ids, limits: list[Limit]) -> Ids | None:
    """Outcomes are learned in the order of their forecasts, so one that is still due holds up those behind it."""
    if not limits:
        return None
    counts = [np.searchsorted(np.maximum.accumulate(ready[rows]), made[rows], "right") for ready, made in limits]
    return np.minimum.accumulate(np.min(counts, axis=0)[::-1])[::-1]  # nothing can be unlearned for a later row


def _note(reading: Reading, by_time: bool, steps: np.ndarray, times: Floats, series: Ids) -> str:
    limits = [_LIMITS[role].format(reading.sheet.title(column)) for role, column in reading.timing.items()]
    if reading.timing.keys() - {"lead"}:
        return " ".join(limits)
    if not by_time:
        oldest = "last" if reading.order == "reversed" else "first"
        return " ".join([f"The rows are taken in the order given, the {oldest} as the oldest.", *limits])
    moved = ", which is not as given" if (steps < 0).any() else ""
    if is_exact(reading) and (repeats := int(pd.Index(joint_ranks([series, times])).duplicated().sum())):
        limits.append(f"Rows of the same time do not learn from each other ({format_count(repeats, 'repeat')}).")
    return " ".join([f"The rows are combined in the order of {reading.sheet.titles(reading.time)}{moved}.", *limits])


def _limits(reading: Reading, parts: list[Times], ranks: Ids, series: Ids) -> tuple[np.ndarray, list[Limit]]:
    """For each row of the sheet, a number that rises with its time, and the limits on what it may learn."""
    sheet, limits = reading.sheet, []
    given = {role: _timing(reading, role, column) for role, column in reading.timing.items()}
    leads = np.fmax(given.pop("lead").start, 1) if "lead" in given else None
    if given and (not parts or (len(parts) > 1 and parts[0].kind != "calendar")):
        (role, origin), *others = given.items()
        if leads is None or others or reading.time:
            fix = "Name it with --day, or how far ahead it is with --lead."
            if len(parts) > 1:
                fix = f"Join {sheet.titles(reading.time)} into one, such as 2024-03 or 2024-W05."
            raise InputError(
                f"The {sheet.title(reading.timing[role])} needs the time that is forecast, as one column of times. "
                f"{fix} Or {_instead(reading, role)}"
            )
        made, step = _steps(origin, joint_ranks([origin.start]), series)
        made = made.round(6)
        times = (made + leads * step).round(6)
        return times, [(times, made if role == "cutoff" else np.nextafter(made, -np.inf))]
    for role, made_at in given.items():
        titles = sheet.titles([reading.time[0], reading.timing[role]])
        # Of a date with several hours, not all outcomes are in at the cutoff of that date.
        limits.append(
            arrival(role if len(parts) == 1 else "issued", parts[0], made_at, titles, _instead(reading, role))
        )
    if leads is not None:
        ticks, step = _steps(parts[0] if len(parts) == 1 else None, ranks, series)
        limits.append((ticks.round(6), (ticks - leads * step).round(6)))
    return ranks, limits


def _instead(reading: Reading, role: str) -> str:
    flag = reading.sheet.flags("ignore", [reading.timing[role]])
    return f"give {flag} in its place, and say with --batch and --delay when outcomes arrive."


def _timing(reading: Reading, role: str, column: int) -> Times:
    """A column of timing, which each row with a forecast must have."""
    sheet, what = reading.sheet, "whole numbers of steps" if role == "lead" else "times that can be put in order"
    times = times_of(sheet, column, reading.options.dayfirst)
    if times is None or (role == "lead" and (times.kind != "numbers" or (times.start % 1 > 0).any())):
        raise InputError(
            f"For --{role}, {sheet.title(column)} must hold {what}. Correct it, or {_instead(reading, role)}"
        )
    blank = np.flatnonzero(np.isnan(times.start))
    forecasts = ~np.isnan(sheet.values[blank][:, reading.having("expert", "value")]).all(axis=1)
    if reading.outcome_name is not None:
        forecasts &= sheet.text(reading.having("expert name")[0]).take(blank).to_numpy(False) != reading.outcome_name
    if forecasts.any():
        place = sheet.where(blank[forecasts.argmax()], column)
        raise InputError(f"{place} is missing on a row with a forecast. Fill it in, or {_instead(reading, role)}")
    return times


def _steps(times: Times | None, ranks: Ids, series: Ids) -> tuple[Floats, Floats]:
    """Each row's time, and the commonest gap in its series. Times with no even unit count as one step apart."""
    ticks, unit = times.ticks() if times else (np.empty(0), None)
    if times and times.end is not None and unit == "microsecond" and not np.isnan(ticks).any():
        dates = times.stamps().astype("datetime64[D]")
        if np.is_busday(dates).all() and (np.diff(np.unique(dates)).astype(int) == 1).any():
            ticks = np.busday_count(dates.min(), dates).astype(np.float64)  # a weekend is no step
    if unit is None:
        return joint_ranks([series, ranks]).astype(np.float64), np.ones(len(ranks))
    pairs = pd.DataFrame({"series": series, "tick": ticks}).dropna().drop_duplicates().sort_values("tick")
    pairs["gap"] = pairs.groupby("series").tick.diff().round(9)
    counts = pairs.groupby(["series", "gap"]).size().sort_values(ascending=False, kind="stable").reset_index()
    return ticks, counts.drop_duplicates("series").set_index("series").gap.reindex(series).fillna(1.0).to_numpy()


def _are_first_days(times: Times) -> bool:
    """Whether all times are single days that start a month, which is how pandas writes months, quarters and years."""
    if times.end is None:
        return False
    first_days = starts_a_month(times.local) & (times.end == times.local + DAY)
    return bool((first_days | np.isnan(times.start)).all())


def arrival(role: str, time: Times, made: Times, titles: str = "", instead: str = "") -> Limit:
    """The limit that a "cutoff" or the time "issued" sets on rows that are for `time`."""
    dated = time.end is not None
    if time.kind != made.kind:
        raise InputError(f"The times in {titles} are of different kinds. Write them alike, or {instead}")
    if _are_first_days(time):
        if role == "cutoff" and made.end is not None:
            is_one_day = made.end == made.local + DAY  # a cutoff written as a month has its end already
            stretched = np.fmax(made.end, period_ends(made.local, time.local))
            made = replace(made, end=np.where(is_one_day, stretched, made.end))
        time = replace(time, end=period_ends(time.local, time.local))
    if dated and role == "cutoff" and made.end is not None:
        return time.end, made.end  # type: ignore[return-value]
    # A plain date has no hour to shift, so it goes by the clock on which the other time is written.
    if not dated and made.end is not None and made.offset is None:
        time = Times(time.local, time.kind)
    if (time.offset is None) != (made.offset is None) and not (dated and time.offset is None):
        raise InputError(f"Of {titles}, only one has a time zone. Give both a zone or neither, or {instead}")
    if time.end is None:
        return time.start, made.start if role == "cutoff" else np.nextafter(made.start, -np.inf)
    local = made.local
    if time.offset is not None:  # on the clock of the next date, which is the same but for a change of the clocks
        starts, rows = np.unique(time.start, return_index=True)
        local = made.start + time.offset[rows[np.searchsorted(starts, made.start).clip(max=len(rows) - 1)]]
    return time.end, local - local % DAY  # a date's outcome is known only when that date has ended
