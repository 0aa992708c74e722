"""Generated sources whose best expert is hard to tell until late."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, real_number, whole_number
from expertenv.jit import kernel
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, hidden_experts
from expertenv.losses.generated.coin_flips import Mix, MixedFlips, Needle, flips_of_a_day, trait
from expertenv.losses.sequence import DayKernels

MAX_PHASES = 1000


class Switching(MixedFlips):
    """Each phase has its own leader, of mean loss 0.5 − 2·gap. The best expert, at 0.5 − gap throughout, leads in none.

    The days are cut into phases of equal length, give or take a day. All other experts have a mean of 0.5, and so does
    a leader outside its phase. An agent that follows each leader in turn can lose less than the best single expert.

    Every loss is an independent 0 or 1, and `gap` is from 0 to 0.25. `phases` is from 3 to 1,000, since with two a
    leader would tie the best expert. There must be more experts than phases.

    Examples
    --------
    Who loses least in each phase, and over all days:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Switching
    >>> source, key = Switching(n_experts=20, horizon=4000, phases=4), 0
    >>> losses = source.losses(key, range(4000), np.arange(20))
    >>> losses.reshape(4, 1000, 20).sum(axis=1).argmin(axis=1).tolist()
    [12, 10, 5, 6]
    >>> int(losses.sum(axis=0).argmin()), source.planted_best(key)
    (17, 17)
    """

    def __init__(
        self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON, gap: float = 0.2, phases: int = 8
    ) -> None:
        super().__init__(n_experts, horizon)
        self.gap = real_number("gap", gap, most=0.25)
        self.phases = whole_number("phases", phases, least=3, most=MAX_PHASES)  # with two, a leader ties the best
        if self.n_experts <= self.phases:
            raise InputError(
                f"switching needs a leader for each of {self.phases} phases and a best expert, but has "
                f"n_experts={self.n_experts}. Give at least {self.phases + 1}, or fewer phases."
            )
        self.turns = tuple(self.horizon * phase // self.phases for phase in range(1, self.phases))

    def mix(self, key: int, phase: int) -> Mix:
        hidden = hidden_experts(key, self.n_experts, self.phases + 1)
        return Mix(hidden[0], 0.5 - self.gap, leader=hidden[phase + 1], other=0.5 - 2 * self.gap)

    def lead(self, days: int) -> float:
        return self.gap * (days - 2 * min(days, -(-self.horizon // self.phases)))


class Decoy(MixedFlips):
    """A `share` of the experts have a mean loss of 0.5 − 2·gap `until` a fraction of the days, then of 0.5 + 2·gap. The
    best is at 0.5 − gap throughout.

    These decoys look better than the best expert at first, and can crowd it out of a small memory. All other experts
    have a mean of 0.5. Every loss is an independent 0 or 1.

    `gap` is from 0 to 0.25. `share`, from 0 to 1, is each expert's chance of being a decoy. `until` is from 0 to 0.7,
    since from 0.75 on a decoy would be the best.

    Examples
    --------
    The mean losses of the best expert and of a decoy, in each half of the days:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Decoy
    >>> source, key = Decoy(n_experts=100, horizon=10_000, share=1), 0
    >>> losses = source.losses(key, range(10_000), np.array([source.planted_best(key), 0]))
    >>> losses.reshape(2, 5000, 2).mean(axis=1).round(1).tolist()
    [[0.3, 0.1], [0.3, 0.9]]
    """

    def __init__(
        self,
        n_experts: int = DEFAULT_EXPERTS,
        horizon: int = DEFAULT_HORIZON,
        gap: float = 0.2,
        share: float = 0.1,
        until: float = 0.5,
    ) -> None:
        super().__init__(n_experts, horizon)
        self.gap, self.share = real_number("gap", gap, most=0.25), real_number("share", share, most=1)
        self.turns = (int(self.horizon * real_number("until", until, most=0.7)),)  # from 3/4 on, a decoy is best

    def mix(self, key: int, phase: int) -> Mix:
        return Mix(
            self.planted_best(key), 0.5 - self.gap, share=self.share, other=0.5 + (2 if phase else -2) * self.gap
        )

    def lead(self, days: int) -> float:
        shining = min(days, self.turns[0])
        return self.gap * min(days, 3 * (days - shining) - shining)


class Late(MixedFlips):
    """Random 0/1 losses of mean 0.5. From the fraction `start` of the days on, one hidden expert is at 0.5 − gap.

    Until then nothing tells that expert from the others, so an agent must keep searching. Every loss is independent.
    `gap` is from 0 to 0.5, and `start` from 0 to 1.

    Examples
    --------
    The hidden expert's mean loss in each half of the days:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Late
    >>> source, key = Late(n_experts=100, horizon=10_000), 0
    >>> losses = source.losses(key, range(10_000), np.array([source.planted_best(key)]))
    >>> losses.reshape(2, 5000).mean(axis=1).round(1).tolist()
    [0.5, 0.3]
    """

    def __init__(
        self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON, gap: float = 0.2, start: float = 0.5
    ) -> None:
        super().__init__(n_experts, horizon)
        self.gap = real_number("gap", gap, most=0.5)
        self.turns = (int(self.horizon * real_number("start", start, most=1)),)

    def mix(self, key: int, phase: int) -> Mix:
        return Mix(self.planted_best(key), 0.5 - self.gap * phase)

    def lead(self, days: int) -> float:
        return self.gap * (days - self.turns[0])


class Seesaw(Needle):
    """Built to hurt `racing`. Two halves of the experts take turns to lose 1 and 0; the best is a coin at 0.5 − gap.

    An agent that leans towards yesterday's winners loses to both halves. Every ordinary expert then seems to have a
    lead on it, and the best one's small edge does not stand out in a short trial.

    Each ordinary expert is in either half with equal chance. Only the best expert's 0/1 losses are random from day to
    day. `gap` is from 0 to 0.5.

    Examples
    --------
    Three days of four ordinary experts, and the best expert's mean loss:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Seesaw
    >>> source, key = Seesaw(n_experts=100, horizon=10_000), 0
    >>> source.losses(key, range(3), np.arange(4)).tolist()
    [[1.0, 1.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0], [1.0, 1.0, 1.0, 0.0]]
    >>> round(float(source.losses(key, range(10_000), np.array([source.planted_best(key)])).mean()), 2)
    0.42
    """

    def __init__(self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON, gap: float = 0.08) -> None:
        super().__init__(n_experts, horizon, gap)

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        experts = np.asarray(experts, dtype=np.int64)
        losses = super().losses(key, days, experts)
        _take_turns(key, days.start, experts, self.planted_best(key), losses)
        return losses

    def _in_kernels(self, key: int, day: int, width: int) -> DayKernels:
        return DayKernels(_seesaw_day, (super()._in_kernels(key, day, width).data, np.empty(width)))

    def lead(self, days: int) -> float:
        return self.gap * days - 0.5


@kernel
def _first_turns(key: int, experts: Ids, hidden: int, even_days: Floats) -> None:
    """Each expert's loss on an even day, or -1 for the hidden one."""
    for i in range(len(experts)):
        even_days[i] = -1.0 if experts[i] == hidden else 0.0 if trait(key, experts[i]) < 0.5 else 1.0


@kernel
def _take_turn(day: int, even_days: Floats, losses: Floats) -> None:
    for i in range(len(losses)):
        losses[i] = losses[i] if even_days[i] < 0 else abs(even_days[i] - day % 2)


@kernel
def _take_turns(key: int, first_day: int, experts: Ids, hidden: int, losses: Floats) -> None:
    even_days = np.empty(len(experts))
    _first_turns(key, experts, hidden, even_days)
    for row in range(len(losses)):
        _take_turn(first_day + row, even_days, losses[row])


@kernel
def _seesaw_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    flips, even_days = data
    flips_of_a_day(flips, day, experts, changed, losses)
    if changed:
        _first_turns(flips[0], experts, flips[2].hidden, even_days)
    _take_turn(day, even_days, losses)
    return True
