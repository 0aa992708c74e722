"""The base class of the generated sources, and the choice of their hidden experts.

A generated source has no random state. It computes each loss by hashing the episode's key, the day and the expert, so
any loss can be read at any time. `random_bits(key, number)` splits the key into independent streams, one for each use.
The streams' numbers are constants in the modules that use them, and changing one would change every seed's losses:

- 0 to 2: the coin flips
- 3: the outcomes, which all generated sources have
- 4: `ambush`, and also `grudge`
- 5 to 8: `cycles`
"""

from functools import lru_cache

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.jit import kernel, random_bits
from expertenv.losses.source import LossSource

DEFAULT_EXPERTS = 1000
DEFAULT_HORIZON = 10_000

_OUTCOME_STREAM = 3


class Generated(LossSource):
    """A source that is computed from the episode's key, and has one hidden expert that differs from the others.

    For environments that show advice, each day's outcome is a fair coin, which the experts predict.
    """

    def advice(self, key: int, days: range, experts: Ids) -> Floats:
        """Return predictions whose distance from the day's outcome is the expert's loss."""
        return np.abs(self.losses(key, days, experts) - self.outcomes(key, days)[:, None])

    def outcomes(self, key: int, days: range) -> Floats:
        """Return the outcome of each day, which is 0 or 1."""
        return _flip_outcomes(key, days.start, days.stop)

    def planted_best(self, key: int) -> int:
        return hidden_experts(key, self.n_experts, 1)[0]


@lru_cache(maxsize=256)  # every step asks for the hidden expert, and seeding a generator is slow
def hidden_experts(key: int, n_experts: int, count: int) -> tuple[int, ...]:
    """Draw `count` different ids uniformly, with the key as the seed. A larger count keeps the first ids the same."""
    rng = np.random.default_rng(key)
    chosen: dict[int, None] = {}  # a dict serves as a set that keeps its order
    while len(chosen) < count:
        expert = int(rng.integers(n_experts))
        chosen[expert] = None
    return tuple(chosen)


@kernel
def _flip_outcomes(key: int, start: int, stop: int) -> Floats:
    stream = random_bits(key, _OUTCOME_STREAM)
    outcomes = np.empty(stop - start)
    for day in range(start, stop):
        outcomes[day - start] = random_bits(stream, day) & 1
    return outcomes
