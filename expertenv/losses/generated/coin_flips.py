"""Sources whose losses are independent coin flips: `needle`, `spread` and `binary`, and their base classes.

Each base class narrows the one before it. `CoinFlips` allows any mean losses. `MixedFlips` describes the means with a
few numbers, so that the compiled loop can compute them. `SteadyFlips` has means that never change.

Every expert and every day has a seed, which is a hash of the episode's key. An expert's loss on a day is 1 if the hash
of the sum of their two seeds, read as a fraction of its range, is below the expert's mean.
"""

import math
from abc import abstractmethod
from bisect import bisect_right
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from expertenv.core import Floats, Ids, real_number
from expertenv.jit import borrowed, kernel, partial_scramble, random_bits, random_fraction, scramble
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.sequence import DayKernels
from expertenv.losses.source import always_in_range

# `base` lists the random streams of a key.
_EXPERT_STREAM = 0
_DAY_STREAM = 1
_TRAIT_STREAM = 2


class CoinFlips(Generated):
    """Each loss is 1 with a probability that depends on the expert and on the phase of the horizon."""

    turns: tuple[int, ...] = ()
    """The days on which a new phase starts, in order. Phase 0 starts on day 0, which is not listed."""

    @abstractmethod
    def means(self, key: int, phase: int, experts: Ids) -> Floats:
        """Return each expert's mean loss during one phase."""

    @abstractmethod
    def lead(self, days: int) -> float:
        """Return the least expected lead of the planted expert over any other, after `days` days."""

    @always_in_range  # each loss is 0 or 1, whatever means a subclass returns
    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        experts = np.asarray(experts, dtype=np.int64)
        losses = np.empty((len(days), len(experts)))
        seeds = np.empty_like(experts)  # `seeds` and `thresholds` are working space for the kernel
        thresholds = np.empty_like(experts)
        if not self.turns:
            means = self.means(key, 0, experts)
            _flip_block(key, days.start, experts, means, seeds, thresholds, losses)
            return losses

        for phase, (phase_start, phase_stop) in enumerate(pairwise((0, *self.turns, days.stop))):
            start = max(phase_start, days.start)
            stop = min(phase_stop, days.stop)
            if start < stop:
                rows = losses[start - days.start : stop - days.start]
                means = self.means(key, phase, experts)
                _flip_block(key, start, experts, means, seeds, thresholds, rows)
        return losses

    def planted_risk(self, days: int) -> float:
        # Hoeffding's inequality on the 2·days flips of the planted expert and one rival, then a union bound.
        lead = max(self.lead(days), 0.0)
        risk_per_rival = math.exp(-(lead**2) / days)
        return min(1.0, (self.n_experts - 1) * risk_per_rival)


class Mix(NamedTuple):
    """The mean losses of all experts during one phase, in a form that a kernel can take."""

    hidden: int
    """The id of the hidden expert."""
    own: float
    """The hidden expert's mean."""
    low: float = 0.5
    """The least mean of an ordinary expert."""
    width: float = 0.0
    """Ordinary experts' means are uniform from `low` to `low + width`."""
    leader: int = -1
    """The id of one expert whose mean is `other`, or -1 if there is none."""
    share: float = 0.0
    """The chance that an expert, unless it is the hidden one, has the mean `other`."""
    other: float = 0.0
    """The mean of the leader and of that share of the experts."""


class MixedFlips(CoinFlips):
    """Coin flips whose means in each phase are a `Mix`, so that the compiled loop can compute them."""

    @abstractmethod
    def mix(self, key: int, phase: int) -> Mix:
        """Describe the experts' mean losses during one phase."""

    def means(self, key: int, phase: int, experts: Ids) -> Floats:
        means = np.empty(len(experts))
        _fill_mixed_means(key, np.asarray(experts, np.int64), self.mix(key, phase), means)
        return means

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels:
        phase = bisect_right(self.turns, day)
        phase_ends = (*self.turns, self.horizon)
        means = np.empty(width)
        seeds, thresholds = np.empty((2, width), np.int64)
        data = (key, random_bits(key, _DAY_STREAM), self.mix(key, phase), means, seeds, thresholds)
        return DayKernels(fill_flips_day, data, until=phase_ends[phase])


class SteadyFlips(MixedFlips):
    """Coin flips whose means never change. The hidden expert has its own, and the others' are uniform on a range."""

    @abstractmethod
    def levels(self) -> tuple[float, float, float]:
        """Return the hidden expert's mean, and the lower end and the width of the range of the others' means."""

    def mix(self, key: int, phase: int) -> Mix:
        hidden_mean, low, width = self.levels()
        return Mix(hidden=self.planted_best(key), own=hidden_mean, low=low, width=width)

    def means(self, key: int, phase: int, experts: Ids) -> Floats:
        # The inherited method gives the same means. But every step calls this one, and numba accepts plain numbers
        # faster than it does a `Mix`.
        hidden_mean, low, width = self.levels()
        means = np.empty(len(experts))
        fill_means(key, np.asarray(experts, np.int64), self.planted_best(key), hidden_mean, low, width, means)
        return means


class Needle(SteadyFlips):
    """Random 0/1 losses of mean 0.5, with one hidden expert of mean 0.5 - gap.

    `gap` is from 0 to 0.5. Every loss is an independent coin flip. As in all generated sources, losses are computed
    when asked for, so no table is stored. The episode's key, a random number drawn at each `reset`, fixes the losses
    and which expert is hidden.

    Examples
    --------
    The mean losses of the hidden expert and of another:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Needle
    >>> source, key = Needle(n_experts=100, horizon=10_000, gap=0.2), 0
    >>> experts = np.array([source.planted_best(key), 0])
    >>> source.losses(key, range(10_000), experts).mean(axis=0).round(2).tolist()
    [0.3, 0.51]
    """

    def __init__(self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON, gap: float = 0.2) -> None:
        super().__init__(n_experts, horizon)
        self.gap = real_number("gap", gap, most=0.5)

    def levels(self) -> tuple[float, float, float]:
        return 0.5 - self.gap, 0.5, 0.0

    def lead(self, days: int) -> float:
        return self.gap * days


class Spread(SteadyFlips):
    """Random 0/1 losses whose means are uniform on 0.3 to 0.7, with one hidden expert at 0.25.

    Each expert keeps its mean throughout, so many are nearly as good as the best. Every loss is independent.

    Examples
    --------
    The mean losses of the hidden expert and of three others:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Spread
    >>> source, key = Spread(n_experts=100, horizon=10_000), 0
    >>> experts = np.array([source.planted_best(key), 0, 1, 2])
    >>> source.losses(key, range(10_000), experts).mean(axis=0).round(2).tolist()
    [0.25, 0.69, 0.53, 0.61]
    """

    def __init__(self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON) -> None:
        super().__init__(n_experts, horizon)

    def levels(self) -> tuple[float, float, float]:
        return 0.25, 0.3, 0.4

    def lead(self, days: int) -> float:
        return 0.05 * days  # the hidden expert is at 0.25, and no rival is below 0.3


class Binary(SteadyFlips):
    """Predictions of a coin. One hidden expert errs on a fraction `error` of the days, the rest on `others`.

    Each prediction is wrong independently, and 0 ≤ `error` ≤ `others` ≤ 1. A wrong one loses 1, and a right one 0. This
    is the default source of `MemExpertsAdvice-v0`, which shows the predictions, called advice, before the play.

    Examples
    --------
    How often the hidden expert and another predict the coin:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Binary
    >>> source, key, days = Binary(n_experts=100, horizon=10_000), 0, range(10_000)
    >>> advice = source.advice(key, days, np.array([source.planted_best(key), 0]))
    >>> (advice == source.outcomes(key, days)[:, None]).mean(axis=0).round(2).tolist()
    [0.99, 0.49]
    """

    def __init__(
        self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON, error: float = 0.01, others: float = 0.5
    ) -> None:
        super().__init__(n_experts, horizon)
        self.others = real_number("others", others, most=1)
        self.error = real_number("error", error, most=self.others)

    def levels(self) -> tuple[float, float, float]:
        return self.error, self.others, 0.0

    def lead(self, days: int) -> float:
        return (self.others - self.error) * days


@kernel
def fill_means(
    key: int, experts: Ids, hidden: int, hidden_mean: float, low: float, width: float, means: Floats
) -> None:
    """Fill in the `means` of a `SteadyFlips`. Those of ordinary experts are uniform from `low` to `low + width`."""
    stream = random_bits(key, _TRAIT_STREAM)
    for i in range(len(experts)):
        ordinary_mean = low + width * random_fraction(stream, experts[i]) if width else low  # no width needs no hash
        means[i] = hidden_mean if experts[i] == hidden else ordinary_mean


@kernel
def _fill_mixed_means(key: int, experts: Ids, mix: Mix, means: Floats) -> None:
    """Fill in the `means` that `mix` describes."""
    fill_means(key, experts, mix.hidden, mix.own, mix.low, mix.width, means)
    if mix.leader >= 0 or mix.share > 0:
        for i in range(len(experts)):
            if experts[i] == mix.leader or (experts[i] != mix.hidden and expert_trait(key, experts[i]) < mix.share):
                means[i] = mix.other


@kernel
def expert_trait(key: int, expert: int) -> float:
    """Return a uniform number in [0, 1) that an expert keeps for the whole episode. It decides the expert's role."""
    return random_fraction(random_bits(key, _TRAIT_STREAM), expert)


@kernel
def _flip_coin(expert_seed: int, day_seed: int, mean: float) -> float:
    """Return one loss, which is 1 with probability `mean`. This defines the losses, and `_flip_row` is a shortcut."""
    bits = scramble(np.uint64(expert_seed) + np.uint64(day_seed)) >> np.uint64(1)  # uniform from 0 to 2^63 − 1
    return 1.0 if bits < np.uint64(mean * 2.0**63) else 0.0


@kernel
def _prepare_experts(key: int, experts: Ids, means: Floats, seeds: Ids, thresholds: Ids) -> None:
    """Fill in what `_flip_row` needs of each expert: its seed, and its mean as a 31-bit fraction."""
    stream = random_bits(key, _EXPERT_STREAM)
    for i in range(len(experts)):
        seeds[i] = random_bits(stream, experts[i])
        thresholds[i] = np.uint64(means[i] * 2.0**63) >> np.uint64(32)


@kernel
def _flip_row(day_seed: int, means: Floats, seeds: Ids, thresholds: Ids, losses: Floats) -> None:
    """Fill in one day's losses, exactly as `_flip_coin` would, but faster.

    The loop compares only the top 31 bits of the hash and of the mean. That needs only `partial_scramble`, which is
    part of `scramble`, and it vectorises. If those bits are equal, which happens once in 2^31 flips, the row is done in
    full.
    """
    any_tie = False
    for i in range(len(seeds)):
        top_bits = np.int64(partial_scramble(np.uint64(seeds[i]) + np.uint64(day_seed)) >> np.uint64(33))
        losses[i] = 1.0 if top_bits < thresholds[i] else 0.0
        any_tie |= top_bits == thresholds[i]
    if any_tie:
        for i in range(len(seeds)):
            losses[i] = _flip_coin(seeds[i], day_seed, means[i])


@kernel
def _flip_block(
    key: int, first_day: int, experts: Ids, means: Floats, seeds: Ids, thresholds: Ids, losses: Floats
) -> None:
    """Fill in the `losses` of consecutive days. Each expert and each day is hashed to its seed only once."""
    means, seeds, thresholds, losses = borrowed((means, seeds, thresholds, losses))
    _prepare_experts(key, experts, means, seeds, thresholds)
    day_stream = random_bits(key, _DAY_STREAM)
    for row in range(len(losses)):
        day_seed = random_bits(day_stream, first_day + row)
        _flip_row(day_seed, means, seeds, thresholds, losses[row])


@kernel
def fill_flips_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    """The kernel `DayKernels.losses` of `MixedFlips`."""
    key, day_stream, mix, means, seeds, thresholds = data
    if changed:
        _fill_mixed_means(key, experts, mix, means)
        _prepare_experts(key, experts, means, seeds, thresholds)
    _flip_row(random_bits(day_stream, day), means, seeds, thresholds, losses)
    return True


@kernel
def flip_day(key: int, day: int, experts: Ids, means: Floats) -> None:
    """Replace each of the `means` with that expert's loss on `day`. Unlike `_flip_block`, it needs no working space."""
    expert_stream = random_bits(key, _EXPERT_STREAM)
    day_seed = random_bits(random_bits(key, _DAY_STREAM), day)
    for i in range(len(experts)):
        expert_seed = random_bits(expert_stream, experts[i])
        means[i] = _flip_coin(expert_seed, day_seed, means[i])
