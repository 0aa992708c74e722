"""The loop over rows, which forecasts and learns. Every mixer runs it, so `combine` and `Combiner` agree exactly.

The loop is compiled if the rule's `weigh` and `learn` are kernels. Otherwise the same code runs as plain Python.
"""

import math
import types
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.core.combining_rule import CombiningRule
from expertenv.jit import is_jitted, kernel, recompile_stale
from expertenv.losses.scoring import slope
from expertenv.user_code import is_ours

Loop = Callable[..., int]

# What the loop returns, unless it returns the index of a row whose weights are invalid.
_SUCCESS = -1
RULE_RETURNED_A_VALUE = -2

# A guard is an array of floats, so that kernels can update it. Saved combiners hold it, with its entries in this order.
CLIP = 0  # the rule's `gain_clip`. 0 leaves gains alone, and infinity only detects gross errors
FADE = 1  # the factor by which the rule's numbers are multiplied before each `learn`
COUNT = 2  # how many rows' gains the guard has seen
SQUARES = 3  # the sum over those rows of the square of the largest gain
GROSS_ROW = 4  # the row of the first gross error in this call of the loop
GROSS_RATIO = 5  # that row's largest gain over the usual gain, or 0 if there is no gross error
_GUARD_SIZE = 6

_MAX_ORDINARY_RATIO = 1000
"""A gain of more than this many times the usual is a gross error."""
_WARM_UP_ROWS = 10
"""The first rows only establish the usual gain. They are neither clipped nor judged."""
_RELATIVE_ROUNDING = 1e-6
"""Forecasts that differ by less than this share of their size agree up to rounding, even that of 32-bit floats."""

# Each rule gets a copy of `_loop_over_rows` in which these globals are the rule's own functions. If the functions were
# passed as arguments, numba could not cache the compiled loop on disk.
weigh: Any = None
learn: Any = None


def _loop_over_rows(
    records: Floats,
    shared: Floats,
    forecasts: Floats,
    mixed: Floats,
    weights: Floats,
    outcomes: Floats,
    arrived: Ids,
    kind: int,
    quantile: float,
    guard: Floats,
) -> int:
    """Combine each new row, after learning from the outcomes that arrived before it.

    Returns `_SUCCESS`, `RULE_RETURNED_A_VALUE`, or the index among the new rows of the first with invalid weights.

    Parameters
    ----------
    records, shared
        The rule's numbers, which learning changes.
    forecasts
        Rows × forecasters: first the open rows, which await their outcomes, and then the new rows.
    mixed
        The combined forecast of each of those rows. The entries of the new rows are filled in.
    weights
        New rows × forecasters. It is all zeros, and is filled in.
    outcomes
        The outcomes of the first rows of `forecasts`.
    arrived
        The number of `outcomes` that are known before each new row, and after the last.
    kind, quantile
        The loss, as in `Scoring.codes`.
    guard
        The array that `make_guard` made.
    """
    n_new_rows = len(weights)
    n_open_rows = len(forecasts) - n_new_rows
    gains = np.empty(forecasts.shape[1])
    oldest = 0  # the oldest row whose outcome has not been learned
    # The last pass has no row to forecast. It learns the outcomes that arrive after the last row.
    for new_row in range(n_new_rows + 1):
        while oldest < arrived[new_row]:
            # A row with no outcome, or with no combined forecast, teaches nothing.
            if not (math.isnan(outcomes[oldest]) or math.isnan(mixed[oldest])):
                loss_slope = slope(kind, quantile, mixed[oldest], outcomes[oldest])
                _compute_gains(loss_slope, mixed[oldest], forecasts[oldest], gains)
                if guard[CLIP] != 0:
                    size = max(abs(mixed[oldest]), abs(outcomes[oldest]))
                    rounding_gain = _RELATIVE_ROUNDING * size * abs(loss_slope)
                    _guard_gains(gains, guard, oldest, rounding_gain)
                if guard[FADE] < 1:
                    _fade(records, shared, guard[FADE])
                if learn(records, shared, gains, forecasts[oldest], outcomes[oldest]) is not None:
                    return RULE_RETURNED_A_VALUE
            oldest += 1

        if new_row < n_new_rows:
            row = n_open_rows + new_row
            mixed[row] = math.nan
            if _is_any_present(forecasts[row]):
                if weigh(records, shared, forecasts[row], weights[new_row]) is not None:
                    return RULE_RETURNED_A_VALUE
                mixed[row] = _normalise_and_mix(forecasts[row], weights[new_row])
                if mixed[row] == math.inf:
                    return new_row
    return _SUCCESS


@kernel
def _is_any_present(forecasts: Floats) -> bool:
    for i in range(len(forecasts)):  # noqa: SIM110 (numba has no generator expressions)
        if not math.isnan(forecasts[i]):
            return True
    return False


@kernel
def _compute_gains(loss_slope: float, mixed: float, forecasts: Floats, gains: Floats) -> None:
    """Write into `gains` how much better than the mix each forecaster did, to first order. An absent one gets 0."""
    for i in range(len(gains)):
        gains[i] = 0.0 if math.isnan(forecasts[i]) else loss_slope * (mixed - forecasts[i])


@kernel
def _guard_gains(gains: Floats, guard: Floats, row: int, rounding_gain: float) -> None:
    """Clip a row's gains, or if the clip is infinite, note a gross error. Then update the totals of the usual gain.

    The usual gain is the root mean square of the earlier rows' largest gains. `rounding_gain` is the largest gain that
    the rounding of this row's forecasts could explain.
    """
    largest = 0.0
    for i in range(len(gains)):
        largest = max(largest, abs(gains[i]))
    if guard[SQUARES] == 0 and guard[CLIP] == math.inf and largest <= rounding_gain:
        # If rounding were taken for the usual gain, the first real disagreement would look like a gross error.
        largest = 0.0

    if guard[COUNT] >= _WARM_UP_ROWS and guard[SQUARES] > 0:
        usual = math.sqrt(guard[SQUARES] / guard[COUNT])
        limit = guard[CLIP] * usual
        if largest > limit:
            for i in range(len(gains)):
                gains[i] *= limit / largest
            largest = limit
        elif guard[CLIP] == math.inf and largest > _MAX_ORDINARY_RATIO * usual and guard[GROSS_RATIO] == 0:
            guard[GROSS_ROW] = row
            guard[GROSS_RATIO] = largest / usual

    guard[COUNT] += 1
    guard[SQUARES] += largest * largest


@kernel
def _fade(records: Floats, shared: Floats, factor: float) -> None:
    """Multiply all the rule's numbers by `factor`, so that it gradually forgets."""
    for row in range(len(records)):
        for i in range(records.shape[1]):
            records[row, i] *= factor
    for i in range(len(shared)):
        shared[i] *= factor


@kernel
def _normalise_and_mix(forecasts: Floats, weights: Floats) -> float:
    """Scale the weights of the forecasters that are present to a sum of 1, and return the weighted mean.

    Returns infinity if one of those weights is negative, infinite or NaN. The loops select values with conditional
    expressions, because the processor would often mispredict a branch on whether a weight is 0.
    """
    total = 0.0
    least_weight = 0.0
    for i in range(len(weights)):
        weights[i] = 0.0 if math.isnan(forecasts[i]) else weights[i]
        total += weights[i]
        least_weight = min(least_weight, weights[i])
    if least_weight < 0 or not total < math.inf:  # the comparison is false for NaN too
        return math.inf

    if total == 0:  # the forecasters that are present get equal weights
        for i in range(len(weights)):
            weights[i] = 0.0 if math.isnan(forecasts[i]) else 1.0
            total += weights[i]

    mixed = 0.0
    lowest = math.inf
    highest = -math.inf
    for i in range(len(weights)):
        weights[i] /= total
        has_weight = weights[i] > 0
        mixed += weights[i] * forecasts[i] if has_weight else 0.0
        lowest = min(lowest, forecasts[i] if has_weight else lowest)
        highest = max(highest, forecasts[i] if has_weight else highest)
    # Equal forecasts must mix to exactly their value, or a rule that is free of scale would learn from the rounding.
    return min(max(mixed, lowest), highest)


def make_guard(rule: CombiningRule) -> Floats:
    """Return the guard of a rule that has seen no rows."""
    guard = np.zeros(_GUARD_SIZE)
    if rule.gain_clip is not None:
        guard[CLIP] = rule.gain_clip
    if rule.record_half_life is None:
        guard[FADE] = 1.0
    else:
        guard[FADE] = 2 ** (-1 / rule.record_half_life)
    return guard


def make_loop(rule: CombiningRule) -> Loop:
    """Return a version of `_loop_over_rows` that calls this rule's `weigh` and `learn`, compiled if they both are."""
    if is_jitted(rule.weigh) and is_jitted(rule.learn):
        loop = _compile_loop(rule.weigh, rule.learn)
        if not is_ours(type(rule).__module__):
            recompile_stale([loop])  # a user's kernels may read globals that have changed
        return loop

    # A rule in Python receives a copy of the row, because a view's `base` would let it see the later rows.
    def weigh_a_copy(records: Floats, shared: Floats, forecasts: Floats, weights: Floats) -> Any:
        return rule.weigh(records, shared, forecasts.copy(), weights)

    def learn_from_a_copy(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> Any:
        return rule.learn(records, shared, gains, forecasts.copy(), outcome)

    return _bind_loop(weigh_a_copy, learn_from_a_copy)


@lru_cache(maxsize=64)
def _compile_loop(weigh: Any, learn: Any) -> Loop:
    return kernel(_bind_loop(weigh, learn))


def _bind_loop(weigh: Any, learn: Any) -> Loop:
    """Return a copy of `_loop_over_rows` whose globals `weigh` and `learn` are these functions."""
    namespace = globals() | {"weigh": weigh, "learn": learn}
    return types.FunctionType(_loop_over_rows.__code__, namespace)
