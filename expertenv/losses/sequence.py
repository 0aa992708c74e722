"""One episode's losses: a source with its key, read through checks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from expertenv.core import MAX_SIZE, Floats, Ids, InputError
from expertenv.core.blocks import as_block, in_range, surely_inside
from expertenv.jit import kernel
from expertenv.losses.source import LossSource
from expertenv.user_code import is_ours


@kernel
def ignore_play(data: Any, day: int, play: int) -> None:
    return


class DayKernels(NamedTuple):
    """A source's `_in_kernels(key, day, width)` gives these, for queries of `width` experts from `day` on."""

    losses: Any
    """`losses(data, day, experts, changed, losses)` fills in a day, and says whether all are in [0, 1].

    `changed` says that `experts` differ from those of the last call, so that what it keeps of them is out of date.
    """
    data: tuple
    until: int = MAX_SIZE
    """The first day for which `data` does not hold."""
    react: Any = ignore_play
    """`react(data, day, play)` hears the day's play."""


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
            found = _first(~np.isfinite(block), block, days, experts)
            raise InputError(f"{type(self.source).__name__} gave the advice {found}. Advice must be finite.")
        return block

    def errors(self, days: range, plays: Ids) -> Floats:
        """For each day, the forecast that was followed less the outcome."""
        return as_block(self.source.errors(self.key, days, plays))

    def played(self, play: int, loss: float) -> None:
        """Hear the day's play. Only an adaptive source cares."""

    def played_days(self, plays: Ids, losses: Floats) -> None:
        """Hear of days on which the kernels of `in_kernels` have reacted already."""

    def in_kernels(self, day: int, width: int) -> DayKernels | None:
        """The kernels of a built-in source. A subclass has none, since it may change the losses."""
        method = self._if_built_in("_in_kernels")
        return method(self.key, day, width) if method else None

    def contenders(self) -> Ids | range:
        """The experts that may be the best from the first day on, in order."""
        method = self._if_built_in("_contenders")
        return method(self.key) if method else range(self.source.n_experts)

    def _if_built_in(self, method: str) -> Any:
        is_built_in = is_ours(type(self.source).__module__) and "losses" not in vars(self.source)
        return getattr(self.source, method, None) if is_built_in else None

    def _checked(self, losses: Any, days: range, experts: Ids) -> Floats:
        block = self._shaped("losses", losses, days, experts)
        if not hasattr(self.source.losses, "always_in_range") and not surely_inside(block):
            raise outside_range(self.source, block, days, experts)
        return in_range(block)

    def _shaped(self, method: str, values: Any, days: range, experts: Ids) -> Floats:
        block = as_block(values)
        if block.shape != (len(days), len(experts)):
            raise InputError(
                f"{type(self.source).__name__}.{method} returned shape {np.shape(values)}. "
                f"Return days × experts, here {(len(days), len(experts))}."
            )
        return block


def outside_range(source: LossSource, block: Floats, days: range, experts: Ids) -> InputError:
    found = _first(~((block >= 0) & (block <= 1)), block, days, experts)
    return InputError(f"{type(source).__name__} gave the loss {found}. Losses must be numbers in [0, 1].")


def _first(faulty: np.ndarray, block: Floats, days: range, experts: Ids) -> str:
    row, column = np.argwhere(faulty)[0]
    return f"{block[row, column]} in row {days[row]}, column {experts[column]} (day and expert, counting from 0)"
