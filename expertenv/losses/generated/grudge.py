"""An adversary that punishes whoever is played."""

import numpy as np

from expertenv.core import Floats, Ids, InputError, whole_number
from expertenv.jit import kernel, random_bits
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated

MAX_GOOD = 10**6
_GOOD = 4  # which random stream of the key to use; the coin flips and their outcomes take 0 to 3


class Grudge(AdaptiveSource, Generated):
    """Adaptive: `good` hidden experts lose 0 and the rest 1, but a good one also loses 1 for `days` after it is played.

    An agent must therefore take turns among more than `days` good experts. One that cannot hold so many has linear
    regret, while MWU spreads its plays over all of them. This is our illustration of Peng and Zhang's result that no
    agent in small memory survives every adaptive adversary. It is not their construction.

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
        return _today(self.ids, self.forgiven, days.start, np.asarray(experts, dtype=np.int64))

    def react(self, key: int, day: int, play: int) -> None:
        if (place := _place(self.ids, play)) >= 0:
            self.forgiven[place] = day + 1 + self.days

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
def _place(ids: Ids, expert: int) -> int:
    """Where `expert` is among the sorted `ids`, or -1."""
    low, size = 0, len(ids)
    while size > 1:
        half = size // 2
        low, size = low + half if ids[low + half] <= expert else low, size - half
    return low if ids[low] == expert else -1


@kernel
def _today(ids: Ids, forgiven: Ids, day: int, experts: Ids) -> Floats:
    losses = np.empty((1, len(experts)))
    for i in range(len(experts)):
        place = _place(ids, experts[i])
        losses[0, i] = place < 0 or day < forgiven[place]
    return losses
