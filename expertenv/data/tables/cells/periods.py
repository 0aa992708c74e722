"""Recognises periods, such as 2019Q1, Jan 2020, Week 7 and 201601, and finds when they start and end."""

import re
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

import numpy as np

from expertenv.core import Floats

DAY = 86_400 * 10**6
"""The length of a day in microseconds, the unit in which times are counted."""

_MONTH_NAMES = """january february march april may june july august september october november december"""
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for size in range(3, 10)}
"""The number of each month, by its name and by each abbreviation of three letters or more."""
_MONTHS_PER_UNIT = {"m": 1, "month": 1, "q": 3, "qtr": 3, "quarter": 3, "h": 6, "s": 6}
_WEEK_UNITS = ("w", "wk", "week", "kw", "cw")

_MAX_PART_DIGITS = 8
"""The most digits that the number of a period may have, so that it cannot reach into the year in a sort key."""
_SORT_KEY_PER_YEAR = 10.0**9
_MAX_PERIOD_LENGTH = 40
"""The number of a cell's characters that `is_period` reads, so that a long text costs no more than a short one."""
_ROUNDING_TOLERANCE = 0.02
"""How far a period's number may be from a whole number after scaling. A float32 holds 2016.01 only roughly."""


class _Period(NamedTuple):
    """What a cell says about a period. "2019Q1" has the unit "q", the year 2019 and the part 1."""

    unit: str
    year: int
    """The year, or 0 if the cell has none."""
    part: int
    """The number of the month, quarter, week or other part of the year, or 0 if the cell has none."""


def _parse_period(cell: str, as_season: bool) -> _Period | None:
    """Split a cell into its unit, year and part. Return None unless it has one year, one part, or one of each.

    With `as_season`, a cell such as "2019/20" counts as its first year.
    """
    numbers = re.findall(r"\d+", cell)
    words = re.findall(r"[^\W\d_]+", cell.lower())
    years = [int(number) for number in numbers if len(number) == 4 and 1000 < int(number) < 3000]
    parts = [int(number) for number in numbers if int(number) not in years and len(number) <= _MAX_PART_DIGITS]
    parts += [_MONTH_NUMBERS[word] for word in words if word in _MONTH_NUMBERS]
    if as_season and len(years) + len(parts) == 2 and re.search(r"\d[-/]\d", cell):
        years = years[:1]
        parts = []
    if len(years) > 1 or len(parts) > 1 or not (years or parts):
        return None

    unit = " ".join(word for word in words if word not in _MONTH_NUMBERS)
    if parts and not unit:  # "Jan 2020" and "2020-01" name no unit, and are months
        unit = "m"
    year = years[0] if years else 0
    part = parts[0] if parts else 0
    return _Period(unit, year, part)


def is_period(cell: str) -> bool:
    """Return whether a cell names a year and a half, quarter, month or week of it, such as "2019Q1"."""
    period = _parse_period(cell[:_MAX_PERIOD_LENGTH], as_season=False)
    if period is None or period.year == 0 or period.part == 0:
        return False
    return period.unit in _MONTHS_PER_UNIT or period.unit in _WEEK_UNITS


def _cannot_be_season(cell: str) -> bool:
    """Return whether a cell is like "2030-03". In a season such as "2030-31", the second number is the next year."""
    period = _parse_period(cell, as_season=False)
    if period is None or period.year == 0 or period.part == 0:
        return False
    return period.part != (period.year + 1) % 100


def parse_periods(cells: Collection[str], header_means_years: bool) -> tuple[Floats, Floats | None, str] | None:
    """Return the starts, the ends and the kind of the periods in `cells`, or None unless all are periods of one unit.

    Periods that have no place on the calendar, such as "Week 7" or "Round 3", can only be put in order. Their starts
    are sort keys, and their ends are None. Cells such as "2019/20" are seasons only if `header_means_years`.
    """
    are_seasons = header_means_years and not any(map(_cannot_be_season, cells))
    periods = []
    for cell in cells:
        period = _parse_period(cell, are_seasons)
        if period is None:
            return None
        periods.append(period)
    # The cells must agree in their unit, and in whether they have a year.
    forms = {(period.unit, period.year != 0) for period in periods}
    if len(forms) > 1:
        return None

    unit = periods[0].unit
    years = np.array([period.year for period in periods])
    parts = np.array([period.part for period in periods])
    if years.all() and parts.all():
        if unit in _MONTHS_PER_UNIT and parts.max() * _MONTHS_PER_UNIT[unit] <= 12:
            end_months = (years - 1970) * 12 + parts * _MONTHS_PER_UNIT[unit]
            start_months = end_months - _MONTHS_PER_UNIT[unit]
            return _start_of_month(start_months), _start_of_month(end_months), "calendar"
        if unit in _WEEK_UNITS and all(period.part <= _weeks_in_year(period.year) for period in periods):
            mondays = [date.fromisocalendar(period.year, period.part, 1) for period in periods]
            starts = np.array(mondays, "datetime64[us]").astype(np.float64)
            return starts, starts + 7 * DAY, "calendar"
    return _SORT_KEY_PER_YEAR * years + parts, None, f"periods in {unit!r}"


def _weeks_in_year(year: int) -> int:
    """Return the number of ISO weeks in a year. 28 December is always in the last one."""
    return date(year, 12, 28).isocalendar().week


def period_ends(days: Floats, own_days: Floats) -> Floats:
    """Return when the period that starts on each of `days` ends, or NaN for a day that is not the first of a month.

    `own_days` are the rows' times, which all start a month. Their spacing tells months from quarters and years. Unless
    all of `days` start one of those longer periods, each stands for its month.
    """
    own_months = np.unique(_months_since_1970(own_days[~np.isnan(own_days)]))
    months_per_period = np.gcd.reduce(np.diff(own_months), initial=12)
    months = _months_since_1970(days)
    is_first_of_month = starts_a_month(days)
    starts_a_period = is_first_of_month & ((months - own_months[0]) % months_per_period == 0)
    if not (starts_a_period | np.isnan(days)).all():
        months_per_period = 1
    return np.where(is_first_of_month, _start_of_month(months + months_per_period), np.nan)


def starts_a_month(times: Floats) -> np.ndarray:
    """Return which times are midnight on the first day of a month."""
    return times == _start_of_month(_months_since_1970(times))


def _start_of_month(months: np.ndarray) -> Floats:
    """Convert months since January 1970 to the times at which they start."""
    return months.astype("datetime64[M]").astype("datetime64[us]").astype(np.float64)


def _months_since_1970(times: Floats) -> np.ndarray:
    """Count the months since January 1970. A missing time counts as 0."""
    return np.nan_to_num(times).astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def period_numbers(values: np.ndarray) -> tuple[np.ndarray, str] | None:
    """Recognise quarters written as 2016.1 or 20161, and months written as 2016.01 or 201601.

    Return a running count of the periods, in which consecutive periods differ by 1, and the unit: "quarter" or
    "month". Return None unless all `values` have the same one of those forms.
    """
    # The part of the year takes one digit for quarters and two for months, so `base` separates it from the year.
    for unit, base, parts_per_year in (("quarter", 10, 4), ("month", 100, 12)):
        for scaled in (values * base, values):
            rounded = scaled.round()
            years, parts = np.divmod(rounded, base)
            is_whole = abs(scaled - rounded) < _ROUNDING_TOLERANCE
            has_year = (years >= 1800) & (years <= 2200)
            has_part = (parts >= 1) & (parts <= parts_per_year)
            if (is_whole & has_year & has_part).all():
                return years * parts_per_year + parts, unit
    return None
