"""Coin-flip sources whose best expert is hard to recognise early: `switching`, `decoy`, `late` and `seesaw`."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, real_number, whole_number
from expertenv.jit import kernel
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, hidden_experts
from expertenv.losses.generated.coin_flips import Mix, MixedFlips, Needle, expert_trait, fill_flips_day
from expertenv.losses.sequence import DayKernels

MAX_PHASES = 1000

_KEEP_COIN_FLIP = -1.0  # marks the hidden expert among the even-day losses of `Seesaw`


class Switching(MixedFlips):
    """Each phase has its own leader, of mean loss 0.5 - 2*gap. The best expert, at 0.5 - gap throughout, leads in none.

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
        self.phases = whole_number("phases", phases, least=3, most=MAX_PHASES)
        if self.n_experts <= self.phases:
            raise InputError(
                f"switching needs a leader for each of {self.phases} phases and a best expert, but has "
                f"n_experts={self.n_experts}. Give at least {self.phases + 1}, or fewer phases."
            )
        self.turns = tuple(self.horizon * phase // self.phases for phase in range(1, self.phases))

    def mix(self, key: int, phase: int) -> Mix:
        # The first of these experts is the best one, and the rest are the leaders of the phases.
        special_experts = hidden_experts(key, self.n_experts, self.phases + 1)
        best = special_experts[0]
        leader = special_experts[phase + 1]
        return Mix(hidden=best, own=0.5 - self.gap, leader=leader, other=0.5 - 2 * self.gap)

    def lead(self, days: int) -> float:
        # The best expert gains `gap` a day on a leader, except in that leader's phase, where it loses `gap` a day.
        longest_phase = (self.horizon + self.phases - 1) // self.phases
        days_behind = min(days, longest_phase)
        return self.gap * (days - 2 * days_behind)


class Decoy(MixedFlips):
    """A `share` of the experts have a mean loss of 0.5 - 2*gap `until` a fraction of the days, then of 0.5 + 2*gap. The
    best is at 0.5 - gap throughout.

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
        self.gap = real_number("gap", gap, most=0.25)
        self.share = real_number("share", share, most=1)
        until = real_number("until", until, most=0.7)
        self.turns = (int(self.horizon * until),)

    def mix(self, key: int, phase: int) -> Mix:
        decoy_mean = 0.5 - 2 * self.gap if phase == 0 else 0.5 + 2 * self.gap
        return Mix(hidden=self.planted_best(key), own=0.5 - self.gap, share=self.share, other=decoy_mean)

    def lead(self, days: int) -> float:
        # In units of `gap`, the best expert gains 1 a day on an ordinary expert. On a decoy it loses 1 a day in the
        # first phase, and gains 3 a day in the second.
        early_days = min(days, self.turns[0])
        late_days = days - early_days
        return self.gap * min(days, 3 * late_days - early_days)


class Late(MixedFlips):
    """Random 0/1 losses of mean 0.5. From the fraction `start` of the days on, one hidden expert is at 0.5 - gap.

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
        start = real_number("start", start, most=1)
        self.turns = (int(self.horizon * start),)

    def mix(self, key: int, phase: int) -> Mix:
        hidden_mean = 0.5 if phase == 0 else 0.5 - self.gap
        return Mix(hidden=self.planted_best(key), own=hidden_mean)

    def lead(self, days: int) -> float:
        return self.gap * (days - self.turns[0])


class Seesaw(Needle):
    """Built to hurt `racing`. Two halves of the experts take turns to lose 1 and 0; the best is a coin at 0.5 - gap.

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
        # Start from the coin flips of `Needle`, and overwrite all but the hidden expert's.
        losses = super().losses(key, days, experts)
        _alternate_block(key, days.start, experts, self.planted_best(key), losses)
        return losses

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels:
        flips_data = super()._day_kernels(key, day, width).data
        even_day_losses = np.empty(width)
        return DayKernels(_fill_seesaw_day, (flips_data, even_day_losses))

    def lead(self, days: int) -> float:
        # An ordinary expert loses on every other day, so its total is at least days / 2 − 0.5.
        return self.gap * days - 0.5


@kernel
def _fill_even_day_losses(key: int, experts: Ids, hidden: int, even_day_losses: Floats) -> None:
    """Fill in the loss, 0 or 1, that each ordinary expert has on even days."""
    for i in range(len(experts)):
        if experts[i] == hidden:
            even_day_losses[i] = _KEEP_COIN_FLIP
        else:
            even_day_losses[i] = 0.0 if expert_trait(key, experts[i]) < 0.5 else 1.0


@kernel
def _alternate_row(day: int, even_day_losses: Floats, losses: Floats) -> None:
    """Overwrite the ordinary experts' losses on `day`: with their even-day loss, or on an odd day with its opposite."""
    for i in range(len(losses)):
        is_hidden = even_day_losses[i] == _KEEP_COIN_FLIP
        losses[i] = losses[i] if is_hidden else abs(even_day_losses[i] - day % 2)  # always storing lets it vectorise


@kernel
def _alternate_block(key: int, first_day: int, experts: Ids, hidden: int, losses: Floats) -> None:
    """Overwrite the ordinary experts' losses on consecutive days."""
    even_day_losses = np.empty(len(experts))
    _fill_even_day_losses(key, experts, hidden, even_day_losses)
    for row in range(len(losses)):
        _alternate_row(first_day + row, even_day_losses, losses[row])


@kernel
def _fill_seesaw_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    """The kernel `DayKernels.losses` of `Seesaw`."""
    flips_data, even_day_losses = data
    fill_flips_day(flips_data, day, experts, changed, losses)
    if changed:
        key, _, mix, _, _, _ = flips_data
        _fill_even_day_losses(key, experts, mix.hidden, even_day_losses)
    _alternate_row(day, even_day_losses, losses)
    return True
