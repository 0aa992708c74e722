"""A whole day of the slots view in one kernel, for the sources whose losses a kernel can make."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.core.slots import add_to_slots, describe, rank, refill_slot, shrink
from expertenv.jit import kernel
from expertenv.losses.generated.coin_flips import Binary, Needle, Spread, fill_means, flip_day
from expertenv.losses.table import Table

MOST_SLOTS = 512
"""The most slots that the kernel is used for, since it takes k² steps to rank k of them."""
FAULTY = -1.0
_NO_TABLE = np.empty((0, 0))

Recipe = tuple[np.ndarray, float, float, float]
"""What a kernel makes losses from: a table or, if that is empty, the three `levels()` of a source of coin flips."""


def recipe_of(source: Any) -> Recipe | None:
    if type(source) in (Needle, Spread, Binary):  # not their subclasses, which may change the losses
        own, low, width = source.levels()
        return _NO_TABLE, own, low, width
    if type(source) is Table and source.values.dtype in (np.float32, np.float64):
        return np.asarray(source.values), 0.0, 0.0, 0.0
    return None


@kernel
def play_ranked(
    experts: Ids, total: Floats, age: Ids, ranking: Ids, scratch: Floats, shown: np.ndarray, play: int, refill: int,
    day: int, horizon: int, n_experts: int, slots_key: int, key: int, hidden: int,
    table: Floats, own: float, low: float, width: float,
) -> tuple[int, float]:  # fmt: skip
    """Update the slots, their `ranking` and what is `shown`. Returns the expert played, and its loss or `FAULTY`."""
    size, played = len(experts), ranking[play]
    if refill < size:
        refill_slot(experts, total, age, ranking[refill], n_experts, slots_key, day)
    if len(table):
        for slot in range(size):
            scratch[slot] = table[day, experts[slot]]
            if not 0 <= scratch[slot] <= 1:
                return 0, FAULTY
    else:
        fill_means(key, experts, hidden, own, low, width, scratch)
        flip_day(key, day, experts, scratch)
    loss = scratch[played]
    add_to_slots(total, age, scratch)
    shrink(total, age, scratch)
    rank(scratch, ranking)
    describe(scratch, age, ranking, shown)
    if len(shown) > 2 * size:
        shown[2 * size] = (day + 1) / horizon
    return experts[played], loss


@kernel
def play_alone(
    experts: Ids, total: Floats, age: Ids, shown: np.ndarray, play: int, refill: int,
    day: int, horizon: int, n_experts: int, slots_key: int, key: int, hidden: int,
    table: Floats, own: float, low: float, width: float,
) -> tuple[int, float]:  # fmt: skip
    """`play_ranked` for a single view, which keeps no ranking between days, and so ranks its slots first."""
    ranking, scratch = np.zeros(len(experts), np.int64), np.empty(len(experts))
    shrink(total, age, scratch)
    rank(scratch, ranking)
    return play_ranked(
        experts, total, age, ranking, scratch, shown, play, refill, day, horizon, n_experts, slots_key, key, hidden,
        table, own, low, width,
    )  # fmt: skip
