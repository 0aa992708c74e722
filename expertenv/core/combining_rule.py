"""The base classes of the rules that `combine` and `Combiner` use to weigh forecasters.

An `Agent` follows one expert each day. A rule gives a weight to each forecaster, and the forecast is the weighted mean.
"""

from abc import ABC, abstractmethod

import numpy as np

from expertenv.core.agent import Task
from expertenv.core.arrays import Floats, Ids
from expertenv.jit import kernel


class CombiningRule(ABC):
    """The base class of a rule that weighs forecasters, for `combine` and `Combiner`.

    A rule consists of two functions, `weigh` and `learn`. The caller stores the rule's numbers and passes them in, so
    the rule needs no code to add or remove forecasters, or to be measured and saved. If both functions are made by
    `kernel`, the whole loop over the rows is compiled. To evaluate only some of the forecasters, see `BoundedRule`.

    Attributes
    ----------
    record : tuple of float
        The initial values of the numbers that are kept for each forecaster. The functions receive the current values
        as `records`, an array with a row for each of these numbers and a column for each forecaster.
    shared : tuple of float
        The initial values of the numbers that all forecasters share. The functions receive the current values as an
        array. Put the rule's parameters here.
    ignores_absent : bool
        Whether a forecaster that is absent from a row plays no part in it, and keeps its record. `combine` may then
        leave it out of the arrays, which is faster where forecasters come and go. It is not inherited.
    gain_clip : float or None
        If this is a number c, a row's gains are scaled down so that the largest is at most c times the usual gain.
        The usual gain is the root mean square of the earlier rows' largest gains, after clipping. Clipping starts
        with the 11th row that is learned from, and costs two words. Infinity clips nothing, but a gain of over 1,000
        times the usual then gives a `GrossErrorWarning`.
    record_half_life : float or None
        If this is a number h, all the records and shared numbers are multiplied by 2^(−1/h) before each `learn`.

    Examples
    --------
    A rule that follows whoever has had the least absolute error so far:

    >>> import numpy as np
    >>> import expertenv
    >>> class Leader(expertenv.CombiningRule):
    ...     record = (0.0,)
    ...     @staticmethod
    ...     def weigh(records, shared, forecasts, weights):
    ...         weights[np.where(np.isnan(forecasts), np.inf, records[0]).argmin()] = 1
    ...     @staticmethod
    ...     def learn(records, shared, gains, forecasts, outcome):
    ...         records[0] += np.nan_to_num(abs(forecasts - outcome))
    >>> data = expertenv.Forecasts([[14, 11], [28, 19], [26, 30]], outcomes=[10, 20, 30])
    >>> expertenv.combine(data, agent=Leader).forecast.tolist()
    [14.0, 19.0, 30.0]
    """

    record: tuple[float, ...] = ()
    shared: tuple[float, ...] = ()
    ignores_absent: bool = False
    gain_clip: float | None = None
    record_half_life: float | None = None

    @staticmethod
    @abstractmethod
    def weigh(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> None:
        """Write each forecaster's weight for one row into `weights`. It must change nothing else.

        Parameters
        ----------
        forecasts
            The row's forecasts, with NaN for the forecasters that are absent. At least one is present.
        weights
            Zeros, to overwrite with finite numbers from 0 up. The caller scales those of the forecasters present to a
            sum of 1, and makes them equal if all are 0.
        """

    @staticmethod
    @kernel
    def learn(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> None:
        """Learn from the `outcome` of a row, by changing `records` and `shared`. By default nothing is learned.

        Parameters
        ----------
        gains
            For each forecaster, how much better than the mix it did, to first order: ℓ′(ŷ) · (ŷ − x), for the loss ℓ,
            the combined forecast ŷ and its own forecast x. It is 0 for those that were absent.
        forecasts
            The row's forecasts, with NaN for the forecasters that were absent.
        """
        return


class BoundedRule(CombiningRule):
    """The base class of a rule that holds a pool of the forecasters, so that only those are evaluated.

    `weigh` and `learn` then have a column for each slot of the pool. A slot's record starts afresh when its forecaster
    changes. The budget covers the records, the shared numbers and all that the instance holds.

    Examples
    --------
    The mean of two forecasters, of which one changes every third row:

    >>> import numpy as np
    >>> import expertenv
    >>> class Rota(expertenv.BoundedRule):
    ...     def reset(self, task, rng): self.pool = np.array([0, 1])
    ...     def query(self): return self.pool
    ...     def hold(self, row): return 3
    ...     def review(self, records, shared, n_forecasters): self.pool[1] = self.pool[1] % (n_forecasters - 1) + 1
    ...     @staticmethod
    ...     def weigh(records, shared, forecasts, weights): weights[:] = 1
    >>> data = expertenv.Forecasts([[0, 2, 4]] * 5, outcomes=[1] * 5)
    >>> expertenv.combine(data, agent=Rota, memory=2).forecast.tolist()
    [1.0, 1.0, 1.0, 2.0, 2.0]
    """

    @abstractmethod
    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Choose the first pool. All the rule's randomness must come from the generator `rng`.

        `task` gives the number of forecasters and the budget. It has no horizon.
        """

    @abstractmethod
    def query(self) -> Ids:
        """Return an array with the id of the forecaster in each slot. It is read after `reset` and each `review`."""

    @abstractmethod
    def hold(self, row: int) -> int:
        """Return how many of this pool's own rows, at least 1, must have had their outcome before the next `review`.

        `row` is the number of rows that had been forecast when the pool was chosen.
        """

    @abstractmethod
    def review(self, records: Floats, shared: Floats, n_forecasters: int) -> None:
        """Choose the next pool. Forecasters that stay must keep their slots, and the pool may grow but not shrink.

        It may change `records` and `shared`. `n_forecasters` is the current number of forecasters, which can grow in a
        `Combiner`.
        """
