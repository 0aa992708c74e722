"""A time-stamped file as an evenly spaced series."""

import numpy as np
import pandas as pd

from expertenv.core import Floats, InputError, format_count
from expertenv.data.tables.arrange import complete
from expertenv.data.tables.cells import limits
from expertenv.data.tables.cells.keys import first_repeat, joint_ranks, key_ids, merged
from expertenv.data.tables.cells.periods import DAY
from expertenv.data.tables.cells.times import Times, times_of
from expertenv.data.tables.panel import Panel, without_missing
from expertenv.data.tables.reading import Reading

_UNITS = {"day": DAY, "hour": 3600 * 10**6, "minute": 60 * 10**6, "second": 10**6, "microsecond": 1}


def series_of(reading: Reading, gaps: str) -> tuple[Floats, np.ndarray | None, np.ndarray | None]:
    """Sort by time, merge the repeats, and fill the gaps. Returns the values, their times, and which fill a gap."""
    sheet, options, notes, time = reading.sheet, reading.options, reading.sheet.notes, reading.day
    (value,) = reading.having("value")
    notes.append(f"{format_count(len(sheet.values), 'row')}, values in {sheet.title(value)}")
    panel = Panel(sheet.numbers([value]).astype(np.float64), None, lambda row, _: sheet.where(row, value))
    if bad := panel.first(np.isinf):
        raise InputError(f"{panel.where(*bad)} is infinite. Give finite numbers.")
    if not time:
        notes.append("no times, so taken in the file's order")
        return without_missing(panel, reading).values[:, 0], None, None
    parsed = _times(reading, time[0]) if len(time) == 1 else _joint_times(reading, gaps)
    times = parsed.start
    order = np.argsort(times, kind="stable")
    notes.append(f"{'sorted' if (times[1:] < times[:-1]).any() else 'already in order'} by {sheet.titles(time)}")
    panel, times = panel.take(order, np.array([0])), times[order]
    if options.repeats in ("error", "keep") and (pair := first_repeat(times)):
        raise InputError(
            f"{sheet.both(order[list(pair)].tolist())} have the same time. Choose rows with --where, or merge "
            "them with --repeats mean, first or last."
        )
    if options.missing == "drop-days":
        order = order[~np.isnan(panel.values[:, 0])]
    values = without_missing(panel, reading).values[:, 0]
    _, firsts, group, repeats = np.unique(parsed.start[order], True, True, True)
    if options.repeats is None and (repeats > 1).sum() > max(2, len(firsts) / 2):
        raise InputError(
            f"Most times in {sheet.titles(time)} repeat, so the file holds several series or a finer time, and merging "
            "would average them away. Keep one series with --where, give each column of the time with --day, or "
            "give --repeats mean."
        )
    if options.repeats in ("first", "last"):
        values, how = merged(values, group, options.repeats, [])[0], f"keeping the {options.repeats}"
    else:
        values, how = np.bincount(group, values) / repeats, "their mean"
    notes.append(f"merged {format_count((repeats > 1).sum(), 'repeated time')} by {how}")
    (ticks, unit), rows = parsed.ticks(), order[firsts]
    stamps, absent = parsed.stamps()[rows], np.zeros(len(values), bool)
    if gaps == "close":
        notes.append("gaps closed up")
    elif len(rows) > 1:
        values, stamps, absent = _filled(ticks[rows], unit or "", stamps, values, gaps, notes)
    notes.append(format_count(len(values), "value"))
    return values, stamps if len(time) == 1 else None, absent if absent.any() else None


def _times(reading: Reading, column: int) -> Times:
    sheet = reading.sheet
    if (times := times_of(sheet, column, reading.options.dayfirst)) is None:
        raise InputError(f"{sheet.where(0, column)} holds {sheet.cell(0, column)!r:.60}, which is no time. Give --day.")
    complete(sheet, column, times.start)
    return times


def _joint_times(reading: Reading, gaps: str) -> Times:
    """The place of each row's time among the times. Such a key has no unit in which to fill a gap."""
    sheet, parts, even = reading.sheet, [], True
    for column in reading.day:
        if times_of(sheet, column, reading.options.dayfirst) is None:
            parts.append(key_ids(sheet, [column]))
        else:
            parts.append(joint_ranks([ticks := _times(reading, column).ticks()[0]]))
            even &= len(np.unique(np.diff(np.unique(ticks)).round(9))) < 2
    places = np.unique(np.ravel_multi_index(parts, [part.max() + 1 for part in parts]))
    if gaps != "close" and not (even and (np.diff(places) == 1).all()):
        raise InputError(
            f"Some times seem to be absent from {sheet.titles(reading.day)}, and a time in several columns cannot be "
            "filled in. Join them into one column, or give --gaps close to take the rows as evenly spaced."
        )
    return Times(joint_ranks(parts).astype(np.float64), "places")


def _filled(
    ticks: Floats, unit: str, times: np.ndarray, values: Floats, gaps: str, notes: list[str]
) -> tuple[np.ndarray, ...]:
    """The value and the time of every step, and which were absent."""
    steps = np.diff(ticks)
    _, firsts, counts = np.unique(steps.round(9), return_index=True, return_counts=True)
    step = steps[firsts[counts.argmax()]]
    spelled, places = _spell(step, unit), (ticks - ticks[0]) / step
    if (off := abs(places - places.round()) > 1e-3).any():
        raise InputError(
            f"Most times are {spelled} apart, but {pd.Index(times)[off.argmax()]} is off those steps. "
            "Resample the series, or give --gaps close to take the rows as evenly spaced."
        )
    places = places.round().astype(np.int64)
    length = int(places[-1]) + 1
    limits.check_cells(length, 1)
    if length > 2 * len(values):
        raise InputError(
            f"At steps of {spelled} from {pd.Index(times)[0]} to {pd.Index(times)[-1]}, {length - len(values):,} of "
            f"{length:,} values are absent. Check the first and last times, or give --gaps close."
        )
    how = "by interpolation" if gaps == "interpolate" else "with the value before"
    notes.append(f"filled {format_count(length - len(values), 'absent step')} of {spelled} {how}")
    stamps, absent = ticks[0] + step * np.arange(length), np.ones(length, bool)
    if times.dtype.kind == "M" and unit == "month":
        stamps = stamps.astype("datetime64[M]").astype(times.dtype)
    elif times.dtype.kind == "M":
        stamps = times[0] + (stamps - ticks[0]).astype("timedelta64[us]")
    elif unit in ("month", "quarter"):  # such as 2016.4, whose spelling we do not make up
        stamps = np.full(length, np.nan)
    stamps[places], absent[places] = times, False
    if gaps == "interpolate":
        return np.interp(np.arange(length), places, values), stamps, absent
    return np.repeat(values, np.diff(places, append=length)), stamps, absent


def _spell(step: float, unit: str) -> str:
    if unit == "microsecond":
        unit = next(name for name, size in _UNITS.items() if step % size == 0)
        step //= _UNITS[unit]
    return format_count(int(step), unit) if unit else f"{step:g}"
