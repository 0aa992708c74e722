"""The input and the output of the rules that look for columns that are not experts.

A rule is a function that receives `Columns` and yields `Finding`s. The module `rules` runs them. Two numerical checks
that several rules need are here too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from expertenv.data.tables.words import words_of

INTERVAL_ENDS = "the ends of an interval"
"""The `Finding.what` of a lower and an upper bound."""
_SAMPLE_ROWS = 32

Verdict = Literal["label", "aside", "doubt", "refuse"]
"""What to do with the columns of a finding.

- "label": take them as labels of the rows.
- "aside": leave them out, and say so.
- "doubt": keep them as experts, and warn.
- "refuse": raise an error that asks the user what they are.

A doubt changes no number, so a suspicion is enough for it. The other verdicts need a fact that holds on every row.
"""


@dataclass(frozen=True)
class Finding:
    """A rule's report that some columns are not experts, or may not be."""

    columns: list[int]
    what: str
    """What the columns look like, such as "a flag". In messages it follows "may be" or "as"."""
    verdict: Verdict


@dataclass(frozen=True)
class Columns:
    """The columns that may be experts, with cached statistics that the rules share."""

    values: np.ndarray
    """Days × columns, with NaN for a missing value."""
    names: list[str]
    outcomes: np.ndarray | None = None
    """The outcomes if the columns are forecasts, and None if they are losses.

    Outcomes from a second file are not yet matched to the rows, so they may be for other days.
    """

    def take(self, columns: list[int]) -> "Columns":
        """Return a table of these columns only."""
        names = [self.names[column] for column in columns]
        return replace(self, values=self.values[:, columns], names=names)

    def known(self, column: int) -> np.ndarray:
        """Return the finite values of a column."""
        values = self.values[:, column].astype(np.float64)
        return values[np.isfinite(values)]

    @cached_property
    def words(self) -> list[tuple[str, ...]]:
        """The words of each column's name, in lower case."""
        return [words_of(name) for name in self.names]

    @cached_property
    def low(self) -> np.ndarray:
        """The minimum of each column, ignoring missing values."""
        return np.fmin.reduce(self.values, axis=0).astype(np.float64)

    @cached_property
    def high(self) -> np.ndarray:
        """The maximum of each column, ignoring missing values."""
        return np.fmax.reduce(self.values, axis=0).astype(np.float64)

    @cached_property
    def sampled(self) -> np.ndarray:
        """The indices of a few evenly spaced rows. They can rule a fact out cheaply, but never prove one."""
        n_rows = len(self.values)
        return np.linspace(0, n_rows - 1, min(n_rows, _SAMPLE_ROWS)).round().astype(int)

    @cached_property
    def sample(self) -> np.ndarray:
        """The values of the `sampled` rows."""
        return self.values[self.sampled].astype(np.float64)

    @cached_property
    def whole(self) -> np.ndarray:
        """A mask of the columns that hold whole numbers only."""
        sample_has_fractions = (self.sample % 1 > 0).any(axis=0)
        whole = ~sample_has_fractions & np.isfinite(self.low)
        # Only the columns that pass on the sample are checked on every row.
        whole[whole] = ~(self.values[:, whole] % 1 > 0).any(axis=0)
        return whole


def rounding_step_of(values: np.ndarray) -> float:
    """Return the step to which numbers were rounded, such as 0.01 for 0.25 and 1.5.

    The step is never finer than single precision, which is about a millionth of the largest number.
    """
    values = values[np.isfinite(values)]
    finest_step = 1e-6 * float(abs(values).max(initial=1e-30))
    for decimals in range(8):
        if (abs(values - values.round(decimals)) <= finest_step / 10).all():
            return max(10.0**-decimals, finest_step)
    return finest_step


def is_linear_in_any(column: np.ndarray, others: np.ndarray, tolerance: float) -> bool:
    """Return whether `column` equals `a * other + b` on every row, for one of the columns of `others`.

    The columns of a table that comes from a formula are often related in this way.
    """
    rows = np.isfinite(column)
    centred = column[rows] - column[rows].mean()
    centred_others = others[rows] - others[rows].mean(axis=0)
    # These are least-squares slopes. The floor keeps a constant column from dividing by zero.
    slopes = centred @ centred_others / np.maximum((centred_others**2).sum(axis=0), 1e-300)
    residuals = abs(centred[:, None] - centred_others * slopes)
    return bool((residuals <= tolerance).all(axis=0).any())
