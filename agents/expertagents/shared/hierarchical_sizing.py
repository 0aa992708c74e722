"""The parameters of `hierarchical`: block sizes, levels, and the m that fits a budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from expertagents.shared.sampling import DEFAULT_SAMPLES, fits, is_limited, largest_fitting, most_survivors
from expertenv import Task, theory

MAX_LEVELS = 8
_SCALARS = 9
_LARGEST_USEFUL_EPSILON = 0.3
"""A further level is not worth an m so small that ε passes this."""

Size = tuple[float, float]
"""The words held, and the entries watched."""


def block_sizes(n_experts: int, horizon: int, samples: int, levels: int) -> list[int]:
    """T_0 to T_{k−1} of Theorem 3, rounded so that each is a multiple, at least 2, of the one below."""
    first, *rest = theory.block_sizes(n_experts, horizon, samples, levels)
    sizes = [max(1, round(first))]
    for size in rest:
        sizes.append(sizes[-1] * max(2, round(size / sizes[-1])))
    return sizes


def paper_levels(n_experts: int, horizon: int, samples: int) -> int:
    """k = lg lg(Tm/n) − 1, rounded, and at least 1."""
    return max(1, round(math.log2(math.log2(max(horizon * samples / n_experts, 2)))) - 1)


def state_size(survivors: Sequence[float], others: float) -> Size:
    """The size with so many survivors in each bucket, and `others` entries that are new to theirs.

    Every entry has an id and its loss in the current block. Only a survivor has an earlier loss too.
    """
    levels = len(survivors)
    per_level = (levels + 1) + levels + 2 * (levels - 1) + levels * (levels - 1) // 2
    return _SCALARS + per_level + 3 * sum(survivors) + 2 * others, sum(survivors) + others


def _size_after_forwarding(survivors: Sequence[float], samples: int) -> Size:
    forwarded = sum(sum(survivors[:level]) for level in range(len(survivors)))
    return state_size(survivors, forwarded + len(survivors) * samples)


def worst_case_size(epsilon: float, horizon: int, samples: int, levels: int) -> Size:
    """A size that no loss sequence can exceed."""
    unprotected = most_survivors(epsilon, horizon)
    protected, survivors, forwarded = [0] * levels, [0] * levels, 0
    for top in reversed(range(levels)):  # a bucket is fullest when it is the highest one updated
        survivors[: top + 1] = [count + unprotected for count in protected[: top + 1]]
        protected = [sum(survivors[: level + 1]) for level in range(top + 1)]
        forwarded += sum(survivors[:top])
    return state_size(survivors, forwarded + levels * samples)


def usual_size(epsilon: float, horizon: int, samples: int, sizes: Sequence[int]) -> Size:
    """The size to leave room for: about the most measured on generated losses."""
    survivors = []
    for level, days in enumerate(sizes):
        blocks, above = horizon / days, len(sizes) - 1 - level
        # Survivors' losses are a factor 1 + ε apart and span about the range of their ages, and each level
        # above protects some more. The constants are fitted to `needle` and `spread`.
        by_age = 1.15 * math.log1p(blocks) / math.log1p(max(epsilon, 1e-9)) ** 0.73
        by_arrivals = blocks * (2 + math.log(samples))
        survivors.append((1 + min(by_age, by_arrivals)) * (1 + 0.3 * above) * (1 + 0.9 * level * above))
    return _size_after_forwarding(survivors, samples)


@dataclass(frozen=True)
class Sizing:
    """Chooses whichever of m and k were not given."""

    task: Task
    horizon: int
    m: int | None
    levels: int | None
    tolerance: float | None
    worst_case: bool

    def epsilon(self, samples: int) -> float:
        return self.tolerance or math.log(self.horizon) / samples

    def choose(self) -> tuple[int, int]:
        """The sample size m and the number of levels k."""
        if not is_limited(self.task) or self.m:
            samples = self.m or DEFAULT_SAMPLES
            levels = self.levels or paper_levels(self.task.n_experts, self.horizon, samples)
            while self.levels is None and levels > 1 and not fits(self.task, *self._size(samples, levels)):
                levels -= 1
            self._require(samples, levels)
            return samples, levels
        levels = self.levels or 1
        self._require(1, levels)
        samples = self._fit(levels)
        while self.levels is None and levels < MAX_LEVELS:
            fewer = self._fit(levels + 1)
            too_few = fewer * _LARGEST_USEFUL_EPSILON < math.log(self.horizon)
            if too_few or levels >= paper_levels(self.task.n_experts, self.horizon, fewer):
                break
            samples, levels = fewer, levels + 1
        return max(1, samples), levels

    def _size(self, samples: int, levels: int) -> Size:
        if self.worst_case:
            return worst_case_size(self.epsilon(samples), self.horizon, samples, levels)
        sizes = block_sizes(self.task.n_experts, self.horizon, samples, levels)
        # Far below the default ε it is the noise in the losses, not ε, that limits the survivors.
        epsilon = max(self.epsilon(samples), math.log(self.horizon) / samples / 4)
        return usual_size(epsilon, self.horizon, samples, sizes)

    def _fit(self, levels: int) -> int:
        return largest_fitting(lambda samples: self._size(samples, levels), self.task, self.horizon)

    def _require(self, samples: int, levels: int) -> None:
        # An overflow can always be cut down to one survivor in each bucket.
        words, entries = (
            self._size(samples, levels) if self.worst_case else _size_after_forwarding([1] * levels, samples)
        )
        name = f"hierarchical with m={self.m}" if self.m else "hierarchical"
        self.task.require_words(name, int(words))
        self.task.require_queries(name, int(entries))
