"""Multiplicative weights (MWU): option i is drawn with probability ∝ exp(−rate · its total loss).

Only total losses are stored. A weight can therefore never underflow, and any option can come back.
"""

import math

import numpy as np

from expertenv import Floats, Ids, kernel, random_bits, random_fraction

_BITS = 24
_STRIDE = 32


def probabilities(totals: Floats, rate: float) -> Floats:
    """The distribution that `draw` draws from."""
    weights = np.exp(-rate * (totals - totals.min()))
    return weights / weights.sum()


@kernel
def learning_rate(options: int, days: int) -> float:
    """η = √(ln options / days)."""
    return math.sqrt(math.log(options) / days)


@kernel
def _locate(bounds: Ids, options: int, target: int) -> int:
    """The option in whose share of the running sum of `bounds` the `target` falls."""
    option = 0
    while option + _STRIDE < options:
        skipped = 0
        for i in range(_STRIDE):
            skipped += bounds[np.uint64(option + i)]  # unsigned indices spare numba's test for negative ones
        if target < skipped:
            break
        option, target = option + _STRIDE, target - skipped
    while target >= bounds[np.uint64(option)]:
        option, target = option + 1, target - bounds[np.uint64(option)]
    return option


@kernel
def _least(totals: Floats) -> float:
    # Floats of at least 0 are ordered as their bits are, and a minimum of integers vectorises.
    bits, least = totals.view(np.int64), 2**63 - 1
    for i in range(len(bits)):
        least = min(least, bits[i])
    return np.int64(least).view(np.float64)


@kernel
def draw(totals: Floats, rate: float, key: int, bounds: Ids) -> int:
    """One exact draw, fixed by `key`. `bounds` is scratch space, at least as long as `totals`.

    Rejection sampling: propose by a power of two just above each weight, and accept by the true ratio.
    That takes integer loops that vectorise, and an `exp` for the proposal alone.
    """
    halvings_per_loss = rate / math.log(2.0)
    least = _least(totals)
    bound_sum = 0
    for i in range(len(totals)):
        halvings = (totals[i] - least) * halvings_per_loss
        # Through 32 bits, since most processors cannot turn a vector of floats into wider ints.
        bounds[i] = (1 << _BITS) >> np.int32(halvings if halvings < _BITS else _BITS)
        bound_sum += bounds[i]
    attempt = 0
    while True:
        option = _locate(bounds, len(totals), random_bits(key, attempt) % bound_sum)
        behind = totals[option] - least
        if behind == 0 or random_fraction(key, attempt + 1) * bounds[option] < 2**_BITS * math.exp(-rate * behind):
            return option
        attempt += 2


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
    return draw(totals, rate, random_bits(key, day), np.empty(len(totals), np.int64))


@kernel
def follow(totals: Floats, losses: Floats, rate: float, key: int, first_day: int) -> Ids:
    """Run MWU over a block of days, updating `totals`. Returns each day's option."""
    options, bounds = np.empty(len(losses), np.int64), np.empty(len(totals), np.int64)
    for row in range(len(losses)):
        options[row] = draw(totals, rate, random_bits(key, first_day + row), bounds)
        add_losses(totals, losses[row])
    return options


@kernel
def pick(weights: Floats, target: float) -> int:
    """The option in whose share of the running sum of `weights` the `target` falls."""
    for option in range(len(weights) - 1):
        target -= weights[option]
        if target < 0:
            return option
    return len(weights) - 1
