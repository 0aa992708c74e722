"""The rule for columns that may be another record of the outcomes, such as a revision of them.

If such a column competed as a forecaster, it would leak the outcomes.
"""

from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.shapes import MIN_PATTERN_ROWS

_OUTCOME_WORDS = frozenset(["actual", "actuals", "observed", "obs", "truth", "true", "realized", "realised", "outcome"])
_SINGLE_PRECISION = 1e-7
"""Numbers count as equal up to this relative error, since one of them may have been stored in single precision."""


def find_second_outcomes(table: Columns) -> Iterator[Finding]:
    """Doubt columns that equal most outcomes, or that have a name such as `actual_revised` and are far the closest."""
    outcomes = table.outcomes
    if outcomes is None or len(outcomes) != len(table.values):
        return

    # Each distinct outcome is tested on the first row that has it and on the last, and a column must pass both tests.
    # So a forecast that is always 0, or that repeats yesterday's outcome, gains nothing when outcomes repeat.
    known_rows = np.flatnonzero(np.isfinite(outcomes))
    first_rows = _first_with_each_outcome(known_rows, outcomes)
    last_rows = _first_with_each_outcome(known_rows[::-1], outcomes)
    if len(first_rows) < MIN_PATTERN_ROWS:
        return

    has_outcome_name = np.array([not _OUTCOME_WORDS.isdisjoint(words) for words in table.words])
    is_record = np.ones(len(table.names), bool)
    for rows in (first_rows, last_rows):
        errors = abs(table.values[rows] - outcomes[rows, None])
        n_present = np.isfinite(errors).sum(axis=0)
        n_hits = (errors <= _SINGLE_PRECISION * abs(outcomes[rows, None])).sum(axis=0)
        equals_most = (n_present >= MIN_PATTERN_ROWS) & (n_hits > n_present / 2)
        # If another column hits a quarter of the outcomes, they are so coarse that hits alone prove nothing.
        outcomes_are_coarse = (n_hits[~equals_most] > n_present[~equals_most] / 4).any()
        if outcomes_are_coarse:
            equals_most &= has_outcome_name

        mean_errors = np.nansum(errors, axis=0) / n_present
        best_other_error = np.fmin.reduce(mean_errors[~has_outcome_name], initial=np.inf)
        is_far_closer = mean_errors < best_other_error / 2
        is_record &= equals_most | (has_outcome_name & is_far_closer)
    yield Finding(np.flatnonzero(is_record).tolist(), "another record of the outcomes, and no forecast", "doubt")


def _first_with_each_outcome(rows: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """For each distinct outcome, the first of `rows` that has it."""
    _, positions = np.unique(outcomes[rows], return_index=True)
    return rows[positions]
