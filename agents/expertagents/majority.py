"""Majority of a sampled pool: Srinivas, Woodruff, Xu and Zhou (2022)."""

import math
from typing import Any

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.sampling import MAX_SAMPLES, pool_size
from expertenv import BlockAgent, Floats, Ids, InputError, Task, kernel, real_number, whole_number

_SCALARS = 3


@needs_reset_until_it_has("pool")
class Majority(BlockAgent):
    """Follows the majority prediction of a pool, and drops experts whose accuracy falls below `threshold`.

    When none is left it samples a new pool. It plays an expert with the median prediction, which is the majority's
    whenever there is one. So it needs advice, the experts' predictions for the day, as `MemExpertsAdvice-v0` shows
    them. Advice that is absent, not finite or of the wrong shape raises `InputError`. It needs no horizon.

    Parameters
    ----------
    m
        The size of a pool, at most 10^7. By default it is as many as fit the budget and the cap on queries, or 100
        without either. The experts of a pool differ, so it is never larger than the number of experts.
    threshold
        The accuracy that an expert must keep, from 0.001 to 1. Accuracy is 1 less the mean loss since the expert was
        sampled.

    Notes
    -----
    **Regret.** None is proved for this class, whose threshold is a free parameter. Srinivas et al. prove regret that
    grows more slowly than the number of days, but only if the best expert seldom errs. If the best expert's accuracy is
    below the threshold too, the agent never settles, and its regret can grow in proportion to the number of days.

    **Cost.** It holds at most 2m + 3 words, and watches the m experts of its pool every day, dropped ones included. A
    day takes O(m log m) time, to sort the predictions.

    References
    ----------
    - Vaidehi Srinivas, David P. Woodruff, Ziyu Xu and Samson Zhou. *Memory Bounds for the Experts Problem*. 2022.
      arXiv:2204.09837.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExpertsAdvice-v0", losses="binary:error=0.01", n_experts=200, horizon=2000, memory=64)
    >>> episode = expertenv.run("majority", env, seed=0)
    >>> episode.regret, episode.peak_words
    (47.0, 62)
    """

    needs_advice = True

    def __init__(self, m: int | None = None, threshold: float = 0.9) -> None:
        self.m = None if m is None else whole_number("m", m, most=MAX_SAMPLES)
        self.threshold = real_number("threshold", threshold, least=0.001, most=1)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng = task, rng
        self._sample(pool_size("majority", task, self.m, _SCALARS))

    def _sample(self, size: int) -> None:
        self.pool = self.rng.choice(self.task.n_experts, size, replace=False)
        self.mistakes, self.age = np.zeros(size), 0  # infinite for a dropped expert

    def query(self) -> Ids:
        return self.pool

    def hold(self) -> int:
        # The pool lasts at least as long as its best expert would if it erred every day from now on.
        return max(1, int(((1 - self.threshold) * self.age - self.mistakes.min()) / self.threshold))

    def _checked(self, advice: Any, shape: tuple[int, ...]) -> Floats:
        if advice is None:
            raise InputError("majority needs advice. Pass the predictions of the experts in query().")
        shown = np.array(advice, dtype=np.float64)
        if shown.shape != shape or not np.isfinite(shown).all():
            raise InputError(f"Got advice of shape {shown.shape}. Give finite predictions of shape {shape}.")
        return shown

    def play(self, advice: Any = None) -> int:
        return int(self.pool[_vote(self.mistakes, self._checked(advice, self.pool.shape))])

    def update(self, losses: Any) -> None:
        row = np.asarray(losses)[None]
        self.play_block(row, np.zeros(row.shape))  # what it learns does not depend on the advice

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        block = self.checked(losses)
        plays = self.pool[
            _play_days(self.mistakes, self.age, self.threshold, block, self._checked(advice, block.shape))
        ]
        self.age += len(block)
        if self.mistakes.min() == math.inf:
            self._sample(len(self.pool))
        return plays


@kernel
def _vote(mistakes: Floats, advice: Floats) -> int:
    """Of the remaining experts that make the median prediction, the one with the fewest mistakes."""
    votes = np.sort(advice[mistakes < math.inf])
    median, chosen, fewest = votes[(len(votes) - 1) // 2], 0, math.inf
    for i in range(len(advice)):
        if advice[i] == median and mistakes[i] < fewest:
            chosen, fewest = i, mistakes[i]
    return chosen


@kernel
def _play_days(mistakes: Floats, age: int, threshold: float, losses: Floats, advice: Floats) -> Ids:
    played = np.empty(len(losses), np.int64)
    for row in range(len(losses)):
        played[row] = _vote(mistakes, advice[row])
        days = age + row + 1
        for i in range(len(mistakes)):
            total = mistakes[i] + losses[row, i]
            mistakes[i] = total if (days - total) / days >= threshold else math.inf
    return played
