"""Exp3: Auer, Cesa-Bianchi, Freund and Schapire (2002), with the extra queries of Seldin et al. (2014)."""

import math

import numpy as np

from expertagents.shared.few_queries import FewQueries
from expertagents.shared.weights import least_of, pick
from expertenv import Floats, Ids, Task, Today, kernel, random_bits, random_fraction


class Exp3(FewQueries):
    """MWU on estimated losses, for when only k = `task.queries` experts can be watched a day. Without a cap k is 1.

    On day t it plays a draw from p ∝ exp(−η · estimated total loss), with η = √(k ln n / (n t)), and watches k − 1
    other experts, drawn uniformly. Each loss that it sees is divided by its chance of being seen, which is
    p + (1 − p)(k − 1)/(n − 1). That makes the estimates unbiased. It needs no horizon, and takes at most 10^8
    experts.

    Notes
    -----
    **Regret.** On any oblivious losses, its expected regret is at most 2√(nT ln n / k).

    **Cost.** It holds n + 2k + 2 words, so comparisons run it without the memory budget. It watches k experts a day,
    and a day takes O(n) time.

    References
    ----------
    - Auer, Cesa-Bianchi, Freund and Schapire. *The Nonstochastic Multiarmed Bandit Problem*. SIAM Journal on
      Computing, 2002.
    - Seldin, Bartlett, Crammer and Abbasi-Yadkori. *Prediction with Limited Advice and Multiarmed Bandits with Paid
      Observations*. International Conference on Machine Learning, 2014.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle:gap=0.4", n_experts=20, horizon=2000, queries=4)
    >>> episode = expertenv.run("exp3", env, seed=0, record=True)
    >>> episode.plays[-3:].tolist() == [episode.best_expert] * 3, episode.peak_queries
    (True, 4)
    """

    state = ("watched", "totals", "chances")
    methods_match_steps = True

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.start("exp3", task, rng)
        self.chances = np.empty(len(self.watched))  # of being seen today
        self.choose()

    def probabilities(self) -> Floats:
        """Today's chance of playing each expert, as it was before the draw."""
        return _probabilities(self.totals, len(self.watched), self.day)

    def choose(self) -> None:
        _choose(self.totals, self.watched, self.chances, self.key, self.day)

    def learn(self, losses: Floats) -> None:
        _learn(losses, self.watched, self.totals, self.chances)

    @staticmethod
    @kernel
    def update_step(today: Today, losses: Floats, watched: Ids, totals: Floats, chances: Floats) -> None:
        _learn(losses, watched, totals, chances)
        _choose(totals, watched, chances, today.key, today.day + 1)


@kernel
def _learn(losses: Floats, watched: Ids, totals: Floats, chances: Floats) -> None:
    for i in range(len(watched)):
        totals[watched[i]] += losses[i] / chances[i]


@kernel
def _probabilities(totals: Floats, queries: int, day: int) -> Floats:
    rate, least = math.sqrt(queries * math.log(len(totals)) / (len(totals) * (day + 1))), least_of(totals)
    weights, total = np.empty(len(totals)), 0.0
    for i in range(len(totals)):
        weights[i] = math.exp(rate * (least - totals[i]))
        total += weights[i]
    for i in range(len(totals)):
        weights[i] /= total
    return weights


@kernel
def _choose(totals: Floats, watched: Ids, chances: Floats, key: int, day: int) -> None:
    n_experts, queries, key = len(totals), len(watched), random_bits(key, day)
    probabilities = _probabilities(totals, queries, day)
    watched[0] = pick(probabilities, random_fraction(key, 0))
    if queries > 1:  # the start of a shuffle, whose first place has gone to the play
        order = np.arange(n_experts)
        order[watched[0]] = 0
        for i in range(1, queries):
            place = i + random_bits(key, i) % (n_experts - i)
            watched[i], order[place] = order[place], order[i]
    for i in range(queries):
        own = probabilities[watched[i]]
        chances[i] = own + (1 - own) * (queries - 1) / max(n_experts - 1, 1)
