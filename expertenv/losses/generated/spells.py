"""The division of time into spells, which the sources `ambush` and `cycles` share.

A spell that starts on day t lasts max(16, √t / 4) days, as does the time between two reviews of the agent `racing`.
Counting spells from day 0 would be slow, so a small table, the calendar, lets a kernel find any day's spell in O(1).
"""

import math
from functools import lru_cache

import numpy as np

from expertenv.core import Ids, InputError
from expertenv.jit import kernel

MAX_HORIZON = 10**12
"""The longest horizon of a source with spells. Its calendar has about √T / 4 rows."""
SHORTEST_SPELL = 16

# Row L of a calendar describes the first spell that lasts at least L days. These are its columns.
_FIRST_DAY = 0
_SPELL_NUMBER = 1


@kernel
def spell_length(start: int) -> int:
    """Return the length in days of a spell that starts on the day `start`."""
    return max(SHORTEST_SPELL, int(math.sqrt(start)) // 4)


@kernel
def _make_calendar(horizon: int) -> Ids:
    calendar = np.zeros((spell_length(horizon) + 1, 2), np.int64)
    start = 0
    spell = 0
    for length in range(len(calendar)):
        while spell_length(start) < length:
            start += spell_length(start)
            spell += 1
        calendar[length, _FIRST_DAY] = start
        calendar[length, _SPELL_NUMBER] = spell
    return calendar


_cached_calendar = lru_cache(maxsize=16)(_make_calendar)


def calendar_for(days: range, horizon: int) -> Ids:
    """Return the calendar for `spell_of`. The `days` are validated here, because that kernel checks no bounds."""
    if len(days) > 0 and not 0 <= days.start < days.stop <= horizon:
        raise InputError(f"Got the days {days}. Ask for days from 0 to {horizon - 1}.")
    return _cached_calendar(horizon)


@kernel
def spell_of(day: int, calendar: Ids) -> tuple[int, int, int]:
    """Return the number of the spell that contains `day`, how many of its days came before `day`, and its length."""
    length = spell_length(day)
    if calendar[length, _FIRST_DAY] > day:
        length -= 1  # the day's spell began when spells were still one day shorter
    spells_since_first, day_in_spell = divmod(day - calendar[length, _FIRST_DAY], length)
    return calendar[length, _SPELL_NUMBER] + spells_since_first, day_in_spell, length
