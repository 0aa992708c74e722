"""Resampling, after the talks of Srinivas, Woodruff, Xu and Zhou (2022). It is not checked against their paper."""

import math
from typing import Any

import numpy as np

from expertagents.shared.before_reset import requires_reset
from expertagents.shared.sampling import MAX_SAMPLES, pool_size
from expertagents.shared.weights import draw_for_day, follow
from expertenv import BlockAgent, Ids, Task, random_key, real_number, whole_number

_SCALAR_WORDS = 9


@requires_reset("pool")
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
        horizon = task.known_horizon("resampling")
        size = pool_size("resampling", task, self.m, _SCALAR_WORDS)
        self.task = task
        self.rng = rng
        self.key = random_key(rng)
        self.day = 0
        log_experts = math.log(max(task.n_experts, 2))
        self.rate = min(1.0, math.sqrt(task.n_experts * log_experts / (size * horizon)))  # δ

        # `low` and `high` are the ends of the interval in which the agent searches for μ.
        if self.best_mean is None:
            self.low = 0.0
            self.high = 1.0
        else:
            self.low = self.best_mean
            self.high = self.best_mean
        self.epoch_loss = 0.0  # the agent's own loss in the present half of an epoch
        self._sample_pool(size)

    def _sample_pool(self, size: int) -> None:
        self.pool = self.rng.choice(self.task.n_experts, size, replace=False)
        self.totals = np.zeros(size)
        self.sampled_on = self.day

    def _half_epoch_days(self) -> int:
        """Return the days in half an epoch of the search for μ, or 0 once the search has narrowed μ to within δ."""
        if self.high - self.low <= self.rate:
            return 0
        n_epochs = math.ceil(-math.log2(self.rate))
        search_days = self.rate * self.task.known_horizon("resampling")
        return math.ceil(search_days / (2 * n_epochs))

    def _guessed_mean(self) -> float:
        """Return the present guess of μ: the middle of the interval during the search, and then its upper end."""
        if self._half_epoch_days() > 0:
            return (self.low + self.high) / 2
        return self.high

    def _slack(self) -> float:
        """Return how much more the pool's best member could lose before the pool is replaced."""
        pool_age = self.day - self.sampled_on
        horizon = self.task.known_horizon("resampling")
        allowed_loss = pool_age * self._guessed_mean() + math.sqrt(pool_age * math.log(horizon) / 2)
        return allowed_loss - self.totals.min()

    def query(self) -> Ids:
        return self.pool

    def hold(self) -> int:
        # A day uses up at most 1 of the slack, so the pool cannot be replaced any sooner than this.
        days_pool_lasts = 1 + int(self._slack())
        half_epoch = self._half_epoch_days()
        if half_epoch == 0:
            return days_pool_lasts
        return min(days_pool_lasts, half_epoch - self.day % half_epoch)

    def play(self, advice: Any = None) -> int:
        slot = draw_for_day(self.day, self.totals, self.rate, self.key)
        return int(self.pool[slot])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        played_slots = follow(self.totals, losses, self.rate, self.key, self.day)
        plays = self.pool[played_slots]
        self.day += len(losses)

        half_epoch = self._half_epoch_days()
        if half_epoch > 0:
            # The losses are added one by one, so that rounding does not depend on how the days are cut into blocks.
            played_losses = losses[np.arange(len(played_slots)), played_slots]
            for loss in played_losses.tolist():
                self.epoch_loss += loss
            if self.day % half_epoch == 0:
                self._end_half_epoch(half_epoch)

        if self._slack() < 0:
            self._sample_pool(len(self.pool))
        return plays

    def _end_half_epoch(self, half_epoch: int) -> None:
        """Start a new half of an epoch. If a whole epoch has ended, first halve the interval for μ."""
        # Only an epoch's second half is judged. The first is spent on finding a pool and learning its best member.
        if self.day % (2 * half_epoch) == 0:
            guess = self._guessed_mean()
            if self.epoch_loss / half_epoch <= guess + 2 * self.rate:
                self.high = guess
            else:
                self.low = guess
        self.epoch_loss = 0.0
