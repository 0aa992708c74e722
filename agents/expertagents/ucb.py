"""UCB1: Auer, Cesa-Bianchi and Fischer (2002), for losses and for several queries a day."""

import math

import numpy as np

from expertagents.shared.few_queries import FewQueries
from expertagents.shared.selection import kth_least
from expertenv import Floats, Ids, Task, Today, kernel, random_bits


class UCB(FewQueries):
    """Watches the k = `task.queries` experts that could be the best, and plays the likeliest. Without a cap k is 1.

    After t days an expert's index is its mean loss less √(2 ln t / count), over the `count` days on which it was
    watched. It watches the k experts with the least index, and plays the first. Experts that it has never watched come
    before all others, and ties are broken from a random starting id. It needs no horizon, and takes at most 10^8
    experts.

    Notes
    -----
    **Regret.** For k = 1, on losses that are independent and alike from day to day, its expected regret is at most the
    sum of 8 ln T / Δ + (1 + π²/3) Δ over the other experts, where Δ is an expert's mean loss less the best one's. None
    is proved on other losses.

    **Cost.** It holds 2n + k + 2 words, so comparisons run it without the memory budget. It watches k experts a day,
    and a day takes O(n log k) time at worst.

    References
    ----------
    Auer, Cesa-Bianchi and Fischer. *Finite-time Analysis of the Multiarmed Bandit Problem*. Machine Learning, 2002.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import numpy as np
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle:gap=0.4", n_experts=5, horizon=2000)
    >>> episode = expertenv.run("ucb", env, seed=0, record=True)
    >>> int(np.bincount(episode.plays).argmax()) == episode.best_expert, episode.peak_queries
    (True, 1)
    """

    state = ("watched", "totals", "counts")
    methods_match_steps = True

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.start("ucb", task, rng)
        self.counts = np.zeros(task.n_experts)
        self.choose()

    def choose(self) -> None:
        _choose(self.watched, self.totals, self.counts, self.key, self.day)

    def learn(self, losses: Floats) -> None:
        _learn(losses, self.watched, self.totals, self.counts)

    @staticmethod
    @kernel
    def update_step(today: Today, losses: Floats, watched: Ids, totals: Floats, counts: Floats) -> None:
        _learn(losses, watched, totals, counts)
        _choose(watched, totals, counts, today.key, today.day + 1)


@kernel
def _learn(losses: Floats, watched: Ids, totals: Floats, counts: Floats) -> None:
    for i in range(len(watched)):
        totals[watched[i]] += losses[i]
        counts[watched[i]] += 1


@kernel
def _choose(watched: Ids, totals: Floats, counts: Floats, key: int, day: int) -> None:
    indexes, width = np.empty(len(totals)), 2 * math.log(max(day, 1))
    for i in range(len(totals)):
        index = totals[i] / counts[i] - math.sqrt(width / counts[i])
        indexes[i] = index if counts[i] else -math.inf
    _take_least(indexes, kth_least(indexes.copy(), len(watched)), watched, key)


@kernel
def _take_least(indexes: Floats, bar: float, watched: Ids, key: int) -> None:
    """Fill `watched` with the experts whose index is below `bar`, and then those at it. The least index comes first."""
    ties, count, start = len(watched), 0, random_bits(key, 0) % len(indexes)
    for i in range(len(indexes)):
        ties -= indexes[i] < bar
    for step in range(len(indexes)):
        expert = start + step if start + step < len(indexes) else start + step - len(indexes)
        if indexes[expert] < bar or (indexes[expert] == bar and ties > 0):
            ties -= indexes[expert] == bar
            watched[count] = expert
            if indexes[expert] < indexes[watched[0]]:
                watched[0], watched[count] = expert, watched[0]
            count += 1
