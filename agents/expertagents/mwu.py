"""Multiplicative weights over all experts: Lemma 2 of Aamand, Chen, Nguyễn and Silwal (2023).

This is the fast version. To read the algorithm, start with `expertagents/reference/mwu.py`. In place of each
weight exp(−η·L), it stores the expert's total loss L. `shared/weights.py` draws from those weights.
"""

from typing import Any

import numpy as np

from expertagents.shared.all_experts import AllExperts
from expertagents.shared.before_reset import requires_reset
from expertagents.shared.weights import draw_for_day, follow, learning_rate, probabilities
from expertenv import Floats, Ids, Task, theory


@requires_reset("rate")
class MWU(AllExperts):
    """Multiplicative weights over all n experts, at the rate sqrt(ln n / T).

    The multiplicative weights update (MWU) is the classic answer when memory is no concern. It keeps every expert's
    total loss L, and each day draws the expert to play with a probability proportional to exp(−η·L). The rate η depends
    on the number of experts n and the number of days T, so it needs the horizon. It has no parameters.

    `expertenv.compare` runs it without the budget, and marks it as uncapped. It takes at most 10^8 experts.

    Notes
    -----
    **Regret.** The proved bound is 2√(T ln n): on any losses that are fixed in advance, it expects to lose at most
    ln n / η + ηT = 2√(T ln n) more than the best expert (Lemma 2 of Aamand et al.). `regret_bound()` returns √(T ln n),
    without the factor 2. That is a rate and no guarantee, so the regret may exceed it.

    **Cost.** It holds n + 3 words, watches all n experts every day, and takes O(n) time a day.

    References
    ----------
    - Sanjeev Arora, Elad Hazan and Satyen Kale. *The Multiplicative Weights Update Method: a Meta-Algorithm and
      Applications*. Theory of Computing 8, 2012.
    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=100, horizon=2000)
    >>> episode = expertenv.run("mwu", env, seed=0)
    >>> episode.regret, episode.peak_words
    (116.0, 103)
    """

    needs_horizon = True

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.start("mwu", task, rng)
        self.task = task
        self.rate = learning_rate(task.n_experts, task.known_horizon("mwu"))

    def regret_bound(self) -> float:
        return theory.mwu_regret(self.task.n_experts, self.task.known_horizon("mwu"))

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        return probabilities(self.totals, self.rate)

    def play(self, advice: Any = None) -> int:
        return draw_for_day(self.day, self.totals, self.rate, self.key)

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        # `follow` makes each day's draw. It then adds the day's losses to `totals`, which is the multiplicative update.
        plays = follow(self.totals, losses, self.rate, self.key, self.day)
        self.day += len(losses)
        return plays
