"""Means over seeds, and paired differences between agents, with 95% intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from expertenv.core import InputError, format_quantity, one_of, printable
from expertenv.results.records import Run

INTERVAL_METHODS = ("hall", "student")
MIN_RELIABLE_SEEDS = 10
"""With fewer seeds than this, an interval of either method often misses the mean of a skewed regret."""
FEW_SEEDS_NOTE = f"With fewer than {MIN_RELIABLE_SEEDS} seeds, an interval may be too narrow."

# Samples whose standard deviation is below this share of their size differ only by rounding.
_ROUNDING_NOISE = 1e-12


def half_width(standard_error: Any, degrees_of_freedom: int) -> Any:
    """Half the width of Student's 95% interval."""
    from scipy.special import stdtrit

    return stdtrit(degrees_of_freedom, 0.975) * standard_error


def mean_interval(samples: Any, ci: str = "hall") -> tuple[Any, Any, Any]:
    """Return the mean over the first axis and the two ends of its 95% interval. With one sample the ends are NaN.

    With `ci="student"` it is Student's interval. With "hall", each end is the outer one of Student's and Hall's, so
    the interval reaches further on the side of a long tail, and is not symmetric about the mean.
    """
    one_of("ci", ci, INTERVAL_METHODS)
    values = np.asarray(samples, dtype=np.float64)
    count = len(values)
    mean = values.mean(axis=0)
    if count < 2:
        return mean, mean - np.nan, mean + np.nan

    standard_error = values.std(axis=0, ddof=1) / np.sqrt(count)
    quantile = half_width(1.0, count - 1)
    errors_below = quantile
    errors_above = quantile
    if ci == "hall" and count >= 3:  # Two samples have no skewness.
        correction = _skewness(values) / (6 * np.sqrt(count))
        errors_below = np.maximum(quantile, _hall_quantile(quantile, correction))
        errors_above = np.maximum(quantile, -_hall_quantile(-quantile, correction))
    return mean, mean - errors_below * standard_error, mean + errors_above * standard_error


def _skewness(values: Any) -> Any:
    """The bias-corrected sample skewness over the first axis. It is 0 where the samples are constant or hold a NaN."""
    count = len(values)
    deviation = values.std(axis=0, ddof=1)
    has_spread = deviation > _ROUNDING_NOISE * np.abs(values).max(axis=0)
    z_scores = np.divide(values - values.mean(axis=0), deviation, out=np.zeros_like(values), where=has_spread)
    return (z_scores**3).sum(axis=0) * count / ((count - 1) * (count - 2))


def _hall_quantile(quantile: float, correction: Any) -> Any:
    """Turn a quantile z of Student's t into that of the t statistic of skewed samples, by Hall's transformation.

    With a for `correction`, the result is (root - 1) / (2a), where root is the cube root of 1 + 6a(z - a). The form
    below is equal to that, but does not divide by a, so it keeps its precision when a is 0 or nearly 0.
    """
    shifted = quantile - correction
    root = np.cbrt(1 + 6 * correction * shifted)
    return shifted * (3 / (root**2 + root + 1))


@dataclass(frozen=True, repr=False)
class Difference:
    """The first agent's regret minus the second's, paired by seed.

    `Results.versus` returns one. Printing it gives the verdict in words.

    Attributes
    ----------
    first, second
        The two agents' labels.
    mean
        The mean difference over the seeds. Below 0, the first agent is better.
    low, high
        The ends of the 95% interval for the mean, which allows for skew unless `versus` was given `ci="student"`. With
        one seed they are NaN.
    seeds
        The number of seeds that both agents finished.
    fixed_losses
        Whether every seed saw the same losses, as on a table. The interval then covers the agents' randomness alone,
        and says nothing about other data.
    measure
        "regret", or "loss" if no best expert was sought.
    adaptive
        Whether the losses reacted to the plays, so that the two agents met different ones.

    Examples
    --------
    >>> import expertenv
    >>> results = expertenv.compare(["mwu", "uniform"], "needle", n_experts=100, horizon=2000, seeds=3)
    >>> difference = results.versus("mwu", "uniform")
    >>> [round(value, 1) for value in (difference.low, difference.mean, difference.high)]
    [-427.5, -293.0, -230.9]
    >>> difference.significant
    True
    """

    first: str
    second: str
    mean: float
    low: float
    high: float
    seeds: int
    fixed_losses: bool
    measure: str = "regret"
    adaptive: bool = False

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out 0."""
        return self.low > 0 or self.high < 0

    def __repr__(self) -> str:
        # The sentence gives a positive amount of "more" or "less". For "less", the interval is negated to match.
        if self.mean >= 0:
            direction = "more"
            interval = f"95% interval {format_quantity(self.low)} to {format_quantity(self.high)}"
        else:
            direction = "less"
            interval = f"95% interval {format_quantity(-self.high)} to {format_quantity(-self.low)}"
        claim = f"{self.first} has {format_quantity(abs(self.mean))} {direction} {self.measure} than {self.second}"
        if self.adaptive:
            claim += " on adaptive losses"
        if self.seeds == 1:
            return printable(f"{claim}. With one seed there is no interval.")
        better = self.first if self.mean < 0 else self.second
        verdict = f"{better} is better." if self.significant else "These seeds do not tell them apart."
        if self.seeds < MIN_RELIABLE_SEEDS:
            verdict += f" {FEW_SEEDS_NOTE}"
        if self.fixed_losses:
            verdict += " On a fixed table, the interval covers the agents' randomness alone."
        return printable(f"{claim} ({interval}, {self.seeds} paired seeds). {verdict}")


def paired_difference(first: Sequence[Run], second: Sequence[Run], ci: str = "hall") -> Difference:
    """The `Difference` between two agents' runs, over the seeds that both finished."""
    example = first[0]
    first_agent = example.agent
    second_agent = second[0].agent
    measure = "loss" if example.comparator == "none" else "regret"
    # If both agents have the same best expert, its loss cancels. Subtracting the agents' losses then gives the
    # difference in regret with less rounding.
    has_own_best_expert = example.adaptive or example.comparator == "interval"
    column = measure if has_own_best_expert else "loss"

    second_by_seed = {run.seed: getattr(run, column) for run in second}
    differences = [getattr(run, column) - second_by_seed[run.seed] for run in first if run.seed in second_by_seed]
    if not differences:
        raise InputError(f"{first_agent} and {second_agent} finished no seed in common. See results.failures.")
    mean, low, high = mean_interval(differences, ci)
    return Difference(
        first=first_agent,
        second=second_agent,
        mean=float(mean),
        low=float(low),
        high=float(high),
        seeds=len(differences),
        fixed_losses=example.fixed_losses,
        measure=measure,
        adaptive=example.adaptive,
    )
