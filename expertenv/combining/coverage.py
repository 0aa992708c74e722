"""Checking that a forecast under the pinball loss behaves like the quantile that was asked for.

A forecast of the quantile 0.9 should have about 90% of the outcomes below it. That share is called its coverage.
"""

from dataclasses import dataclass

import numpy as np

from expertenv.combining.backtest import Backtest
from expertenv.core import QuantileWarning, warn_caller

_MAX_HARMLESS_GAP = 0.05
"""A share of outcomes that is this close to the quantile is never called far from it."""
_SIGNIFICANCE = 0.001
"""A share that is further away is called far only if independent rows would give it less often than this."""


@dataclass(frozen=True)
class Coverage:
    """How many of the scored `rows` have an outcome `below` the combined forecast, and how many one `equal` to it."""

    quantile: float
    rows: int
    below: int
    equal: int

    @property
    def is_far(self) -> bool:
        """Whether too many outcomes are on one side of the forecast. A tie counts for neither side."""
        above = self.rows - self.below - self.equal
        return self._is_too_many(self.below, self.quantile) or self._is_too_many(above, 1 - self.quantile)

    def _is_too_many(self, count: int, expected_share: float) -> bool:
        """Return whether `count` rows are significantly more than the largest harmless share, by a binomial test."""
        from scipy.special import bdtrc  # SciPy is slow to import

        largest_share = min(expected_share + _MAX_HARMLESS_GAP, 1.0)
        chance_of_so_many = bdtrc(count - 1, self.rows, largest_share)  # the probability of `count` or more
        return bool(chance_of_so_many < _SIGNIFICANCE)

    def message(self) -> str:
        """Return the summary's note, which is also the warning if the share is far from the quantile."""
        ties = ""
        if self.equal > 0:
            ties = f", and {self.equal / self.rows:.1%} equal it"
        share = f"{self.below / self.rows:.1%} of the outcomes are below the combined forecast{ties}."
        if not self.is_far:
            return f"{share} The quantile asks for {100 * self.quantile:g}%."
        return (
            f"{share} That is far from the {100 * self.quantile:g}% that the quantile asks for. A mix cannot leave "
            f"the range of its forecasts, so give it forecasts of the quantile {self.quantile:g}, not point forecasts."
        )


def coverage_of(backtest: Backtest) -> Coverage | None:
    """Return the coverage of all series together, or None if the loss has no quantile or no row is scored."""
    quantile = backtest.options.scoring.quantile
    if quantile is None:
        return None
    errors = backtest.outcomes - backtest.mixed
    errors = errors[~np.isnan(errors)]
    if len(errors) == 0:
        return None
    n_below = int((errors < 0).sum())
    n_equal = int((errors == 0).sum())
    return Coverage(quantile, rows=len(errors), below=n_below, equal=n_equal)


def warn_if_far_from_quantile(backtest: Backtest) -> None:
    coverage = coverage_of(backtest)
    if coverage is not None and coverage.is_far:
        warn_caller(coverage.message(), QuantileWarning)
