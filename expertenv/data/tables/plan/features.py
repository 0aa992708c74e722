"""Rules for columns that describe a day or score a forecast: flags, constants, errors and copies of the outcomes."""

from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding, Verdict, rounding_step_of
from expertenv.data.tables.plan.shapes import MIN_PATTERN_ROWS
from expertenv.data.tables.words import DIFFERENCE_WORDS, FLAG_WORDS, OUTCOME_WORDS, WORDS_BY_METRIC_KIND

_ERROR_WORDS = WORDS_BY_METRIC_KIND["error"] | DIFFERENCE_WORDS
_MAX_ERROR_COLUMNS_TRIED = 25

# A column counts as a forecast's error only if a match by accident is less likely than this.
_MAX_CHANCE_IF_NAMED = 1e-3
_MAX_CHANCE_IF_UNNAMED = 1e-7


def flags(table: Columns) -> Iterator[Finding]:
    """Find columns of 0 and 1 among columns of fractions, under a name such as `is_holiday` or `converged`."""
    mostly_whole = 2 * table.whole.sum() > len(table.names)
    if mostly_whole:
        return
    if table.outcomes is not None and np.fmax.reduce(abs(table.outcomes)) <= 1:
        return  # A forecaster of probabilities may be certain, and give only 0 and 1.
    binary = table.whole & (table.low >= 0) & (table.high <= 1)
    for column in np.flatnonzero(binary).tolist():
        words = table.words[column]
        starts_like_flag = len(words) > 1 and words[0] in ("is", "has")
        ends_like_flag = len(words) > 0 and words[-1] in FLAG_WORDS
        if starts_like_flag or ends_like_flag:
            yield Finding([column], "a flag", "doubt")


def fixed_values(table: Columns) -> Iterator[Finding]:
    """Find constants other than 0, and columns of 0 and 1, that lie far outside the range of the outcomes.

    An example is a column that always holds 7, beside forecasts of outcomes between 100 and 200.
    """
    if table.outcomes is None or len(table.values) < MIN_PATTERN_ROWS:
        return
    lowest_outcome = np.fmin.reduce(table.outcomes)
    highest_outcome = np.fmax.reduce(table.outcomes)
    distances = np.maximum(table.low - highest_outcome, lowest_outcome - table.high)
    outside = distances > (highest_outcome - lowest_outcome) / 4

    nonzero_constant = (table.low == table.high) & (table.low != 0)
    binary = table.whole & (table.low == 0) & (table.high == 1)
    suspects = outside & (binary | nonzero_constant)

    # A constant near the outcomes shows that constants are forecasters in this table, whatever their size.
    constants_compete = (nonzero_constant & ~outside).any()
    outcomes_vary = lowest_outcome < highest_outcome
    suspects_are_few = suspects.sum() <= (~outside).sum()
    if suspects.any() and outcomes_vary and suspects_are_few and not constants_compete:
        yield Finding(np.flatnonzero(suspects).tolist(), "a setting or a flag, far from all the outcomes", "doubt")


def computed_from_outcomes(table: Columns) -> Iterator[Finding]:
    """Find columns that are computed from the outcomes: a copy named like `actual`, or an error such as |ets - y|."""
    if table.outcomes is None or len(table.outcomes) != len(table.values):
        return
    sampled_outcomes = table.outcomes[table.sampled]
    if len(np.unique(sampled_outcomes[np.isfinite(sampled_outcomes)])) < 3:
        return  # With two classes, any column is the error of its opposite.
    yield from _copies_of_outcomes(table, table.outcomes)
    yield from _errors_of_forecasts(table, table.outcomes)


def _copies_of_outcomes(table: Columns, outcomes: np.ndarray) -> Iterator[Finding]:
    """Find columns that equal the outcomes, under a name such as `actual` or `y_true`."""
    for column, words in enumerate(table.words):
        named_as_outcomes = len(words) > 0 and OUTCOME_WORDS.issuperset(words)
        if named_as_outcomes and np.array_equal(table.values[:, column], outcomes, equal_nan=True):
            yield Finding([column], "a copy of the outcomes", "refuse")


def _errors_of_forecasts(table: Columns, outcomes: np.ndarray) -> Iterator[Finding]:
    """Find columns that equal the error of another column on every row.

    The columns that are tried have a name such as `ets_error`, or stay below all the outcomes.
    """
    named = [column for column, words in enumerate(table.words) if _ERROR_WORDS.intersection(words)]
    below_outcomes = np.flatnonzero(table.high < np.fmin.reduce(outcomes)).tolist()
    suspects = list(dict.fromkeys(named + below_outcomes))
    sampled_outcomes = outcomes[table.sampled, None]
    sampled_misses = abs(table.sample - sampled_outcomes)

    for column in suspects[:_MAX_ERROR_COLUMNS_TRIED]:
        sampled_error = abs(table.sample[:, column])
        known = np.isfinite(sampled_error)
        n_distinct = len(np.unique(sampled_error[known]))
        if n_distinct < 3:
            continue
        rounding_step = rounding_step_of(sampled_error)

        # The sample picks the forecasts whose error this column may be. Where the outcomes are near 0, a forecast is
        # near the error of any similar one. So a forecast must also miss the outcomes by far less than the column does.
        mean_misses = sampled_misses[known].mean(axis=0)
        forecasts = _have_error(table.sample, sampled_outcomes, sampled_error, rounding_step)
        forecasts = forecasts & (2 * mean_misses < mean_misses[column])

        # By accident, a row matches if it falls within three rounding steps out of the column's range. Rows that repeat
        # a value add little evidence, so each distinct value counts at most twice on average.
        chance_per_row = min(3 * rounding_step / np.ptp(sampled_error[known]), 1)
        chance = chance_per_row ** min(known.sum(), 2 * n_distinct)
        max_chance = _MAX_CHANCE_IF_NAMED if column in named else _MAX_CHANCE_IF_UNNAMED

        if forecasts.any() and chance < max_chance:
            error = abs(table.values[:, column])
            if _have_error(table.values[:, forecasts], outcomes[:, None], error, rounding_step_of(error)).any():
                verdict: Verdict = "aside" if column in named else "refuse"
                yield Finding([column], "the error of a forecast", verdict)


def _have_error(forecasts: np.ndarray, outcomes: np.ndarray, error: np.ndarray, rounding_step: float) -> np.ndarray:
    """Return a mask of the `forecasts` whose absolute, squared, relative or percentage error equals `error`.

    The rows on which `error` is missing are skipped, and the others may differ by one `rounding_step`.
    """
    known = np.isfinite(error)
    absolute = abs(forecasts - outcomes)[known]
    sizes = abs(outcomes[known])
    kinds_of_error = (absolute, absolute**2, absolute / sizes, 100 * absolute / sizes)
    tolerance = 1.01 * rounding_step
    agreements = [(abs(kind - error[known, None]) <= tolerance).all(axis=0) for kind in kinds_of_error]
    return np.any(agreements, axis=0)
