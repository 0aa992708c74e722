"""The one parser of times: dates, times of day, periods and numbers."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from expertenv.core import Floats, InputError
from expertenv.data.tables.cells.date_text import CLOCK, full_years, has_no_such_month, with_full_years, with_year_first
from expertenv.data.tables.cells.periods import DAY, is_period, period_numbers, periods
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import is_date
from expertenv.data.tables.words import YEARS, words_of

_ZONE = rf"(?:{CLOCK}|T\d{{2,6}}) ?(?:Z|UTC|GMT|[+-]\d\d)"
_OFFSET = r"([+-])(\d\d):?(\d\d)?(?: \d{4})?$"
_FROM_TO = r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)"
_MONTH_AND_NUMBER = r"[A-Za-z]{3,9}\.?[-/' ]+\d\d"
_LOOKED_AT = 9


@dataclass(frozen=True)
class Times:
    """A column of times, with NaN for those that are missing."""

    start: Floats
    """Numbers that rise with time. On the calendar they are microseconds since 1970, in UTC if there is a zone."""
    kind: str
    """"calendar", "clock", "numbers", or a kind of period. Only times of one kind can be compared."""
    end: Floats | None = None
    """On the local clock, where each ends, if they are whole dates or periods."""
    offset: Floats | None = None
    """How far the local clock is ahead of UTC, if they have a zone."""

    @property
    def local(self) -> Floats:
        return self.start if self.offset is None else self.start + self.offset

    def on_clock_of(self, other: "Times") -> Floats:
        """These times on the local clock of `other`, row by row. Unless both have a zone, they stay as written."""
        if self.offset is None or other.offset is None:
            return self.local
        return self.start + other.offset

    def stamps(self) -> np.ndarray:
        """As datetime64 if they are on the calendar. Whole dates are local, and other times with a zone in UTC."""
        if self.kind != "calendar":
            return self.start
        return (self.start if self.end is None else self.local).astype("datetime64[us]")

    def ticks(self) -> tuple[Floats, str | None]:
        """The times in a unit in which their steps are even, and that unit, or None if there is none."""
        distinct = np.unique(self.start[~np.isnan(self.start)])
        if self.kind == "numbers" and (numbered := period_numbers(distinct)):
            counts, unit = numbered  # within one year they are even as they stand
            if len(np.unique((counts - 1) // (4 if unit == "quarter" else 12))) > 1:
                return np.interp(self.start, distinct, counts), unit
        if self.kind == "numbers":
            year, week = np.divmod(distinct, 100)  # 202452 is followed by 202501
            return self.start, None if np.ptp(year) and ((year > 1800) & (year < 2200) & (week <= 53)).all() else ""
        if self.kind not in ("calendar", "clock"):
            return self.start, None
        if len(distinct) < 2 or np.diff(distinct).min() < 0.9 * DAY:  # else months and local days vary in length
            return self.start, "microsecond"
        daily = self.local if len(np.unique(self.local % DAY)) == 1 else self.start
        steps, months = np.diff(np.unique(daily)), daily.astype("datetime64[us]").astype("datetime64[M]")
        if steps.min() >= 28 * DAY and np.ptp(steps) and len(np.unique(months)) == len(np.unique(daily)):
            return np.where(np.isnan(daily), np.nan, months.astype(np.int64)), "month"
        return daily, "microsecond"


def holds_dates(sheet: Sheet, column: int, or_clocks: bool = False) -> bool:
    """Whether most of a column's first cells look like dates or parts of a year. `times_of` checks every one."""
    if sheet.bare or not np.isnan(sheet.values[:_LOOKED_AT, column]).any():
        return False
    cells = sheet.text(column).take(np.flatnonzero(~sheet.absent(column))[:_LOOKED_AT]).to_pylist()
    dates = [cell for cell in cells if is_date(cell) or (is_period(cell) and not re.fullmatch(r"[\d.,]+", cell))]
    return 2 * sum(or_clocks or not re.match(CLOCK, cell) for cell in dates) > len(cells)


def times_of(sheet: Sheet, column: int, dayfirst: bool | None, order_only: bool = False) -> Times | None:
    """The times in a column, or None if it holds other text. A date that cannot be read among others is an error.

    With `order_only`, 01/02/2024 needs no settling if the rows come in the same order either way.
    """
    if (column, order_only) not in sheet.cache:
        sheet.cache[column, order_only] = _read(sheet, column, dayfirst, order_only)
    return sheet.cache[column, order_only]


def _read(sheet: Sheet, column: int, dayfirst: bool | None, order_only: bool) -> Times | None:
    values = sheet.values[:, column].astype(np.float64)
    if not sheet.words(column).any():
        codes, numbers = pd.factorize(values)
        if len(numbers) and ((numbers > 19_000_000) & (numbers < 22_000_000) & (numbers % 1 == 0)).all():
            with suppress(ValueError):  # 20240131
                start = _microseconds(pd.to_datetime(pd.Series(numbers.astype(np.int64).astype(str)), format="%Y%m%d"))
                return _for_rows(Times(start, "calendar", start + DAY), codes)
        return Times(values, "numbers") if len(numbers) else None
    codes, distinct = pd.factorize(sheet.text(column).to_pandas().mask(sheet.absent(column)))
    cells = pd.Series(distinct)
    if cells.str.fullmatch(CLOCK).all():
        return _for_rows(Times(np.array([_time_of_day(cell) for cell in cells]), "clock"), codes)
    if found := periods(cells, bool(YEARS.intersection(words_of(sheet.name(column))))):
        return _for_rows(Times(found[0], found[2], found[1]), codes)
    if not holds_dates(sheet, column, or_clocks=True):
        return None
    try:
        times, first = _dates(cells, dayfirst, order_only)
    except _BadCell as bad:
        place, fault = bad.args
        raise InputError(
            f"{sheet.where(int((codes == place).argmax()), column)} holds {cells[place]!r:.60}, {fault}"
        ) from None
    if first is not None and sheet.spelling.setdefault("dayfirst", first) != first:
        sheet.spelling["dayfirst"] = None  # two columns differ in their order, so no one option can be pinned
    return _for_rows(times, codes)


class _BadCell(Exception):
    """Its arguments are the cell's place among the distinct ones, and what is wrong with it."""


def _refuse(bad: np.ndarray, fault: str) -> None:
    if bad.any():
        raise _BadCell(int(bad.argmax()), fault)


def _for_rows(times: Times, codes: np.ndarray) -> Times:
    def spread(values: Floats) -> Floats:
        return np.append(values, np.nan)[codes]

    end, offset = (None if values is None else spread(values) for values in (times.end, times.offset))
    return Times(spread(times.start), times.kind, end, offset)


def _time_of_day(clock: str) -> float:
    hours, minutes, seconds = map(float, [*re.findall(r"[\d.]+", clock), "0"][:3])
    if clock[-1] in "Mm":
        hours = hours % 12 + (12 if clock[-2] in "Pp" else 0)
    return (3600 * hours + 60 * minutes + seconds) * 10**6


def _dates(cells: pd.Series, dayfirst: bool | None, order_only: bool) -> tuple[Times, bool | None]:
    """The dates, and whether their days come first, if that mattered and is known."""
    if cells.str.fullmatch(_FROM_TO).all():  # how pandas writes a week
        start, last = (_parse(part) for _, part in cells.str.extract(_FROM_TO).items())
        return Times(start, "calendar", last + DAY), None
    if cells.str.fullmatch(_MONTH_AND_NUMBER).all():
        readings = {dayfirst: _months_or_days(cells)}
    else:
        readings = _readings(with_full_years(cells), dayfirst)
    orders = list(readings)
    start = readings[orders[0]]
    other = readings[orders[-1]]
    _refuse(np.isnan(start), "which is no date like the others. Correct it, or drop its line with --skip-line.")
    if not (order_only and (start.argsort() == other.argsort()).all()):
        _refuse(start != other, "which may start with the day or the month. Give --day-first or --month-first.")
    offset = _offsets(cells)
    local = start if offset is None else start + offset
    end = None if (local % DAY).any() else local + DAY
    return Times(start, "calendar", end, offset), orders[0] if len(orders) == 1 else None


def _readings(cells: pd.Series, dayfirst: bool | None) -> dict[bool | None, Floats]:
    """Parse the dates in each order of day and month that fits the whole column. The keys are values of `dayfirst`."""
    spelled: dict[bool | None, pd.Series] = {first: with_year_first(cells, first) for first in (True, False)}
    if spelled[True].equals(cells):  # no date starts with a day or a month in digits
        spelled = {dayfirst: cells}
    elif dayfirst is not None:
        spelled = {dayfirst: spelled[dayfirst]}
    misfits = {first: has_no_such_month(dates) for first, dates in spelled.items()}
    likeliest = min(misfits, key=lambda first: misfits[first].sum())
    fix = "Correct it" if dayfirst is None else "Check --day-first or --month-first, or correct the cell"
    _refuse(misfits[likeliest], f"whose month would be above 12. {fix}: a column has one order of day and month.")
    return {first: _parse(dates) for first, dates in spelled.items() if not misfits[first].any()}


def _offsets(cells: pd.Series) -> Floats | None:
    zoned = cells.str.contains(_ZONE).to_numpy(bool)
    _refuse(zoned != zoned[0], "and of it and the first time only one has a zone. Give all a zone, or none.")
    if not zoned[0]:
        return None
    parts = cells.str.extract(_OFFSET)
    minutes = parts[[1, 2]].astype(float).fillna(0).to_numpy() @ [60, 1]
    return np.where(parts[0] == "-", -minutes, minutes) * 60 * 10**6


def _months_or_days(cells: pd.Series) -> Floats:
    """Jan-15 is how Excel writes January 2015, and how others write 15 January. The order of the rows tells."""
    months = cells.str[:3]
    numbers = cells.str[-2:]
    years = pd.Series(full_years(numbers.astype(int).to_numpy())).astype(str)
    for spelled in (months + " 01 " + years, months + " " + numbers + " 2000"):
        times = pd.to_datetime(spelled, format="%b %d %Y", errors="coerce")
        if times.is_monotonic_increasing or times.is_monotonic_decreasing:
            return _microseconds(times)
    raise _BadCell(0, "which may end in a year or a day. Write years in full, or sort the rows.")


def _parse(cells: pd.Series) -> Floats:
    day_is_over = cells.str.contains(r"[ T]24:00").to_numpy(bool)
    if day_is_over.any():
        cells = cells.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    times = np.full(len(cells), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.filterwarnings("ignore", ".* as a quarterly string")
        # "mixed" parses the cells one by one, which is slow, so it gets only the spellings that are left over.
        for form in ("ISO8601", guess_datetime_format(cells[0]), "mixed"):
            unread = np.isnan(times)
            if form is not None and unread.any():
                times[unread] = _microseconds(pd.to_datetime(cells[unread], format=form, utc=True, errors="coerce"))
    return times + DAY * day_is_over


def _microseconds(times: pd.Series) -> Floats:
    stamps = times.dt.tz_localize(None).to_numpy("datetime64[us]")
    return np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64))
