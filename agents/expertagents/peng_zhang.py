"""The baseline of Peng and Zhang (2023), as section 2.1 of Aamand, Chen, Nguyễn and Silwal (2023) describes it.

This is the fast version. To read the algorithm, start with `expertagents/reference/peng_zhang.py`.

`PengZhang.play_block` plays the days of a block, and `PengZhang._end_block` runs when the block ends. Experts are
evicted by the rule in `_evict_dominated`. That rule needs the loss of each member of the pool since each newer member
arrived. These losses form a triangular table, which is stored as a flat array and indexed by `_table_index`.
"""

import math
from typing import Any

import numpy as np

from expertagents.shared.before_reset import requires_reset
from expertagents.shared.sampling import (
    DEFAULT_SAMPLES,
    SamplingAgent,
    harsher_tolerances,
    is_limited,
    largest_fitting,
    most_survivors,
    room_for_samples,
    warn_if_short,
)
from expertagents.shared.weights import draw_for_day, follow, learning_rate, probabilities
from expertenv import Floats, Ids, Task, kernel, random_key, theory

_SCALAR_WORDS = 10
"""The words set aside for the agent's single numbers, such as the day."""
_USUAL_POOL_SIZE = 6
"""The largest pool measured on `needle` and `spread`."""


@requires_reset("experts")
class PengZhang(SamplingAgent):
    """Peng and Zhang's baseline: fresh multiplicative weights each block, over m samples and a pool of past winners.

    It cuts the days into blocks. In each it watches its pool, oldest first, and then a fresh random sample. It plays
    among them by multiplicative weights, which favours the experts that have lost least in that block. When the block
    ends, the best of the samples joins the pool, and members that have not clearly beaten every older one are evicted.
    With n experts and T days, a block lasts (Tm/n)^(2/3) days, so it needs the horizon. If Tm/n is below 2, the horizon
    is too short to sample every expert, and `reset` gives a `ShortHorizonWarning`.

    Parameters
    ----------
    m
        The sample size: how many experts are drawn for each block, at most 10^7. By default it is the most that fits
        the budget and the cap on queries, up to the larger of 4n and √T ln T, or 100 without either.
    tolerance
        The margin by which an expert must beat the older ones (ε in the paper). It is evicted once an older member has
        lost at most 1 + ε times as much, both counted since the newer one arrived. The default is 1/√m.
    worst_case
        Whether to size for the largest pool that any losses can produce. That rules out overflows, but takes a much
        larger budget. By default there is room for the usual pool.

    Attributes
    ----------
    overflows
        The blocks since `reset` whose pool did not fit the budget. The agent then samples fewer experts, down to half
        of `m`, and after that evicts with a larger tolerance.

    Notes
    -----
    **Regret.** On any losses that are fixed in advance, Peng and Zhang's baseline with blocks of T₀ days loses
    Õ(T/√m + T/√T₀ + nT₀/m) more than the best expert (equation 1 of Aamand et al.; Õ leaves out logarithmic factors).
    The terms are the price of evicting, of learning afresh each block, and of searching. `regret_bound()` gives their
    sum. An overflow voids the bound. This class follows the summary in section 2.1 of Aamand et al.; admitting only the
    best sample is our choice, and has not been checked against Peng and Zhang's own paper.

    **Cost.** With p experts in the pool it holds 2(m + p) + p(p + 1)/2 words and a few scalars: the last term is a
    table of each member's loss since each newer one arrived. It watches m + p experts a day. A day takes O(m + p) time,
    and the end of a block O(m + p²).

    References
    ----------
    - Binghui Peng and Fred Zhang. *Online Prediction in Sub-linear Space*. Symposium on Discrete Algorithms, 2023.
    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=1000, horizon=20_000, memory=512)
    >>> episode = expertenv.run("peng-zhang", env, seed=0)
    >>> episode.regret, episode.peak_words, episode.overflows
    (3154.0, 488, 0)
    """

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task = task
        self.rng = rng
        horizon = task.known_horizon("peng-zhang")
        self.samples = self._choose_samples(horizon)
        self.epsilon = self._epsilon(self.samples)
        block_size = theory.block_sizes(task.n_experts, horizon, self.samples)[0]
        self.block_days = max(1, round(block_size))
        warn_if_short("peng-zhang", task, horizon, self.samples)
        self.key = random_key(rng)  # with the day, this fixes every draw of MWU
        self.day = 0
        self.overflows = 0
        self._start_block(pool=np.empty(0, np.int64), table=np.empty(0), samples=self.samples)

    def _epsilon(self, samples: int) -> float:
        """Return the tolerance that was given, or else the default for this sample size."""
        if self.tolerance is not None:
            return self.tolerance
        return 1 / math.sqrt(samples)

    def _choose_samples(self, horizon: int) -> int:
        """Return the sample size m, or raise an error if the budget or the cap on queries is too small for it."""
        if not is_limited(self.task):
            return DEFAULT_SAMPLES if self.m is None else self.m
        if self.m is not None:
            self._require_room(f"peng-zhang with m={self.m}", self.m, horizon)
            return self.m
        self._require_room("peng-zhang", 1, horizon)
        samples = largest_fitting(lambda samples: self._planned_size(samples, horizon), self.task, horizon)
        return max(1, samples)

    def _planned_size(self, samples: int, horizon: int) -> tuple[int, int]:
        """Return the words and the entries to leave room for: with the usual pool, or the largest if `worst_case`."""
        pool_size = most_survivors(self._epsilon(samples), horizon)
        if not self.worst_case:
            pool_size = min(pool_size, _USUAL_POOL_SIZE, 1 + samples // 3)
        return _state_words(pool_size, samples), pool_size + samples

    def _require_room(self, name: str, samples: int, horizon: int) -> None:
        """Raise `BudgetTooSmall` or `TooFewQueries` if the agent cannot run with this sample size."""
        if self.worst_case:
            words, entries = self._planned_size(samples, horizon)
        else:
            # An overflow can always cut the pool down to one member.
            words = _state_words(1, samples)
            entries = 1 + samples
        self.task.require_words(name, words)
        self.task.require_queries(name, entries)

    def balanced_horizon(self) -> float:
        return theory.peng_zhang_horizon(self.task.n_experts, self.samples)

    def regret_bound(self) -> float:
        return theory.peng_zhang_regret(self.task.n_experts, self.task.known_horizon("peng-zhang"), self.samples)

    def query(self) -> Ids:
        return self.experts

    def hold(self) -> int:
        return self.block_days - self.day % self.block_days

    def _learning_rate(self) -> float:
        return learning_rate(len(self.experts), self.block_days)

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        return probabilities(self.block_loss, self._learning_rate())

    def play(self, advice: Any = None) -> int:
        entry = draw_for_day(self.day, self.block_loss, self._learning_rate(), self.key)
        return int(self.experts[entry])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        # `follow` makes each day's draw, and adds the day's losses to `block_loss`.
        entries = follow(self.block_loss, losses, self._learning_rate(), self.key, self.day)
        plays = self.experts[entries]
        self.day += len(losses)
        if self.day % self.block_days == 0:
            self._end_block()
        return plays

    def _end_block(self) -> None:
        """Admit the block's best sample to the pool, evict, and start the next block."""
        # The positions in the query of the pool's members, and last that of the best sample.
        entries = np.arange(self.pool_size + 1)
        entries[-1] = self.pool_size + self.block_loss[self.pool_size :].argmin()
        pool = self.experts[entries]
        table = _extend_table(self.block_loss[entries], self.table)

        # Evict. If the survivors leave room for less than half of the samples, repeat with a larger tolerance.
        loss_floor = 1 / self.task.known_horizon("peng-zhang")
        tolerances = (*harsher_tolerances(self.epsilon), math.inf)
        for attempt, epsilon in enumerate(tolerances):
            kept, survivors_table = _evict_dominated(len(pool), table, epsilon, loss_floor)
            survivors = pool[kept]
            pool_words = _state_words(len(survivors), samples=0)
            samples = room_for_samples(self.task, self.samples, words=pool_words, entries=len(survivors))
            if attempt == 0 and samples < self.samples:
                self.overflows += 1
            if 2 * samples >= self.samples:
                break
        self._start_block(survivors, survivors_table, samples)

    def _start_block(self, pool: Ids, table: Floats, samples: int) -> None:
        """Watch `pool` and a new random sample, all with equal weights."""
        self.pool_size = len(pool)
        self.table = table
        sampled = self.rng.integers(self.task.n_experts, size=samples)
        self.experts = np.concatenate((pool, sampled))
        self.block_loss = np.zeros(len(self.experts))  # an entry's weight is exp(−η · its loss in this block)


def _state_words(pool_size: int, samples: int) -> int:
    """Return the words that the agent holds: an id and a block loss for each entry, and the pool's table."""
    table_words = pool_size * (pool_size + 1) // 2
    return _SCALAR_WORDS + 2 * (pool_size + samples) + table_words


@kernel
def _table_index(older: int, newer: int) -> int:
    """Return where the table holds the loss of pool member `older` since `newer` arrived, for older ≤ newer."""
    return newer * (newer + 1) // 2 + older


@kernel
def _extend_table(block_loss: Floats, table: Floats) -> Floats:
    """Return the table with a block's losses added, and with a row for the sample that joins the pool.

    `block_loss` has the loss in that block of each member, and last that of the sample.
    """
    newcomer = len(block_loss) - 1
    extended = np.empty(_table_index(newcomer, newcomer) + 1)
    for newer in range(newcomer + 1):
        for older in range(newer + 1):
            index = _table_index(older, newer)
            earlier_loss = table[index] if newer < newcomer else 0.0
            extended[index] = earlier_loss + block_loss[older]
    return extended


@kernel
def _evict_dominated(pool_size: int, table: Floats, epsilon: float, loss_floor: float) -> tuple[Ids, Floats]:
    """Apply the eviction rule to the pool. Return the positions of the survivors, and their table.

    A member is evicted if, since it arrived, an older survivor has lost at most 1 + ε times as much as it has.
    """
    kept = np.empty(pool_size, np.int64)
    count = 0
    for member in range(pool_size):
        own_loss = table[_table_index(member, member)]
        threshold = (1 + epsilon) * max(own_loss, loss_floor)
        is_dominated = False
        for older in range(count):
            if table[_table_index(kept[older], member)] <= threshold:
                is_dominated = True
        if is_dominated:
            continue  # the member is evicted
        kept[count] = member
        count += 1

    survivors_table = np.empty(count * (count + 1) // 2)
    for newer in range(count):
        for older in range(newer + 1):
            survivors_table[_table_index(older, newer)] = table[_table_index(kept[older], kept[newer])]
    return kept[:count], survivors_table
