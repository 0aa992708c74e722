"""Resampling: after the talks of Srinivas, Woodruff, Xu and Zhou (2022). It is not checked against their text."""

import math
from typing import Any

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.sampling import MAX_SAMPLES, pool_size
from expertagents.shared.weights import draw_on, follow
from expertenv import BlockAgent, Ids, Task, random_key, real_number, whole_number

_SCALARS = 9


@needs_reset_until_it_has("pool")
class Resampling(BlockAgent):
    """For losses that are independent and alike from day to day: samples pools until one is as good as the best expert.

    It runs MWU on k sampled experts at the rate δ = √(n ln n / (kT)). Once every member has lost more than
    tμ + √(t ln T / 2) in the pool's t days, it samples a whole new pool. Here μ is the best expert's mean loss.

    If μ is not given it bisects [0, 1] in L = ⌈log₂(1/δ)⌉ epochs of δT/L days. A guess is high enough if the agent's
    own mean loss in the second half of its epoch is at most the guess + 2δ. It then goes on with the upper end. It
    needs the horizon.

    Parameters
    ----------
    best_mean
        The best expert's mean loss μ, from 0 to 1. By default it searches for it, which costs far more regret.
    m
        The size k of the pool, at most 10^7. By default it is as many as fit the budget and the cap on queries, or 100
        without either. It is never larger than the number of experts.

    Notes
    -----
    **Regret.** Its authors give Õ(√(nT/k)) on such losses, where Õ leaves out logarithmic factors. This code follows
    their talks and is not checked against their text, so do not take that as proved of it.

    **Cost.** It holds at most 2k + 9 words, and watches k experts a day. A day takes O(k) time.

    References
    ----------
    Vaidehi Srinivas, David P. Woodruff, Ziyu Xu and Samson Zhou. *Memory Bounds for the Experts Problem*. Symposium on
    Theory of Computing, 2022.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle:gap=0.2", n_experts=1000, horizon=20_000, memory=256)
    >>> episode = expertenv.run("resampling:best_mean=0.3", env, seed=0, record=True)
    >>> episode.plays[-3:].tolist() == [episode.best_expert] * 3
    True
    """

    needs_horizon = True

    def __init__(self, best_mean: float | None = None, m: int | None = None) -> None:
        self.best_mean = None if best_mean is None else real_number("best_mean", best_mean, most=1)
        self.m = None if m is None else whole_number("m", m, most=MAX_SAMPLES)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        horizon, size = task.known_horizon("resampling"), pool_size("resampling", task, self.m, _SCALARS)
        self.task, self.rng, self.key, self.day = task, rng, random_key(rng), 0
        self.rate = min(1.0, math.sqrt(task.n_experts * math.log(max(task.n_experts, 2)) / (size * horizon)))
        self.low, self.high = (0.0, 1.0) if self.best_mean is None else (self.best_mean, self.best_mean)
        self.epoch_loss = 0.0
        self._sample(size)

    def _sample(self, size: int) -> None:
        self.pool = self.rng.choice(self.task.n_experts, size, replace=False)
        self.totals, self.sampled_on = np.zeros(size), self.day

    def _half_epoch(self) -> int:
        """The days in half an epoch of the search for μ, or 0 once the search has narrowed μ to within δ."""
        if self.high - self.low <= self.rate:
            return 0
        return math.ceil(self.rate * self.task.known_horizon("resampling") / (2 * math.ceil(-math.log2(self.rate))))

    def _guess(self) -> float:
        return (self.low + self.high) / 2 if self._half_epoch() else self.high

    def _slack(self) -> float:
        """How much more the pool's best member could lose before the pool is dropped."""
        days, horizon = self.day - self.sampled_on, self.task.known_horizon("resampling")
        return days * self._guess() + math.sqrt(days * math.log(horizon) / 2) - self.totals.min()

    def query(self) -> Ids:
        return self.pool

    def hold(self) -> int:
        safe, half = 1 + int(self._slack()), self._half_epoch()  # a day costs at most 1
        return min(safe, half - self.day % half) if half else safe

    def play(self, advice: Any = None) -> int:
        return int(self.pool[draw_on(self.day, self.totals, self.rate, self.key)])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        slots = follow(self.totals, losses, self.rate, self.key, self.day)
        plays, self.day = self.pool[slots], self.day + len(losses)
        if half := self._half_epoch():
            for taken in losses[np.arange(len(slots)), slots].tolist():  # in order, so any blocks give the same sum
                self.epoch_loss += taken
            if self.day % half == 0:
                self._end_half_epoch(half)
        if self._slack() < 0:
            self._sample(len(self.pool))
        return plays

    def _end_half_epoch(self, half: int) -> None:
        # The first half does not count: it goes to finding a pool, and to learning its best member.
        if self.day % (2 * half) == 0:
            if self.epoch_loss / half <= self._guess() + 2 * self.rate:
                self.high = self._guess()
            else:
                self.low = self._guess()
        self.epoch_loss = 0.0
