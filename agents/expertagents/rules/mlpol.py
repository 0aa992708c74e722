"""ML-Poly: polynomial weights, with a learning rate for each forecaster."""

from expertenv import CombiningRule, Floats, kernel


class MLPol(CombiningRule):
    """Weighs each forecaster by how far it has beaten the mix, over how noisy that lead is. Nothing to tune.

    With r a forecaster's gain on a row, it keeps the lead R = Σ r and the variance V = Σ r², and B, the largest r² of
    any forecaster so far. The weights are in proportion to max(R, 0) / (B + V), and equal if all of those are 0.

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

    @staticmethod
    @kernel
    def weigh(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> None:
        largest = shared[0]
        if largest > 0:
            for i in range(len(weights)):
                weights[i] = max(records[0, i], 0.0) / (largest + records[1, i])

    @staticmethod
    @kernel
    def learn(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> None:
        largest = shared[0]
        for i in range(len(gains)):
            records[0, i] += gains[i]
            records[1, i] += gains[i] * gains[i]
            largest = max(largest, gains[i] * gains[i])
        shared[0] = largest
