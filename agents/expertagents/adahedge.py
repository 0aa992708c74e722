"""AdaHedge, of de Rooij, van Erven, Grünwald and Koolen (2014): multiplicative weights that tune their own rate."""

import math
from typing import Any

import numpy as np

from expertagents.shared.all_experts import AllExperts
from expertagents.shared.before_reset import requires_reset
from expertagents.shared.weights import add_losses, pick
from expertenv import Floats, Ids, Task, kernel, random_fraction

_NEGLIGIBLE_EXPONENT = 60.0
"""Weights below e^−60 of the leader's vanish in a float64 sum, so they are skipped. Their totals are still kept."""


@requires_reset("gap")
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
        self.gap = 0.0  # Δ, the cumulative mixability gap

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        weights = np.empty(len(self.totals))
        rate = _rate(len(self.totals), self.gap)
        _, weight_sum = _fill_weights(self.totals, self.query(), rate, weights)
        return weights / weight_sum

    def play(self, advice: Any = None) -> int:
        # A day's play does not depend on that day's losses, so play a day of zeros on a copy of the totals.
        zeros = self.checked(np.zeros((1, len(self.totals))))
        plays, _ = _play_days(self.totals.copy(), self.gap, self.key, self.day, zeros)
        return int(plays[0])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        plays, self.gap = _play_days(self.totals, self.gap, self.key, self.day, losses)
        self.day += len(losses)
        return plays


@kernel
def _rate(n_experts: int, gap: float) -> float:
    """Return η = ln n / Δ. While Δ is 0 the rate is infinite, which means following the leader."""
    return math.log(n_experts) / gap if gap > 0 else math.inf


@kernel
def _fill_weights(totals: Floats, contenders: Ids, rate: float, weights: Floats) -> tuple[float, float]:
    """Write the contenders' weights, relative to the leader's. Return the leader's total loss and the weights' sum."""
    least_total = math.inf
    for expert in contenders:
        least_total = min(least_total, totals[expert])
    weight_sum = 0.0
    for i, expert in enumerate(contenders):
        if totals[expert] == least_total:
            weights[i] = 1.0  # the formula would give NaN at an infinite rate
        else:
            weights[i] = math.exp(rate * (least_total - totals[expert]))
        weight_sum += weights[i]
    return least_total, weight_sum


@kernel
def _play_days(totals: Floats, gap: float, key: int, first_day: int, losses: Floats) -> tuple[Ids, float]:
    """Play a block of days, updating `totals`. Return each day's play, and the new gap."""
    plays = np.empty(len(losses), np.int64)
    contender_buffer = np.empty(len(totals), np.int64)
    weight_buffer = np.empty(len(totals))
    least_total = totals.min()
    for row in range(len(losses)):
        rate = _rate(len(totals), gap)

        # The contenders are the experts whose weight matters, before or after today. A day can close a distance of 1.
        cutoff = least_total + 1.0 + _NEGLIGIBLE_EXPONENT / rate
        n_contenders = 0
        for expert in range(len(totals)):
            if totals[expert] <= cutoff:
                contender_buffer[n_contenders] = expert
                n_contenders += 1
        contenders = contender_buffer[:n_contenders]
        weights = weight_buffer[:n_contenders]

        least_before, sum_before = _fill_weights(totals, contenders, rate, weights)
        target = sum_before * random_fraction(key, first_day + row)
        plays[row] = contenders[pick(weights, target)]
        expected_loss = 0.0
        for i, expert in enumerate(contenders):
            expected_loss += weights[i] * losses[row, expert] / sum_before

        add_losses(totals, losses[row])
        least_total, sum_after = _fill_weights(totals, contenders, rate, weights)
        mix_loss = least_total - least_before - math.log(sum_after / sum_before) / rate
        gap += max(0.0, expected_loss - mix_loss)  # only rounding can make the difference negative
    return plays, gap
