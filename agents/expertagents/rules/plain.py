"""The rules that learn nothing."""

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
        present = 0
        for forecast in forecasts:
            present += not math.isnan(forecast)
        order = np.argsort(forecasts, kind="mergesort")  # NaN comes last
        weights[order[(present - 1) // 2]] = weights[order[present // 2]] = 1.0
