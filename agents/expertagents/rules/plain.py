"""The mean and the median: the baseline rules, which learn nothing."""

import math

import numpy as np

from expertenv import CombiningRule, Floats, kernel


class Mean(CombiningRule):
    """The mean of the forecasts present.

    Examples
    --------
    >>> import expertenv
    >>> data = expertenv.Forecasts([[9, 14, 16], [19, 24, 26], [29, 34, 36]], outcomes=[10, 20, 30])
    >>> expertenv.combine(data, agent="mean").forecast.round(2).tolist()
    [13.0, 23.0, 33.0]
    """

    ignores_absent = True

    @staticmethod
    @kernel
    def weigh(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> None:
        for i in range(len(weights)):
            weights[i] = 1.0


class Median(CombiningRule):
    """The median of the forecasts present: the middle one, or the mean of the middle two.

    Examples
    --------
    >>> import expertenv
    >>> data = expertenv.Forecasts([[9, 14, 16], [19, 24, 26], [29, 34, 36]], outcomes=[10, 20, 30])
    >>> expertenv.combine(data, agent="median").forecast.round(2).tolist()
    [14.0, 24.0, 34.0]
    """

    ignores_absent = True

    @staticmethod
    @kernel
    def weigh(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> None:
        n_present = 0
        for forecast in forecasts:
            if not math.isnan(forecast):
                n_present += 1
        order = np.argsort(forecasts, kind="mergesort")  # absent forecasts are NaN, which sorts last
        # For an odd number of forecasts, the two middle ones are the same.
        lower_middle = order[(n_present - 1) // 2]
        upper_middle = order[n_present // 2]
        weights[lower_middle] = 1.0
        weights[upper_middle] = 1.0
