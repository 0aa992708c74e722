"""Choosing the parameters of `hierarchical`: its block sizes, its number of levels k, and the m that fits a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from expertagents.shared.sampling import DEFAULT_SAMPLES, fits, is_limited, largest_fitting, most_survivors
from expertenv import Task, theory

MAX_LEVELS = 8
_SCALAR_WORDS = 9
"""The words set aside for the agent's single numbers, such as the day."""
_LARGEST_USEFUL_EPSILON = 0.3
"""Each further level shrinks the m that fits, and so raises ε = ln T / m. None is added that takes ε above this."""

Size = tuple[float, float]
"""The size of the agent's state: the words that it holds, and the entries that it watches."""


def block_sizes(n_experts: int, horizon: int, samples: int, levels: int) -> list[int]:
    """Return T_0 to T_{k−1} of Theorem 3, rounded so that each is a multiple, at least 2, of the one below."""
    exact_sizes = theory.block_sizes(n_experts, horizon, samples, levels)
    sizes = [max(1, round(exact_sizes[0]))]
    for exact_size in exact_sizes[1:]:
        multiple = max(2, round(exact_size / sizes[-1]))
        sizes.append(sizes[-1] * multiple)
    return sizes


def default_levels(n_experts: int, horizon: int, samples: int) -> int:
    """Return k = log₂ log₂(Tm/n) − 1, rounded, and at least 1. The paper leaves the constant open; we chose the 1."""
    samples_per_expert = max(horizon * samples / n_experts, 2)
    return max(1, round(math.log2(math.log2(samples_per_expert))) - 1)


def state_size(survivors: Sequence[float], new_entries: float) -> Size:
    """Return the size of the state with `survivors[i]` survivors in bucket i, and `new_entries` other entries in all.

    Every entry takes two words: its id, and its loss in the current block. A survivor also has an earlier loss.
    """
    levels = len(survivors)
    starts_words = levels + 1
    block_days_words = levels
    pair_loss_words = 2 * (levels - 1)
    protected_words = levels * (levels - 1) // 2
    fixed_words = _SCALAR_WORDS + starts_words + block_days_words + pair_loss_words + protected_words
    words = fixed_words + 3 * sum(survivors) + 2 * new_entries
    entries = sum(survivors) + new_entries
    return words, entries


def _size_after_full_update(survivors: Sequence[float], samples: int) -> Size:
    """Return the size once every bucket has received its samples, and copies of the survivors of those below."""
    levels = len(survivors)
    forwarded = sum(sum(survivors[:level]) for level in range(levels))
    return state_size(survivors, forwarded + levels * samples)


def worst_case_size(epsilon: float, horizon: int, samples: int, levels: int) -> Size:
    """Return a size that no loss sequence can make the agent exceed."""
    unprotected = most_survivors(epsilon, horizon)
    protected = [0] * levels
    survivors = [0] * levels
    forwarded = 0
    # A bucket is fullest when it is the highest one that is updated. What one update leaves in the buckets is
    # protected during the updates with a lower `top`, so the counts grow from the highest level down.
    for top in reversed(range(levels)):
        for level in range(top + 1):
            survivors[level] = protected[level] + unprotected
        protected = [sum(survivors[: level + 1]) for level in range(top + 1)]
        forwarded += sum(survivors[:top])
    return state_size(survivors, forwarded + levels * samples)


def usual_size(epsilon: float, horizon: int, samples: int, block_days: Sequence[int]) -> Size:
    """Return the size to leave room for by default, which is about the largest measured on generated losses.

    The constants are fitted to runs on `needle` and `spread`.
    """
    survivors = []
    for level, days in enumerate(block_days):
        blocks = horizon / days
        # The survivors' losses are a factor 1 + ε apart, and span about the same range as their ages.
        limit_from_ages = 1.15 * math.log1p(blocks) / math.log1p(max(epsilon, 1e-9)) ** 0.73
        # Of the m samples of one block, only about ln m beat all the samples before them.
        limit_from_arrivals = blocks * (2 + math.log(samples))
        unprotected = 1 + min(limit_from_ages, limit_from_arrivals)
        # Each level above protects some more entries. A middle level also protects what those below it forwarded.
        levels_above = len(block_days) - 1 - level
        survivors.append(unprotected * (1 + 0.3 * levels_above) * (1 + 0.9 * level * levels_above))
    return _size_after_full_update(survivors, samples)


@dataclass(frozen=True)
class Sizing:
    """A task and the parameters that `hierarchical` was given. `choose` fills in those of m and k that are None."""

    task: Task
    horizon: int
    m: int | None
    levels: int | None
    tolerance: float | None
    worst_case: bool

    def epsilon(self, samples: int) -> float:
        """Return the tolerance that was given, or else the default for this sample size."""
        if self.tolerance is not None:
            return self.tolerance
        return math.log(self.horizon) / samples

    def choose(self) -> tuple[int, int]:
        """Return the sample size m and the number of levels k, or raise an error if the task's limits are too small."""
        if self.m is None and is_limited(self.task):
            return self._fill_the_limits()
        samples = DEFAULT_SAMPLES if self.m is None else self.m
        levels = self._levels_for(samples)
        self._require_room(samples, levels)
        return samples, levels

    def _levels_for(self, samples: int) -> int:
        """Return the levels that were given, or else the default number, lowered until the planned size fits."""
        if self.levels is not None:
            return self.levels
        levels = default_levels(self.task.n_experts, self.horizon, samples)
        while levels > 1 and not fits(self.task, *self._planned_size(samples, levels)):
            levels -= 1
        return levels

    def _fill_the_limits(self) -> tuple[int, int]:
        """Return the largest m that fits, and k. Unless k was given, levels are added while they are worth their m."""
        levels = 1 if self.levels is None else self.levels
        self._require_room(1, levels)
        samples = self._most_samples(levels)
        while self.levels is None and levels < MAX_LEVELS:
            samples_with_next_level = self._most_samples(levels + 1)
            if samples_with_next_level * _LARGEST_USEFUL_EPSILON < math.log(self.horizon):
                break
            if levels >= default_levels(self.task.n_experts, self.horizon, samples_with_next_level):
                break
            samples = samples_with_next_level
            levels += 1
        return max(1, samples), levels

    def _planned_size(self, samples: int, levels: int) -> Size:
        """Return the size to leave room for: the usual one, or the largest possible if `worst_case`."""
        if self.worst_case:
            return worst_case_size(self.epsilon(samples), self.horizon, samples, levels)
        block_days = block_sizes(self.task.n_experts, self.horizon, samples, levels)
        # Far below the default ε, it is the noise in the losses that limits the survivors, and not ε.
        default_epsilon = math.log(self.horizon) / samples
        epsilon = max(self.epsilon(samples), default_epsilon / 4)
        return usual_size(epsilon, self.horizon, samples, block_days)

    def _most_samples(self, levels: int) -> int:
        """Return the largest m whose planned size fits with this many levels, or 0 if none does."""
        return largest_fitting(lambda samples: self._planned_size(samples, levels), self.task, self.horizon)

    def _require_room(self, samples: int, levels: int) -> None:
        """Raise `BudgetTooSmall` or `TooFewQueries` if the agent cannot run with these parameters."""
        if self.worst_case:
            words, entries = self._planned_size(samples, levels)
        else:
            # An overflow can always cut each bucket down to one survivor.
            words, entries = _size_after_full_update([1] * levels, samples)
        name = "hierarchical" if self.m is None else f"hierarchical with m={self.m}"
        self.task.require_words(name, int(words))
        self.task.require_queries(name, int(entries))
