"""Periods, such as 2019Q1, Jan 2020, Week 7 and 201601."""

import re
from collections.abc import Collection
from datetime import date

import numpy as np

from expertenv.core import Floats

DAY = 86_400 * 10**6
"""Times are counted in microseconds."""
_MONTH_NAMES = """january february march april may june july august september october november december"""
_MONTHS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for size in range(3, 10)}
_MONTHS_IN = {"m": 1, "month": 1, "q": 3, "qtr": 3, "quarter": 3, "h": 6, "s": 6}
_WEEKS = ("w", "wk", "week", "kw", "cw")


def _parts_of(cell: str, are_years: bool) -> tuple[str, int, int] | None:
    """The unit, the year and the part of a year that `cell` names. Either number is 0 if it has none."""
    numbers, words = re.findall(r"\d+", cell), re.findall(r"[^\W\d_]+", cell.lower())
    years = [int(number) for number in numbers if len(number) == 4 and 1000 < int(number) < 3000]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    parts = [int(number) for number in numbers if int(number) not in years and len(number) < 9] + months
    if are_years and len(years) + len(parts) == 2 and re.search(r"\d[-/]\d", cell):  # the season 2019/20
        years, parts = years[:1], []
    if len(years) > 1 or len(parts) > 1 or not (years or parts):
        return None
    unit = " ".join(word for word in words if word not in _MONTHS)
    return unit or ("m" if parts else ""), sum(years), sum(parts)


def is_period(cell: str) -> bool:
    """Whether `cell` is a part of a certain year."""
    unit, year, part = _parts_of(cell[:40], False) or ("", 0, 0)
    return bool(year and part) and (unit in _MONTHS_IN or unit in _WEEKS)


def _is_part_of_a_year(cell: str) -> bool:
    """Whether `cell` is like 2030-03, and so no season: the second number of 2030-31 is the next year."""
    _, year, part = _parts_of(cell, False) or ("", 0, 0)
    return bool(year and part) and part != (year + 1) % 100


def periods(cells: Collection[str], are_years: bool) -> tuple[Floats, Floats | None, str] | None:
    """Where each period starts and ends, and their kind. Those that the calendar lacks only have an order."""
    are_seasons = are_years and not any(map(_is_part_of_a_year, cells))
    found = []
    for cell in cells:
        if (parts := _parts_of(cell, are_seasons)) is None:
            return None
        found.append(parts)
    if len({(unit, bool(year)) for unit, year, _ in found}) > 1:
        return None
    unit, (years, parts_of_year) = found[0][0], np.array([numbers for _, *numbers in found]).T
    if years.all() and parts_of_year.all():
        if unit in _MONTHS_IN and parts_of_year.max() * _MONTHS_IN[unit] <= 12:
            ends = (years - 1970) * 12 + parts_of_year * _MONTHS_IN[unit]
            return _start_of(ends - _MONTHS_IN[unit]), _start_of(ends), "calendar"
        if unit in _WEEKS and all(week <= date(year, 12, 28).isocalendar().week for _, year, week in found):
            mondays = np.array([date.fromisocalendar(year, week, 1) for _, year, week in found], "datetime64[us]")
            return mondays.astype(np.float64), mondays.astype(np.float64) + 7 * DAY, "calendar"
    return 10.0**9 * years + parts_of_year, None, f"periods in {unit!r}"


def _start_of(months: np.ndarray) -> Floats:
    return months.astype("datetime64[M]").astype("datetime64[us]").astype(np.float64)


def period_ends(days: Floats, own_days: Floats) -> Floats:
    """Return where the period that starts on each of `days` ends, or NaN for a day that is no first of a month.

    `own_days` are the rows' times, which all start a month. Their spacing tells months from quarters and years. Unless
    all of `days` start one of those longer periods, each stands for its month.
    """
    own_months = np.unique(_month_of(own_days[~np.isnan(own_days)]))
    length = np.gcd.reduce(np.diff(own_months), initial=12)
    months = _month_of(days)
    starts_a_period = starts_a_month(days) & ((months - own_months[0]) % length == 0)
    if not (starts_a_period | np.isnan(days)).all():
        length = 1
    return np.where(starts_a_month(days), _start_of(months + length), np.nan)


def starts_a_month(times: Floats) -> np.ndarray:
    """Return which times are midnight on the first day of a month."""
    return times == _start_of(_month_of(times))


def _month_of(times: Floats) -> np.ndarray:
    """Count the months since January 1970. A missing time counts as 0."""
    return np.nan_to_num(times).astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def period_numbers(values: np.ndarray) -> tuple[np.ndarray, str] | None:
    """Quarters written as 2016.1 or 20161, or months as 2016.01 or 201601, as a count of them and their unit."""
    for factor, base, parts, unit in ((10, 10, 4, "quarter"), (100, 100, 12, "month")):
        for scaled in (values * factor, values):
            year, part = np.divmod(scaled.round(), base)
            fits = (abs(scaled - scaled.round()) < 0.02) & (year >= 1800) & (year <= 2200)
            if (fits & (part >= 1) & (part <= parts)).all():
                return year * parts + part, unit
    return None
