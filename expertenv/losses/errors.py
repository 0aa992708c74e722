"""Forecast errors in the data's own units."""

import math

import numpy as np

from expertenv.arrays import Floats, Ids
from expertenv.kernels import kernel
from expertenv.losses.blocks import as_block
from expertenv.losses.sequence import LossSequence


class ErrorTally:
    """The MAE and RMSE of the forecasts followed so far, in constant memory."""

    def __init__(self, sequence: LossSequence) -> None:
        self.sequence, self.days = sequence, 0
        self._sums = np.zeros(2)

    def add(self, plays: Ids) -> None:
        """Count the next days, on which `plays` were followed."""
        days = range(self.days, self.days + len(plays))
        _add_in_order(self._sums, as_block(self.sequence.source.errors(self.sequence.key, days, plays)))
        self.days = days.stop

    @property
    def mae(self) -> float:
        return float(self._sums[0]) / self.days

    @property
    def rmse(self) -> float:
        return math.sqrt(self._sums[1] / self.days)


@kernel
def _add_in_order(sums: Floats, errors: Floats) -> None:
    # One by one, so that rounding does not depend on how the days were cut into blocks.
    for error in errors:
        sums[0] += abs(error)
        sums[1] += error * error
