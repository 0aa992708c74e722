"""The option `track_best`: counting the days on which an agent watched the best expert."""

import math

import numpy as np

from expertenv.core import Ids, InputError
from expertenv.core.ids import is_among
from expertenv.jit import kernel
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.comparators import AUTO, PLANTED, SCAN, Comparator
from expertenv.losses.source import LossSource

# A tally is an array, so that the compiled loop can update it. These are its places.
EXPERT = 0
_FIRST_DAY_WATCHED = 1
_DAYS_WATCHED = 2
_TIMES_DROPPED = 3
_WAS_WATCHED = 4

NO_EXPERT = -1
_NEVER = -1


def require_trackable(source: LossSource, comparator: Comparator) -> None:
    """Refuse `track_best` where no single best expert is known before the run."""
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
    """Return an empty tally for `expert`, which is `NO_EXPERT` in a run that tracks nobody."""
    tally = np.zeros(5, np.int64)
    tally[EXPERT] = expert
    tally[_FIRST_DAY_WATCHED] = _NEVER
    return tally


@kernel
def count_watching(tally: Ids, query: Ids, first_day: int, days: int) -> None:
    """Add to the tally `days` days, from `first_day`, on all of which the agent watched `query`."""
    is_watched = is_among(tally[EXPERT], query)
    if is_watched:
        tally[_DAYS_WATCHED] += days
        if tally[_FIRST_DAY_WATCHED] == _NEVER:
            tally[_FIRST_DAY_WATCHED] = first_day
    elif tally[_WAS_WATCHED]:
        tally[_TIMES_DROPPED] += 1
    tally[_WAS_WATCHED] = is_watched


def tally_columns(tally: Ids, days: int) -> dict[str, float]:
    """The columns of the results, for a run of `days` days."""
    first_day = tally.item(_FIRST_DAY_WATCHED)
    return {
        "best_found": math.nan if first_day == _NEVER else float(first_day),
        "best_held": tally.item(_DAYS_WATCHED) / days,
        "best_dropped": tally.item(_TIMES_DROPPED),
    }
