"""Parses a column of times: dates, times of day, periods or numbers.

`holds_dates` is a quick look at the first cells of a column, and `times_of` parses all of them. `periods` recognises
cells such as 2019Q1, and `date_text` rewrites dates so that pandas cannot misread them.
"""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from expertenv.core import Floats, InputError
from expertenv.data.tables.cells.date_text import CLOCK, full_years, has_no_such_month, with_full_years, with_year_first
from expertenv.data.tables.cells.periods import DAY, is_period, parse_periods, period_numbers
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import is_date
from expertenv.data.tables.words import YEAR_WORDS, words_of

_SECOND = 10**6
_TIME_WITH_ZONE = rf"(?:{CLOCK}|T\d{{2,6}}) ?(?:Z|UTC|GMT|[+-]\d\d)"
_UTC_OFFSET = r"([+-])(\d\d):?(\d\d)?(?: \d{4})?$"
"""Matches "+01:00" at the end of a time, or before a final year. The groups are the sign, hours and minutes."""
_DATE_RANGE = r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)"
"""Matches "2024-01-01/2024-01-07", which is how pandas writes a week."""
_MONTH_AND_NUMBER = r"[A-Za-z]{3,9}\.?[-/' ]+\d\d"
"""Matches "Jan-15"."""

_SAMPLE_CELLS = 9
"""The number of cells that `holds_dates` looks at."""
_SHORTEST_DAY = 0.9 * DAY
"""A lower bound on the length of a local day, which has only 23 hours when the clocks go forward."""
_SHORTEST_MONTH = 28 * DAY


@dataclass(frozen=True)
class Times:
    """A column of times. A missing time is NaN."""

    start: Floats
    """Numbers that rise with time. Calendar times are microseconds since 1970, in UTC if they have a time zone."""
    kind: str
    """One of "calendar", "clock" and "numbers", or a kind of period. Only times of the same kind can be compared."""
    end: Floats | None = None
    """When each day or period ends, on the local clock. It is None unless the times are whole dates or periods."""
    offset: Floats | None = None
    """How many microseconds the local clock is ahead of UTC. It is None unless the times have a time zone."""

    @property
    def local(self) -> Floats:
        """The times on the local clock, that is, as they are written."""
        return self.start if self.offset is None else self.start + self.offset

    def on_clock_of(self, other: "Times") -> Floats:
        """Return these times on the local clock of `other`, row by row.

        Unless both columns have a time zone, the times stay as they are written.
        """
        if self.offset is None or other.offset is None:
            return self.local
        return self.start + other.offset

    def stamps(self) -> np.ndarray:
        """Return calendar times as datetime64, and any other kind of times as numbers.

        Whole dates and periods stay on the local clock. Other times that have a time zone are given in UTC.
        """
        if self.kind != "calendar":
            return self.start
        microseconds = self.start if self.end is None else self.local
        return microseconds.astype("datetime64[us]")

    def ticks(self) -> tuple[Floats, str | None]:
        """Return the times in a unit in which regular times are evenly spaced, and the name of that unit.

        For example, monthly dates are counted in months, because months differ in length. The name is "microsecond",
        "month" or "quarter". It is "" for plain numbers, and None if there is no such unit.
        """
        distinct = np.unique(self.start[~np.isnan(self.start)])
        if self.kind == "numbers":
            return self._ticks_of_numbers(distinct)
        if self.kind not in ("calendar", "clock"):
            return self.start, None
        if len(distinct) < 2 or np.diff(distinct).min() < _SHORTEST_DAY:
            return self.start, "microsecond"
        return self._ticks_of_days()

    def _ticks_of_numbers(self, distinct: Floats) -> tuple[Floats, str | None]:
        """Return the ticks of numbers. Those such as 201612 and 201701 jump at the turn of a year."""
        numbered_periods = period_numbers(distinct)
        if numbered_periods is not None:
            counts, unit = numbered_periods
            periods_per_year = 4 if unit == "quarter" else 12
            years = (counts - 1) // periods_per_year
            # Within a single year, the numbers are evenly spaced as they are.
            if len(np.unique(years)) > 1:
                return np.interp(self.start, distinct, counts), unit

        # Numbered weeks have no even unit: 202452 is followed by 202501, and some years have a week 53.
        years, weeks = np.divmod(distinct, 100)
        if np.ptp(years) != 0 and ((years > 1800) & (years < 2200) & (weeks <= 53)).all():
            return self.start, None
        return self.start, ""

    def _ticks_of_days(self) -> tuple[Floats, str]:
        """Return the ticks of times that are a day or more apart. Local days and months vary in length."""
        same_time_of_day = len(np.unique(self.local % DAY)) == 1
        times = self.local if same_time_of_day else self.start
        steps = np.diff(np.unique(times))
        months = times.astype("datetime64[us]").astype("datetime64[M]")
        has_uneven_long_steps = steps.min() >= _SHORTEST_MONTH and np.ptp(steps) != 0
        if has_uneven_long_steps and len(np.unique(months)) == len(np.unique(times)):
            return np.where(np.isnan(times), np.nan, months.astype(np.int64)), "month"
        return times, "microsecond"


def holds_dates(sheet: Sheet, column: int, or_clocks: bool = False) -> bool:
    """Return whether most of a column's first cells look like dates or periods, such as 2024-01-31 or 2019Q1.

    With `or_clocks`, times of day such as 12:30 count too. Only `times_of` checks every cell.
    """
    if sheet.bare or not np.isnan(sheet.values[:_SAMPLE_CELLS, column]).any():
        return False
    sampled_rows = np.flatnonzero(~sheet.absent(column))[:_SAMPLE_CELLS]
    cells = sheet.text(column).take(sampled_rows).to_pylist()
    dates = [cell for cell in cells if _looks_like_time(cell)]
    if not or_clocks:
        dates = [cell for cell in dates if not re.match(CLOCK, cell)]
    return 2 * len(dates) > len(cells)


def _looks_like_time(cell: str) -> bool:
    """Return whether a cell is a date, a time of day or a period. A number such as 2016.1 does not count."""
    if is_date(cell):
        return True
    return is_period(cell) and not re.fullmatch(r"[\d.,]+", cell)


def times_of(sheet: Sheet, column: int, dayfirst: bool | None, order_only: bool = False) -> Times | None:
    """Return the times in a column, or None if it holds other text. The result is cached on the sheet.

    A cell that cannot be read in a column of dates raises an `InputError`. So does a date such as 01/02/2024, unless
    `dayfirst` or the other dates tell the day from the month. With `order_only`, such dates are accepted if both
    readings put the rows in the same order.
    """
    key = (column, order_only)
    if key not in sheet.cache:
        sheet.cache[key] = _parse_column(sheet, column, dayfirst, order_only)
    return sheet.cache[key]


class _BadCellError(Exception):
    """A date cannot be read. `_parse_column` turns this into an `InputError` that names the line."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(position, problem)
        self.position = position  # among the column's distinct cells
        self.problem = problem  # the end of the message, which follows the cell's text


def _reject_cells(is_bad: np.ndarray, problem: str) -> None:
    """Raise a `_BadCellError` for the first bad cell, if there is one."""
    if is_bad.any():
        raise _BadCellError(int(is_bad.argmax()), problem)


def _parse_column(sheet: Sheet, column: int, dayfirst: bool | None, order_only: bool) -> Times | None:
    """Try to read a column as numbers, as times of day, as periods and as dates, in that order."""
    if not sheet.words(column).any():
        return _parse_numbers(sheet.values[:, column].astype(np.float64))

    # Each distinct cell is parsed only once. `codes` gives each row's position among the distinct cells.
    codes, distinct = pd.factorize(sheet.text(column).to_pandas().mask(sheet.absent(column)))
    cells = pd.Series(distinct)
    if cells.str.fullmatch(CLOCK).all():
        times_of_day = np.array([_parse_time_of_day(cell) for cell in cells])
        return _expand_to_rows(Times(times_of_day, "clock"), codes)

    header_means_years = bool(YEAR_WORDS.intersection(words_of(sheet.name(column))))
    periods = parse_periods(cells, header_means_years)
    if periods is not None:
        start, end, kind = periods
        return _expand_to_rows(Times(start, kind, end), codes)

    if not holds_dates(sheet, column, or_clocks=True):
        return None
    try:
        times, dayfirst_used = _parse_dates(cells, dayfirst, order_only)
    except _BadCellError as error:
        row = int((codes == error.position).argmax())
        raise InputError(f"{sheet.where(row, column)} holds {cells[error.position]!r:.60}, {error.problem}") from None
    if dayfirst_used is not None:
        _record_dayfirst(sheet, dayfirst_used)
    return _expand_to_rows(times, codes)


def _record_dayfirst(sheet: Sheet, dayfirst: bool) -> None:
    """Record a column's order of day and month, so that the plan can pin it."""
    recorded = sheet.spelling.setdefault("dayfirst", dayfirst)
    if recorded != dayfirst:
        # Two columns differ in their order, so no single value of the option can be pinned.
        sheet.spelling["dayfirst"] = None


def _parse_numbers(values: Floats) -> Times | None:
    """Read numbers as dates if all are like 20240131, and otherwise as they are. Return None if all are missing."""
    codes, numbers = pd.factorize(values)
    if len(numbers) == 0:
        return None
    may_be_date = (numbers > 1900_00_00) & (numbers < 2200_00_00) & (numbers % 1 == 0)
    if may_be_date.all():
        with suppress(ValueError):  # pandas raises it for a number that is no date, such as 20241399
            digits = pd.Series(numbers.astype(np.int64).astype(str))
            start = _to_microseconds(pd.to_datetime(digits, format="%Y%m%d"))
            return _expand_to_rows(Times(start, "calendar", end=start + DAY), codes)
    return Times(values, "numbers")


def _expand_to_rows(times: Times, codes: np.ndarray) -> Times:
    """Turn the times of a column's distinct cells into one time for each row."""

    def expand(values: Floats) -> Floats:
        # A missing cell has the code -1, which selects the appended NaN.
        return np.append(values, np.nan)[codes]

    end = None if times.end is None else expand(times.end)
    offset = None if times.offset is None else expand(times.offset)
    return Times(expand(times.start), times.kind, end, offset)


def _parse_time_of_day(cell: str) -> float:
    """Return the microseconds since midnight of a time such as "13:30", "13:30:15.5" or "1:30 PM"."""
    numbers = re.findall(r"[\d.]+", cell)
    hours = float(numbers[0])
    minutes = float(numbers[1])
    seconds = float(numbers[2]) if len(numbers) > 2 else 0.0
    if cell[-1] in "Mm":
        hours %= 12
        if cell[-2] in "Pp":
            hours += 12
    return (3600 * hours + 60 * minutes + seconds) * _SECOND


def _parse_dates(cells: pd.Series, dayfirst: bool | None, order_only: bool) -> tuple[Times, bool | None]:
    """Return the dates, and the value of `dayfirst` that they were read with, or None if that is still open."""
    if cells.str.fullmatch(_DATE_RANGE).all():
        ranges = cells.str.extract(_DATE_RANGE)
        first_days = _parse_with_pandas(ranges[0])
        last_days = _parse_with_pandas(ranges[1])
        return Times(first_days, "calendar", end=last_days + DAY), None

    if cells.str.fullmatch(_MONTH_AND_NUMBER).all():
        readings = {dayfirst: _parse_month_and_number(cells)}
    else:
        readings = _parse_in_each_order(with_full_years(cells), dayfirst)

    # There are one or two readings. If there is only one, `start` and `alternative` are the same.
    orders = list(readings)
    start = readings[orders[0]]
    alternative = readings[orders[-1]]
    _reject_cells(np.isnan(start), "which is no date like the others. Correct it, or drop its line with --skip-line.")
    either_will_do = order_only and (start.argsort() == alternative.argsort()).all()
    if not either_will_do:
        _reject_cells(
            start != alternative, "which may start with the day or the month. Give --day-first or --month-first."
        )

    offset = _parse_utc_offsets(cells)
    local = start if offset is None else start + offset
    has_times_of_day = (local % DAY).any()
    end = None if has_times_of_day else local + DAY
    dayfirst_used = orders[0] if len(orders) == 1 else None
    return Times(start, "calendar", end, offset), dayfirst_used


def _parse_in_each_order(cells: pd.Series, dayfirst: bool | None) -> dict[bool | None, Floats]:
    """Parse the dates in each order of day and month that fits the whole column. The keys are values of `dayfirst`.

    For example, 01/02/2024 fits both orders, and 13/02/2024 fits only the order in which the day comes first.
    """
    rewritten: dict[bool | None, pd.Series] = {order: with_year_first(cells, order) for order in (True, False)}
    if rewritten[True].equals(cells):  # no date starts with a day or a month in digits, so the order is irrelevant
        rewritten = {dayfirst: cells}
    elif dayfirst is not None:
        rewritten = {dayfirst: rewritten[dayfirst]}

    # If no order fits every cell, the error names a cell that contradicts the order which fits the most.
    has_bad_month = {order: has_no_such_month(dates) for order, dates in rewritten.items()}
    likeliest_order = min(has_bad_month, key=lambda order: has_bad_month[order].sum())
    fix = "Correct it" if dayfirst is None else "Check --day-first or --month-first, or correct the cell"
    _reject_cells(
        has_bad_month[likeliest_order],
        f"whose month would be above 12. {fix}: a column has one order of day and month.",
    )
    return {order: _parse_with_pandas(dates) for order, dates in rewritten.items() if not has_bad_month[order].any()}


def _parse_utc_offsets(cells: pd.Series) -> Floats | None:
    """Return each time's offset from UTC in microseconds, or None if the times have no time zone."""
    has_zone = cells.str.contains(_TIME_WITH_ZONE).to_numpy(bool)
    _reject_cells(
        has_zone != has_zone[0], "and of it and the first time only one has a zone. Give all a zone, or none."
    )
    if not has_zone[0]:
        return None
    # A zone such as "Z" or "UTC" does not match the pattern, and gets the offset 0.
    groups = cells.str.extract(_UTC_OFFSET)
    is_negative = groups[0] == "-"
    hours_and_minutes = groups[[1, 2]].astype(float).fillna(0).to_numpy()
    minutes = hours_and_minutes @ [60, 1]
    return np.where(is_negative, -minutes, minutes) * 60 * _SECOND


def _parse_month_and_number(cells: pd.Series) -> Floats:
    """Parse cells such as "Jan-15", which is how Excel writes January 2015, and how others write 15 January.

    The first of those two readings under which the rows are sorted, in either direction, is taken.
    """
    months = cells.str[:3]
    numbers = cells.str[-2:]
    years = pd.Series(full_years(numbers.astype(int).to_numpy())).astype(str)
    with_number_as_year = months + " 01 " + years
    with_number_as_day = months + " " + numbers + " 2000"  # a leap year, so that Feb-29 is a date
    for dates in (with_number_as_year, with_number_as_day):
        times = pd.to_datetime(dates, format="%b %d %Y", errors="coerce")
        if times.is_monotonic_increasing or times.is_monotonic_decreasing:
            return _to_microseconds(times)
    raise _BadCellError(0, "which may end in a year or a day. Write years in full, or sort the rows.")


def _parse_with_pandas(cells: pd.Series) -> Floats:
    """Return dates as microseconds since 1970 in UTC, with NaN for those that pandas cannot read."""
    # pandas does not accept 24:00, so that time is parsed as 00:00, and a day is added at the end.
    is_end_of_day = cells.str.contains(r"[ T]24:00").to_numpy(bool)
    if is_end_of_day.any():
        cells = cells.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)

    times = np.full(len(cells), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.filterwarnings("ignore", ".* as a quarterly string")
        # "mixed" parses the cells one by one, which is slow, so it gets only the spellings that are left over.
        for date_format in ("ISO8601", guess_datetime_format(cells[0]), "mixed"):
            unparsed = np.isnan(times)
            if date_format is not None and unparsed.any():
                parsed = pd.to_datetime(cells[unparsed], format=date_format, utc=True, errors="coerce")
                times[unparsed] = _to_microseconds(parsed)
    times[is_end_of_day] += DAY
    return times


def _to_microseconds(times: pd.Series) -> Floats:
    """Convert pandas timestamps to microseconds since 1970, with NaN for those that are missing."""
    stamps = times.dt.tz_localize(None).to_numpy("datetime64[us]")
    return np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64))
