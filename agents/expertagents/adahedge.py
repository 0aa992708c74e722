"""AdaHedge: de Rooij, van Erven, Grünwald and Koolen (2014)."""

import math
from typing import Any

import numpy as np

from expertagents.shared.all_experts import AllExperts
from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.weights import add_losses, pick
from expertenv import Floats, Ids, Task, kernel, random_fraction

_NEGLIGIBLE = 60.0
"""Weights below e^−60 of the leader's add up to less than a float64 can tell. They are skipped, never lost."""


@needs_reset_until_it_has("gap")
class AdaHedge(AllExperts):
    """Multiplicative weights over all n experts, at a rate that tunes itself. It needs no horizon.

    It keeps every expert's total loss L, and each day draws the expert to play with a probability proportional to
    exp(−η·L). The rate is η = ln n / Δ, where Δ sums, over the days so far, the expected loss less the mix loss. A
    day's mix loss is −ln(E[exp(−η·loss)]) / η, with the mean taken over that day's draw. Δ starts at 0, so the agent
    begins by following the leader, and spreads its play only as far as that proves costly. It has no parameters.

    `expertenv.compare` runs it without the budget, and marks it as uncapped. It takes at most 10^8 experts.

    Notes
    -----
    **Regret.** Over T days of any losses that are fixed in advance, it expects to lose at most 2Δ more than the best
    expert, and 2Δ ≤ √(T ln n) + (4/3) ln n + 2. Δ all but stops growing once one expert is clearly ahead.

    **Cost.** It holds n + 3 words, watches all n experts every day, and takes O(n) time a day.

    References
    ----------
    - Steven de Rooij, Tim van Erven, Peter D. Grünwald and Wouter M. Koolen. *Follow the Leader If You Can, Hedge If
      You Must*. Journal of Machine Learning Research 15, 2014.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=100, horizon=2000, reveal_horizon=False)
    >>> episode = expertenv.run("adahedge", env, seed=0)
    >>> episode.regret, episode.peak_words
    (15.0, 103)
    """

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.start("adahedge", task, rng)
        self.gap = 0.0

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        weights, rate = np.empty(len(self.totals)), _rate(len(self.totals), self.gap)
        return weights / _weigh(self.totals, self.query(), rate, weights)[1]

    def play(self, advice: Any = None) -> int:
        # A day's play does not depend on that day's losses, so try a day of zeros on a copy.
        blank = self.checked(np.zeros((1, len(self.totals))))
        return int(_play_days(self.totals.copy(), self.gap, self.key, self.day, blank)[0][0])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        plays, self.gap = _play_days(self.totals, self.gap, self.key, self.day, losses)
        self.day += len(losses)
        return plays


@kernel
def _rate(n_experts: int, gap: float) -> float:
    return math.log(n_experts) / gap if gap > 0 else math.inf


@kernel
def _weigh(totals: Floats, contenders: Ids, rate: float, weights: Floats) -> tuple[float, float]:
    """Fill in the contenders' weights, relative to the leader's. Returns the least total and their sum."""
    least = math.inf
    for expert in contenders:
        least = min(least, totals[expert])
    weight_sum = 0.0
    for i, expert in enumerate(contenders):
        weights[i] = 1.0 if totals[expert] == least else math.exp(rate * (least - totals[expert]))
        weight_sum += weights[i]
    return least, weight_sum


@kernel
def _play_days(totals: Floats, gap: float, key: int, first_day: int, losses: Floats) -> tuple[Ids, float]:
    plays, ids, scratch = np.empty(len(losses), np.int64), np.empty(len(totals), np.int64), np.empty(len(totals))
    least = totals.min()
    for row in range(len(losses)):
        rate, count = _rate(len(totals), gap), 0
        reach = least + 1.0 + _NEGLIGIBLE / rate  # plus 1, since today's losses may close a gap of 1
        for expert in range(len(totals)):
            if totals[expert] <= reach:
                ids[count] = expert
                count += 1
        contenders, weights = ids[:count], scratch[:count]
        before, sum_before = _weigh(totals, contenders, rate, weights)
        plays[row] = contenders[pick(weights, sum_before * random_fraction(key, first_day + row))]
        expected = 0.0
        for i, expert in enumerate(contenders):
            expected += weights[i] * losses[row, expert] / sum_before
        add_losses(totals, losses[row])
        least, sum_after = _weigh(totals, contenders, rate, weights)
        mix_loss = least - before - math.log(sum_after / sum_before) / rate
        gap += max(0.0, expected - mix_loss)
    return plays, gap
