"""HierarchicalBaseline: Algorithms 1 to 4 of Aamand, Chen, Nguyễn and Silwal (2023).

The buckets lie end to end in flat arrays, lowest level first; bucket i is `starts[i]:starts[i + 1]`.
Within a bucket the entries are in order of arrival: survivors, forwarded copies, samples.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.hierarchical_sizing import MAX_LEVELS, Sizing, block_sizes, state_size
from expertagents.shared.sampling import SamplingAgent, harsher_tolerances, is_limited, room_for_samples, warn_if_short
from expertagents.shared.weights import add_losses, chance_of_first, draw, learning_rate, probabilities
from expertenv import Floats, Ids, Task, kernel, random_bits, random_fraction, random_key, theory, whole_number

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
        _play_days(*state, self.key, self.day, losses, entries := np.empty(len(losses), np.int64))
        plays = self.experts[entries]
        self.day += len(losses)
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
        fresh = self.rng.integers(self.task.n_experts, size=(top + 1) * samples).reshape(top + 1, samples)
        self._lay_out([np.concatenate((buckets[level], fresh[level])) for level in range(top + 1)])

    def _lay_out(self, lowest: list[Ids]) -> None:
        """Put new buckets, with no loss in this block yet, in the place of the lowest ones."""
        self.experts = np.concatenate([*lowest, self.experts[self.starts.item(len(lowest)) :]])
        old_loss, self.block_loss = self.block_loss, np.zeros(len(self.experts))
        _move_upper_buckets(old_loss, self.block_loss, self.starts, np.array([len(bucket) for bucket in lowest]))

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
def _move_upper_buckets(old_loss: Floats, new_loss: Floats, starts: Ids, sizes: Ids) -> None:
    """Set `starts` for the new `sizes` of the lowest buckets. Those above keep their block losses, at the end."""
    shift = len(new_loss) - len(old_loss)
    for entry in range(starts[len(sizes)], len(old_loss)):
        new_loss[entry + shift] = old_loss[entry]
    for level in range(len(starts) - 1):
        starts[level + 1] = starts[level] + sizes[level] if level < len(sizes) else starts[level + 1] + shift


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
    played: Ids,
) -> None:
    picks, predictions = np.empty(len(block_days), np.int64), np.empty(len(block_days), np.int64)
    rates, scratch = _rates(starts, block_days), np.empty(len(block_loss), np.int64)
    for row in range(len(losses)):
        day_key = random_bits(key, first_day + row)
        get_predictions(block_loss, pair_loss, starts, rates, day_key, picks, predictions, scratch)
        played[row] = predictions[-1]
        update_weights(block_loss, pair_loss, picks, predictions, losses[row])
