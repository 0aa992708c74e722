"""How a built-in source hands its losses to the compiled loop."""

from typing import Any, NamedTuple

from expertenv.core import MAX_SIZE
from expertenv.jit import kernel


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
