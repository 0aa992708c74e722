"""A random cycle through all experts, in two words. Newcomers taken from it miss none and repeat none."""

import math

import numpy as np

from expertenv import Ids, kernel, random_bits


def random_cycle(rng: np.random.Generator, n_experts: int) -> tuple[int, int]:
    """A random start, and a random stride that has no factor in common with `n_experts`, so that it reaches all."""
    cursor, stride = int(rng.integers(n_experts)), 0
    while math.gcd(stride, n_experts) != 1:
        stride = int(rng.integers(n_experts))
    return cursor, stride


@kernel
def refill(experts: Ids, cursor: int, stride: int, n_experts: int) -> int:
    """Fill the empty slots with the cycle's next experts that are not in the pool. Returns the new cursor."""
    # A hash table of those that stay: numba's own set takes a second to compile.
    size = 2 * len(experts) + 1
    kept = np.empty(size, np.int64)
    for place in range(size):
        kept[place] = -1
    for i in range(len(experts)):
        if experts[i] >= 0:
            kept[_place_of(experts[i], kept)] = experts[i]
    for i in range(len(experts)):
        while experts[i] < 0:
            cursor = (cursor + stride) % n_experts
            if kept[_place_of(cursor, kept)] < 0:
                experts[i] = cursor
    return cursor


@kernel
def _place_of(expert: int, table: Ids) -> int:
    place = (random_bits(0, expert) >> 31) * len(table) >> 32
    while table[place] >= 0 and table[place] != expert:
        place = place + 1 if place + 1 < len(table) else 0
    return place
