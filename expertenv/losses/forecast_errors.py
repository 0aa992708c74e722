"""Forecast errors in the data's own units."""

import math

import numpy as np

from expertenv.core import Ids
from expertenv.core.blocks import add_in_order
from expertenv.losses.sequence import LossSequence


class ErrorTally:
    """The MAE and RMSE of the forecasts followed so far, in constant memory."""

    def __init__(self, sequence: LossSequence) -> None:
        self.sequence, self.days, self._absolute, self._squared = sequence, 0, 0.0, 0.0

    def add(self, plays: Ids) -> None:
        """Count the next days, on which `plays` were followed."""
        days = range(self.days, self.days + len(plays))
        errors = np.abs(self.sequence.errors(days, plays))
        self._absolute, self._squared = add_in_order(self._absolute, errors), add_in_order(self._squared, errors**2)
        self.days = days.stop

    def means(self) -> dict[str, float]:
        return {"mae": self._absolute / self.days, "rmse": math.sqrt(self._squared / self.days)}
