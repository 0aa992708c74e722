"""Sources of independent 0/1 losses, computed from a hash."""

import math
from abc import abstractmethod
from itertools import pairwise

import numpy as np

from expertenv.core import Floats, Ids, real_number
from expertenv.jit import kernel, random_bits, random_fraction, scramble, stir
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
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
        losses = np.empty((len(days), len(experts)))
        if not self.turns:
            _flip(key, days.start, experts, self.means(key, 0, experts), losses)
            return losses
        for phase, (start, stop) in enumerate(pairwise((0, *self.turns, days.stop))):
            start, stop = max(start, days.start), min(stop, days.stop)
            if start < stop:
                rows = losses[start - days.start : stop - days.start]
                _flip(key, start, experts, self.means(key, phase, experts), rows)
        return losses

    def planted_risk(self, days: int) -> float:
        # Hoeffding's inequality on the 2·days flips of a pair, and a union bound over the rivals.
        return min(1.0, (self.n_experts - 1) * math.exp(-(max(self.lead(days), 0.0) ** 2) / days))


class SteadyFlips(CoinFlips):
    """The means never change: the hidden expert has its own, and the others' are uniform on an interval."""

    @abstractmethod
    def levels(self) -> tuple[float, float, float]:
        """The hidden expert's mean, and the interval's lower end and width."""

    def means(self, key: int, phase: int, experts: Ids) -> Floats:
        means = np.empty(len(experts))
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
def all_but_one(experts: Ids, usual: float, special: int, special_mean: float) -> Floats:
    """Means that are `usual` for every expert but `special`."""
    means = np.empty(len(experts))
    for i in range(len(experts)):
        means[i] = special_mean if experts[i] == special else usual
    return means


@kernel
def fill_means(key: int, experts: Ids, hidden: int, own: float, low: float, width: float, means: Floats) -> None:
    """Fill in the `means` of a `SteadyFlips`: `own` for the `hidden` expert, and uniform from `low` for the others."""
    stream = random_bits(key, _TRAITS)
    for i in range(len(experts)):
        usual = low + width * random_fraction(stream, experts[i]) if width else low
        means[i] = own if experts[i] == hidden else usual


@kernel
def traits(key: int, experts: Ids) -> Floats:
    """A uniform number for each expert, the same on every day."""
    stream = random_bits(key, _TRAITS)
    values = np.empty(len(experts))
    for i in range(len(experts)):
        values[i] = random_fraction(stream, experts[i])
    return values


@kernel
def _flip(key: int, first_day: int, experts: Ids, means: Floats, losses: Floats) -> None:
    # Experts and days are hashed once each, which leaves one scramble for a loss, in a loop that vectorises.
    expert_stream, day_stream = random_bits(key, _EXPERTS), random_bits(key, _DAYS)
    seeds, bars = np.empty(len(experts), np.int64), np.empty(len(experts), np.int64)
    for i in range(len(experts)):
        seeds[i], bars[i] = random_bits(expert_stream, experts[i]), np.uint64(means[i] * 2.0**63) >> np.uint64(32)
    for row in range(len(losses)):
        day_seed, today, tied = random_bits(day_stream, first_day + row), losses[row], False
        for i in range(len(experts)):  # the top 31 bits nearly always decide
            top = np.int64(stir(np.uint64(seeds[i]) + np.uint64(day_seed)) >> np.uint64(33))
            today[i] = 1.0 if top < bars[i] else 0.0
            tied |= top == bars[i]
        if tied:
            for i in range(len(experts)):
                today[i] = _lands(seeds[i], day_seed, means[i])


@kernel
def flip_day(key: int, day: int, experts: Ids, means: Floats) -> None:
    """One row of `_flip`, written over the `means`."""
    expert_stream, day_seed = random_bits(key, _EXPERTS), random_bits(random_bits(key, _DAYS), day)
    for i in range(len(experts)):
        means[i] = _lands(random_bits(expert_stream, experts[i]), day_seed, means[i])


@kernel
def _lands(seed: int, day_seed: int, mean: float) -> float:
    return 1.0 if scramble(np.uint64(seed) + np.uint64(day_seed)) >> np.uint64(1) < np.uint64(mean * 2.0**63) else 0.0
