"""An adversary that punishes whoever is played."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, whole_number
from expertenv.jit import kernel, random_bits
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.sequence import DayKernels

MAX_GOOD = 10**6
_GOOD = 4  # which random stream of the key to use; the coin flips and their outcomes take 0 to 3


class Grudge(AdaptiveSource, Generated):
    """Adaptive: `good` hidden experts lose 0 and the rest 1, but a good one also loses 1 for `days` after it is played.

    An agent must therefore take turns among more than `days` good experts. It need not hold them, since it can find
    them again: by default `yesterday` does well in 18 words. Small memory tells only when good experts are rare. With k
    words, about k · good/n + k/days of the days can be played without loss, by searching and by remembering. That is a
    counting argument, and no theorem. This is our illustration of Peng and Zhang's result that no agent in small memory
    survives every adaptive adversary. It is not their construction.

    `good` is at most `n_experts` and at most 10^6. By default it is 500, or a quarter of the experts if that is less.

    Examples
    --------
    >>> import expertenv
    >>> env = expertenv.ExpertsEnv("grudge:good=1,days=2", n_experts=1)
    >>> _ = env.reset(seed=0)
    >>> [env.step({"observe": [], "play": 0})[1] for _ in range(3)]
    [0.0, -1.0, -1.0]
    """

    def __init__(
        self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON, good: int | None = None, days: int = 100
    ) -> None:
        super().__init__(n_experts, horizon)
        self.good = whole_number("good", max(1, min(500, self.n_experts // 4)) if good is None else good, most=MAX_GOOD)
        self.days = whole_number("days", days)
        if self.good > self.n_experts:
            raise InputError(
                f"good={self.good} is more than the {self.n_experts} experts. Lower it, or raise n_experts."
            )

    def reset(self, key: int) -> None:
        self.ids = _subset(key, self.n_experts, self.good)
        self.forgiven = np.zeros(self.good, np.int64)  # the day from which each loses 0 again

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        if len(days) != 1 or not hasattr(self, "ids"):
            raise InputError("grudge is adaptive: its losses exist a day at a time, in an episode. Give it as losses=.")
        losses = np.empty((1, len(experts)))
        _fill_day(self._data(len(experts)), days.start, np.asarray(experts, dtype=np.int64), True, losses[0])
        return losses

    def react(self, key: int, day: int, play: int) -> None:
        _react(self._data(0), day, play)

    def _in_kernels(self, key: int, day: int, width: int) -> DayKernels:
        return DayKernels(_fill_day, self._data(width), react=_react)

    def _contenders(self, key: int) -> Ids:
        return _subset(key, self.n_experts, self.good)  # a good expert loses nothing on the first day

    def _data(self, width: int) -> tuple:
        return self.ids, self.forgiven, self.days, np.empty(width, np.uint64)

    def planted_best(self, key: int) -> None:  # type: ignore[override]
        return None


def _subset(key: int, n_experts: int, size: int) -> Ids:
    """`size` random ids, by Floyd's method. It uses our own hash, since NumPy's draws may change between releases."""
    chosen: set[int] = set()
    stream = random_bits(key, _GOOD)
    for top in range(n_experts - size, n_experts):
        drawn = random_bits(stream, top) % (top + 1)
        chosen.add(top if drawn in chosen else drawn)
    return np.array(sorted(chosen))


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    ids, forgiven, _, places = data
    if changed:  # a binary search for all experts abreast, so that none waits for another's reads
        for i in range(len(experts)):
            places[i] = 0
        size = len(ids)
        while size > 1:
            half = np.uint64(size // 2)
            for i in range(len(experts)):
                places[i] += half if ids[places[i] + half] <= experts[i] else np.uint64(0)
            size -= size // 2
    for i in range(len(experts)):
        losses[i] = (ids[places[i]] != experts[i]) | (day < forgiven[places[i]])
    return True


@kernel
def _react(data: Any, day: int, play: int) -> None:
    ids, forgiven, days, _ = data
    place = np.searchsorted(ids, play)
    if place < len(ids) and ids[place] == play:
        forgiven[place] = day + 1 + days
