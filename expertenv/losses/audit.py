"""Cheap checks, after a run, that a user's source kept its contract. `check_source` is the thorough one."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from expertenv.core.blocks import BLOCK_CELLS
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.comparators import Best
from expertenv.losses.on_demand import OnDemand
from expertenv.losses.sequence import LossSequence
from expertenv.losses.source import LossSource
from expertenv.user_code import is_ours

ROUNDING = 1e-6
"""How far two answers may be apart, since a library may sum in another order for another shape."""
_ASKED_AGAIN, _RIVALS, _CLEARLY = 6, 16, 5.0
_ADVICE = "Its regret is not to be trusted. Run expertenv.check_source on it."


def is_audited(source: LossSource) -> bool:
    """Whether it is an oblivious source whose losses come from a user's code."""
    is_users = isinstance(source, OnDemand) or not is_ours(type(source).__module__)
    return is_users and not isinstance(source, AdaptiveSource)


def changed_loss(sequence: LossSequence, read: Sequence[tuple[int, int, float]], only_read: bool) -> str | None:
    """Ask again, in another shape, for a few of the (day, expert, loss) that were `read`. Says if one differs.

    Unless `only_read`, it asks for the day before along with each. A source that is `fixed` is asked with another key.
    """
    source, hint = sequence.source, ""
    if source.fixed:
        sequence, hint = LossSequence(source, sequence.key ^ 1), " Or else it is marked `fixed`, yet reads the key."
    with suppress(Exception):  # the run itself went well
        for day, expert, loss in read[:: -max(1, len(read) // _ASKED_AGAIN)][:_ASKED_AGAIN]:
            days = range(day if only_read else max(day - 1, 0), day + 1)
            for again in sequence.losses(days, np.array([expert, expert]))[-1].tolist():
                if abs(again - loss) > ROUNDING:
                    return (
                        f"{type(source).__name__} gave two different losses for one key, day and expert: "
                        f"{loss:g} and then {again:g}, for expert {expert} on day {day}, counting from 0.{hint} "
                        f"{_ADVICE}"
                    )
    return None


def beaten_planted(sequence: LossSequence, best: Best, days: int, watched: Sequence[int]) -> str | None:
    """Says if one of the first few `watched` lost less than the planted expert, by far more than luck would."""
    if best.comparator != "planted":
        return None
    experts = np.array(list(dict.fromkeys([best.expert, *watched]))[: 1 + _RIVALS])
    leads, squares, rows = np.zeros(len(experts)), np.zeros(len(experts)), BLOCK_CELLS // len(experts)
    for start in range(0, days, rows):
        losses = sequence.losses(range(start, min(start + rows, days)), experts.copy())
        steps = losses[:, :1] - losses
        leads, squares = leads + steps.sum(axis=0), squares + (steps**2).sum(axis=0)
    clear = leads * (leads > _CLEARLY * np.sqrt(squares) + ROUNDING * days)
    if not clear.any():
        return None
    return (
        f"{type(sequence.source).__name__}.planted_best names expert {best.expert}, but expert "
        f"{experts[clear.argmax()]} lost {clear.max():,.6g} less. {_ADVICE} The comparator 'scan' finds the true best."
    )
