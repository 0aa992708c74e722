"""The source `ambush`, whose best expert wins only on rare days, timed against the reviews of the agent `racing`."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, real_number, whole_number
from expertenv.jit import kernel, random_bits, random_fraction
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.generated.spells import MAX_HORIZON, calendar_for, spell_length, spell_of
from expertenv.losses.sequence import DayKernels

_CALM_LOSS = 0.002
_CROWD_LOSS_STREAM = 4  # `base` lists the random streams of a key


class Ambush(Generated):
    """The best expert wins rare storms by far, and is a little behind on all other days. Built against `racing`.

    Time is cut into spells of max(16, √day / 4) days, which are the days between the reviews of `racing`. An oblivious
    adversary may know that much of an agent, since it is no secret of any run. One spell in `period`, starting with the
    first, is a storm: the hidden expert loses 0, and all others 1. The hidden expert then loses 1 on the first `slip`
    days of the next spell. On all other days it loses 0.002, and each other expert a constant of its own, uniform on
    [0, 0.002) and drawn afresh each spell. So it wins by far overall, yet almost never leads.

    `racing` has linear regret here once `period` exceeds the number of experts that it keeps as favourites, which is
    about its words divided by 66.

    Parameters
    ----------
    horizon
        The number of days (T), at most 10^12.
    period
        The number of spells from one storm to the next, at least 2.
    slip
        The days on which the hidden expert loses 1 after a storm. A slip ends with its spell.
    floor
        From 0 to below 1. Each loss becomes floor + (1 − floor) · loss. At 0.5 the hidden expert's lead is a small
        share of its loss, which `hierarchical` then does not tell from a tie.
    spell
        A fixed length for every spell, in days. The storms are then timed against no agent.

    Examples
    --------
    The hidden expert's loss on a day of the first storm, of the slip, and of the calm after it:

    >>> import numpy as np
    >>> from expertenv.losses.generated import Ambush
    >>> source, key = Ambush(n_experts=100, horizon=1000), 0
    >>> source.losses(key, range(32), np.array([source.planted_best(key)]))[[0, 16, 28], 0].tolist()
    [0.0, 1.0, 0.002]
    """

    spell: int | None = None

    def __init__(
        self,
        n_experts: int = DEFAULT_EXPERTS,
        horizon: int = DEFAULT_HORIZON,
        period: int = 8,
        slip: int = 12,
        floor: float = 0.0,
        spell: int | None = None,
    ) -> None:
        super().__init__(n_experts, whole_number("the horizon of ambush", horizon, most=MAX_HORIZON))
        self.period = whole_number("period", period, least=2)
        self.slip = whole_number("slip", slip, least=0)
        self.floor = real_number("floor", floor, most=1)
        if self.floor == 1:
            raise InputError("floor=1 makes every loss 1. Give a number from 0 to below 1.")
        # The default stays a class attribute. As an instance attribute it would change the fingerprint of stored runs.
        if spell is not None:
            self.spell = whole_number("spell", spell, most=MAX_HORIZON)

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        experts = np.asarray(experts, dtype=np.int64)
        losses = np.empty((len(days), len(experts)))
        data = self._kernel_data(key, days, len(experts))
        _fill_block(data, days.start, experts, losses)
        return losses

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels:
        data = self._kernel_data(key, range(day, day + 1), width)
        return DayKernels(_fill_day, data)

    def _kernel_data(self, key: int, days: range, width: int) -> tuple:
        """Build the `data` that `_fill_day` unpacks, for queries of `width` experts."""
        hidden = self.planted_best(key)
        calendar = calendar_for(days, self.horizon)
        fixed_length = 0 if self.spell is None else self.spell
        crowd_losses = np.empty(width)  # a cache of the ordinary experts' losses in the current spell
        return key, calendar, hidden, self.period, self.slip, self.floor, fixed_length, crowd_losses

    def planted_risk(self, days: int) -> float:
        if self.spell is None:
            storm_days, slip_days = _count_storm_and_slip_days(days, self.period, self.slip)
        else:
            full_periods, remaining_days = divmod(days, self.period * self.spell)
            slip_length = min(self.slip, self.spell)
            days_after_last_storm = max(remaining_days - self.spell, 0)
            storm_days = full_periods * self.spell + min(remaining_days, self.spell)
            slip_days = full_periods * slip_length + min(days_after_last_storm, slip_length)

        # The bound involves no chance: every rival loses 1 on each day of a storm, and at best 0 on the other days.
        least_rival_loss = storm_days
        hidden_loss = slip_days + _CALM_LOSS * (days - storm_days - slip_days)
        return 0.0 if hidden_loss < least_rival_loss else 1.0


@kernel
def _count_storm_and_slip_days(days: int, period: int, slip: int) -> tuple[int, int]:
    """Count the days of storms and the days of slips among the first `days` days, when spells grow with time."""
    storm_days = 0
    slip_days = 0
    start = 0
    spell = 0
    while start < days:
        length = min(spell_length(start), days - start)
        if spell % period == 0:
            storm_days += length
        elif spell % period == 1:
            slip_days += min(length, slip)
        start += length
        spell += 1
    return storm_days, slip_days


@kernel
def _fill_block(data: Any, first_day: int, experts: Ids, losses: Floats) -> None:
    for row in range(len(losses)):
        changed = row == 0  # the first day fills the cache in `data`
        _fill_day(data, first_day + row, experts, changed, losses[row])


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    """The kernel `DayKernels.losses` of `Ambush`."""
    key, calendar, hidden, period, slip, floor, fixed_length, crowd_losses = data
    if fixed_length > 0:
        spell, day_in_spell = divmod(day, fixed_length)
    else:
        spell, day_in_spell, _ = spell_of(day, calendar)
    is_storm = spell % period == 0

    # An ordinary expert's loss is constant within a spell, so it is drawn only for a new query or a new spell.
    if changed or day_in_spell == 0:
        stream = random_bits(random_bits(key, _CROWD_LOSS_STREAM), spell)
        for i in range(len(experts)):
            crowd_losses[i] = 1.0 if is_storm else _CALM_LOSS * random_fraction(stream, experts[i])

    if is_storm:
        hidden_loss = 0.0
    elif spell % period == 1 and day_in_spell < slip:
        hidden_loss = 1.0
    else:
        hidden_loss = _CALM_LOSS

    for i in range(len(experts)):
        loss = hidden_loss if experts[i] == hidden else crowd_losses[i]
        losses[i] = floor + (1 - floor) * loss
    return True
