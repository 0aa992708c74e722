"""Multiplicative weights (MWU): option i is drawn with probability ∝ exp(−rate · its total loss).

Only total losses are stored. A weight can therefore never underflow, and any option can come back.
"""

import math
from typing import Any

import numpy as np

from expertenv import Floats, Ids, kernel, random_bits, random_fraction

_BITS = 24
_STRIDE = 32
_CELLS = 2048
"""Totals drawn from at once, which stay in the first cache."""


def probabilities(totals: Floats, rate: float) -> Floats:
    """The distribution that `draw` draws from."""
    weights = np.exp(-rate * (totals - totals.min()))
    return weights / weights.sum()


@kernel
def learning_rate(options: int, days: int) -> float:
    """η = √(ln options / days)."""
    return math.sqrt(math.log(options) / days)


@kernel
def _locate(bounds: np.ndarray, row: int, target: int) -> int:
    """The option in whose share of the running sum of a row of `bounds` the `target` falls.

    A row ends in `_STRIDE` zeros. Within a stride it halves with no branch, since no processor could predict one.
    """
    option = 0
    while True:
        skipped = 0
        for i in range(min(_STRIDE, bounds.shape[1])):  # a constant length would be unrolled, and not vectorised
            skipped += bounds[row, np.uint64(option + i)]  # unsigned indices spare numba's test for negative ones
        if target < skipped:
            break
        option, target = option + _STRIDE, target - skipped
    for width in (16, 8, 4, 2, 1):
        skipped = 0
        for i in range(width):
            skipped += bounds[row, np.uint64(option + i)]
        beyond: Any = -np.int64(target >= skipped)  # all ones or all zeros
        option, target = option + (width & beyond), target - (skipped & beyond)
    return option


@kernel
def least_of(totals: Floats) -> float:
    # Floats of at least 0 are ordered as their bits are, and a minimum of integers vectorises.
    least: Any = 2**63 - 1
    for i in range(len(totals)):
        least = min(least, np.float64(totals[i]).view(np.int64))
    return np.int64(least).view(np.float64)


@kernel
def draw_each(totals: Floats, losses: Floats, first: int, rate: float, keys: Ids, options: Ids) -> None:
    """Run MWU over the columns of `losses` from `first` on: each day's key makes one exact draw, and `totals` grow.

    Rejection sampling: propose by a power of two just above each weight, and accept by the true ratio. That takes
    integer loops that vectorise, and an `exp` for the proposal alone.
    """
    size, halvings_per_loss, least = len(totals), rate / math.log(2.0), least_of(totals)
    rows = max(1, min(_CELLS // size, len(keys)))
    behind, bounds = np.empty((rows, size)), np.zeros((rows, size + _STRIDE), np.int32)
    sums, waiting = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for start in range(0, len(keys), rows):
        count = min(rows, len(keys) - start)
        for row in range(count):
            bound_sum: Any = 0
            least_bits: Any = 2**63 - 1  # as in `least_of`
            for i in range(size):
                behind[row, i] = gap = totals[i] - least
                halvings = gap * halvings_per_loss
                bounds[row, i] = bound = (1 << _BITS) >> np.int32(halvings if halvings < _BITS else _BITS)
                totals[i] = total = totals[i] + losses[start + row, np.uint64(first + i)]
                bound_sum += bound
                least_bits = min(least_bits, np.float64(total).view(np.int64))
            sums[row], waiting[row], least = bound_sum, row, np.int64(least_bits).view(np.float64)
        attempt = 0
        while count:  # several days take each step together, so that the processor need not wait for one to end
            for place in range(count):
                row = waiting[place]
                options[start + row] = _locate(bounds, row, random_bits(keys[start + row], attempt) % sums[row])
            rejected = 0
            for place in range(count):
                row = waiting[rejected] = waiting[place]
                option = options[start + row]
                weight = 2**_BITS * math.exp(-rate * behind[row, option])
                rejected += random_fraction(keys[start + row], attempt + 1) * bounds[row, option] >= weight
            attempt, count = attempt + 2, rejected


@kernel
def draw(totals: Floats, rate: float, key: int) -> int:
    """One draw, fixed by `key`."""
    options = np.empty(1, np.int64)
    draw_each(totals, np.zeros((1, len(totals))), 0, rate, np.full(1, key), options)
    return options[0]


@kernel
def add_losses(totals: Floats, losses: Floats) -> None:
    """The multiplicative update."""
    for i in range(len(totals)):
        totals[i] += losses[i]


@kernel
def chance_of_first(first_loss: float, second_loss: float, rate: float) -> float:
    """The chance that MWU between two options draws the first."""
    return 1.0 / (1.0 + math.exp(rate * (first_loss - second_loss)))


def draw_on(day: int, totals: Floats, rate: float, key: int) -> int:
    """The option that `follow` takes on `day`."""
    return draw(totals, rate, random_bits(key, day))


@kernel
def follow(totals: Floats, losses: Floats, rate: float, key: int, first_day: int) -> Ids:
    """Run MWU over a block of days, updating `totals`. Returns each day's option."""
    options, keys = np.empty(len(losses), np.int64), np.empty(len(losses), np.int64)
    for row in range(len(losses)):
        keys[row] = random_bits(key, first_day + row)
    draw_each(totals, losses, 0, rate, keys, options)
    return options


@kernel
def pick(weights: Floats, target: float) -> int:
    """The option in whose share of the running sum of `weights` the `target` falls."""
    for option in range(len(weights) - 1):
        target -= weights[option]
        if target < 0:
            return option
    return len(weights) - 1
