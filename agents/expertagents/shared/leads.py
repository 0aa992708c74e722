"""The weights of `racing`, `anchored` and `sieve`.

Each slot has a `lead` R (the agent's expected loss less the expert's, since it arrived) and the `variance` V of that
lead (the sum of its squared daily steps). Weights grow with R²/V and are never reset. Every formula is homogeneous in
the losses, so multiplying them all by a constant changes no play.
"""

import math

import numpy as np

from expertagents.shared.weights import pick
from expertenv import Floats, kernel

_STRIDE = 32

# Chosen on generated losses, and frozen since.
_HOPE = 0.3
"""The lead, in typical daily steps, that every slot is credited with."""
_DOUBT = 4.0
"""The days of typical variance that every slot starts with."""


def _plain_sum(values: Floats, start: int, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += values[np.uint64(start + i)]  # unsigned, or the test for a negative index would stop vectorising
    return total


def _plain_dot(first: Floats, second: Floats, less: float) -> float:
    """The dot product of `first` and `second - less`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * (second[i] - less)
    return total


sum_of, dot = kernel(_plain_sum, reorder_sums=True), kernel(_plain_dot, reorder_sums=True)


@kernel
def pick_by_strides(weights: Floats, target: float) -> int:
    """As `pick`, but it passes over whole strides, whose sums vectorise."""
    start = 0
    while start + _STRIDE < len(weights):
        passed = sum_of(weights, start, _STRIDE)
        if target < passed:
            break
        start, target = start + _STRIDE, target - passed
    return start + pick(weights[start:], target)


@kernel
def weight_of(prior: float, lead: float, variance: float, squared_steps: float, day: int) -> float:
    """One slot's weight. `squared_steps` is the sum over days of the pool's mean squared step."""
    typical = max(squared_steps / max(day, 1), 1e-200)  # never 0, even while all losses have been equal
    ahead, precision = max(lead, 0.0), 1.0 / (variance + _DOUBT * typical)
    # (1 + x/32)^32 stands for exp(x), x = R²/2V. It vectorises, and with the cap it cannot overflow.
    growth = 1.0 + min(ahead * ahead * precision, 1e6) / 64
    for _ in range(5):
        growth *= growth
    return prior * (ahead + _HOPE * math.sqrt(typical)) * precision * growth


@kernel
def weigh(lead: Floats, variance: Floats, priors: Floats, squared_steps: float, day: int, weights: Floats) -> None:
    for i in range(len(weights)):
        weights[i] = weight_of(priors[i], lead[i], variance[i], squared_steps, day)


@kernel
def add_steps(lead: Floats, variance: Floats, losses: Floats, base: float, expected: float, steps: Floats) -> float:
    """Add a day, and return its mean squared step. `expected` is the agent's expected loss less `base`.

    `base` is the loss of one of the slots, so that equal losses give `steps` of exactly 0.
    """
    for i in range(len(lead)):
        steps[i] = step = expected - (losses[i] - base)
        lead[i] += step
        variance[i] += step * step
    return dot(steps, steps, 0.0) / len(lead)
