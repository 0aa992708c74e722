"""Checks on a block of losses, days × experts."""

from typing import Any

import numpy as np

from expertenv.arrays import Floats, read_only
from expertenv.errors import InputError
from expertenv.kernels import kernel

BLOCK_CELLS = 2**17
"""Losses handled at once: a megabyte, which stays in the processor's cache."""


def as_block(values: Any) -> Floats:
    """`values` in the one layout that kernels are compiled for: read-only, contiguous float64."""
    return read_only(np.ascontiguousarray(values, dtype=np.float64))


def checked_block(losses: Any, width: int, most_days: int) -> Floats:
    """`losses` as a block that is safe to hand to a kernel, which checks no bounds of its own."""
    block = as_block(losses)
    if block.ndim != 2 or block.shape[1] != width:
        raise InputError(
            f"Got losses of shape {block.shape} for a query of {width} experts. "
            "Give each day one loss for each id in query(), in that order."
        )
    if not 1 <= len(block) <= most_days:
        raise InputError(f"Got a block of {len(block)} days. Give from 1 to hold() = {most_days}.")
    if bad := first_outside(block):
        raise InputError(
            f"The loss in row {bad[0]}, column {bad[1]} is {block[bad]}. Losses must be numbers in [0, 1]."
        )
    return block


def first_outside(block: Floats) -> tuple[int, int] | None:
    """The row and column of the first value that is NaN or outside [0, 1]."""
    if surely_inside(block):
        return None
    outside = np.argwhere(~((block >= 0) & (block <= 1)))  # empty if there was only a −0
    return (int(outside[0, 0]), int(outside[0, 1])) if len(outside) else None


@kernel
def surely_inside(block: Floats) -> bool:
    # Read as unsigned integers, the floats from 0 to 1 come before all others. Their maximum vectorises.
    bits, largest = block.ravel().view(np.uint64), np.uint64(0)
    for i in range(len(bits)):
        largest = max(largest, bits[i])
    return bool(largest <= np.uint64(0x3FF0000000000000))
