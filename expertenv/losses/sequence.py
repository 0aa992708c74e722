"""One episode's losses: a source with its key, read through checks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import as_block, first_outside, in_range, surely_inside
from expertenv.losses.source import LossSource


@dataclass(frozen=True, slots=True)
class LossSequence:
    """The losses that one key selects from a source."""

    source: LossSource
    key: int

    def losses(self, days: range, experts: Ids) -> Floats:
        """Read-only float64 losses, days × experts."""
        return self._checked(self.source.losses(self.key, days, experts), days, experts)

    def day(self, day: int, experts: Ids) -> Floats:
        """One day's losses, as a new array. Every step calls this, so it checks them with as few calls as it can."""
        days = range(day, day + 1)
        values = self.source.losses(self.key, days, experts)
        if hasattr(self.source.losses, "always_in_range"):
            return values[0]
        block = np.array(values, np.float64, order="C")
        if block.shape == (1, len(experts)) and surely_inside(block):
            return block[0]
        return self._checked(values, days, experts)[0].copy()

    def advice(self, days: range, experts: Ids) -> Floats:
        """Read-only float64 predictions, days × experts."""
        block = self._shaped("advice", self.source.advice(self.key, days, experts), days, experts)
        if not np.isfinite(block).all():
            row, column = np.argwhere(~np.isfinite(block))[0]
            raise self._refusal("advice", block, (row, column), days, experts, "Advice must be finite.")
        return block

    def errors(self, days: range, plays: Ids) -> Floats:
        """For each day, the forecast that was followed less the outcome."""
        return as_block(self.source.errors(self.key, days, plays))

    def played(self, play: int, loss: float) -> None:
        """Hear the day's play. Only an adaptive source cares."""

    def _checked(self, losses: Any, days: range, experts: Ids) -> Floats:
        block = self._shaped("losses", losses, days, experts)
        if not hasattr(self.source.losses, "always_in_range") and (bad := first_outside(block)):
            raise self._refusal("loss", block, bad, days, experts, "Losses must be numbers in [0, 1].")
        return in_range(block)

    def _shaped(self, method: str, values: Any, days: range, experts: Ids) -> Floats:
        block = as_block(values)
        if block.shape != (len(days), len(experts)):
            raise InputError(
                f"{type(self.source).__name__}.{method} returned shape {np.shape(values)}. "
                f"Return days × experts, here {(len(days), len(experts))}."
            )
        return block

    def _refusal(
        self, what: str, block: Floats, where: tuple[int, int], days: range, experts: Ids, rule: str
    ) -> InputError:
        return InputError(
            f"{type(self.source).__name__} gave the {what} {block[where]} in row {days[where[0]]}, "
            f"column {experts[where[1]]} (day and expert, counting from 0). {rule}"
        )
