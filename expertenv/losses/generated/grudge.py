"""The source `grudge`, an adaptive adversary that punishes each good expert for a while after it is played."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, whole_number
from expertenv.jit import kernel, random_bits
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.sequence import DayKernels

MAX_GOOD = 10**6
_GOOD_EXPERT_STREAM = 4  # `base` lists the random streams of a key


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
        if good is None:
            good = max(1, min(500, self.n_experts // 4))
        self.good = whole_number("good", good, most=MAX_GOOD)
        self.days = whole_number("days", days)
        if self.good > self.n_experts:
            raise InputError(
                f"good={self.good} is more than the {self.n_experts} experts. Lower it, or raise n_experts."
            )

    def reset(self, key: int) -> None:
        self.ids = _draw_good_experts(key, self.n_experts, self.good)  # the good experts, in ascending order
        self.forgiven = np.zeros(self.good, np.int64)  # for each good expert, the day from which it loses 0 again

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        if len(days) != 1 or not hasattr(self, "ids"):  # only an episode calls `reset`, which sets `ids`
            raise InputError("grudge is adaptive: its losses exist a day at a time, in an episode. Give it as losses=.")
        experts = np.asarray(experts, dtype=np.int64)
        losses = np.empty((1, len(experts)))
        changed = True  # the cache in the new kernel data is empty
        _fill_day(self._kernel_data(len(experts)), days.start, experts, changed, losses[0])
        return losses

    def react(self, key: int, day: int, play: int) -> None:
        _punish_play(self._kernel_data(0), day, play)

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels:
        return DayKernels(_fill_day, self._kernel_data(width), react=_punish_play)

    def _contenders(self, key: int) -> Ids:
        """Return the only experts that can be the best. A good one loses 0 on the first day, and the rest always 1."""
        return _draw_good_experts(key, self.n_experts, self.good)

    def _kernel_data(self, width: int) -> tuple:
        """Build the `data` that the kernels unpack, for queries of `width` experts."""
        positions = np.empty(width, np.uint64)  # a cache of where each queried expert is, or would be, in `ids`
        return self.ids, self.forgiven, self.days, positions

    def planted_best(self, key: int) -> None:  # type: ignore[override]
        return None  # which expert is best depends on the plays


def _draw_good_experts(key: int, n_experts: int, count: int) -> Ids:
    """Draw `count` different ids by Floyd's sampling algorithm, and return them sorted.

    The draws come from `random_bits`, because NumPy's sampling may change between its releases.
    """
    chosen: set[int] = set()
    stream = random_bits(key, _GOOD_EXPERT_STREAM)
    for largest_id in range(n_experts - count, n_experts):
        drawn = random_bits(stream, largest_id) % (largest_id + 1)
        chosen.add(largest_id if drawn in chosen else drawn)
    return np.array(sorted(chosen))


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    """The kernel `DayKernels.losses` of `Grudge`."""
    good_ids, forgiven, _, positions = data
    if changed:
        # For each expert, find the position of the last good id that is at most its own. All the binary searches
        # advance together, one step at a time, so that the processor can overlap their reads from memory.
        for i in range(len(experts)):
            positions[i] = 0
        size = len(good_ids)
        while size > 1:
            half = np.uint64(size // 2)
            for i in range(len(experts)):
                positions[i] += half if good_ids[positions[i] + half] <= experts[i] else np.uint64(0)
            size -= size // 2

    for i in range(len(experts)):
        is_bad = good_ids[positions[i]] != experts[i]
        is_punished = day < forgiven[positions[i]]
        losses[i] = is_bad | is_punished  # the loss is 1 if either holds; unlike `or`, `|` needs no branch
    return True


@kernel
def _punish_play(data: Any, day: int, play: int) -> None:
    """The kernel `DayKernels.react` of `Grudge`. A good expert that is played loses 1 on the following days."""
    good_ids, forgiven, punished_days, _ = data
    position = np.searchsorted(good_ids, play)
    if position < len(good_ids) and good_ids[position] == play:
        forgiven[position] = day + 1 + punished_days
