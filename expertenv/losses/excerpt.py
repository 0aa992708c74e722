"""Any days and experts of an episode's losses, as a user picks them."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.losses.sequence import LossSequence

MAX_LOSSES = 10**8


def chosen_losses(sequence: LossSequence, days_played: int, days: Any, experts: Any) -> Floats:
    """None stands for all."""
    n_experts = sequence.source.n_experts
    days, experts = _sized(days, days_played), _sized(experts, n_experts)
    if (size := len(days) * len(experts)) > MAX_LOSSES:
        raise InputError(f"That is {size:,} losses, and the limit is {MAX_LOSSES:,}. Give fewer days or experts.")
    if not size:
        return np.empty((len(days), len(experts)))
    different, places = np.unique(_numbers("days", days, days_played), return_inverse=True)
    ids, rows = _numbers("experts", experts, n_experts), max(1, BLOCK_CELLS // len(experts))
    blocks = [
        sequence.losses(range(start, min(start + rows, run.item(-1) + 1)), ids.copy())
        for run in np.split(different, np.flatnonzero(np.diff(different) > 1) + 1)
        for start in range(run.item(0), run.item(-1) + 1, rows)
    ]
    return np.concatenate(blocks)[places]


def _sized(given: Any, count: int) -> Any:
    if given is None:
        return range(count)
    return given if isinstance(given, range) else np.atleast_1d(given)


def _numbers(name: str, given: Any, count: int) -> Ids:
    numbers = np.arange(given.start, given.stop, given.step) if isinstance(given, range) else given
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count:
        raise InputError(f"{name}={given!r:.60}: give a range or a list of ints from 0 to {count - 1:,}.")
    return numbers.astype(np.int64)
