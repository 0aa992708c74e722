"""The baseline of Peng and Zhang (2023), as section 2.1 of Aamand, Chen, Nguyễn and Silwal (2023) describes it.

This is the fast version. To read the algorithm, start with `expertagents/reference/peng_zhang.py`.
"""

import math
from typing import Any

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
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
from expertagents.shared.weights import draw_on, follow, learning_rate, probabilities
from expertenv import Floats, Ids, Task, kernel, random_key, theory

_SCALARS = 10
_USUAL_POOL = 6
"""The largest pool measured on `needle` and `spread`."""


@needs_reset_until_it_has("experts")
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
        self.task, self.rng = task, rng
        horizon = task.known_horizon("peng-zhang")
        self.samples = self._choose_samples(horizon)
        self.epsilon = self._epsilon(self.samples)
        self.block_days = max(1, round(theory.block_sizes(task.n_experts, horizon, self.samples)[0]))
        warn_if_short("peng-zhang", task, horizon, self.samples)
        self.key, self.day, self.overflows = random_key(rng), 0, 0
        self._start_block(np.empty(0, np.int64), np.empty(0), self.samples)

    def _epsilon(self, samples: int) -> float:
        return self.tolerance or 1 / math.sqrt(samples)

    def _choose_samples(self, horizon: int) -> int:
        if not is_limited(self.task):
            return self.m or DEFAULT_SAMPLES

        def size(samples: int) -> tuple[int, int]:
            most = most_survivors(self._epsilon(samples), horizon)
            pool = most if self.worst_case else min(most, _USUAL_POOL, 1 + samples // 3)
            return _words(pool, samples), pool + samples

        name, fewest = f"peng-zhang with m={self.m}" if self.m else "peng-zhang", self.m or 1
        words, entries = size(fewest) if self.worst_case else (_words(1, fewest), 1 + fewest)
        self.task.require_words(name, words)
        self.task.require_queries(name, entries)
        return self.m or max(1, largest_fitting(size, self.task, horizon))

    def balanced_horizon(self) -> float:
        return theory.peng_zhang_horizon(self.task.n_experts, self.samples)

    def regret_bound(self) -> float:
        return theory.peng_zhang_regret(self.task.n_experts, self.task.known_horizon("peng-zhang"), self.samples)

    def query(self) -> Ids:
        return self.experts

    def hold(self) -> int:
        return self.block_days - self.day % self.block_days

    def _rate(self) -> float:
        return learning_rate(len(self.experts), self.block_days)

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        return probabilities(self.block_loss, self._rate())

    def play(self, advice: Any = None) -> int:
        return int(self.experts[draw_on(self.day, self.block_loss, self._rate(), self.key)])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        plays = self.experts[follow(self.block_loss, losses, self._rate(), self.key, self.day)]
        self.day += len(losses)
        if self.day % self.block_days == 0:
            self._end_block()
        return plays

    def _end_block(self) -> None:
        entries = np.arange(self.pool_size + 1)  # the pool, and the block's best sample
        entries[-1] += self.block_loss[self.pool_size :].argmin()
        pool, table = self.experts[entries], _admit_best_sample(self.block_loss[entries], self.table)
        floor = 1 / self.task.known_horizon("peng-zhang")
        for attempt, epsilon in enumerate((*harsher_tolerances(self.epsilon), math.inf)):
            kept, their_table = _evict(len(pool), table, epsilon, floor)
            survivors = pool[kept]
            samples = room_for_samples(self.task, self.samples, _words(len(survivors), 0), len(survivors))
            if attempt == 0 and samples < self.samples:
                self.overflows += 1
            if 2 * samples >= self.samples:
                break
        self._start_block(survivors, their_table, samples)

    def _start_block(self, pool: Ids, table: Floats, samples: int) -> None:
        self.pool_size, self.table = len(pool), table
        self.experts = np.concatenate((pool, self.rng.integers(self.task.n_experts, size=samples)))
        self.block_loss = np.zeros(len(self.experts))


def _words(pool_size: int, samples: int) -> int:
    """An id and a block loss for each entry, and the pool's triangular table."""
    return _SCALARS + 2 * (pool_size + samples) + pool_size * (pool_size + 1) // 2


@kernel
def _cell(older: int, newer: int) -> int:
    """Where the table holds the loss of pool entry `older` since `newer` arrived, for older ≤ newer."""
    return newer * (newer + 1) // 2 + older


@kernel
def _admit_best_sample(block_loss: Floats, table: Floats) -> Floats:
    """The table with the block's losses added. `block_loss` has the pool's, and last that of the sample that joins."""
    size = len(block_loss) - 1
    grown = np.empty(_cell(size, size) + 1)
    for newer in range(size + 1):
        for older in range(newer + 1):
            before = table[_cell(older, newer)] if newer < size else 0.0
            grown[_cell(older, newer)] = before + block_loss[older]
    return grown


@kernel
def _evict(size: int, table: Floats, epsilon: float, floor: float) -> tuple[Ids, Floats]:
    """Drop each entry that an older survivor has matched, within 1 + ε, since it arrived. Returns the rest."""
    kept, count = np.empty(size, np.int64), 0
    for entry in range(size):
        bar = (1 + epsilon) * max(table[_cell(entry, entry)], floor)
        dominated = False
        for older in range(count):
            dominated |= table[_cell(kept[older], entry)] <= bar
        if not dominated:
            kept[count] = entry
            count += 1
    smaller = np.empty(_cell(0, count))
    for newer in range(count):
        for older in range(newer + 1):
            smaller[_cell(older, newer)] = table[_cell(kept[older], kept[newer])]
    return kept[:count], smaller
