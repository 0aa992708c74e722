"""The one loop over rows, which forecasts and learns. It is compiled if the rule's `weigh` and `learn` are."""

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
RETURNED = -2

CLIP, FADE, COUNT, SQUARES, GROSS_ROW, GROSS_RATIO = range(6)
"""The places in a `guard`: its two settings, the tally of each row's largest gain, and the first that was gross."""
GROSS, _UNGUARDED_ROWS = 1000, 10
_ROUNDING = 1e-6
"""Forecasts that differ by less than this share of their size agree up to rounding, even that of 32-bit floats."""

# Each rule gets a copy of `_rows` that finds its own steps under these names. As arguments, they could not be cached.
weigh: Any = None
learn: Any = None


def _rows(
    records: Floats, shared: Floats, forecasts: Floats, mixed: Floats, weights: Floats,
    outcomes: Floats, arrived: Ids, kind: int, quantile: float, guard: Floats,
) -> int:  # fmt: skip
    """Fill in `mixed` and `weights` for the last rows of `forecasts`. The rows before those await their outcomes.

    `arrived` has the number of `outcomes` known before each new row, and after the last. Returns the first new row
    whose weights are faulty, `RETURNED` if a step returned something, or -1.
    """
    first, learned, gains = len(forecasts) - len(weights), 0, np.empty(forecasts.shape[1])
    for new in range(len(weights) + 1):
        while learned < arrived[new]:
            if not (math.isnan(outcomes[learned]) or math.isnan(mixed[learned])):
                steepness = slope(kind, quantile, mixed[learned], outcomes[learned])
                _gains(steepness, mixed[learned], forecasts[learned], gains)
                if guard[CLIP]:
                    size = max(abs(mixed[learned]), abs(outcomes[learned]))
                    _guard(gains, guard, learned, _ROUNDING * size * abs(steepness))
                if guard[FADE] < 1:
                    _fade(records, shared, guard[FADE])
                if learn(records, shared, gains, forecasts[learned], outcomes[learned]) is not None:
                    return RETURNED
            learned += 1
        if new < len(weights):
            mixed[first + new] = math.nan
            if _anybody(forecasts[first + new]):
                if weigh(records, shared, forecasts[first + new], weights[new]) is not None:
                    return RETURNED
                mixed[first + new] = _mix(forecasts[first + new], weights[new])
                if mixed[first + new] == math.inf:
                    return new
    return -1


@kernel
def _anybody(forecasts: Floats) -> bool:
    for i in range(len(forecasts)):  # noqa: SIM110 (numba has no generator expressions)
        if not math.isnan(forecasts[i]):
            return True
    return False


@kernel
def _gains(steepness: float, mixed: float, forecasts: Floats, gains: Floats) -> None:
    for i in range(len(gains)):
        gains[i] = 0.0 if math.isnan(forecasts[i]) else steepness * (mixed - forecasts[i])


@kernel
def _guard(gains: Floats, guard: Floats, row: int, rounding_gain: float) -> None:
    """Clip a row's gains, or with no finite clip note them if they are gross.

    `rounding_gain` is the largest gain that the rounding of this row's forecasts could explain.
    """
    largest = 0.0
    for i in range(len(gains)):
        largest = max(largest, abs(gains[i]))
    if guard[SQUARES] == 0 and guard[CLIP] == math.inf and largest <= rounding_gain:
        largest = 0.0  # Were rounding taken for the usual gain, the first real disagreement would seem gross.
    if guard[COUNT] >= _UNGUARDED_ROWS and guard[SQUARES] > 0:
        usual = math.sqrt(guard[SQUARES] / guard[COUNT])
        if largest > guard[CLIP] * usual:
            for i in range(len(gains)):
                gains[i] *= guard[CLIP] * usual / largest
            largest = guard[CLIP] * usual
        elif guard[CLIP] == math.inf and largest > GROSS * usual and not guard[GROSS_RATIO]:
            guard[GROSS_ROW], guard[GROSS_RATIO] = row, largest / usual
    guard[COUNT] += 1
    guard[SQUARES] += largest * largest


@kernel
def _fade(records: Floats, shared: Floats, factor: float) -> None:
    for row in range(len(records)):
        for i in range(records.shape[1]):
            records[row, i] *= factor
    for i in range(len(shared)):
        shared[i] *= factor


def guard_for(rule: CombiningRule) -> Floats:
    fade = 1.0 if rule.record_half_life is None else 2 ** (-1 / rule.record_half_life)
    return np.array([rule.gain_clip or 0.0, fade, 0, 0, 0, 0])


@kernel
def _mix(forecasts: Floats, weights: Floats) -> float:
    """Scale the weights to a sum of 1 over those present. Returns the forecast, or infinity if they are faulty."""
    total, least = 0.0, 0.0
    for i in range(len(weights)):
        weights[i] = 0.0 if math.isnan(forecasts[i]) else weights[i]
        total, least = total + weights[i], min(least, weights[i])
    if least < 0 or not total < math.inf:
        return math.inf
    if total == 0:
        for i in range(len(weights)):
            weights[i] = not math.isnan(forecasts[i])
            total += weights[i]
    mixed, low, high = 0.0, math.inf, -math.inf
    for i in range(len(weights)):
        weights[i] /= total
        counts = weights[i] > 0
        mixed += weights[i] * forecasts[i] if counts else 0.0
        low, high = min(low, forecasts[i] if counts else low), max(high, forecasts[i] if counts else high)
    # Equal forecasts must mix to exactly their value, or a rule with no scale would learn from the rounding.
    return min(max(mixed, low), high)


def loop_for(rule: CombiningRule) -> Loop:
    """`_rows`, with the steps of `rule`."""
    if is_jitted(rule.weigh) and is_jitted(rule.learn):
        loop = _compiled(rule.weigh, rule.learn)
        if not is_ours(type(rule).__module__):
            recompile_stale([loop])
        return loop
    # Copies, since in Python a view would lead to the later rows.
    return _with_steps(
        lambda records, shared, forecasts, weights: rule.weigh(records, shared, forecasts.copy(), weights),
        lambda records, shared, gains, forecasts, outcome: rule.learn(
            records, shared, gains, forecasts.copy(), outcome
        ),
    )


@lru_cache(maxsize=64)
def _compiled(weigh: Any, learn: Any) -> Loop:
    return kernel(_with_steps(weigh, learn))


def _with_steps(weigh: Any, learn: Any) -> Loop:
    return types.FunctionType(_rows.__code__, globals() | {"weigh": weigh, "learn": learn})
