"""Spells of max(16, √day / 4) days: the days between the reviews of `racing`."""

import math
from functools import lru_cache

import numpy as np

from expertenv.core import Ids, InputError
from expertenv.jit import kernel

MAX_HORIZON, SHORTEST_SPELL = 10**12, 16


@kernel
def spell_length(start: int) -> int:
    return max(SHORTEST_SPELL, int(math.sqrt(start)) // 4)


@kernel
def _first_spells(horizon: int) -> Ids:
    """Row L has the first day and the number of the first spell that lasts at least L days."""
    firsts = np.zeros((spell_length(horizon) + 1, 2), np.int64)
    start = number = 0
    for length in range(len(firsts)):
        while spell_length(start) < length:
            start, number = start + spell_length(start), number + 1
        firsts[length, 0], firsts[length, 1] = start, number
    return firsts


_remembered = lru_cache(maxsize=16)(_first_spells)


def calendar_for(days: range, horizon: int) -> Ids:
    """The table in which `spell_of` looks days up. This checks the `days`, since that kernel checks no bounds."""
    if len(days) and not 0 <= days.start < days.stop <= horizon:
        raise InputError(f"Got the days {days}. Ask for days from 0 to {horizon - 1}.")
    return _remembered(horizon)


@kernel
def spell_of(day: int, calendar: Ids) -> tuple[int, int, int]:
    """The number of the day's spell, the days of it that are gone, and its length."""
    length = spell_length(day)
    length -= calendar[length, 0] > day  # it began when spells were a day shorter
    later, age = divmod(day - calendar[length, 0], length)
    return calendar[length, 1] + later, age, length
