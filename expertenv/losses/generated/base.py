"""What all generated sources share."""

from functools import lru_cache

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.jit import kernel, random_bits
from expertenv.losses.source import LossSource

DEFAULT_EXPERTS, DEFAULT_HORIZON = 1000, 10_000
_OUTCOMES = 3  # which random stream of the episode's key decides the outcomes


class Generated(LossSource):
    """Computed from the episode's key, around one hidden expert. Its experts predict a fair coin."""

    def advice(self, key: int, days: range, experts: Ids) -> Floats:
        """Predictions whose distance from the day's outcome is the expert's loss."""
        return np.abs(self.losses(key, days, experts) - self.outcomes(key, days)[:, None])

    def outcomes(self, key: int, days: range) -> Floats:
        """The 0/1 outcome of each day."""
        return _outcomes(key, days.start, days.stop)

    def planted_best(self, key: int) -> int:
        return hidden_experts(key, self.n_experts, 1)[0]


@lru_cache(maxsize=256)
def hidden_experts(key: int, n_experts: int, count: int) -> tuple[int, ...]:
    """`count` different ids, uniform and fixed by the key. A larger count only adds to them."""
    rng = np.random.default_rng(key)
    chosen: dict[int, None] = {}
    while len(chosen) < count:
        chosen[int(rng.integers(n_experts))] = None
    return tuple(chosen)


@kernel
def _outcomes(key: int, start: int, stop: int) -> Floats:
    stream = random_bits(key, _OUTCOMES)
    outcomes = np.empty(stop - start)
    for day in range(start, stop):
        outcomes[day - start] = random_bits(stream, day) & 1
    return outcomes
