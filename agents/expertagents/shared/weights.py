"""Multiplicative weights (MWU), compiled: option i is drawn with a probability proportional to exp(−rate · totals[i]).

`totals` has each option's total loss. The weights themselves are never stored, so none can underflow, and an option
that is far behind can always come back. The multiplicative update is then just adding a day's losses to `totals`.

Agents call `follow` for a block of days, and `draw_for_day` for one day. Both rest on `draw_each`, which is written for
speed. For the algorithm in plain Python, see `expertagents/reference/mwu.py`.
"""

import math
from typing import Any

import numpy as np

from expertenv import Floats, Ids, kernel, random_bits, random_fraction

_WEIGHT_BITS = 24
"""`draw_each` scales the weights so that the largest is 2 to this power."""
_SEARCH_STRIDE = 32
"""The number of options that `_find_option` skips at a time."""
_BATCH_CELLS = 2048
"""The most days × options that `draw_each` works on at once, so that they stay in the processor's fastest cache."""
_MAX_INT64 = 2**63 - 1


def probabilities(totals: Floats, rate: float) -> Floats:
    """Return the probability of each option. This is the distribution that the functions below draw from."""
    weights = np.exp(-rate * (totals - totals.min()))
    return weights / weights.sum()


@kernel
def learning_rate(options: int, days: int) -> float:
    """Return the learning rate η = √(ln options / days)."""
    return math.sqrt(math.log(options) / days)


@kernel
def add_losses(totals: Floats, losses: Floats) -> None:
    """Add one day's losses to `totals`, which is the multiplicative update."""
    for i in range(len(totals)):
        totals[i] += losses[i]


@kernel
def chance_of_first(first_loss: float, second_loss: float, rate: float) -> float:
    """Return the chance that MWU between two options, with these total losses, draws the first."""
    return 1.0 / (1.0 + math.exp(rate * (first_loss - second_loss)))


@kernel
def follow(totals: Floats, losses: Floats, rate: float, key: int, first_day: int) -> Ids:
    """Run MWU for one day per row of `losses`, adding them to `totals`. Return the option drawn on each day.

    A day's random numbers depend only on `key` and the day, so it does not matter how the days are cut into blocks.
    """
    options = np.empty(len(losses), np.int64)
    keys = np.empty(len(losses), np.int64)
    for row in range(len(losses)):
        keys[row] = random_bits(key, first_day + row)
    draw_each(totals, losses, 0, rate, keys, options)
    return options


def draw_for_day(day: int, totals: Floats, rate: float, key: int) -> int:
    """Return the option that `follow` draws on `day`, without changing `totals`."""
    return draw(totals, rate, random_bits(key, day))


@kernel
def draw(totals: Floats, rate: float, key: int) -> int:
    """Draw one option with the random numbers of `key`, without changing `totals`."""
    options = np.empty(1, np.int64)
    zero_losses = np.zeros((1, len(totals)))
    draw_each(totals, zero_losses, 0, rate, np.full(1, key), options)
    return options[0]


@kernel
def pick(weights: Floats, target: float) -> int:
    """Return the first option at which the running sum of `weights` exceeds `target`, or else the last option.

    If `target` is uniform from 0 to the sum of the weights, this draws an option in proportion to its weight.
    """
    for option in range(len(weights) - 1):
        target -= weights[option]
        if target < 0:
            return option
    return len(weights) - 1


@kernel
def min_nonnegative(totals: Floats) -> float:
    """Return the minimum of `totals`, none of which may be negative."""
    # Such floats are in the same order as their bits read as integers, and a minimum of integers can be vectorised.
    least_bits: Any = _MAX_INT64
    for i in range(len(totals)):
        least_bits = min(least_bits, np.float64(totals[i]).view(np.int64))
    return np.int64(least_bits).view(np.float64)


@kernel
def draw_each(totals: Floats, losses: Floats, first: int, rate: float, keys: Ids, options: Ids) -> None:
    """Run MWU for one day per key: draw an option into `options`, and then add that day's losses to `totals`.

    The options' losses are in the columns of `losses` from `first` on, with a row for each day.

    Computing every weight would take an `exp` for each option on each day. Rejection sampling draws from exactly the
    same distribution with about one `exp` a day, and with integer loops that can be vectorised:

    1. Round each weight up to a power of two, its bound. That takes only a bit shift.
    2. Propose an option in proportion to its bound.
    3. Accept it with the probability weight / bound, and otherwise go back to step 2.

    Each step is taken for a batch of days together, so that the processor can overlap the work of different days.
    """
    n_options = len(totals)
    halvings_per_loss = rate / math.log(2.0)
    least_total = min_nonnegative(totals)

    # The arrays have a row for each day of a batch.
    batch_days = max(1, min(_BATCH_CELLS // n_options, len(keys)))
    gaps = np.empty((batch_days, n_options))  # how far each option's total is above the least total
    bounds = np.zeros((batch_days, n_options + _SEARCH_STRIDE), np.int32)  # `_find_option` needs zeros at the end
    bound_sums = np.empty(batch_days, np.int64)
    pending_rows = np.empty(batch_days, np.int64)  # the first `n_pending` are the days with no accepted option yet

    for start in range(0, len(keys), batch_days):
        n_pending = min(batch_days, len(keys) - start)

        # Step 1. The same pass over the options updates their totals, and finds the next day's least total.
        for row in range(n_pending):
            bound_sum: Any = 0
            least_bits: Any = _MAX_INT64  # see `min_nonnegative`
            for i in range(n_options):
                gap = totals[i] - least_total
                gaps[row, i] = gap
                halvings = gap * halvings_per_loss
                shift = np.int32(halvings if halvings < _WEIGHT_BITS else _WEIGHT_BITS)  # so every bound is at least 1
                bound = (1 << _WEIGHT_BITS) >> shift
                bounds[row, i] = bound
                total = totals[i] + losses[start + row, np.uint64(first + i)]  # see `_find_option` for the uint64
                totals[i] = total  # the multiplicative update
                bound_sum += bound
                least_bits = min(least_bits, np.float64(total).view(np.int64))
            bound_sums[row] = bound_sum
            pending_rows[row] = row
            least_total = np.int64(least_bits).view(np.float64)

        counter = 0  # each attempt takes the next two random numbers of a day's key
        while n_pending > 0:
            # Step 2.
            for place in range(n_pending):
                row = pending_rows[place]
                target = random_bits(keys[start + row], counter) % bound_sums[row]
                options[start + row] = _find_option(bounds, row, target)

            # Step 3. Every day is written to the front of `pending_rows`, and stays there only if the count then
            # moves past it. That keeps the rejected days without a branch, which the processor could not predict.
            n_rejected = 0
            for place in range(n_pending):
                row = pending_rows[place]
                pending_rows[n_rejected] = row
                option = options[start + row]
                weight = 2**_WEIGHT_BITS * math.exp(-rate * gaps[row, option])
                is_rejected = random_fraction(keys[start + row], counter + 1) * bounds[row, option] >= weight
                n_rejected += is_rejected
            counter += 2
            n_pending = n_rejected


@kernel
def _find_option(bounds: np.ndarray, row: int, target: int) -> int:
    """Return the first option at which the running sum of `bounds[row]` exceeds `target`.

    This is `pick` for integers, made faster by summing many bounds at once. The row must end in `_SEARCH_STRIDE` zeros,
    so that no sum reads past its end. The indices are unsigned, which spares numba's test for negative ones.
    """
    # Skip whole strides, until the one in which the target falls.
    option = 0
    while True:
        partial_sum = 0
        # The `min` hides that the length is constant. The compiler would otherwise unroll the loop, not vectorise it.
        for i in range(min(_SEARCH_STRIDE, bounds.shape[1])):
            partial_sum += bounds[row, np.uint64(option + i)]
        if target < partial_sum:
            break
        option += _SEARCH_STRIDE
        target -= partial_sum

    # Bisect that stride. A mask stands in for `if target >= partial_sum`, which the processor could not predict.
    for width in (16, 8, 4, 2, 1):
        partial_sum = 0
        for i in range(width):
            partial_sum += bounds[row, np.uint64(option + i)]
        mask: Any = -np.int64(target >= partial_sum)  # all ones to skip this half, and else all zeros
        option += width & mask
        target -= partial_sum & mask
    return option
