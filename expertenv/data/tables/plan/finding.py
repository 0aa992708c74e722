"""What the rules look at, and what they report."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from expertenv.data.tables.words import words_of

ENDS = "the ends of an interval"
_SAMPLE_ROWS = 32


@dataclass(frozen=True)
class Finding:
    """Columns that are, or may be, no experts."""

    columns: list[int]
    what: str
    """What they look like, to follow "may be" or "as"."""
    verdict: Literal["label", "aside", "doubt", "refuse"]
    """A doubt is a hunch, and changes nothing. The others need a fact that holds on every row."""


@dataclass(frozen=True)
class Columns:
    """Days × would-be experts, with NaN for what is missing."""

    values: np.ndarray
    names: list[str]
    outcomes: np.ndarray | None = None
    """If the columns are forecasts. Those of a second file may be for other days."""

    def take(self, columns: list[int]) -> "Columns":
        return replace(self, values=self.values[:, columns], names=[self.names[column] for column in columns])

    def known(self, column: int) -> np.ndarray:
        """A column without its gaps."""
        values = self.values[:, column].astype(np.float64)
        return values[np.isfinite(values)]

    @cached_property
    def words(self) -> list[tuple[str, ...]]:
        return [words_of(name) for name in self.names]

    @cached_property
    def low(self) -> np.ndarray:
        return np.fmin.reduce(self.values, axis=0).astype(np.float64)

    @cached_property
    def high(self) -> np.ndarray:
        return np.fmax.reduce(self.values, axis=0).astype(np.float64)

    @cached_property
    def sampled(self) -> np.ndarray:
        """Rows from all over the table. They can rule a fact out cheaply, but never prove one."""
        return np.linspace(0, len(self.values) - 1, min(len(self.values), _SAMPLE_ROWS)).round().astype(int)

    @cached_property
    def sample(self) -> np.ndarray:
        return self.values[self.sampled].astype(np.float64)

    @cached_property
    def whole(self) -> np.ndarray:
        """Which columns hold whole numbers only."""
        whole = ~(self.sample % 1 > 0).any(axis=0) & np.isfinite(self.low)
        whole[whole] = ~(self.values[:, whole] % 1 > 0).any(axis=0)
        return whole


def last_digit(values: np.ndarray) -> float:
    """The step to which numbers were rounded, such as 0.01. It is never finer than single precision."""
    values = values[np.isfinite(values)]
    finest = 1e-6 * float(abs(values).max(initial=1e-30))
    for digits in range(8):
        if (abs(values - values.round(digits)) <= finest / 10).all():
            return max(10.0**-digits, finest)
    return finest


def follows_one(column: np.ndarray, others: np.ndarray, tolerance: float) -> bool:
    """Whether `column` is a straight line in one of `others`, as in tables that come from a formula."""
    rows = np.isfinite(column)
    own, others = column[rows] - column[rows].mean(), others[rows] - others[rows].mean(axis=0)
    slopes = own @ others / np.maximum((others**2).sum(axis=0), 1e-300)
    return bool((abs(own[:, None] - others * slopes) <= tolerance).all(axis=0).any())
