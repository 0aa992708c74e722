"""The last step of `read_series`: making evenly spaced values out of a planned sheet.

The rows are sorted by time, rows of the same time are merged, and absent times are filled in. A "tick" is a time in a
unit in which steps are even, such as months for monthly data. `Times.ticks` chooses that unit.
"""

import numpy as np
import pandas as pd

from expertenv.core import Floats, Ids, InputError, format_count
from expertenv.data.tables.arrange import refuse_missing_times
from expertenv.data.tables.cells import limits
from expertenv.data.tables.cells.keys import first_repeat, joint_ranks, key_ids, merge_repeats
from expertenv.data.tables.cells.periods import DAY
from expertenv.data.tables.cells.times import Times, times_of
from expertenv.data.tables.panel import Panel, resolve_missing
from expertenv.data.tables.reading import Reading

_MICROSECONDS_PER_UNIT = {"day": DAY, "hour": 3600 * 10**6, "minute": 60 * 10**6, "second": 10**6, "microsecond": 1}
# Gaps are rounded to this many decimals before they are compared, so that 0.3 - 0.2 and 0.2 - 0.1 are equal.
_GAP_DECIMALS = 9
# How far a time may be from a whole number of steps, as a fraction of a step.
_STEP_TOLERANCE = 1e-3
# So many repeated times are merged unasked even in a short series. A change of the clocks repeats an hour, for example.
_ALWAYS_ALLOWED_REPEATS = 2


def build_series(reading: Reading, gaps: str) -> tuple[Floats, np.ndarray | None, np.ndarray | None]:
    """Return the evenly spaced values, their times, and a mask of the values that fill a gap.

    `gaps` is as for `read_series`. The times are None unless one column holds them, and the mask if nothing was filled.
    """
    notes = reading.sheet.notes
    time_columns = reading.day
    panel = _read_values(reading)
    if not time_columns:
        notes.append("no times, so taken in the file's order")
        return resolve_missing(panel, reading).values[:, 0], None, None

    has_one_time_column = len(time_columns) == 1
    times = _read_times(reading, time_columns[0]) if has_one_time_column else _rank_joint_times(reading, gaps)

    # From here on, `rows` has the row of the sheet that each value came from.
    rows = _sort_by_time(reading, times)
    panel = panel.take(days=rows, columns=np.array([0]))
    if reading.options.missing == "drop-days":
        rows = rows[~np.isnan(panel.values[:, 0])]
    values = resolve_missing(panel, reading).values[:, 0]
    values, rows = _merge_repeated_times(reading, values, rows, times)

    ticks, unit = times.ticks()
    stamps = times.stamps()[rows]
    is_filled = np.zeros(len(values), bool)
    if gaps == "close":
        notes.append("gaps closed up")
    elif len(rows) > 1:
        values, stamps, is_filled = _fill_gaps(values, stamps, ticks[rows], unit=unit, rule=gaps, notes=notes)
    notes.append(format_count(len(values), "value"))

    known_times = stamps if has_one_time_column else None
    filled_mask = is_filled if is_filled.any() else None
    return values, known_times, filled_mask


def _read_values(reading: Reading) -> Panel:
    """Return the column of values in the file's order. They may be missing, but not infinite."""
    sheet = reading.sheet
    (column,) = reading.having("value")
    sheet.notes.append(f"{format_count(len(sheet.values), 'row')}, values in {sheet.title(column)}")
    values = sheet.numbers([column]).astype(np.float64)
    panel = Panel(values, None, locate=lambda row, _: sheet.where(row, column))
    infinite_cell = panel.find_first(np.isinf)
    if infinite_cell is not None:
        raise InputError(f"{panel.locate(*infinite_cell)} is infinite. Give finite numbers.")
    return panel


def _read_times(reading: Reading, column: int) -> Times:
    """Parse a column that must have a time in every row."""
    sheet = reading.sheet
    times = times_of(sheet, column, reading.options.dayfirst)
    if times is None:
        raise InputError(f"{sheet.where(0, column)} holds {sheet.cell(0, column)!r:.60}, which is no time. Give --day.")
    refuse_missing_times(sheet, column, times.start)
    return times


def _rank_joint_times(reading: Reading, gaps: str) -> Times:
    """Number the times from 0, if each is spread over several columns, such as a year and a week.

    Such a time has no unit in which to fill a gap. So a gap is an error, unless the user asked to close gaps.
    """
    sheet = reading.sheet
    column_ranks = []
    has_even_columns = True
    for column in reading.day:
        if times_of(sheet, column, reading.options.dayfirst) is None:
            column_ranks.append(key_ids(sheet, [column]))  # other text counts in the order of its first appearance
            continue
        ticks, _ = _read_times(reading, column).ticks()
        column_ranks.append(joint_ranks([ticks]))
        distinct_gaps = np.unique(np.diff(np.unique(ticks)).round(_GAP_DECIMALS))
        if len(distinct_gaps) > 1:
            has_even_columns = False

    # Number all combinations of the columns' values in order. With no gap, those that occur are consecutive.
    grid_shape = [ranks.max() + 1 for ranks in column_ranks]
    grid_positions = np.unique(np.ravel_multi_index(column_ranks, grid_shape))
    has_no_gap = has_even_columns and (np.diff(grid_positions) == 1).all()
    if gaps != "close" and not has_no_gap:
        raise InputError(
            f"Some times seem to be absent from {sheet.titles(reading.day)}, and a time in several columns cannot be "
            "filled in. Join them into one column, or give --gaps close to take the rows as evenly spaced."
        )
    return Times(joint_ranks(column_ranks).astype(np.float64), kind="places")


def _sort_by_time(reading: Reading, times: Times) -> Ids:
    """Return the sheet's rows in the order of time. A repeated time is an error if --repeats forbids merging."""
    sheet = reading.sheet
    rows = np.argsort(times.start, kind="stable")
    was_unsorted = (times.start[1:] < times.start[:-1]).any()
    action = "sorted" if was_unsorted else "already in order"
    sheet.notes.append(f"{action} by {sheet.titles(reading.day)}")

    if reading.options.repeats in ("error", "keep"):
        repeat = first_repeat(times.start[rows])
        if repeat is not None:
            repeated_rows = rows[list(repeat)].tolist()
            raise InputError(
                f"{sheet.both(repeated_rows)} have the same time. Choose rows with --where, or merge "
                "them with --repeats mean, first or last."
            )
    return rows


def _merge_repeated_times(reading: Reading, values: Floats, rows: Ids, times: Times) -> tuple[Floats, Ids]:
    """Merge the `values` of each time, which came from the sorted `rows`. Return them, and each time's first row."""
    sheet = reading.sheet
    rule = reading.options.repeats
    _, first_positions, time_ids, counts = np.unique(
        times.start[rows], return_index=True, return_inverse=True, return_counts=True
    )
    n_repeated = (counts > 1).sum()
    if rule is None and n_repeated > max(_ALWAYS_ALLOWED_REPEATS, len(counts) / 2):
        raise InputError(
            f"Most times in {sheet.titles(reading.day)} repeat, so the file holds several series or a finer time, and "
            "merging would average them away. Keep one series with --where, give each column of the time with --day, "
            "or give --repeats mean."
        )

    if rule in ("first", "last"):
        values = merge_repeats(values, time_ids, rule, notes=[])[0]
        method = f"keeping the {rule}"
    else:
        values = np.bincount(time_ids, weights=values) / counts
        method = "their mean"
    sheet.notes.append(f"merged {format_count(n_repeated, 'repeated time')} by {method}")
    return values, rows[first_positions]


def _fill_gaps(
    values: Floats, stamps: np.ndarray, ticks: Floats, *, unit: str | None, rule: str, notes: list[str]
) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Return a value and a time for every step from the first time to the last, and a mask of the filled steps.

    `stamps` are the times of the `values` as users see them, and `ticks` are the same times in `unit`. The step is the
    commonest gap. `rule` is "interpolate" or "previous".
    """
    step = _find_commonest_gap(ticks)
    step_text = _format_step(step, unit)
    positions = (ticks - ticks[0]) / step
    is_between_steps = abs(positions - positions.round()) > _STEP_TOLERANCE
    if is_between_steps.any():
        stray_time = pd.Index(stamps)[is_between_steps.argmax()]
        raise InputError(
            f"Most times are {step_text} apart, but {stray_time} is off those steps. "
            "Resample the series, or give --gaps close to take the rows as evenly spaced."
        )

    positions = positions.round().astype(np.int64)
    n_steps = int(positions[-1]) + 1
    n_absent = n_steps - len(values)
    limits.check_cells(n_steps, 1)
    if n_absent > len(values):  # most of the series would be made up, as happens if one year is mistyped
        index = pd.Index(stamps)
        raise InputError(
            f"At steps of {step_text} from {index[0]} to {index[-1]}, {n_absent:,} of "
            f"{n_steps:,} values are absent. Check the first and last times, or give --gaps close."
        )
    method = "by interpolation" if rule == "interpolate" else "with the value before"
    notes.append(f"filled {format_count(n_absent, 'absent step')} of {step_text} {method}")

    all_stamps = _convert_ticks_to_stamps(ticks[0] + step * np.arange(n_steps), unit, ticks[0], stamps)
    all_stamps[positions] = stamps
    is_filled = np.ones(n_steps, bool)
    is_filled[positions] = False
    if rule == "interpolate":
        all_values = np.interp(np.arange(n_steps), positions, values)
    else:
        all_values = np.repeat(values, np.diff(positions, append=n_steps))  # each value lasts until the next one
    return all_values, all_stamps, is_filled


def _find_commonest_gap(ticks: Floats) -> float:
    """Return the commonest difference of consecutive `ticks`, and of several as common the smallest."""
    gaps = np.diff(ticks)
    _, first_positions, counts = np.unique(gaps.round(_GAP_DECIMALS), return_index=True, return_counts=True)
    return gaps[first_positions[counts.argmax()]]


def _convert_ticks_to_stamps(ticks: Floats, unit: str | None, first_tick: float, stamps: np.ndarray) -> np.ndarray:
    """Convert `ticks` to the form of the file's own `stamps`, the first of which is at `first_tick`."""
    are_dates = stamps.dtype.kind == "M"
    if are_dates and unit == "month":
        return ticks.astype("datetime64[M]").astype(stamps.dtype)
    if are_dates:
        return stamps[0] + (ticks - first_tick).astype("timedelta64[us]")
    if unit in ("month", "quarter"):
        # The file writes periods as numbers, such as 2016.4. No such number is made up for an absent period.
        return np.full(len(ticks), np.nan)
    return ticks


def _format_step(step: float, unit: str | None) -> str:
    """Write a step for a message, in the largest unit that divides it: "2 hours", "1 month", or with no unit "0.5"."""
    if not unit:
        return f"{step:g}"
    if unit == "microsecond":
        unit = next(name for name, size in _MICROSECONDS_PER_UNIT.items() if step % size == 0)
        step //= _MICROSECONDS_PER_UNIT[unit]
    return format_count(int(step), unit)
