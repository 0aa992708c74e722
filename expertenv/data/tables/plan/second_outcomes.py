"""Columns that may be another record of the outcomes, such as a revision. As forecasters they would leak them."""

from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.shapes import LONG

_OUTCOME_WORDS = frozenset(["actual", "actuals", "observed", "obs", "truth", "true", "realized", "realised", "outcome"])


def second_outcomes(table: Columns) -> Iterator[Finding]:
    """Columns that equal most outcomes, or that have a name such as `actual_revised` and are by far the closest."""
    if table.outcomes is None or len(table.outcomes) != len(table.values):
        return
    # A value counts once, on its first row and on its last. So a forecast of 0, or of yesterday's value, is no match.
    known = np.flatnonzero(np.isfinite(table.outcomes))
    first_rows = known[np.unique(table.outcomes[known], return_index=True)[1]]
    last_rows = known[::-1][np.unique(table.outcomes[known[::-1]], return_index=True)[1]]
    if len(first_rows) < LONG:
        return
    found = np.ones(len(table.names), bool)
    named = np.array([not _OUTCOME_WORDS.isdisjoint(words) for words in table.words])
    for rows in (first_rows, last_rows):
        errors = abs(table.values[rows] - table.outcomes[rows, None])
        present = np.isfinite(errors).sum(axis=0)
        hits = (errors <= 1e-7 * abs(table.outcomes[rows, None])).sum(axis=0)  # up to single precision
        equal = (present >= LONG) & (hits > present / 2)
        if (hits[~equal] > present[~equal] / 4).any():
            equal &= named  # the outcomes are so coarse that forecasters hit them too
        mean_errors = np.nansum(errors, axis=0) / present
        best_unnamed = np.fmin.reduce(mean_errors[~named], initial=np.inf)
        found &= equal | (named & (mean_errors < best_unnamed / 2))
    yield Finding(np.flatnonzero(found).tolist(), "another record of the outcomes, and no forecast", "doubt")
