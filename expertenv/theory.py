"""The paper's bounds and exponents, as functions.

The paper is Aamand, Chen, Nguyễn and Silwal, *Improved Space Bounds for Learning with Experts* (arXiv:2303.01453).
The numbers of theorems, lemmas and equations are its own. It builds on a baseline algorithm of Peng and Zhang.

Every constant is taken as 1, and so is every logarithmic factor that the paper's Õ hides. The values give
rates and rough sizes: they are not guarantees.

An agent follows one of n experts (`n_experts`) on each of T days (the `horizon`). Its regret is its total loss over
all days, less that of the best single expert. Space is in words, and a word holds one number. `m` is the space
parameter: how many experts are sampled for each block of days. `levels` is k, the number of time scales of the
hierarchical algorithm. `delta` is δ, which gives the space as a power of the number of experts: m = n^δ. An exponent
is the power of T at which regret grows. Lower is better, and 1 is regret in proportion to the horizon.

Sizes, such as n, T and m, must be finite and at least 1. `levels` must be a whole number from 1 to 64, and `delta`
must be from 0 to 1. Any other value raises `InputError`.
"""

import math
from itertools import pairwise

from expertenv.core import real_number, whole_number

_MAX_LEVELS = 64


def _validate_sizes(**sizes: float) -> None:
    """Raise `InputError` unless every argument is a finite number of at least 1."""
    for name, size in sizes.items():
        real_number(name, size, least=1)


def _validate_levels(levels: int) -> int:
    """Return `levels` as an int, or raise `InputError` if it is out of range."""
    return whole_number("levels", levels, most=_MAX_LEVELS)


def mwu_regret(n_experts: float, horizon: float) -> float:
    """Return the regret of multiplicative weights (MWU), which keeps a word for every expert.

    This is Lemma 2: `√(T ln n)`, in n words.

    Examples
    --------
    >>> from expertenv import theory
    >>> round(theory.mwu_regret(n_experts=1000, horizon=10**6))
    2628
    """
    _validate_sizes(n_experts=n_experts, horizon=horizon)
    return math.sqrt(horizon * math.log(n_experts))


def fixed_size_exponent(levels: int = 1) -> float:
    """Return the exponent of the hierarchical algorithm's regret when n and m are fixed.

    It is `2^k / (2^(k+1) − 1)`: 2/3, 4/7, 8/15, and so on towards 1/2. It holds until the bound's term T/m takes over.
    The exponent of Peng and Zhang's baseline is 2/3.

    Examples
    --------
    >>> from expertenv import theory
    >>> [round(theory.fixed_size_exponent(levels), 3) for levels in (1, 2, 3)]
    [0.667, 0.571, 0.533]
    """
    return 2 ** _validate_levels(levels) / (2 ** (levels + 1) - 1)


def block_sizes(n_experts: float, horizon: float, m: float, levels: int = 1) -> list[float]:
    """Return the days in a block at each level of the hierarchical algorithm, lowest level first and not rounded.

    These are `T_0` to `T_{k−1}` of Theorem 3: `T_0 = (Tm/n)^fixed_size_exponent(k)`, and `T_i = T_0^(2 − 2^−i)`. The
    block of Peng and Zhang's baseline is that of one level.

    Examples
    --------
    >>> from expertenv import theory
    >>> [round(days) for days in theory.block_sizes(n_experts=1000, horizon=10**6, m=100, levels=3)]
    [464, 10000, 46416]
    """
    _validate_sizes(n_experts=n_experts, horizon=horizon, m=m)
    lowest_size = (horizon * m / n_experts) ** fixed_size_exponent(levels)
    return [lowest_size ** (2 - 0.5**level) for level in range(int(levels))]


def _block_terms(n_experts: float, horizon: float, m: float, levels: int) -> float:
    """Return the terms of Theorem 2 that depend on the block sizes: `T/√T_{k−1} + (n/m)(T_0 + T_1/√T_0 + ...)`."""
    sizes = block_sizes(n_experts, horizon, m, levels)
    sum_over_levels = sum(size / math.sqrt(size_below) for size_below, size in pairwise([1.0, *sizes]))
    return horizon / math.sqrt(sizes[-1]) + n_experts / m * sum_over_levels


def peng_zhang_regret(n_experts: float, horizon: float, m: float) -> float:
    """Return the regret bound of Peng and Zhang's baseline.

    This is equation (1): `T/√m + T/√T_0 + nT_0/m`, with blocks of `T_0 = (Tm/n)^(2/3)` days.

    Examples
    --------
    >>> from expertenv import theory
    >>> round(theory.peng_zhang_regret(n_experts=1000, horizon=10**6, m=100))
    143089
    """
    return _block_terms(n_experts, horizon, m, levels=1) + horizon / math.sqrt(m)


def hierarchical_regret(n_experts: float, horizon: float, m: float, levels: int | None = None) -> float:
    """Return the regret bound of the hierarchical algorithm.

    With `levels`, this is Theorem 2 at the lengths `T_i` of `block_sizes`:
    `T/m + T/√T_{k−1} + (n/m)(T_0 + T_1/√T_0 + ... + T_{k−1}/√T_{k−2})`. Without, it is Theorem 3: `T/m + √(Tn/m)`.

    Examples
    --------
    >>> from expertenv import theory
    >>> [round(theory.hierarchical_regret(1000, 10**6, m=100, levels=levels)) for levels in (1, 2, None)]
    [53089, 31591, 13162]
    """
    _validate_sizes(n_experts=n_experts, horizon=horizon, m=m)
    if levels is None:
        return horizon / m + math.sqrt(horizon * n_experts / m)
    return horizon / m + _block_terms(n_experts, horizon, m, levels)


def bootstrap_regret(outer_regret: float, inner_regret: float, episodes: float, episode_days: float) -> float:
    """Return the regret bound of two stacked agents, over T_1 `episodes` of T_2 `episode_days` each.

    The outer agent takes one step an episode, and has the regret R_1 over all its steps. The inner agent restarts
    every episode, and has the regret R_2 over one episode. Neither may be negative.

    This is Lemma 1: `R_1·R_2 + T_1·√T_2`.

    Examples
    --------
    >>> from expertenv import theory
    >>> theory.bootstrap_regret(outer_regret=30, inner_regret=200, episodes=100, episode_days=10_000)
    16000.0
    """
    _validate_sizes(episodes=episodes, episode_days=episode_days)
    product = real_number("outer_regret", outer_regret) * real_number("inner_regret", inner_regret)
    return product + episodes * math.sqrt(episode_days)


def main_regret(n_experts: float, horizon: float, delta: float) -> float:
    """Return the paper's main regret bound, for space that is a power of the number of experts.

    This is Theorem 1: `n²·T^(1/(1+δ))`, in `n^δ` words. It says something only where it is below T, which takes a very
    long horizon.

    Examples
    --------
    >>> from expertenv import theory
    >>> f"{theory.main_regret(n_experts=100, horizon=1e15, delta=0.5):.1e}"
    '1.0e+14'
    """
    _validate_sizes(n_experts=n_experts, horizon=horizon)
    return n_experts**2 * horizon ** hierarchical_exponent(delta)


def peng_zhang_space(m: float) -> float:
    """Return the memory of Peng and Zhang's baseline, in words.

    It keeps m samples, a pool of √m past winners, and the pool's table of pairs: `2m + √m` in all.

    Examples
    --------
    >>> from expertenv import theory
    >>> theory.peng_zhang_space(m=100)
    210.0
    """
    _validate_sizes(m=m)
    return 2 * m + math.sqrt(m)


def hierarchical_space(m: float, levels: int) -> float:
    """Return the memory bound of the hierarchical algorithm, in words.

    This is Lemma 3: `k³m`. The result is an int if `m` is an int.

    Examples
    --------
    >>> from expertenv import theory
    >>> theory.hierarchical_space(m=100, levels=2)
    800
    """
    _validate_sizes(m=m)
    return _validate_levels(levels) ** 3 * m


def _power_of_m(levels: int | None) -> float:
    """Return the power of m in `hierarchical_horizon`: `2^k / (2^k − 1)`, or its limit 1 if `levels` is None."""
    if levels is None:
        return 1.0
    return 2 ** _validate_levels(levels) / (2**levels - 1)


def peng_zhang_horizon(n_experts: float, m: float) -> float:
    """Return the horizon `T = n√m`, at which all terms of Peng and Zhang's bound, equation (1), are equal.

    Examples
    --------
    >>> from expertenv import theory
    >>> theory.peng_zhang_horizon(n_experts=1000, m=100)
    10000.0
    """
    _validate_sizes(n_experts=n_experts, m=m)
    return n_experts * math.sqrt(m)


def hierarchical_horizon(n_experts: float, m: float, levels: int | None = None) -> float:
    """Return the horizon at which all terms of the hierarchical algorithm's bound, Theorem 2, are equal.

    It is `T = n·m^(2^k / (2^k − 1))`: `nm²` for one level, `nm^(4/3)` for two, and so on. Without `levels`, it is
    their limit, `nm`.

    Examples
    --------
    >>> from expertenv import theory
    >>> [round(theory.hierarchical_horizon(n_experts=1000, m=8, levels=levels)) for levels in (1, 2, None)]
    [64000, 16000, 8000]
    """
    _validate_sizes(n_experts=n_experts, m=m)
    return n_experts * m ** _power_of_m(levels)


def peng_zhang_exponent(delta: float) -> float:
    """Return the exponent of the regret of Peng and Zhang's baseline, for a given space.

    At `m = n^δ`, and with T at `peng_zhang_horizon`, it is `2/(2+δ)`.

    Examples
    --------
    >>> from expertenv import theory
    >>> theory.peng_zhang_exponent(delta=0.5)
    0.8
    """
    return 2 / (2 + real_number("delta", delta, most=1))


def hierarchical_exponent(delta: float, levels: int | None = None) -> float:
    """Return the exponent of the hierarchical algorithm's regret, for a given space.

    At `m = n^δ`, and with T at `hierarchical_horizon`, it is `(1+δ)/(1+2δ)` for one level, `(3+δ)/(3+4δ)` for two, and
    so on. Without `levels`, it is their limit, Theorem 1's `1/(1+δ)`.

    Examples
    --------
    >>> from expertenv import theory
    >>> [round(theory.hierarchical_exponent(delta=0.5, levels=levels), 3) for levels in (1, 2, None)]
    [0.75, 0.7, 0.667]
    """
    delta = real_number("delta", delta, most=1)
    power = _power_of_m(levels)
    return (1 + (power - 1) * delta) / (1 + power * delta)
