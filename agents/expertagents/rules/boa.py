"""Bernstein online aggregation."""

import math

from expertenv import CombiningRule, Floats, kernel, real_number

_CAUTION = 2.2
"""The factor on the variance in R's opera."""


class BOA(CombiningRule):
    """Exponential weights, with a learning rate for each forecaster and a penalty for noisy gains. Nothing to tune.

    With r a forecaster's gain on a row, it keeps V = 2.2 Σ r², the rate η = 1/√V, and Q, to which each row adds
    r − η r². The weights are in proportion to η · exp(η Q). A forecaster with V = 0 gets an equal share of those
    present, and the others divide the rest.

    Parameters
    ----------
    clip
        As for `mlpol`.

    Notes
    -----
    It holds 2n words for n forecasters, and a row takes O(n) time.

    References
    ----------
    - Olivier Wintenberger. *Optimal Learning with Bernstein Online Aggregation*. Machine Learning, 2017. The rates are
      as in the R package opera.

    Examples
    --------
    >>> import expertenv
    >>> data = expertenv.Forecasts([[9, 14, 16], [19, 24, 26], [29, 34, 36]], outcomes=[10, 20, 30])
    >>> expertenv.combine(data, agent="boa").forecast.round(2).tolist()
    [13.0, 22.19, 31.04]
    """

    record = (0.0, 0.0)
    ignores_absent = True
    gain_clip = math.inf

    def __init__(self, clip: float | None = None) -> None:
        if clip is not None:
            self.gain_clip = real_number("clip", clip, least=1)

    @staticmethod
    @kernel
    def weigh(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> None:
        tried, highest, total = 0, -math.inf, 0.0
        for i in range(len(weights)):
            if records[1, i] > 0 and not math.isnan(forecasts[i]):
                tried, highest = tried + 1, max(highest, records[0, i] / math.sqrt(records[1, i]))
        for i in range(len(weights)):
            if records[1, i] > 0 and not math.isnan(forecasts[i]):
                spread = math.sqrt(records[1, i])
                weights[i] = math.exp(records[0, i] / spread - highest) / spread
                total += weights[i]
        for i in range(len(weights)):
            if records[1, i] == 0 and tried:
                weights[i] = total / tried

    @staticmethod
    @kernel
    def learn(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> None:
        for i in range(len(gains)):
            square = gains[i] * gains[i]
            if square > 0:
                records[1, i] += _CAUTION * square
                records[0, i] += gains[i] - square / math.sqrt(records[1, i])
