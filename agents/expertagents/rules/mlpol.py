"""ML-Poly: polynomial weights, with a learning rate for each forecaster."""

import math

from expertenv import CombiningRule, Floats, kernel, real_number

# The rows of `records`, which the docstring of `MLPol` calls R and V.
_LEAD, _VARIANCE = range(2)
# The only entry of `shared`, which that docstring calls B.
_MAX_SQUARED_GAIN = 0


class MLPol(CombiningRule):
    """Weighs each forecaster by how far it has beaten the mix, over how noisy that lead is. Nothing to tune.

    With r a forecaster's gain on a row, it keeps the lead R = Σ r and the variance V = Σ r², and B, the largest r² of
    any forecaster so far. The weights are in proportion to max(R, 0) / (B + V), and equal if all of those are 0.

    Parameters
    ----------
    clip
        With c, at least 1, no row's gains count for more than c times the usual, so that one gross error does little
        harm. 10 is a good choice. It costs three words.
    half_life
        With h, at least 1, what was learned counts half as much h learned rows later: R, V and B fade. It costs a word.

    Notes
    -----
    It holds 2n + 1 words for n forecasters, and a row takes O(n) time.

    References
    ----------
    - Pierre Gaillard, Gilles Stoltz and Tim van Erven. *A Second-order Bound with Excess Losses*. Conference on
      Learning Theory, 2014. B is as in the package opera.

    Examples
    --------
    >>> import expertenv
    >>> data = expertenv.Forecasts([[9, 14, 16], [19, 24, 26], [29, 34, 36]], outcomes=[10, 20, 30])
    >>> expertenv.combine(data, agent="mlpol").forecast.round(2).tolist()
    [13.0, 19.0, 30.06]
    """

    record: tuple[float, ...] = (0.0, 0.0)
    shared = (0.0,)
    ignores_absent = True
    gain_clip = math.inf

    def __init__(self, clip: float | None = None, half_life: float | None = None) -> None:
        # The defaults stay class attributes, where they cost no words.
        if clip is not None:
            self.gain_clip = real_number("clip", clip, least=1)
        if half_life is not None:
            self.record_half_life = real_number("half_life", half_life, least=1)

    @staticmethod
    @kernel
    def weigh(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> None:
        max_squared_gain = shared[_MAX_SQUARED_GAIN]
        # Until some gain has differed from 0 the weights stay 0, and the caller then makes them equal.
        if max_squared_gain > 0:
            for i in range(len(weights)):
                weights[i] = max(records[_LEAD, i], 0.0) / (max_squared_gain + records[_VARIANCE, i])

    @staticmethod
    @kernel
    def learn(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> None:
        max_squared_gain = shared[_MAX_SQUARED_GAIN]
        for i in range(len(gains)):
            squared_gain = gains[i] * gains[i]
            records[_LEAD, i] += gains[i]
            records[_VARIANCE, i] += squared_gain
            max_squared_gain = max(max_squared_gain, squared_gain)
        shared[_MAX_SQUARED_GAIN] = max_squared_gain
