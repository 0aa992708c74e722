"""Rewriting dates before pandas parses them, so that a column has one century rule and one order of day and month.

Left to itself, pandas reads each cell in whichever order gives a date, and takes a century from today's date.
"""

import numpy as np
import pandas as pd

CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?"
_WEEKDAY_OR_CLOCK = rf"(?:(?:[A-Za-z]+|{CLOCK}),? )?"
_MONTH = "[A-Za-z]{3,9}"
_DAY_AND_MONTH = rf"\d\d?[-/.]\d\d?[-/.]|\d\d?[-/. ]*{_MONTH}[-/.,' ]*|{_MONTH}[-/. ]*\d\d?[-/,' ]+"

# These two patterns have three groups: the text before a two-digit year, the year, and the text after it.
_SHORT_YEAR_LAST = rf"^({_WEEKDAY_OR_CLOCK}(?:{_DAY_AND_MONTH}))(\d\d)([^\d:].*|)$"
_SHORT_YEAR_FIRST = rf"^()(\d\d)([-/.](?:\d\d?|{_MONTH})[-/.]\d\d?(?:\D.*)?)$"
_NUMERIC_DATE = rf"^({_WEEKDAY_OR_CLOCK})(\d\d?)[-/.](\d\d?)[-/.](\d{{4}})"


def full_years(short_years: np.ndarray) -> np.ndarray:
    """Give two-digit years the centuries that keep them closest together. The latest is from 1969 to 2068."""
    years = np.where(short_years >= 69, 1900, 2000) + short_years
    distinct = np.unique(years)
    gaps = np.diff(distinct, prepend=distinct[-1] - 100)
    if gaps.argmax() > 0:  # the years run on from 68 to 69, so those up to 68 belong to the century before
        years[years >= distinct[gaps.argmax()]] -= 100
    return years


def with_full_years(cells: pd.Series) -> pd.Series:
    """Return the dates with each two-digit year written in full."""
    # A number above 31 is no day, so it is a year. A single one is more likely a slip, which is refused later.
    year_first = cells.str.match(r"(?:3[2-9]|[4-9]\d)[-/.]").sum() > 1
    pattern = _SHORT_YEAR_FIRST if year_first else _SHORT_YEAR_LAST
    short = cells.str.match(pattern)
    if not short.any():
        return cells
    parts = cells[short].str.extract(pattern).fillna("")
    years = full_years(parts[1].astype(int).to_numpy())
    return cells.mask(short, parts[0] + pd.Series(years, parts.index).astype(str) + parts[2])


def with_year_first(cells: pd.Series, dayfirst: bool) -> pd.Series:
    """Return the dates with those such as 01/02/2024 rewritten as year-month-day."""
    return cells.str.replace(_NUMERIC_DATE, r"\1\4-\3-\2" if dayfirst else r"\1\4-\2-\3", regex=True)


def has_no_such_month(cells: pd.Series) -> np.ndarray:
    """Return which dates have a month above 12, among those written as year-month-day."""
    return cells.str.match(rf"{_WEEKDAY_OR_CLOCK}\d{{4}}[-/.](?:1[3-9]|[2-9]\d)[-/.]").to_numpy(bool)
