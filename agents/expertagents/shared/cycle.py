"""A random cycle through all experts, from which an agent refills its pool.

The cycle is stored in two words: a `cursor`, which is the last expert visited, and a `stride`. The next expert is
(cursor + stride) mod n. One lap of the cycle visits each of the n experts exactly once.
"""

import math
from typing import Any

import numpy as np

from expertenv import Ids, kernel

EMPTY = -1
"""The id in a slot that holds no expert."""

_SKIP_DIVISOR = 8
"""A skip passes over at most about n / _SKIP_DIVISOR experts."""
_TABLE_CELLS_PER_EXPERT = 12
"""The hash table of `refill` is mostly empty, so that lookups seldom collide."""
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""2^64 divided by the golden ratio, as in Fibonacci hashing."""


def random_cycle(rng: np.random.Generator, n_experts: int) -> tuple[int, int]:
    """Draw a cursor and a stride. The stride is coprime to `n_experts`, so that the cycle reaches every expert."""
    cursor = int(rng.integers(n_experts))
    stride = 0
    while math.gcd(stride, n_experts) != 1:
        stride = int(rng.integers(n_experts))
    return cursor, stride


@kernel
def skip_ahead(cursor: int, stride: int, n_experts: int, bits: int) -> int:
    """Return the cursor after skipping a number of experts that the random `bits` decide.

    Agents skip about once a lap. Otherwise, losses with the period of a lap could hide a good expert on every visit.
    """
    steps = bits % (2 + n_experts // _SKIP_DIVISOR)
    # Compute (cursor + steps × stride) mod n one bit of `steps` at a time, since the product could overflow 64 bits.
    while steps:
        lowest_bit = steps & 1
        cursor = (cursor + stride * lowest_bit) % n_experts
        stride = 2 * stride % n_experts
        steps >>= 1
    return cursor


@kernel
def refill(experts: Ids, cursor: int, stride: int, n_experts: int) -> int:
    """Fill the empty slots with the cycle's next experts that are not in the pool. Return the new cursor.

    Which slots are empty is unpredictable, so the loops add comparisons to their counters in place of branching.
    Indices are unsigned where that spares numba's test for a negative index.
    """
    # List the empty slots at the front of `slots`, and the occupied ones at its back. Each slot is written to both
    # ends, and only the end where it belongs moves on.
    slots = np.empty(len(experts) + 1, np.int64)
    n_empty = 0
    back = len(experts)
    for i in range(len(experts)):
        slots[np.uint64(n_empty)] = i
        slots[np.uint64(back)] = i
        n_empty += experts[i] < 0
        back -= experts[i] >= 0

    # Put the experts that stay into a hash table. numba's own `set` would take a second to compile.
    table = np.empty(_TABLE_CELLS_PER_EXPERT * (len(experts) - n_empty) + 1, np.int64)
    for cell in range(len(table)):
        table[cell] = EMPTY
    for i in range(back + 1, len(slots)):
        expert = experts[slots[i]]
        table[_find_cell(expert, table)] = expert

    # Walk the cycle. If a candidate is already in the pool, the next candidate overwrites it.
    n_filled = 0
    while n_filled < n_empty:
        wraps_around = cursor >= n_experts - stride
        cursor += stride - (n_experts if wraps_around else 0)
        experts[np.uint64(slots[n_filled])] = cursor
        is_new = table[_find_cell(cursor, table)] < 0
        n_filled += is_new
    return cursor


@kernel
def _find_cell(expert: int, table: Ids) -> Any:
    """Return the cell of the hash table that holds `expert`, or else the empty cell where it belongs."""
    size = np.uint64(len(table))
    hash_32_bits = (np.uint64(expert) * _HASH_MULTIPLIER) >> np.uint64(32)
    cell = (hash_32_bits * size) >> np.uint64(32)  # scales the hash to [0, size) without a division
    while (table[cell] >= 0) & (table[cell] != expert):
        cell = (cell + np.uint64(1)) % size
    return cell
