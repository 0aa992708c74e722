"""BOA, or Bernstein online aggregation: exponential weights with a second-order correction."""

import math

from expertenv import CombiningRule, Floats, kernel, real_number

# The rows of `records`, which the docstring of `BOA` calls Q and V.
_CORRECTED_LEAD, _VARIANCE = range(2)

_VARIANCE_FACTOR = 2.2
"""The factor on the sum of squared gains, as in the R package opera."""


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
        if clip is not None:  # the default stays a class attribute, where it costs no words
            self.gain_clip = real_number("clip", clip, least=1)

    @staticmethod
    @kernel
    def weigh(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> None:
        # A forecaster is rated if it is present and has V > 0. The largest exponent among those is subtracted from
        # all of theirs, so that `exp` cannot overflow.
        n_rated = 0
        max_exponent = -math.inf
        for i in range(len(weights)):
            if records[_VARIANCE, i] > 0 and not math.isnan(forecasts[i]):
                n_rated += 1
                exponent = records[_CORRECTED_LEAD, i] / math.sqrt(records[_VARIANCE, i])
                max_exponent = max(max_exponent, exponent)

        total_weight = 0.0
        for i in range(len(weights)):
            if records[_VARIANCE, i] > 0 and not math.isnan(forecasts[i]):
                inverse_rate = math.sqrt(records[_VARIANCE, i])
                exponent = records[_CORRECTED_LEAD, i] / inverse_rate
                weights[i] = math.exp(exponent - max_exponent) / inverse_rate
                total_weight += weights[i]

        # A forecaster with V = 0 has no learning rate yet, and gets the mean weight of the rated ones.
        for i in range(len(weights)):
            if records[_VARIANCE, i] == 0 and n_rated > 0:
                weights[i] = total_weight / n_rated

    @staticmethod
    @kernel
    def learn(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> None:
        for i in range(len(gains)):
            squared_gain = gains[i] * gains[i]
            if squared_gain > 0:
                records[_VARIANCE, i] += _VARIANCE_FACTOR * squared_gain
                records[_CORRECTED_LEAD, i] += gains[i] - squared_gain / math.sqrt(records[_VARIANCE, i])
