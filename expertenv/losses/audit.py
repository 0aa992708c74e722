"""Cheap checks, made after a run, that a user's source kept the contract of `LossSource`.

Each check returns the text of a warning, or None if it finds nothing wrong. `check_source` is the thorough test.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.on_demand import OnDemand
from expertenv.losses.sequence import LossSequence
from expertenv.losses.source import LossSource
from expertenv.user_code import is_ours

ROUNDING_TOLERANCE = 1e-6
"""The most by which two readings of a loss may differ. A library may sum in another order for another shape."""

_MAX_LOSSES_RECHECKED = 6
_MAX_RIVALS = 16
_MOST_PLAYED_EXPERTS = 4  # how many of the experts that were played are read again by long ranges of days
_SINGLE_DAYS_PER_RANGE = 12
_SIGNIFICANT_DEVIATIONS = 5.0  # a lead of more standard deviations than this is not put down to luck
_WHAT_TO_DO = "Its regret is not to be trusted. Run expertenv.check_source on it."


def is_audited(source: LossSource) -> bool:
    """Whether `source` is an oblivious source whose losses come from a user's code."""
    runs_users_code = isinstance(source, OnDemand) or not is_ours(type(source).__module__)
    return runs_users_code and not isinstance(source, AdaptiveSource)


def check_losses_repeat(sequence: LossSequence, read: Sequence[tuple[int, int, float]], only_read: bool) -> str | None:
    """Read a few of a run's losses again, and return a warning if one of them has changed.

    `read` holds (day, expert, loss) triples from the run. The new requests have another shape than the run's, to expose
    a source whose losses depend on what else is requested. So each names the expert twice, and includes the previous
    day unless `only_read` forbids evaluating any loss that the run did not.
    """
    source = sequence.source
    hint = ""
    if source.fixed:
        # A fixed source must give the same losses under any key.
        other_key = sequence.key ^ 1
        sequence = LossSequence(source, other_key)
        hint = " Or else it is marked `fixed`, yet reads the key."

    spacing = max(1, len(read) // _MAX_LOSSES_RECHECKED)
    samples = read[::-spacing][:_MAX_LOSSES_RECHECKED]  # evenly spaced, from the last one backwards
    # The run itself succeeded, so a source that raises on these extra requests must not make it fail.
    with suppress(Exception):
        for day, expert, loss in samples:
            first_day = day if only_read else max(day - 1, 0)
            block = sequence.losses(range(first_day, day + 1), np.array([expert, expert]))
            for new_loss in block[-1].tolist():
                if abs(new_loss - loss) > ROUNDING_TOLERANCE:
                    return (
                        f"{type(source).__name__} gave two different losses for one key, day and expert: "
                        f"{loss:g} and then {new_loss:g}, for expert {expert} on day {day}, counting from 0.{hint} "
                        f"{_WHAT_TO_DO}"
                    )
    return None


def check_long_ranges_after_run(
    sequence: LossSequence, days: int, read: Sequence[tuple[int, int, float]]
) -> str | None:
    """Check long ranges of days for the planted expert, and those played most in the (day, expert, loss) of `read`."""
    play_counts = Counter(expert for _, expert, _ in read)
    most_played = [expert for expert, _ in play_counts.most_common(_MOST_PLAYED_EXPERTS)]
    # The run itself succeeded, so a source that raises on these extra requests must not make it fail.
    with suppress(Exception):
        ids = np.unique([*most_played, *planted_experts(sequence)])
        block_days = BLOCK_CELLS // len(ids)
        for start in range(0, days, block_days):
            long_range = range(start, min(start + block_days, days))
            difference = compare_with_single_days(sequence.losses, long_range, ids, _SINGLE_DAYS_PER_RANGE)
            if difference is not None:
                return _inconsistency_warning(sequence, difference)
    return None


class ScanAudit:
    """Compares the last day of each block of a scan with that day read alone, for all the experts of the block.

    A source that judges a whole range of days by its first day is wrong at the end of the range, if anywhere.
    """

    def __init__(self, sequence: LossSequence) -> None:
        self.sequence = sequence
        self.doubt: str | None = None

    def check_block(self, days: range, experts: Ids, block: Floats) -> None:
        if self.doubt is not None or len(days) == 1:
            return
        last_row = block[-1].copy()  # a source may use the same array for its next answer
        # The scan itself has succeeded so far, so a source that raises on this extra request must not make it fail.
        with suppress(Exception):
            difference = _compare_with_day(self.sequence.losses, days, days[-1], experts, last_row)
            if difference is not None:
                self.doubt = _inconsistency_warning(self.sequence, difference)


def _inconsistency_warning(sequence: LossSequence, difference: str) -> str:
    name = type(sequence.source).__name__
    return f"{name} gave two different losses for one key, day and expert: {difference}. {_WHAT_TO_DO}"


def compare_with_single_days(
    read: Callable[[range, Ids], Floats], days: range, experts: Ids, n_days: int
) -> str | None:
    """Read `days` at once, and then `n_days` of them one by one. Describe the first difference, or return None."""
    block = read(days, experts.copy()).copy()  # a source may use the same array for its next answer
    for day in spread_over(days, n_days):
        difference = _compare_with_day(read, days, day, experts, block[day - days.start])
        if difference is not None:
            return difference
    return None


def _compare_with_day(
    read: Callable[[range, Ids], Floats], days: range, day: int, experts: Ids, in_range: Floats
) -> str | None:
    """Read `day` alone, and describe how it differs from `in_range`, its row when all `days` were read at once."""
    alone = read(range(day, day + 1), experts.copy())[0]
    differs = np.abs(alone - in_range) > ROUNDING_TOLERANCE * (1 + np.abs(alone))
    if not differs.any():
        return None
    column = differs.argmax()
    return (
        f"{alone[column]:g} for expert {experts[column]} on day {day}, counting from 0, when asked for that "
        f"day alone, and {in_range[column]:g} when asked for days {days[0]} to {days[-1]} at once"
    )


def spread_over(values: range, count: int) -> list[int]:
    """Return `count` evenly spaced values, with the first and the last among them, or all if there are no more."""
    if len(values) <= count:
        return list(values)
    return [values[index * (len(values) - 1) // (count - 1)] for index in range(count)]


def planted_experts(sequence: LossSequence) -> list[int]:
    """Return the planted expert in a list. It is empty if the source names no valid one, which a comparator reports."""
    with suppress(Exception):
        expert = sequence.source.planted_best(sequence.key)
        if expert is not None and 0 <= expert < sequence.source.n_experts:
            return [int(expert)]
    return []


def check_planted_is_best(sequence: LossSequence, planted: int, days: int, watched: Sequence[int]) -> str | None:
    """Return a warning if one of the first few `watched` experts beat the planted one by far more than luck would."""
    distinct_experts = list(dict.fromkeys([planted, *watched]))
    experts = np.array(distinct_experts[: 1 + _MAX_RIVALS])
    leads, deviations = _leads_over_first(sequence, experts, days)

    is_significant = leads > _SIGNIFICANT_DEVIATIONS * deviations + ROUNDING_TOLERANCE * days
    if not is_significant.any():
        return None
    winner = np.where(is_significant, leads, 0.0).argmax()
    return (
        f"{type(sequence.source).__name__}.planted_best names expert {planted}, but expert "
        f"{experts[winner]} lost {leads[winner]:,.6g} less. {_WHAT_TO_DO} The comparator 'scan' finds the true best."
    )


def _leads_over_first(sequence: LossSequence, experts: Ids, days: int) -> tuple[Floats, Floats]:
    """Return how much less each expert lost than `experts[0]`, and that lead's standard deviation if it were luck."""
    leads = np.zeros(len(experts))
    sums_of_squares = np.zeros(len(experts))
    block_days = BLOCK_CELLS // len(experts)
    for start in range(0, days, block_days):
        stop = min(start + block_days, days)
        losses = sequence.losses(range(start, stop), experts.copy())
        daily_leads = losses[:, :1] - losses
        leads += daily_leads.sum(axis=0)
        sums_of_squares += (daily_leads**2).sum(axis=0)
    return leads, np.sqrt(sums_of_squares)
