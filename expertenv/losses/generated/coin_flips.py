"""Sources of independent 0/1 losses, computed from a hash."""

import math
from abc import abstractmethod
from bisect import bisect_right
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from expertenv.core import Floats, Ids, real_number
from expertenv.jit import borrowed, kernel, random_bits, random_fraction, scramble, stir
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.sequence import DayKernels
from expertenv.losses.source import always_in_range

_EXPERTS, _DAYS, _TRAITS = range(3)  # the episode's key is split into one stream for each use


class CoinFlips(Generated):
    """Each loss is 1 with a probability that depends on the expert and on the phase of the horizon."""

    turns: tuple[int, ...] = ()
    """The days on which a new phase starts, in order."""

    @abstractmethod
    def means(self, key: int, phase: int, experts: Ids) -> Floats:
        """Each expert's mean loss during one phase."""

    @abstractmethod
    def lead(self, days: int) -> float:
        """The least expected lead of the planted expert over any other, after `days` days."""

    @always_in_range  # 0 or 1, whatever a subclass makes the means
    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        experts = np.asarray(experts, dtype=np.int64)
        losses, scratch = np.empty((len(days), len(experts))), (np.empty_like(experts), np.empty_like(experts))
        if not self.turns:
            _flip(key, days.start, experts, self.means(key, 0, experts), *scratch, losses)
            return losses
        for phase, (start, stop) in enumerate(pairwise((0, *self.turns, days.stop))):
            start, stop = max(start, days.start), min(stop, days.stop)
            if start < stop:
                rows = losses[start - days.start : stop - days.start]
                _flip(key, start, experts, self.means(key, phase, experts), *scratch, rows)
        return losses

    def planted_risk(self, days: int) -> float:
        # Hoeffding's inequality on the 2·days flips of a pair, and a union bound over the rivals.
        return min(1.0, (self.n_experts - 1) * math.exp(-(max(self.lead(days), 0.0) ** 2) / days))


class Mix(NamedTuple):
    """The mean losses of a phase: the `hidden` expert has its `own`, and the others' are uniform from `low`.

    A `leader`, and a `share` of the rest, have an `other` mean instead.
    """

    hidden: int
    own: float
    low: float = 0.5
    width: float = 0.0
    leader: int = -1
    share: float = 0.0
    other: float = 0.0


class MixedFlips(CoinFlips):
    """The means of each phase are a `Mix`, so that a kernel can make them."""

    @abstractmethod
    def mix(self, key: int, phase: int) -> Mix: ...

    def means(self, key: int, phase: int, experts: Ids) -> Floats:
        mix_means(key, np.asarray(experts, np.int64), self.mix(key, phase), means := np.empty(len(experts)))
        return means

    def _in_kernels(self, key: int, day: int, width: int) -> DayKernels:
        phase, scratch = bisect_right(self.turns, day), (np.empty(width), *np.empty((2, width), np.int64))
        data = key, random_bits(key, _DAYS), self.mix(key, phase), *scratch
        return DayKernels(flips_of_a_day, data, until=(*self.turns, self.horizon)[phase])


class SteadyFlips(MixedFlips):
    """The means never change: the hidden expert has its own, and the others' are uniform on an interval."""

    @abstractmethod
    def levels(self) -> tuple[float, float, float]:
        """The hidden expert's mean, and the interval's lower end and width."""

    def mix(self, key: int, phase: int) -> Mix:
        return Mix(self.planted_best(key), *self.levels())

    def means(self, key: int, phase: int, experts: Ids) -> Floats:
        means = np.empty(len(experts))  # as for any mix, but plain numbers reach a kernel sooner, and steps need that
        fill_means(key, np.asarray(experts, np.int64), self.planted_best(key), *self.levels(), means)
        return means


class Needle(SteadyFlips):
    """Random 0/1 losses of mean 0.5, with one hidden expert of mean 0.5 − gap.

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
        return 0.05 * days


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
def fill_means(key: int, experts: Ids, hidden: int, own: float, low: float, width: float, means: Floats) -> None:
    """Fill in the `means` of a `SteadyFlips`: `own` for the `hidden` expert, and uniform from `low` for the others."""
    stream = random_bits(key, _TRAITS)
    for i in range(len(experts)):
        usual = low + width * random_fraction(stream, experts[i]) if width else low
        means[i] = own if experts[i] == hidden else usual


@kernel
def mix_means(key: int, experts: Ids, mix: Mix, means: Floats) -> None:
    fill_means(key, experts, mix.hidden, mix.own, mix.low, mix.width, means)
    if mix.leader >= 0 or mix.share > 0:
        for i in range(len(experts)):
            if experts[i] == mix.leader or (experts[i] != mix.hidden and trait(key, experts[i]) < mix.share):
                means[i] = mix.other


@kernel
def trait(key: int, expert: int) -> float:
    """A uniform number for an expert, the same on every day."""
    return random_fraction(random_bits(key, _TRAITS), expert)


@kernel
def _hash_experts(key: int, experts: Ids, means: Floats, seeds: Ids, bars: Ids) -> None:
    # Experts and days are hashed once each, which leaves one scramble for a loss, in a loop that vectorises.
    stream = random_bits(key, _EXPERTS)
    for i in range(len(experts)):
        seeds[i], bars[i] = random_bits(stream, experts[i]), np.uint64(means[i] * 2.0**63) >> np.uint64(32)


@kernel
def _flip_row(day_seed: int, means: Floats, seeds: Ids, bars: Ids, losses: Floats) -> None:
    tied = False
    for i in range(len(seeds)):  # the top 31 bits nearly always decide
        top = np.int64(stir(np.uint64(seeds[i]) + np.uint64(day_seed)) >> np.uint64(33))
        losses[i] = 1.0 if top < bars[i] else 0.0
        tied |= top == bars[i]
    if tied:
        for i in range(len(seeds)):
            losses[i] = _lands(seeds[i], day_seed, means[i])


@kernel
def _flip(key: int, first_day: int, experts: Ids, means: Floats, seeds: Ids, bars: Ids, losses: Floats) -> None:
    means, seeds, bars, losses = borrowed((means, seeds, bars, losses))
    _hash_experts(key, experts, means, seeds, bars)
    day_stream = random_bits(key, _DAYS)
    for row in range(len(losses)):
        _flip_row(random_bits(day_stream, first_day + row), means, seeds, bars, losses[row])


@kernel
def flips_of_a_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    key, day_stream, mix, means, seeds, bars = data
    if changed:
        mix_means(key, experts, mix, means)
        _hash_experts(key, experts, means, seeds, bars)
    _flip_row(random_bits(day_stream, day), means, seeds, bars, losses)
    return True


@kernel
def flip_day(key: int, day: int, experts: Ids, means: Floats) -> None:
    """One row of `_flip`, written over the `means`."""
    expert_stream, day_seed = random_bits(key, _EXPERTS), random_bits(random_bits(key, _DAYS), day)
    for i in range(len(experts)):
        means[i] = _lands(random_bits(expert_stream, experts[i]), day_seed, means[i])


@kernel
def _lands(seed: int, day_seed: int, mean: float) -> float:
    return 1.0 if scramble(np.uint64(seed) + np.uint64(day_seed)) >> np.uint64(1) < np.uint64(mean * 2.0**63) else 0.0
