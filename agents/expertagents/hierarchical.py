"""HierarchicalBaseline: Algorithms 1 to 4 of Aamand, Chen, Nguyễn and Silwal (2023).

This is the fast version. To read the algorithm, start with `expertagents/reference/hierarchical.py`.

`Hierarchical.play_block` plays the days of a block, and `Hierarchical.update_buckets` runs when the block ends. Experts
are evicted in `Hierarchical.evict`, by the rule in `_evict_dominated`. `shared/hierarchical_sizing.py` chooses m, the
number of levels and the block sizes.

Two things differ from the plain version. The buckets lie end to end in flat arrays, lowest level first, and each holds
its entries in order of arrival: survivors, forwarded copies, samples. And no weight is stored, only the loss L in its
formula exp(−η·L), so resetting a weight to 1 means setting a loss to 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from expertagents.shared.before_reset import requires_reset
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
"""The experts that survive in a bucket, and the loss of each since it arrived."""

# The columns of `pair_loss`: a level's MWU between its own pick and the prediction of the level below.
_OWN_PICK = 0
_LEVEL_BELOW = 1

# The columns of the array that `_learning_rates` returns.
_BUCKET_RATE = 0
_PAIR_RATE = 1


class Bucket(NamedTuple):
    """A copy of one bucket: its experts in order of arrival, and the loss of each since it arrived."""

    experts: Ids
    losses: Floats
    survivors: int
    """How many of the first entries were in the bucket before the current block."""


@requires_reset("experts")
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
        self.task = task
        self.rng = rng
        horizon = task.known_horizon("hierarchical")
        sizing = Sizing(
            task=task,
            horizon=horizon,
            m=self.m,
            levels=self.levels,
            tolerance=self.tolerance,
            worst_case=self.worst_case,
        )
        self.samples, levels = sizing.choose()
        self.epsilon = sizing.epsilon(self.samples)
        self.block_days = np.array(block_sizes(task.n_experts, horizon, self.samples, levels))
        warn_if_short("hierarchical", task, horizon, self.samples)
        self.key = random_key(rng)  # with the day, this fixes every draw of MWU
        self.day = 0
        self.overflows = 0

        # Each entry's expert, and its loss in the current block. Bucket i is `starts[i]:starts[i + 1]` of both.
        self.experts = np.empty(0, np.int64)
        self.block_loss = np.empty(0)
        self.starts = np.zeros(levels + 1, np.int64)
        # For each bucket, what its survivors lost between their arrival and the current block.
        self.earlier_loss = [np.empty(0) for _ in range(levels)]
        # Row i − 1 has what level i's own picks, and the level below, have lost in level i's current block.
        self.pair_loss = np.zeros((levels - 1, 2))
        # For i ≤ j, the first `protected[j][i]` entries of bucket i must stay until level j + 1 is next updated.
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
        shortest_block = self.block_days.item(0)
        return shortest_block - self.day % shortest_block

    def play(self, advice: Any = None) -> int:
        _, predictions = self.draws()
        return int(predictions[-1])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        """Run the loop of Algorithm 4 for one day per row of `losses`, and return the experts played."""
        _, _, plays = self._play(self.checked(losses))
        self.day += len(plays)
        if self.day % self.block_days.item(0) == 0:
            self.update_buckets()
        return plays

    def draws(self) -> tuple[Ids, Ids]:
        """Return today's pick e_i and prediction ŷ_i at each level."""
        # Playing one day with losses of 0 makes today's draws and changes no weight.
        zero_losses = checked_block(np.zeros((1, len(self.experts))), len(self.experts), 1)
        picks, predictions, _ = self._play(zero_losses)
        return self.experts[picks[:, 0]], self.experts[predictions]

    def _play(self, losses: Floats) -> tuple[Ids, Ids, Ids]:
        """Play these days and update the weights. Return the picks, predictions and plays, as in `_play_days`."""
        levels = len(self.block_days)
        days = len(losses)
        picks = np.empty((levels, days), np.int64)
        predictions = np.empty(levels, np.int64)
        plays = np.empty(days, np.int64)
        _play_days(  # with no keywords, which would slow down the call of a kernel
            self.experts,
            self.block_loss,
            self.pair_loss,
            self.starts,
            self.block_days,
            self.key,
            self.day,
            losses,
            picks,
            predictions,
            plays,
        )
        return picks, predictions, plays

    def update_buckets(self) -> None:
        """UpdateBuckets (Algorithm 3): evict, reset the weights, forward and sample, wherever a block has ended."""
        top = _highest_level_ending(self.day, self.block_days)  # the paper's k'

        # Evict.
        survivors, samples = self._evict_to_fit(top)
        buckets = [experts for experts, _ in survivors]

        # Reset the weights. The survivors' losses move to `earlier_loss`, and `_replace_buckets` zeroes `block_loss`.
        self.earlier_loss[: top + 1] = [losses for _, losses in survivors]
        self.pair_loss[:top] = 0.0

        # Forward copies from the buckets below. Every entry so far is protected until the level above is updated.
        for level in range(top, 0, -1):
            buckets[level] = np.concatenate([buckets[level], *buckets[:level]])
        for level in range(top):
            self.protected[level] = [len(bucket) for bucket in buckets[: level + 1]]

        # Sample.
        sampled = self.rng.integers(self.task.n_experts, size=(top + 1) * samples)
        self._replace_buckets(buckets, sampled)

    def evict(self, level: int, protected: int, epsilon: float) -> Survivors:
        """Return the entries of a bucket that survive eviction. The bucket itself is not changed.

        The survivors are the first `protected` entries, and those that no older survivor ε-dominates (Definition 1).
        """
        start = self.starts.item(level)
        stop = self.starts.item(level + 1)
        experts = self.experts[start:stop].copy()
        losses = self.block_loss[start:stop].copy()
        loss_floor = 1 / self.task.known_horizon("hierarchical")
        count = _evict_dominated(experts, losses, self.earlier_loss[level], protected, epsilon, loss_floor)
        # The agent stores the losses, and the meter would charge a view for the whole array.
        return experts[:count], losses[:count].copy()

    def _evict_to_fit(self, top: int) -> tuple[list[Survivors], int]:
        """Evict from buckets 0 to `top`. Return their survivors, and how many samples each bucket has room for.

        If the survivors leave room for less than half of the samples, eviction is repeated with a larger tolerance.
        """
        is_highest_level = top == len(self.protected)
        protected = [0] * (top + 1) if is_highest_level else self.protected[top]
        for attempt, epsilon in enumerate(harsher_tolerances(self.epsilon)):
            survivors = [self.evict(level, count, epsilon) for level, count in enumerate(protected)]
            samples = self._samples_that_fit(survivors)
            if attempt == 0 and samples < self.samples:
                self.overflows += 1
            if 2 * samples >= self.samples:
                return survivors, samples

        # As a last resort, lift the protection and keep only the oldest entry of each bucket.
        for counts in self.protected[top:]:
            counts[: top + 1] = [0] * (top + 1)
        survivors = [self.evict(level, 0, math.inf) for level in range(top + 1)]
        return survivors, self._samples_that_fit(survivors)

    def _samples_that_fit(self, survivors: list[Survivors]) -> int:
        """Return how many samples, up to m, each updated bucket can take if the lowest buckets keep `survivors`."""
        if not is_limited(self.task):
            return self.samples
        updated_levels = len(survivors)
        survivor_counts = [len(losses) for losses in self.earlier_loss]
        entries_above = len(self.experts) - self.starts.item(updated_levels)
        new_entries = entries_above - sum(survivor_counts[updated_levels:])
        for level, (experts, _) in enumerate(survivors):
            survivor_counts[level] = len(experts)
            receiving_levels = updated_levels - 1 - level
            new_entries += len(experts) * receiving_levels  # the forwarded copies
        words, entries = state_size(survivor_counts, new_entries)
        return room_for_samples(self.task, self.samples, int(words), int(entries), buckets=updated_levels)

    def _replace_buckets(self, buckets: list[Ids], sampled: Ids) -> None:
        """Replace the lowest buckets with `buckets`, each followed by an equal share of `sampled`."""
        kept = np.concatenate(buckets)
        kept_counts = np.fromiter(map(len, buckets), np.int64)
        entries_above = len(self.experts) - self.starts.item(len(buckets))
        entries = len(kept) + len(sampled) + entries_above
        experts = np.empty(entries, np.int64)
        block_loss = np.zeros(entries)
        _fill_buckets(kept, kept_counts, sampled, self.experts, self.block_loss, experts, block_loss, self.starts)
        self.experts = experts
        self.block_loss = block_loss

    def bucket(self, level: int) -> Bucket:
        """Return a copy of the bucket of `level`, which is the paper's B_level."""
        entries = slice(self.starts.item(level), self.starts.item(level + 1))
        earlier_loss = self.earlier_loss[level]
        losses = self.block_loss[entries].copy()
        losses[: len(earlier_loss)] += earlier_loss
        return Bucket(experts=self.experts[entries].copy(), losses=losses, survivors=len(earlier_loss))

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        rates = _learning_rates(self.starts, self.block_days)
        chances = np.empty(0)
        for level, block_loss in enumerate(np.split(self.block_loss, self.starts[1:-1])):
            own_chance = 1.0 if level == 0 else _chance_of_own_pick(self.pair_loss, rates, level)
            within_bucket = probabilities(block_loss, rates[level, _BUCKET_RATE])
            chances = np.append((1 - own_chance) * chances, own_chance * within_bucket)
        return chances


# The kernels that run when a block ends.


@kernel
def _evict_dominated(
    experts: Ids, losses: Floats, earlier_loss: Floats, protected: int, epsilon: float, loss_floor: float
) -> int:
    """Apply the eviction rule to one bucket, and return the number of survivors.

    The survivors move to the front of `experts`. `losses` has each entry's loss in the current block, and is
    overwritten with each survivor's loss since it arrived.
    """
    count = 0
    least_loss = math.inf  # of the survivors so far: if any of them dominates an entry, the one with this loss does
    for entry in range(len(losses)):
        loss = losses[entry]
        if entry < len(earlier_loss):
            loss += earlier_loss[entry]
        is_dominated = count > 0 and least_loss <= (1 + epsilon) * max(loss, loss_floor)
        if is_dominated and entry >= protected:
            continue  # the entry is evicted
        experts[count] = experts[entry]
        losses[count] = loss
        count += 1
        least_loss = min(least_loss, loss)
    return count


@kernel
def _highest_level_ending(day: int, block_days: Ids) -> int:
    """Return the highest level whose block ends on `day`, given that the block of level 0 does."""
    level = 0
    while level + 1 < len(block_days) and day % block_days[level + 1] == 0:
        level += 1
    return level


@kernel
def _fill_buckets(
    kept: Ids,
    kept_counts: Ids,
    sampled: Ids,
    old_experts: Ids,
    old_block_loss: Floats,
    experts: Ids,
    block_loss: Floats,
    starts: Ids,
) -> None:
    """Fill the new arrays `experts` and `block_loss`, and update `starts` to match.

    Each updated bucket gets the next `kept_counts[level]` experts of `kept`, and then its share of `sampled`. The
    buckets above are copied from the old arrays.
    """
    updated_levels = len(kept_counts)

    # The buckets above move to the end of the new arrays, with their losses.
    shift = len(experts) - len(old_experts)
    for entry in range(starts[updated_levels], len(old_experts)):
        experts[entry + shift] = old_experts[entry]
        block_loss[entry + shift] = old_block_loss[entry]
    for level in range(updated_levels, len(starts) - 1):
        starts[level + 1] += shift

    samples = len(sampled) // updated_levels
    first_kept = 0
    for level in range(updated_levels):
        for i in range(kept_counts[level]):
            experts[starts[level] + i] = kept[first_kept + i]
        first_kept += kept_counts[level]
        samples_start = starts[level] + kept_counts[level]
        for i in range(samples):
            experts[samples_start + i] = sampled[level * samples + i]
        starts[level + 1] = samples_start + samples


# The kernels that play the days within a block. Their picks and predictions are positions in `experts`, not ids.


@kernel
def _play_days(
    experts: Ids,
    block_loss: Floats,
    pair_loss: Floats,
    starts: Ids,
    block_days: Ids,
    key: int,
    first_day: int,
    losses: Floats,
    picks: Ids,
    predictions: Ids,
    plays: Ids,
) -> None:
    """Play one day per row of `losses`, and add the losses to `block_loss` and `pair_loss`.

    It fills `picks` (levels × days), `predictions` (for each level, on the last day) and `plays` (an id for each day).
    Each day has a random key, from which level i takes stream 2i for its pick and stream 2i + 1 for its prediction.
    """
    rates = _learning_rates(starts, block_days)

    # The MWU within a bucket does not depend on the other levels, so it runs over all the days first, which is faster.
    keys = np.empty(len(losses), np.int64)
    for level in range(len(block_days)):
        for row in range(len(losses)):
            day_key = random_bits(key, first_day + row)
            keys[row] = random_bits(day_key, 2 * level)
        bucket_loss = block_loss[starts[level] : starts[level + 1]]
        draw_each(bucket_loss, losses, starts[level], rates[level, _BUCKET_RATE], keys, picks[level])
        for row in range(len(losses)):
            picks[level, row] += starts[level]  # `draw_each` gave a position within the bucket

    for row in range(len(losses)):
        day_key = random_bits(key, first_day + row)
        get_predictions(pair_loss, rates, day_key, picks, row, predictions)
        plays[row] = experts[predictions[-1]]
        update_weights(pair_loss, picks, row, predictions, losses)


@kernel
def get_predictions(pair_loss: Floats, rates: Floats, key: int, picks: Ids, row: int, predictions: Ids) -> None:
    """GetPredictions (Algorithm 1): fill `predictions` (ŷ_i), given each level's pick e_i on the day `row`."""
    predictions[0] = picks[0, row]
    for level in range(1, len(rates)):
        follows_own_pick = random_fraction(key, 2 * level + 1) < _chance_of_own_pick(pair_loss, rates, level)
        # Reading both options first lets the compiler choose between them without a branch, which would be random.
        own_pick = picks[level, row]
        level_below = predictions[level - 1]
        predictions[level] = own_pick if follows_own_pick else level_below


@kernel
def update_weights(pair_loss: Floats, picks: Ids, row: int, predictions: Ids, losses: Floats) -> None:
    """UpdateWeights (Algorithm 2) between the levels. `draw_each` has already updated the weights within buckets."""
    for level in range(1, len(picks)):
        pair_loss[level - 1, _OWN_PICK] += losses[row, picks[level, row]]
        pair_loss[level - 1, _LEVEL_BELOW] += losses[row, predictions[level - 1]]


@kernel
def _learning_rates(starts: Ids, block_days: Ids) -> Floats:
    """Return a row for each level: the learning rate within its bucket, and that between it and the level below."""
    rates = np.empty((len(block_days), 2))
    for level, days in enumerate(block_days):
        bucket_size = starts[level + 1] - starts[level]
        rates[level, _BUCKET_RATE] = learning_rate(bucket_size, days)
        rates[level, _PAIR_RATE] = math.sqrt(2 / days)
    return rates


@kernel
def _chance_of_own_pick(pair_loss: Floats, rates: Floats, level: int) -> float:
    """Return the chance that a level follows its own pick rather than the level below."""
    own_loss = pair_loss[level - 1, _OWN_PICK]
    loss_below = pair_loss[level - 1, _LEVEL_BELOW]
    return chance_of_first(own_loss, loss_below, rates[level, _PAIR_RATE])
