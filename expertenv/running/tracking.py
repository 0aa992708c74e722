"""When an agent watched the best expert."""

import math

import numpy as np

from expertenv.core import Ids, InputError
from expertenv.core.ids import is_among
from expertenv.jit import kernel
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.comparators import AUTO, PLANTED, SCAN, Comparator
from expertenv.losses.source import LossSource

EXPERT, _FOUND, _HELD, _DROPPED, _IS_WATCHED = range(5)


def require_trackable(source: LossSource, comparator: Comparator) -> None:
    if isinstance(source, AdaptiveSource):
        raise InputError(
            f"track_best must know the best expert before the run, and {type(source).__name__} is adaptive, so that "
            "depends on the plays. Leave track_best out, or use an oblivious source."
        )
    if comparator not in (AUTO, SCAN, PLANTED):
        raise InputError(
            f"track_best follows one best expert through the run, and the comparator {comparator.name!r} has none. "
            "Use 'auto', 'scan' or 'planted'."
        )


def new_tally(expert: int) -> Ids:
    """The counts for one expert. The compiled loop takes the expert -1 for none."""
    return np.array([expert, -1, 0, 0, 0])


@kernel
def count_watching(tally: Ids, query: Ids, first_day: int, days: int) -> None:
    """Count some days that have this query."""
    is_watched = is_among(tally[EXPERT], query)
    if is_watched and tally[_FOUND] < 0:
        tally[_FOUND] = first_day
    tally[_HELD] += days * is_watched
    tally[_DROPPED] += tally[_IS_WATCHED] > is_watched
    tally[_IS_WATCHED] = is_watched


def columns_of(tally: Ids, days: int) -> dict[str, float]:
    found = math.nan if tally[_FOUND] < 0 else float(tally[_FOUND])
    return {"best_found": found, "best_held": tally.item(_HELD) / days, "best_dropped": tally.item(_DROPPED)}
