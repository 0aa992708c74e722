"""The weights with which `sieve`, `racing` and `anchored` choose among the slots of their pool.

A slot's **step** on a day is the agent's expected loss less the loss of the slot's expert. Its `lead` R is the sum of
its steps since the expert arrived, and its `variance` V is the sum of their squares. Weights grow with R²/V, and are
never reset. Every formula is homogeneous in the losses, so multiplying all losses by a constant changes no play.
"""

import math

import numpy as np

from expertagents.shared.weights import pick
from expertenv import Floats, kernel

_CHUNK = 32
"""The number of weights that `pick_by_chunks` sums at once."""

# These two constants are tuned on generated losses. No proof fixes their values.
_PRIOR_LEAD = 0.3
"""The lead, in typical daily steps, that every slot is credited with."""
_PRIOR_VARIANCE_DAYS = 4.0
"""The days of typical variance that every slot starts with."""


def _sum_range(values: Floats, start: int, count: int) -> float:
    """Return the sum of `values[start : start + count]`."""
    total = 0.0
    for i in range(count):
        # The index is unsigned, because numba's test for a negative index would keep the loop from vectorising.
        total += values[np.uint64(start + i)]
    return total


def _shifted_dot(first: Floats, second: Floats, shift: float) -> float:
    """Return the dot product of `first` and `second - shift`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * (second[i] - shift)
    return total


# These sums vectorise only if the compiler may reorder their terms.
sum_range = kernel(_sum_range, reorder_sums=True)
shifted_dot = kernel(_shifted_dot, reorder_sums=True)


@kernel
def pick_by_chunks(weights: Floats, target: float) -> int:
    """Return the index at which the running sum of `weights` passes `target`.

    This does the job of `pick`, but faster: it first skips whole chunks, whose sums vectorise.
    """
    start = 0
    while start + _CHUNK < len(weights):
        chunk_sum = sum_range(weights, start, _CHUNK)
        if target < chunk_sum:
            break
        start += _CHUNK
        target -= chunk_sum
    return start + pick(weights[start:], target)


@kernel
def slot_weight(prior: float, lead: float, variance: float, squared_steps: float, day: int) -> float:
    """Return one slot's weight, which is about prior · (R₊ + 0.3σ) / (V + 4σ²) · exp(R₊² / 2(V + 4σ²)).

    R₊ is max(R, 0), and σ² is the typical squared step. `squared_steps` is the sum over days of the pool's mean squared
    step, so σ² is `squared_steps / day`.
    """
    # The floor prevents a division by zero while all losses have been equal.
    typical_square = max(squared_steps / max(day, 1), 1e-200)
    positive_lead = max(lead, 0.0)
    precision = 1.0 / (variance + _PRIOR_VARIANCE_DAYS * typical_square)

    # For x = positive_lead² × precision / 2, five squarings give (1 + x/32)^32 in place of exp(x). Unlike `exp` this
    # vectorises, and the cap on x keeps it from overflowing.
    growth = 1.0 + min(positive_lead * positive_lead * precision, 1e6) / 64
    for _ in range(5):
        growth *= growth
    return prior * (positive_lead + _PRIOR_LEAD * math.sqrt(typical_square)) * precision * growth


@kernel
def fill_weights(
    lead: Floats, variance: Floats, priors: Floats, squared_steps: float, day: int, weights: Floats
) -> None:
    """Write every slot's weight into `weights`."""
    for i in range(len(weights)):
        weights[i] = slot_weight(priors[i], lead[i], variance[i], squared_steps, day)


@kernel
def add_steps(
    lead: Floats, variance: Floats, losses: Floats, base_loss: float, expected_excess: float, steps: Floats
) -> float:
    """Add one day's steps to `lead` and `variance`, and return their mean square. `steps` is overwritten with them.

    Losses are measured from `base_loss`, the loss of any one slot, so that equal losses give steps of exactly 0.
    `expected_excess` is the agent's expected loss less `base_loss`.
    """
    for i in range(len(lead)):
        step = expected_excess - (losses[i] - base_loss)
        steps[i] = step
        lead[i] += step
        variance[i] += step * step
    return shifted_dot(steps, steps, 0.0) / len(lead)
