"""A best expert that wins rarely, timed against the reviews of `racing`."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, real_number, whole_number
from expertenv.jit import kernel, random_bits, random_fraction
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.generated.spells import MAX_HORIZON, calendar_for, spell_length, spell_of
from expertenv.losses.sequence import DayKernels

_CALM_LOSS = 0.002
_CONSTANTS = 4  # which random stream of the key to use; the coin flips and their outcomes take 0 to 3


class Ambush(Generated):
    """The best expert wins rare storms by far, and is a little behind on all other days. Built against `racing`.

    Time is cut into spells of max(16, √day / 4) days, which are the days between the reviews of `racing`. An oblivious
    adversary may know that much of an agent, since it is no secret of any run. One spell in `period`, starting with the
    first, is a storm: the hidden expert loses 0, and all others 1. The hidden expert then loses 1 on the first `slip`
    days of the next spell. On all other days it loses 0.002, and each other expert a constant of its own, uniform on
    [0, 0.002) and drawn afresh each spell. So it wins by far overall, yet almost never leads.

    `racing` has linear regret here once `period` exceeds the number of its favourites, one for about 66 words.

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
        self.period, self.slip = whole_number("period", period, least=2), whole_number("slip", slip, least=0)
        self.floor = real_number("floor", floor, most=1)
        if self.floor == 1:
            raise InputError("floor=1 makes every loss 1. Give a number from 0 to below 1.")
        if spell is not None:  # at the default, the fingerprint stays that of stored runs
            self.spell = whole_number("spell", spell, most=MAX_HORIZON)

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        experts, losses = np.asarray(experts, dtype=np.int64), np.empty((len(days), len(experts)))
        _fill(self._data(key, days, len(experts)), days.start, experts, losses)
        return losses

    def _in_kernels(self, key: int, day: int, width: int) -> DayKernels:
        return DayKernels(_fill_day, self._data(key, range(day, day + 1), width))

    def _data(self, key: int, days: range, width: int) -> tuple:
        rules = self.planted_best(key), self.period, self.slip, self.floor, self.spell or 0
        return key, calendar_for(days, self.horizon), *rules, np.empty(width)

    def planted_risk(self, days: int) -> float:
        # No chance is involved: at best a rival loses nothing outside the storms.
        if self.spell is None:
            stormy, slipping = _days_of_each_kind(days, self.period, self.slip)
        else:
            (cycles, rest), slip = divmod(days, self.period * self.spell), min(self.slip, self.spell)
            stormy = cycles * self.spell + min(rest, self.spell)
            slipping = cycles * slip + min(max(rest - self.spell, 0), slip)
        return float(stormy <= slipping + _CALM_LOSS * (days - stormy - slipping))


@kernel
def _days_of_each_kind(days: int, period: int, slip: int) -> tuple[int, int]:
    """The days of storms and of slips among the first `days`."""
    start = number = stormy = slipping = 0
    while start < days:
        length = min(spell_length(start), days - start)
        if number % period == 0:
            stormy += length
        elif number % period == 1:
            slipping += min(length, slip)
        start, number = start + length, number + 1
    return stormy, slipping


@kernel
def _fill(data: Any, first_day: int, experts: Ids, losses: Floats) -> None:
    for row in range(len(losses)):
        _fill_day(data, first_day + row, experts, row == 0, losses[row])


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    key, calendar, hidden, period, slip, floor, length, constants = data
    spell, age = divmod(day, length) if length else spell_of(day, calendar)[:2]
    stormy = spell % period == 0
    if changed or age == 0:
        stream = random_bits(random_bits(key, _CONSTANTS), spell)
        for i in range(len(experts)):
            constants[i] = 1.0 if stormy else _CALM_LOSS * random_fraction(stream, experts[i])
    own = 0.0 if stormy else 1.0 if spell % period == 1 and age < slip else _CALM_LOSS
    for i in range(len(experts)):
        losses[i] = floor + (1 - floor) * (own if experts[i] == hidden else constants[i])
    return True
