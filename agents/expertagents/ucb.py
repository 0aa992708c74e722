"""UCB1, of Auer, Cesa-Bianchi and Fischer (2002), adapted to losses and to several queries a day."""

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
        self.counts = np.zeros(task.n_experts)  # the number of days on which each expert was watched
        self.choose()

    def choose(self) -> None:
        _choose_query(self.watched, self.totals, self.counts, self.key, self.day)

    def learn(self, losses: Floats) -> None:
        _record_losses(losses, self.watched, self.totals, self.counts)

    @staticmethod
    @kernel
    def update_step(today: Today, losses: Floats, watched: Ids, totals: Floats, counts: Floats) -> None:
        _record_losses(losses, watched, totals, counts)
        _choose_query(watched, totals, counts, today.key, today.day + 1)


@kernel
def _record_losses(losses: Floats, watched: Ids, totals: Floats, counts: Floats) -> None:
    for i in range(len(watched)):
        totals[watched[i]] += losses[i]
        counts[watched[i]] += 1


@kernel
def _choose_query(watched: Ids, totals: Floats, counts: Floats, key: int, day: int) -> None:
    """Fill `watched` with the experts whose mean loss has the least lower confidence bound (their UCB index)."""
    bounds = np.empty(len(totals))
    exploration = 2 * math.log(max(day, 1))
    for i in range(len(totals)):
        # The bound is computed even for a count of 0, and then discarded, so that the loop has no branch.
        bound = totals[i] / counts[i] - math.sqrt(exploration / counts[i])
        bounds[i] = bound if counts[i] else -math.inf
    threshold = kth_least(bounds.copy(), len(watched))
    _take_least(bounds, threshold, watched, key)


@kernel
def _take_least(bounds: Floats, threshold: float, watched: Ids, key: int) -> None:
    """Fill `watched` with all experts whose bound is below `threshold`, and as many as fit of those that tie with it.

    The expert with the least bound comes first. Ties go by id, in a cycle from a starting id that `key` fixes.
    """
    n_experts = len(bounds)
    places_for_ties = len(watched)
    for expert in range(n_experts):
        places_for_ties -= bounds[expert] < threshold  # counting without a branch vectorises

    first_expert = random_bits(key, 0) % n_experts
    n_taken = 0
    for offset in range(n_experts):
        expert = first_expert + offset
        if expert >= n_experts:
            expert -= n_experts
        bound = bounds[expert]
        if bound < threshold or (bound == threshold and places_for_ties > 0):
            if bound == threshold:
                places_for_ties -= 1
            watched[n_taken] = expert
            if bound < bounds[watched[0]]:
                watched[0], watched[n_taken] = watched[n_taken], watched[0]
            n_taken += 1
