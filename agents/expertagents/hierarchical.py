"""HierarchicalBaseline: Algorithms 1 to 4 of Aamand, Chen, Nguyễn and Silwal (2023).

The buckets lie end to end in flat arrays, lowest level first; bucket i is `starts[i]:starts[i + 1]`.
Within a bucket the entries are in order of arrival: survivors, forwarded copies, samples.
"""

import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from expertagents.hierarchical_sizing import MAX_LEVELS, Sizing, block_sizes, state_words
from expertagents.sampling import SamplingAgent, harsher_tolerances, warn_if_short
from expertagents.weights import add_losses, chance_of_first, draw, learning_rate, probabilities
from expertenv import Floats, Ids, Task, kernel, random_bits, random_fraction, random_key, theory, whole_number


class Bucket(NamedTuple):
    """A copy of one bucket: its experts in order of arrival, and the loss of each since it arrived."""

    experts: Ids
    losses: Floats
    survivors: int
    """How many of the first entries were here before this block."""


class Hierarchical(SamplingAgent):
    """The paper's algorithm: buckets of experts on k time scales, where short blocks feed long ones.

    `m` is the sample size, `levels` is k, `tolerance` is ε (default ln T / m), and `worst_case` sizes for
    the largest possible buckets.
    """

    def __init__(
        self,
        m: int | None = None,
        levels: int | None = None,
        tolerance: float | None = None,
        worst_case: bool = False,
    ) -> None:
        super().__init__(m, tolerance, worst_case)
        self.levels = None if levels is None else whole_number("levels", levels, most=MAX_LEVELS)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        horizon = task.known_horizon("hierarchical")
        sizing = Sizing(task, horizon, self.m, self.levels, self.tolerance, self.worst_case)
        self.samples, levels = sizing.choose()
        self.epsilon = sizing.epsilon(self.samples)
        self.block_days = np.array(block_sizes(task.n_experts, horizon, self.samples, levels))
        warn_if_short("hierarchical", task, horizon, self.samples)
        self.key, self.day, self.overflows = random_key(rng), 0, 0
        self.experts, self.block_loss = np.empty(0, np.int64), np.empty(0)
        self.starts = np.zeros(levels + 1, np.int64)
        self.earlier_loss = [np.empty(0) for _ in range(levels)]
        # Row i − 1 is the pair of level i: the block's loss of its own picks, and of the level below.
        self.pair_loss = np.zeros((levels - 1, 2))
        # protected[j][i]: the entries of bucket i ≤ j that stay until level j + 1 is next updated.
        self.protected = [[0] * (level + 1) for level in range(levels - 1)]
        self.update_buckets()

    def balanced_horizon(self) -> float:
        return theory.hierarchical_horizon(self.task.n_experts, self.samples)

    def regret_bound(self) -> float:
        horizon = self.task.known_horizon("hierarchical")
        return theory.hierarchical_regret(self.task.n_experts, horizon, self.samples, len(self.block_days))

    def query(self) -> Ids:
        return self.experts

    def hold(self) -> int:
        shortest = self.block_days.item(0)
        return shortest - self.day % shortest

    def draws(self) -> tuple[Ids, Ids]:
        """Today's pick e_i and prediction ŷ_i at each level."""
        picks, predictions = np.empty((2, len(self.block_days)), np.int64)
        state = (self.block_loss, self.pair_loss, self.starts, _rates(self.starts, self.block_days))
        get_predictions(*state, random_bits(self.key, self.day), picks, predictions, np.empty_like(self.experts))
        return self.experts[picks], self.experts[predictions]

    def play(self, advice: Any = None) -> int:
        return int(self.draws()[1][-1])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        """The loop of Algorithm 4."""
        losses = self.checked(losses)
        state = (self.block_loss, self.pair_loss, self.starts, self.block_days)
        plays = self.experts[_play_days(*state, self.key, self.day, losses)]
        self.day += len(losses)
        if self.day % self.block_days.item(0) == 0:
            self.update_buckets()
        return plays

    def update_buckets(self) -> None:
        """UpdateBuckets (Algorithm 3): evict, reset the weights, forward, and sample."""
        top = sum(self.day % days == 0 for days in self.block_days.tolist()) - 1  # k'
        survivors, samples = self._evict_to_fit(top)
        fresh = self.rng.integers(self.task.n_experts, size=(top + 1, samples))
        entries, unsampled = [], []
        for level, bucket in enumerate(survivors):
            staying = [bucket.experts, *(lower.experts for lower in survivors[:level])]
            entries += [*staying, fresh[level]]
            unsampled.append(sum(map(len, staying)))
            self.earlier_loss[level] = bucket.losses.copy()  # an array that owns its data is quicker to meter
        for level in range(top):
            self.protected[level] = unsampled[: level + 1]
        self.pair_loss[:top] = 0.0
        self._replace_lowest(entries, [count + samples for count in unsampled])

    def _evict_to_fit(self, top: int) -> tuple[list[Bucket], int]:
        """The survivors of buckets 0 to `top`, and how many samples each then has room for."""
        buckets = [self.bucket(level) for level in range(top + 1)]
        protected = self.protected[top] if top < len(self.protected) else [0] * (top + 1)
        floor = 1 / self.task.known_horizon("hierarchical")
        for attempt, epsilon in enumerate(harsher_tolerances(self.epsilon)):
            survivors = [evict(*pair, epsilon, floor) for pair in zip(buckets, protected, strict=True)]
            samples = self._samples_that_fit(survivors)
            if attempt == 0 and samples < self.samples:
                self.overflows += 1
            if 2 * samples >= self.samples:
                return survivors, samples
        for counts in self.protected[top:]:  # as a last resort, protection goes too
            counts[: top + 1] = [0] * (top + 1)
        survivors = [evict(bucket, 0, math.inf, floor) for bucket in buckets]
        return survivors, self._samples_that_fit(survivors)

    def _samples_that_fit(self, survivors: list[Bucket]) -> int:
        if self.task.memory is None:
            return self.samples
        lower = [bucket.survivors for bucket in survivors]
        upper = [len(losses) for losses in self.earlier_loss[len(lower) :]]
        forwarded = sum(count * (len(lower) - 1 - level) for level, count in enumerate(lower))
        upper_others = len(self.experts) - self.starts.item(len(lower)) - sum(upper)
        room = self.task.memory - int(state_words(lower + upper, forwarded + upper_others))
        return min(self.samples, room // (2 * len(lower)))

    def _replace_lowest(self, entries: list[Ids], sizes: list[int]) -> None:
        old_end, new_end = self.starts.item(len(sizes)), sum(sizes)
        self.experts = np.concatenate([*entries, self.experts[old_end:]])
        self.block_loss = np.concatenate([np.zeros(new_end), self.block_loss[old_end:]])
        above = [start + new_end - old_end for start in self.starts.tolist()[len(sizes) + 1 :]]
        self.starts = np.array([0, *accumulate(sizes), *above])

    def bucket(self, level: int) -> Bucket:
        """B_level as it is now."""
        entries, earlier = (
            slice(self.starts.item(level), self.starts.item(level + 1)),
            self.earlier_loss[level],
        )
        losses = self.block_loss[entries].copy()
        losses[: len(earlier)] += earlier
        return Bucket(self.experts[entries].copy(), losses, len(earlier))

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        chances, rates = np.empty(0), _rates(self.starts, self.block_days)
        for level, totals in enumerate(np.split(self.block_loss, self.starts[1:-1])):
            own = _own_chance(self.pair_loss, rates, level) if level else 1.0
            chances = np.append((1 - own) * chances, own * probabilities(totals, rates[level, 0]))
        return chances


def evict(bucket: Bucket, protected: int, epsilon: float, floor: float) -> Bucket:
    """The first `protected` entries, and those that no older survivor ε-dominates (Definition 1)."""
    experts, losses = _undominated(bucket.experts, bucket.losses, protected, epsilon, floor)
    return Bucket(experts, losses, len(experts))


@kernel
def _undominated(experts: Ids, losses: Floats, protected: int, epsilon: float, floor: float) -> tuple[Ids, Floats]:
    kept, count, least = np.empty(len(losses), np.int64), 0, math.inf
    for entry in range(len(losses)):
        if entry < protected or count == 0 or least > (1 + epsilon) * max(losses[entry], floor):
            kept[count] = entry
            count, least = count + 1, min(least, losses[entry])
    return experts[kept[:count]], losses[kept[:count]]


@kernel
def _rates(starts: Ids, block_days: Ids) -> Floats:
    """For each level, the rate within its bucket and that of its pair."""
    rates = np.empty((len(block_days), 2))
    for level, days in enumerate(block_days):
        rates[level, 0], rates[level, 1] = learning_rate(starts[level + 1] - starts[level], days), math.sqrt(2 / days)
    return rates


@kernel
def _own_chance(pair_loss: Floats, rates: Floats, level: int) -> float:
    """The chance that a level follows its own pick rather than the level below."""
    return chance_of_first(pair_loss[level - 1, 0], pair_loss[level - 1, 1], rates[level, 1])


@kernel
def get_predictions(
    block_loss: Floats, pair_loss: Floats, starts: Ids, rates: Floats,
    key: int, picks: Ids, predictions: Ids, scratch: Ids,
) -> None:  # fmt: skip
    """GetPredictions (Algorithm 1). Fills `picks` (e_i) and `predictions` (ŷ_i) with positions of entries."""
    for level in range(len(rates)):
        bucket = block_loss[starts[level] : starts[level + 1]]
        pick = starts[level] + draw(bucket, rates[level, 0], random_bits(key, 2 * level), scratch)
        picks[level] = predictions[level] = pick
        if level > 0 and random_fraction(key, 2 * level + 1) >= _own_chance(pair_loss, rates, level):
            predictions[level] = predictions[level - 1]


@kernel
def update_weights(block_loss: Floats, pair_loss: Floats, picks: Ids, predictions: Ids, losses: Floats) -> None:
    """UpdateWeights (Algorithm 2). A weight is kept as the loss in its exponent."""
    add_losses(block_loss, losses)
    for level in range(1, len(picks)):
        pair_loss[level - 1, 0] += losses[picks[level]]
        pair_loss[level - 1, 1] += losses[predictions[level - 1]]


@kernel
def _play_days(
    block_loss: Floats,
    pair_loss: Floats,
    starts: Ids,
    block_days: Ids,
    key: int,
    first_day: int,
    losses: Floats,
) -> Ids:
    picks, predictions = np.empty(len(block_days), np.int64), np.empty(len(block_days), np.int64)
    played, scratch = np.empty(len(losses), np.int64), np.empty(len(block_loss), np.int64)
    rates = _rates(starts, block_days)
    for row in range(len(losses)):
        day_key = random_bits(key, first_day + row)
        get_predictions(block_loss, pair_loss, starts, rates, day_key, picks, predictions, scratch)
        played[row] = predictions[-1]
        update_weights(block_loss, pair_loss, picks, predictions, losses[row])
    return played
