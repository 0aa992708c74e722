"""Uniformly random play: the baseline that learns nothing."""

from typing import Any

import numpy as np

from expertagents.shared.before_reset import requires_reset
from expertenv import BlockAgent, Ids, Task, kernel, random_bits, random_key

_MAX_DAYS_PER_QUERY = 64
_STATE_WORDS = 2


@requires_reset("task")
class Uniform(BlockAgent):
    """Plays a fresh random expert each day.

    It learns nothing, and so shows what the other agents gain by learning. It queries the plays of up to 64 days
    together, so that it can run in blocks, which are many days in one call. It has no parameters and needs no horizon.

    Notes
    -----
    **Regret.** It has no bound better than the number of days T. Its expected regret is the mean of all experts' total
    losses less the best expert's, which grows in proportion to T if the best has a steady lead.

    **Cost.** It holds 2 words. It watches up to 64 experts a day, and never more than the budget has words. A day takes
    constant time, however many experts there are.

    References
    ----------
    This yardstick is ours, and builds on no algorithm. The problem that it is measured on is that of:

    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle:gap=0.2", n_experts=100, horizon=2000)
    >>> episode = expertenv.run("uniform", env, seed=0)
    >>> episode.regret, episode.peak_words  # about 0.2 a day
    (401.0, 2)
    """

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        task.require_words("uniform", _STATE_WORDS)
        self.task = task
        self.key = random_key(rng)
        self.day = 0

    def _days_per_query(self) -> int:
        """Return how many days' plays are queried together. The query must fit the budget and the cap on queries."""
        days = _MAX_DAYS_PER_QUERY
        for limit in (self.task.memory, self.task.query_cap):
            if limit is not None and limit < days:
                days = limit
        return days

    def query(self) -> Ids:
        days = self._days_per_query()
        first_day = self.day - self.day % days
        return _random_plays(self.key, first_day, days, self.task.n_experts)

    def hold(self) -> int:
        days = self._days_per_query()
        return days - self.day % days

    def play(self, advice: Any = None) -> int:
        plays = _random_plays(self.key, self.day, 1, self.task.n_experts)
        return int(plays[0])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        plays = _random_plays(self.key, self.day, len(losses), self.task.n_experts)
        self.day += len(losses)
        return plays


@kernel
def _random_plays(key: int, first_day: int, days: int, n_experts: int) -> Ids:
    """Return the plays of so many days from `first_day` on. A play depends only on `key` and on its day."""
    plays = np.empty(days, np.int64)
    for i in range(days):
        plays[i] = random_bits(key, first_day + i) % n_experts
    return plays
