"""A random cycle through all experts, in two words. Newcomers taken from it miss none and repeat none."""

import math
from typing import Any

import numpy as np

from expertenv import Ids, kernel

_LAPS_PER_SKIP = 8
"""A skip passes over up to about n divided by this."""


def random_cycle(rng: np.random.Generator, n_experts: int) -> tuple[int, int]:
    """A random start, and a random stride that has no factor in common with `n_experts`, so that it reaches all."""
    cursor, stride = int(rng.integers(n_experts)), 0
    while math.gcd(stride, n_experts) != 1:
        stride = int(rng.integers(n_experts))
    return cursor, stride


@kernel
def skip_ahead(cursor: int, stride: int, n_experts: int, bits: int) -> int:
    """The cursor after a skip that the random `bits` decide.

    Without one in each lap, losses with the lap's period could hide an expert on every visit.
    """
    steps = bits % (2 + n_experts // _LAPS_PER_SKIP)
    while steps:  # by doubling, since steps × stride may not fit a word
        cursor, stride, steps = (cursor + stride * (steps & 1)) % n_experts, 2 * stride % n_experts, steps >> 1
    return cursor


@kernel
def refill(experts: Ids, cursor: int, stride: int, n_experts: int) -> int:
    """Fill the empty slots with the cycle's next experts that are not in the pool. Returns the new cursor."""
    # A hash table of those that stay, roomy so that searches seldom collide. numba's set takes a second to compile.
    order, count, last = np.empty(len(experts) + 1, np.int64), 0, len(experts)
    for i in range(len(experts)):  # the empty slots go first and the others last, with no branch
        order[np.uint64(count)] = order[np.uint64(last)] = i  # unsigned indices need no test
        count, last = count + (experts[i] < 0), last - (experts[i] >= 0)
    kept = np.empty(12 * (len(experts) - count) + 1, np.int64)
    for place in range(len(kept)):
        kept[place] = -1
    for i in range(last + 1, len(order)):
        kept[_place_of(experts[order[i]], kept)] = experts[order[i]]
    filled = 0
    while filled < count:
        cursor += stride - (n_experts if cursor >= n_experts - stride else 0)
        experts[np.uint64(order[filled])] = cursor
        filled += kept[_place_of(cursor, kept)] < 0
    return cursor


@kernel
def _place_of(expert: int, table: Ids) -> Any:
    mixed, size = np.uint64(expert) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32), np.uint64(len(table))
    place = mixed * size >> np.uint64(32)
    while (table[place] >= 0) & (table[place] != expert):
        place = (place + np.uint64(1)) % size
    return place
