"""The majority vote of a sampled pool, after Srinivas, Woodruff, Xu and Zhou (2022)."""

import math
from typing import Any

import numpy as np

from expertagents.shared.before_reset import requires_reset
from expertagents.shared.sampling import MAX_SAMPLES, pool_size
from expertenv import BlockAgent, Floats, Ids, InputError, Task, kernel, real_number, whole_number

_SCALAR_WORDS = 3
_DROPPED = math.inf
"""The entry of `mistakes` for an expert that has been dropped."""


@requires_reset("pool")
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
        self.task = task
        self.rng = rng
        size = pool_size("majority", task, self.m, _SCALAR_WORDS)
        self._sample_pool(size)

    def _sample_pool(self, size: int) -> None:
        self.pool = self.rng.choice(self.task.n_experts, size, replace=False)
        self.mistakes = np.zeros(size)  # each expert's total loss since the pool was sampled
        self.age = 0  # the days since the pool was sampled

    def query(self) -> Ids:
        return self.pool

    def hold(self) -> int:
        # The pool lasts at least as long as its best expert would if it erred every day from now on.
        spare_mistakes = (1 - self.threshold) * self.age - self.mistakes.min()
        return max(1, int(spare_mistakes / self.threshold))

    def play(self, advice: Any = None) -> int:
        predictions = _validate_advice(advice, self.pool.shape)
        slot = _vote(self.mistakes, predictions)
        return int(self.pool[slot])

    def update(self, losses: Any) -> None:
        # What the agent learns does not depend on the advice, so zeros can stand in for it.
        block = np.asarray(losses)[None]
        self.play_block(block, np.zeros(block.shape))

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        block = self.checked(losses)
        predictions = _validate_advice(advice, block.shape)
        played_slots = _play_days(self.mistakes, self.age, self.threshold, block, predictions)
        plays = self.pool[played_slots]
        self.age += len(block)
        if self.mistakes.min() == _DROPPED:
            self._sample_pool(len(self.pool))
        return plays


def _validate_advice(advice: Any, shape: tuple[int, ...]) -> Floats:
    """Return `advice` as an array of floats. Raise `InputError` unless it is finite and has this shape."""
    if advice is None:
        raise InputError("majority needs advice. Pass the predictions of the experts in query().")
    predictions = np.array(advice, dtype=np.float64)
    if predictions.shape != shape or not np.isfinite(predictions).all():
        raise InputError(f"Got advice of shape {predictions.shape}. Give finite predictions of shape {shape}.")
    return predictions


@kernel
def _vote(mistakes: Floats, advice: Floats) -> int:
    """Return the slot to play: of the remaining experts with the median prediction, that with the fewest mistakes."""
    votes = np.sort(advice[mistakes < _DROPPED])
    median = votes[(len(votes) - 1) // 2]
    chosen = 0
    fewest_mistakes = math.inf
    for i in range(len(advice)):
        if advice[i] == median and mistakes[i] < fewest_mistakes:
            chosen = i
            fewest_mistakes = mistakes[i]
    return chosen


@kernel
def _play_days(mistakes: Floats, age: int, threshold: float, losses: Floats, advice: Floats) -> Ids:
    """Play a block of days, updating `mistakes` and dropping inaccurate experts. Return each day's slot."""
    played_slots = np.empty(len(losses), np.int64)
    for row in range(len(losses)):
        played_slots[row] = _vote(mistakes, advice[row])
        days = age + row + 1
        for i in range(len(mistakes)):
            total = mistakes[i] + losses[row, i]
            accuracy = (days - total) / days
            mistakes[i] = total if accuracy >= threshold else _DROPPED
    return played_slots
