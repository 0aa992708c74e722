"""Columns that describe the day or score a forecast: flags, constants, errors and the outcome again."""

from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding, last_digit
from expertenv.data.tables.plan.shapes import LONG
from expertenv.data.tables.words import DIFFERENCES, FLAGS, METRICS, OUTCOMES

_ERROR_WORDS = METRICS["error"] | DIFFERENCES
_MOST_TRIED = 25


def flags(table: Columns) -> Iterator[Finding]:
    """0 and 1 among fractions, under a name such as `is_holiday` or `converged`."""
    if 2 * table.whole.sum() > len(table.names):
        return
    if table.outcomes is not None and np.fmax.reduce(abs(table.outcomes)) <= 1:
        return  # a forecaster may be certain
    for column in np.flatnonzero(table.whole & (table.low >= 0) & (table.high <= 1)).tolist():
        words = table.words[column]
        if (len(words) > 1 and words[0] in ("is", "has")) or (words and words[-1] in FLAGS):
            yield Finding([column], "a flag", "doubt")


def fixed_values(table: Columns) -> Iterator[Finding]:
    """Constants other than 0, and columns of 0 and 1, that lie far outside the outcomes while most forecasts do not."""
    if table.outcomes is None or len(table.values) < LONG:
        return
    low, high = np.fmin.reduce(table.outcomes), np.fmax.reduce(table.outcomes)
    outside = np.maximum(table.low - high, low - table.high) > (high - low) / 4
    constant, binary = table.low == table.high, table.whole & (table.low == 0) & (table.high == 1)
    found = outside & (binary | (constant & (table.low != 0)))
    grid = (constant & ~outside & (table.low != 0)).any()  # constants compete here, whatever their size
    if found.any() and low < high and not grid and found.sum() <= (~outside).sum():
        yield Finding(np.flatnonzero(found).tolist(), "a setting or a flag, far from all the outcomes", "doubt")


def scores(table: Columns) -> Iterator[Finding]:
    """Columns that are computed from the outcome: its copy under a name such as `actual`, or a forecast's error."""
    if table.outcomes is None or len(table.outcomes) != len(table.values):
        return
    outcomes, sample = table.outcomes[table.sampled, None], table.sample
    if len(np.unique(outcomes[np.isfinite(outcomes)])) < 3:
        return  # among two classes, any column is the error of its opposite
    for column, words in enumerate(table.words):
        if words and OUTCOMES.issuperset(words) and np.array_equal(table.values[:, column], table.outcomes, True):
            yield Finding([column], "a copy of the outcomes", "refuse")
    named = [column for column, words in enumerate(table.words) if _ERROR_WORDS.intersection(words)]
    below = np.flatnonzero(table.high < np.fmin.reduce(table.outcomes)).tolist()
    gaps = abs(sample - outcomes)
    for column in list(dict.fromkeys(named + below))[:_MOST_TRIED]:
        own = abs(sample[:, column])
        known, step = np.isfinite(own), last_digit(own)
        if (distinct := len(np.unique(own[known]))) < 3:
            continue
        misses = gaps[known].mean(axis=0)
        chance = min(3 * step / np.ptp(own[known]), 1) ** min(known.sum(), 2 * distinct)
        # Where the outcomes are near 0, a forecast is near the error of any like it.
        likely = _have_error(sample, outcomes, own, step) & (2 * misses < misses[column])
        if likely.any() and chance < (1e-3 if column in named else 1e-7):
            own = abs(table.values[:, column])
            if _have_error(table.values[:, likely], table.outcomes[:, None], own, last_digit(own)).any():
                yield Finding([column], "the error of a forecast", "aside" if column in named else "refuse")


def _have_error(forecasts: np.ndarray, outcomes: np.ndarray, error: np.ndarray, step: float) -> np.ndarray:
    """Which `forecasts` have this absolute, squared or relative `error` wherever it is given, up to a `step`."""
    known = np.isfinite(error)
    gaps, sizes = abs(forecasts - outcomes)[known], abs(outcomes[known])
    kinds = (gaps, gaps**2, gaps / sizes, 100 * gaps / sizes)
    return np.any([(abs(kind - error[known, None]) <= 1.01 * step).all(axis=0) for kind in kinds], axis=0)
