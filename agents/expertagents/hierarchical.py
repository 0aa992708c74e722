"""HierarchicalBaseline: Algorithms 1 to 4 of Aamand, Chen, Nguyễn and Silwal (2023).

This is the fast version. To read the algorithm, start with `expertagents/reference/hierarchical.py`.

The buckets lie end to end in flat arrays, lowest level first; bucket i is `starts[i]:starts[i + 1]`.
Within a bucket the entries are in order of arrival: survivors, forwarded copies, samples.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.hierarchical_sizing import MAX_LEVELS, Sizing, block_sizes, state_size
from expertagents.shared.sampling import SamplingAgent, harsher_tolerances, is_limited, room_for_samples, warn_if_short
from expertagents.shared.weights import chance_of_first, draw_each, learning_rate, probabilities
from expertenv import (
    Floats,
    Ids,
    Task,
    checked_block,
    kernel,
    random_bits,
    random_fraction,
    random_key,
    theory,
    whole_number,
)

Survivors = tuple[Ids, Floats]


class Bucket(NamedTuple):
    """A copy of one bucket: its experts in order of arrival, and the loss of each since it arrived."""

    experts: Ids
    losses: Floats
    survivors: int
    """How many of the first entries were here before this block."""


@needs_reset_until_it_has("experts")
class Hierarchical(SamplingAgent):
    """The algorithm of Aamand et al.: buckets of experts on several time scales, where short blocks feed long ones.

    Each of its levels cuts the days into blocks, longer at each level up, and keeps a bucket: the list of experts that
    it watches. Within a block, a level picks from its bucket by multiplicative weights (MWU), which favours the experts
    that have lost least in that block. A second MWU chooses between that pick and the choice of the level below, and
    the top level's choice is played.

    When a block ends, its bucket evicts the experts that have not clearly beaten every older one, except those that
    must stay until a longer block ends. It then takes copies of the survivors in the buckets below, and a fresh random
    sample. So short blocks search quickly, and long ones give MWU the time to settle on what they find. The block
    lengths depend on the number of experts n and of days T, so it needs the horizon. If Tm/n is below 2, the
    horizon is too short to sample every expert, and `reset` gives a `ShortHorizonWarning`.

    Parameters
    ----------
    m
        The sample size: how many experts are drawn into a bucket for each of its blocks, at most 10^7. By default it is
        the most that fits the budget and the cap on queries, up to the larger of 4n and √T ln T, or 100 without either.
    levels
        The number of time scales (k in the paper), at most 8. By default it is log₂ log₂(Tm/n) − 1, rounded and at
        least 1, or fewer if the budget is tight.
    tolerance
        The margin by which an expert must beat the older ones (ε in the paper). It is evicted once an older entry has
        lost at most 1 + ε times as much, each counted since its own arrival. The default is ln T / m.
    worst_case
        Whether to size for the largest buckets that any losses can produce. That rules out overflows, but leaves a much
        smaller `m`. By default there is room for the usual number of survivors.

    Attributes
    ----------
    overflows
        The blocks since `reset` whose survivors did not fit the budget. The agent then samples fewer experts, down to
        half of `m`, and after that evicts with a larger tolerance.

    Notes
    -----
    **Regret.** On any losses that are fixed in advance, it loses Õ(T/m + √(Tn/m)) more than the best expert, with high
    probability (Theorem 3; Õ leaves out logarithmic factors). The first term is the price of evicting experts whose
    lead is within the tolerance, and the second that of searching and learning. This takes the default tolerance and
    about log₂ log₂(Tm/n) levels; with fewer, the second term grows as T^(2/3), T^(4/7), ... for 1, 2, ... levels
    (Theorem 2). An overflow voids the proof. `regret_bound()` gives Theorem 2's bound, with constants and logarithms
    taken as 1.

    **Cost.** An entry of a bucket takes two words, and a survivor three. The buckets hold km samples, and the survivors
    and their copies. The paper bounds the total by O(k³m) words (Lemma 3); the bound behind `worst_case` grows faster
    in k. Every entry is watched every day, and a day takes time in proportion to their number.

    References
    ----------
    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453. Algorithms 1 to 4.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=1000, horizon=20_000, memory=512)
    >>> episode = expertenv.run("hierarchical", env, seed=0)
    >>> episode.regret, episode.peak_words, episode.overflows
    (1813.0, 450, 0)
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
        no_losses = checked_block(np.zeros((1, len(self.experts))), len(self.experts), 1)
        picks, predictions, _ = self._play(no_losses)
        return self.experts[picks[:, 0]], self.experts[predictions]

    def _play(self, losses: Floats) -> tuple[Ids, Ids, Ids]:
        levels, days = len(self.block_days), len(losses)
        drawn = np.empty((levels, days), np.int64), np.empty(levels, np.int64), np.empty(days, np.int64)
        state = self.experts, self.block_loss, self.pair_loss, self.starts, self.block_days
        _play_days(*state, self.key, self.day, losses, *drawn)
        return drawn

    def play(self, advice: Any = None) -> int:
        return int(self.draws()[1][-1])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        """The loop of Algorithm 4."""
        plays = self._play(self.checked(losses))[2]
        self.day += len(plays)
        if self.day % self.block_days.item(0) == 0:
            self.update_buckets()
        return plays

    def update_buckets(self) -> None:
        """UpdateBuckets (Algorithm 3), for the buckets 0 to `top`, which is the paper's k'."""
        top = _highest_level_ending(self.day, self.block_days)

        # Evict.
        survivors, samples = self._evict_to_fit(top)
        buckets = [experts for experts, _ in survivors]

        # Reset the weights to 1. A weight is kept as a loss in this block, so a survivor's becomes an earlier loss.
        self.earlier_loss[: top + 1] = [losses for _, losses in survivors]
        self.pair_loss[:top] = 0.0

        # Forward copies from the buckets below. All that is there now is protected until the level above is updated.
        for level in range(top, 0, -1):
            buckets[level] = np.concatenate([buckets[level], *buckets[:level]])
        for level in range(top):
            self.protected[level] = [len(bucket) for bucket in buckets[: level + 1]]

        # Sample.
        self._lay_out(buckets, self.rng.integers(self.task.n_experts, size=(top + 1) * samples))

    def _lay_out(self, buckets: list[Ids], fresh: Ids) -> None:
        """Replace the lowest buckets with these, each followed by its share of `fresh`, with no loss in this block."""
        kept, sizes = np.concatenate(buckets), np.fromiter(map(len, buckets), np.int64)
        old = self.experts, self.block_loss
        count = len(kept) + len(fresh) + len(self.experts) - self.starts.item(len(buckets))
        self.experts, self.block_loss = np.empty(count, np.int64), np.zeros(count)
        _fill_buckets(kept, sizes, fresh, *old, self.experts, self.block_loss, self.starts)

    def _evict_to_fit(self, top: int) -> tuple[list[Survivors], int]:
        """The survivors of buckets 0 to `top`, and how many samples each then has room for."""
        protected = self.protected[top] if top < len(self.protected) else [0] * (top + 1)
        for attempt, epsilon in enumerate(harsher_tolerances(self.epsilon)):
            survivors = [self.evict(level, count, epsilon) for level, count in enumerate(protected)]
            samples = self._samples_that_fit(survivors)
            if attempt == 0 and samples < self.samples:
                self.overflows += 1
            if 2 * samples >= self.samples:
                return survivors, samples
        for counts in self.protected[top:]:  # as a last resort, protection goes too
            counts[: top + 1] = [0] * (top + 1)
        survivors = [self.evict(level, 0, math.inf) for level in range(top + 1)]
        return survivors, self._samples_that_fit(survivors)

    def evict(self, level: int, protected: int, epsilon: float) -> Survivors:
        """A bucket's first `protected` entries, and those that no older survivor ε-dominates (Definition 1)."""
        start, stop = self.starts.item(level), self.starts.item(level + 1)
        experts, losses = self.experts[start:stop].copy(), self.block_loss[start:stop].copy()
        floor = 1 / self.task.known_horizon("hierarchical")
        count = _keep_survivors(experts, losses, self.earlier_loss[level], protected, epsilon, floor)
        return experts[:count], losses[:count].copy()  # a view would keep the whole bucket's words

    def _samples_that_fit(self, survivors: list[Survivors]) -> int:
        if not is_limited(self.task):
            return self.samples
        counts, updated = [len(losses) for losses in self.earlier_loss], len(survivors)
        others = len(self.experts) - self.starts.item(updated) - sum(counts[updated:])
        for level, (experts, _) in enumerate(survivors):
            counts[level] = len(experts)
            others += len(experts) * (updated - 1 - level)  # its forwarded copies
        words, entries = state_size(counts, others)
        return room_for_samples(self.task, self.samples, int(words), int(entries), updated)

    def bucket(self, level: int) -> Bucket:
        """B_level as it is now."""
        entries, earlier = slice(self.starts.item(level), self.starts.item(level + 1)), self.earlier_loss[level]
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


@kernel
def _highest_level_ending(day: int, block_days: Ids) -> int:
    level = 0
    while level + 1 < len(block_days) and day % block_days[level + 1] == 0:
        level += 1
    return level


@kernel
def _keep_survivors(experts: Ids, losses: Floats, earlier: Floats, protected: int, epsilon: float, floor: float) -> int:
    """Move the survivors to the front, with their losses since they arrived. Returns their number."""
    count, least = 0, math.inf
    for entry in range(len(losses)):
        loss = losses[entry] + (earlier[entry] if entry < len(earlier) else 0.0)
        if entry < protected or count == 0 or least > (1 + epsilon) * max(loss, floor):
            experts[count], losses[count] = experts[entry], loss
            count, least = count + 1, min(least, loss)
    return count


@kernel
def _fill_buckets(
    kept: Ids, sizes: Ids, fresh: Ids, old_experts: Ids, old_loss: Floats, experts: Ids, loss: Floats, starts: Ids
) -> None:
    """The upper buckets move to the end, with their losses. Each lower one gets so many of `kept`, and its samples."""
    shift, samples, taken = len(experts) - len(old_experts), len(fresh) // len(sizes), 0
    for entry in range(starts[len(sizes)], len(old_experts)):
        experts[entry + shift], loss[entry + shift] = old_experts[entry], old_loss[entry]
    for level in range(len(sizes), len(starts) - 1):
        starts[level + 1] += shift
    for level in range(len(sizes)):
        for i in range(sizes[level] + samples):
            is_kept = i < sizes[level]
            experts[starts[level] + i] = kept[taken + i] if is_kept else fresh[level * samples + i - sizes[level]]
        starts[level + 1], taken = starts[level] + sizes[level] + samples, taken + sizes[level]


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
def get_predictions(pair_loss: Floats, rates: Floats, key: int, picks: Ids, row: int, predictions: Ids) -> None:
    """GetPredictions (Algorithm 1), given each level's pick e_i on the day `row`. Fills `predictions` (ŷ_i)."""
    predictions[0] = picks[0, row]
    for level in range(1, len(rates)):
        is_own = random_fraction(key, 2 * level + 1) < _own_chance(pair_loss, rates, level)
        own, below = picks[level, row], predictions[level - 1]
        predictions[level] = own if is_own else below


@kernel
def update_weights(pair_loss: Floats, picks: Ids, row: int, predictions: Ids, losses: Floats) -> None:
    """UpdateWeights (Algorithm 2) for the pairs. A weight is kept as the loss in its exponent."""
    for level in range(1, len(picks)):
        pair_loss[level - 1, 0] += losses[row, picks[level, row]]
        pair_loss[level - 1, 1] += losses[row, predictions[level - 1]]


@kernel
def _play_days(
    experts: Ids, block_loss: Floats, pair_loss: Floats, starts: Ids, block_days: Ids,
    key: int, first_day: int, losses: Floats, picks: Ids, predictions: Ids, plays: Ids,
) -> None:  # fmt: skip
    """Fills `picks` with positions of entries, levels × days, and `predictions` with those of the last day.

    The MWU within a bucket does not depend on the pairs, so it runs over all the days first.
    """
    rates, keys = _rates(starts, block_days), np.empty(len(losses), np.int64)
    for level in range(len(block_days)):
        for row in range(len(losses)):
            keys[row] = random_bits(random_bits(key, first_day + row), 2 * level)
        bucket = block_loss[starts[level] : starts[level + 1]]
        draw_each(bucket, losses, starts[level], rates[level, 0], keys, picks[level])
        for row in range(len(losses)):
            picks[level, row] += starts[level]
    for row in range(len(losses)):
        get_predictions(pair_loss, rates, random_bits(key, first_day + row), picks, row, predictions)
        plays[row] = experts[predictions[-1]]
        update_weights(pair_loss, picks, row, predictions, losses)
