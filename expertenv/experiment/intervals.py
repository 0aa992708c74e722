"""Means over seeds, with 95% intervals."""

from typing import Any

import numpy as np


def half_width(standard_error: Any, degrees_of_freedom: int) -> Any:
    """Half the width of Student's 95% interval."""
    from scipy.special import stdtrit

    return stdtrit(degrees_of_freedom, 0.975) * standard_error


def mean_interval(samples: Any) -> tuple[Any, Any, Any]:
    """The mean over the first axis, and the ends of its interval. With one sample the ends are NaN."""
    values = np.asarray(samples, dtype=np.float64)
    mean, count = values.mean(axis=0), len(values)
    half = half_width(values.std(axis=0, ddof=1) / np.sqrt(count), count - 1) if count > 1 else np.nan
    return mean, mean - half, mean + half
