"""Reading many of an episode's losses in hindsight: experts' totals, forecast errors, and excerpts for users.

The full table of days × experts may not fit in memory, so everything here reads it in blocks.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, SlowScanWarning
from expertenv.core.blocks import BLOCK_CELLS, add_in_order
from expertenv.losses.sequence import LossSequence
from expertenv.losses.source import LossSource

ANNOUNCE_SECONDS = 20.0
"""A scan that is expected to take longer than this gets a warning."""
REFUSE_SECONDS = 600.0
"""The comparator "auto" refuses a scan that is expected to take longer than this."""
MAX_CHOSEN_LOSSES = 10**8

_EXPERTS_PER_CHUNK = 4096
_DAYS_PER_CUMSUM = 2**15
_TIMING_SECONDS = 1.0  # how long a scan is timed before its length is estimated


def running_loss(sequence: LossSequence, expert: int, days: Ids) -> Floats:
    """Return an expert's total loss after each of the ascending `days`.

    The losses are added in the order of the days, as an agent's are, so that both totals are rounded alike.
    """
    totals = np.zeros(len(days))
    total_so_far = 0.0
    last_day = int(days[-1])
    for start in range(0, last_day, _DAYS_PER_CUMSUM):
        stop = min(start + _DAYS_PER_CUMSUM, last_day)
        losses = sequence.losses(range(start, stop), np.array([expert]))
        running = np.cumsum(np.append(total_so_far, losses))  # running[k] is the total after start + k days
        in_block = (start < days) & (days <= stop)
        totals[in_block] = running[days[in_block] - start]
        total_so_far = running[-1]
    return totals


def scan_totals(
    sequence: LossSequence,
    days: int,
    refuse_if_slow: bool = False,
    on_block: Callable[[range, Ids, Floats], None] | None = None,
) -> Iterator[tuple[Ids, Floats]]:
    """Yield the ids and total losses of all the experts that may be the best, in chunks, in the order of the ids.

    `on_block` is called with the days, the experts and the losses of each block that is read.
    """
    contenders = sequence.contenders()
    clock = ScanClock(sequence, n_losses=len(contenders) * days, refuse_if_slow=refuse_if_slow)
    for first in range(0, len(contenders), _EXPERTS_PER_CHUNK):
        chunk = contenders[first : first + _EXPERTS_PER_CHUNK]
        experts = np.arange(chunk.start, chunk.stop) if isinstance(chunk, range) else chunk
        totals = np.zeros(len(experts))
        block_days = BLOCK_CELLS // len(experts)
        for start in range(0, days, block_days):
            stop = min(start + block_days, days)
            block = sequence.losses(range(start, stop), experts)
            totals += block.sum(axis=0)
            if on_block is not None:
                on_block(range(start, stop), experts, block)
            clock.advance(block.size)
        yield experts, totals


class ScanClock:
    """Estimates from its first second how long a scan of `n_losses` losses will take, and warns if that is long.

    With `refuse_if_slow`, a very long scan raises `InputError` instead.
    """

    def __init__(self, sequence: LossSequence, n_losses: int, refuse_if_slow: bool = False) -> None:
        self.sequence = sequence
        self.n_losses = n_losses
        self.refuse_if_slow = refuse_if_slow
        self.losses_timed = 0
        self.has_estimated = False
        self.start_time: float | None = None

    def advance(self, n_losses: int) -> None:
        """Record that the scan has read another block, of `n_losses` losses."""
        if self.start_time is None:
            # The first block is not timed, because it may include compiling.
            self.start_time = time.perf_counter()
            return
        self.losses_timed += n_losses
        if self.has_estimated:
            return
        elapsed = time.perf_counter() - self.start_time
        if elapsed > _TIMING_SECONDS:
            self.has_estimated = True
            self._warn_or_refuse(elapsed * self.n_losses / self.losses_timed)

    def _warn_or_refuse(self, seconds: float) -> None:
        """Act on the estimate that the whole scan takes `seconds`."""
        duration = f"{seconds:.0f} seconds" if seconds < 2 * 3600 else f"{seconds / 3600:,.0f} hours"
        cost = f"Finding the best expert means reading {self.n_losses:.1e} losses, about {duration}."
        if self.refuse_if_slow and seconds > REFUSE_SECONDS:
            fix = "Choose the comparator 'scan' to go ahead, or 'none' in run and compare to go without regret"
            if self.sequence.source.planted_best(self.sequence.key) is not None:
                fix += ", or 'planted' to measure against the planted expert, which may not be the best"
            raise InputError(f"{cost} {fix}.")
        if seconds > ANNOUNCE_SECONDS:
            warnings.warn(cost, SlowScanWarning, stacklevel=2)


class ErrorTally:
    """Sums the errors of the forecasts that were followed, in the data's own units and in constant memory."""

    def __init__(self, sequence: LossSequence) -> None:
        self.sequence = sequence
        self.days = 0
        self._absolute_sum = 0.0
        self._squared_sum = 0.0

    def add(self, plays: Ids) -> None:
        """Record the next days. `plays` has the expert whose forecast was followed on each."""
        days = range(self.days, self.days + len(plays))
        errors = np.abs(self.sequence.errors(days, plays))
        self._absolute_sum = add_in_order(self._absolute_sum, errors)
        self._squared_sum = add_in_order(self._squared_sum, errors**2)
        self.days = days.stop

    def means(self) -> dict[str, float]:
        """Return the mean absolute error and the root mean squared error of the days so far."""
        return {"mae": self._absolute_sum / self.days, "rmse": math.sqrt(self._squared_sum / self.days)}


def rank_experts(source: LossSource, top: int) -> tuple[list[dict[str, Any]], float]:
    """Return a row for each of the `top` experts of a fixed source, best first, and all experts' mean total loss."""
    sequence = LossSequence(source, key=0)  # a fixed source ignores the key
    totals = np.concatenate([chunk_totals for _, chunk_totals in scan_totals(sequence, source.horizon)])
    ranking = np.argsort(totals, kind="stable")
    rows = []
    for expert in ranking[:top].tolist():
        row = {"expert": expert, "name": source.name_of(expert), "loss": float(totals[expert])}
        if source.has_errors:
            row.update(_mean_errors(sequence, expert))
        rows.append(row)
    return rows, float(totals.mean())


def _mean_errors(sequence: LossSequence, expert: int) -> dict[str, float]:
    """Return the MAE and RMSE of following one expert on every day."""
    horizon = sequence.source.horizon
    tally = ErrorTally(sequence)
    while tally.days < horizon:
        block_days = min(BLOCK_CELLS, horizon - tally.days)
        tally.add(np.full(block_days, expert))
    return tally.means()


def chosen_losses(sequence: LossSequence, days_played: int, days: Any, experts: Any) -> Floats:
    """Return the losses of the `days` and `experts` that a user chose, as days × experts.

    Each of the two is an int, a range, a list of ints in any order and with any repeats, or None for all.
    """
    n_experts = sequence.source.n_experts
    days = _as_range_or_array(days, days_played)
    experts = _as_range_or_array(experts, n_experts)
    size = len(days) * len(experts)
    if size > MAX_CHOSEN_LOSSES:
        raise InputError(
            f"That is {size:,} losses, and the limit is {MAX_CHOSEN_LOSSES:,}. Give fewer days or experts."
        )
    if size == 0:
        return np.empty((len(days), len(experts)))
    day_numbers = _checked_indices("days", days, days_played)
    expert_ids = _checked_indices("experts", experts, n_experts)

    # A source takes consecutive days only. So the days are sorted, and split wherever there is a gap.
    distinct_days, row_of_each_day = np.unique(day_numbers, return_inverse=True)
    after_gaps = np.flatnonzero(np.diff(distinct_days) > 1) + 1
    block_days = max(1, BLOCK_CELLS // len(experts))
    blocks = []
    for consecutive_days in np.split(distinct_days, after_gaps):
        end = consecutive_days.item(-1) + 1
        for start in range(consecutive_days.item(0), end, block_days):
            stop = min(start + block_days, end)
            blocks.append(sequence.losses(range(start, stop), expert_ids.copy()))
    return np.concatenate(blocks)[row_of_each_day]


def _as_range_or_array(choice: Any, count: int) -> Any:
    """Give a user's choice a length. A range stays a range, because it may be too long to store."""
    if choice is None:
        return range(count)
    if isinstance(choice, range):
        return choice
    return np.atleast_1d(choice)


def _checked_indices(name: str, choice: Any, count: int) -> Ids:
    """Convert a range or an array to int64 indices, and raise `InputError` unless all are from 0 to `count` - 1."""
    indices = np.arange(choice.start, choice.stop, choice.step) if isinstance(choice, range) else choice
    is_list_of_ints = indices.ndim == 1 and indices.dtype.kind in "iu"
    if not is_list_of_ints or indices.min() < 0 or indices.max() >= count:
        raise InputError(f"{name}={choice!r:.60}: give a range or a list of ints from 0 to {count - 1:,}.")
    return indices.astype(np.int64)
