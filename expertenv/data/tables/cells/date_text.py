"""Rewrites dates before pandas parses them, so that a column has one century rule and one order of day and month.

Left to itself, pandas reads each cell in whichever order gives a date, and takes a century from today's date.
"""

import numpy as np
import pandas as pd

CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?"
"""Matches a time of day, such as "9:30", "09:30:15.5" or "9:30 PM"."""
_WEEKDAY_OR_CLOCK = rf"(?:(?:[A-Za-z]+|{CLOCK}),? )?"
"""Matches what may come before a date, such as "Monday, " or "09:30 "."""
_MONTH = "[A-Za-z]{3,9}"
_DAY_AND_MONTH = (
    r"\d\d?[-/.]\d\d?[-/.]"  # 31/01/
    rf"|\d\d?[-/. ]*{_MONTH}[-/.,' ]*"  # 31-Jan-
    rf"|{_MONTH}[-/. ]*\d\d?[-/,' ]+"  # Jan 31,
)

# These two patterns have three groups: the text before a two-digit year, the year, and the text after it.
_SHORT_YEAR_LAST = rf"^({_WEEKDAY_OR_CLOCK}(?:{_DAY_AND_MONTH}))(\d\d)([^\d:].*|)$"
_SHORT_YEAR_FIRST = rf"^()(\d\d)([-/.](?:\d\d?|{_MONTH})[-/.]\d\d?(?:\D.*)?)$"

_STARTS_ABOVE_31 = r"(?:3[2-9]|[4-9]\d)[-/.]"
_MONTH_ABOVE_12 = rf"{_WEEKDAY_OR_CLOCK}\d{{4}}[-/.](?:1[3-9]|[2-9]\d)[-/.]"
_NUMERIC_DATE = rf"^({_WEEKDAY_OR_CLOCK})(\d\d?)[-/.](\d\d?)[-/.](\d{{4}})"
"""Matches "01/02/2024". The groups are the text before the date, the first number, the second number and the year."""

_CENTURY_PIVOT = 69
"""A single two-digit year is in the 1900s from this number on, and in the 2000s below it, as for `strptime`."""


def full_years(short_years: np.ndarray) -> np.ndarray:
    """Give two-digit years the centuries that keep them closest together. The latest is from 1969 to 2068.

    For example, 98, 99 and 00 become 1998 to 2000, and 68, 69 and 70 become 1968 to 1970.
    """
    years = np.where(short_years >= _CENTURY_PIVOT, 1900, 2000) + short_years
    distinct = np.unique(years)
    # Two-digit years lie on a circle of 100 years, and the earliest is the one after the widest gap. The first of
    # these gaps is the one that wraps around from the last year to the first.
    gaps = np.diff(distinct, prepend=distinct[-1] - 100)
    widest_gap = gaps.argmax()
    if widest_gap > 0:
        years[years >= distinct[widest_gap]] -= 100
    return years


def with_full_years(cells: pd.Series) -> pd.Series:
    """Return the dates with each two-digit year written in full, such as 31/01/2024 for 31/01/24."""
    # A number above 31 is no day, so it is a year. A single one is more likely a typing error, which is refused later.
    year_is_first = cells.str.match(_STARTS_ABOVE_31).sum() > 1
    pattern = _SHORT_YEAR_FIRST if year_is_first else _SHORT_YEAR_LAST
    has_short_year = cells.str.match(pattern)
    if not has_short_year.any():
        return cells
    groups = cells[has_short_year].str.extract(pattern).fillna("")
    text_before = groups[0]
    years = full_years(groups[1].astype(int).to_numpy())
    text_after = groups[2]
    rewritten = text_before + pd.Series(years, index=groups.index).astype(str) + text_after
    return cells.mask(has_short_year, rewritten)


def with_year_first(cells: pd.Series, dayfirst: bool) -> pd.Series:
    """Return the dates with those such as 01/02/2024 rewritten as year-month-day."""
    replacement = r"\1\4-\3-\2" if dayfirst else r"\1\4-\2-\3"
    return cells.str.replace(_NUMERIC_DATE, replacement, regex=True)


def has_no_such_month(cells: pd.Series) -> np.ndarray:
    """Return which dates have a month above 12, among those written as year-month-day."""
    return cells.str.match(_MONTH_ABOVE_12).to_numpy(bool)
