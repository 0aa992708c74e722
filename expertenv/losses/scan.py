"""Experts' total losses in hindsight, read in chunks."""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, SlowScanWarning
from expertenv.core.blocks import BLOCK_CELLS, add_in_order
from expertenv.losses.sequence import LossSequence
from expertenv.losses.source import LossSource

ANNOUNCE_SECONDS, REFUSE_SECONDS = 20.0, 600.0
_SCAN_WIDTH, _PATH_DAYS = 4096, 2**15
MAX_LOSSES = 10**8


def running_loss(sequence: LossSequence, expert: int, days: Ids) -> Floats:
    """An expert's total after each of `days`, which ascend. It is summed in order, as an agent's is."""
    totals, total, last = np.zeros(len(days)), 0.0, int(days[-1])
    for start in range(0, last, _PATH_DAYS):
        stop = min(start + _PATH_DAYS, last)
        running = np.cumsum(np.append(total, sequence.losses(range(start, stop), np.array([expert]))))
        inside = (start < days) & (days <= stop)
        totals[inside], total = running[days[inside] - start], running[-1]
    return totals


def scan_totals(sequence: LossSequence, days: int, patient: bool) -> Iterator[tuple[Ids, Floats]]:
    """The total loss of every expert that may be the best, in chunks: their ids, and their totals."""
    contenders = sequence.contenders()
    clock = ScanClock(sequence, len(contenders) * days, patient)
    for first in range(0, len(contenders), _SCAN_WIDTH):
        chunk = contenders[first : first + _SCAN_WIDTH]
        experts = np.arange(chunk.start, chunk.stop) if isinstance(chunk, range) else chunk
        totals, rows = np.zeros(len(experts)), BLOCK_CELLS // len(experts)
        for start in range(0, days, rows):
            block = sequence.losses(range(start, min(start + rows, days)), experts)
            totals += block.sum(axis=0)
            clock.advance(block.size)
        yield experts, totals


class ScanClock:
    """Estimates a scan's length from its first second, and announces or refuses a long one."""

    def __init__(self, sequence: LossSequence, cells: int, patient: bool) -> None:
        self.sequence, self.cells, self.patient = sequence, cells, patient
        self.done, self.judged = 0, False
        self.started: float | None = None

    def advance(self, cells: int) -> None:
        if self.started is None:  # the first block may include compiling
            self.started = time.perf_counter()
            return
        self.done += cells
        if not self.judged and (elapsed := time.perf_counter() - self.started) > 1.0:
            self.judged = True
            self._judge(elapsed * self.cells / self.done)

    def _judge(self, seconds: float) -> None:
        length = f"{seconds:.0f} seconds" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
        cost = f"Finding the best expert means reading {self.cells:.1e} losses, about {length}."
        if seconds > REFUSE_SECONDS and not self.patient:
            fix = "Choose the comparator 'scan' to go ahead, or 'none' in run and compare to go without regret"
            if self.sequence.source.planted_best(self.sequence.key) is not None:
                fix += ", or 'planted' to measure against the planted expert, which may not be the best"
            raise InputError(f"{cost} {fix}.")
        if seconds > ANNOUNCE_SECONDS:
            warnings.warn(cost, SlowScanWarning, stacklevel=2)


def rank_experts(source: LossSource, top: int) -> tuple[list[dict[str, Any]], float]:
    """A row for each of the `top` experts of a fixed source, best first, and the mean total loss of all."""
    sequence = LossSequence(source, key=0)
    totals = np.concatenate([totals for _, totals in scan_totals(sequence, source.horizon, patient=True)])
    rows = []
    for expert in np.argsort(totals, kind="stable")[:top].tolist():
        rows.append({"expert": expert, "name": source.name_of(expert), "loss": float(totals[expert])})
        if source.has_errors:
            tally = ErrorTally(sequence)
            while tally.days < source.horizon:
                tally.add(np.full(min(BLOCK_CELLS, source.horizon - tally.days), expert))
            rows[-1] |= tally.means()
    return rows, float(totals.mean())


class ErrorTally:
    """The MAE and RMSE of the forecasts followed so far, in constant memory."""

    def __init__(self, sequence: LossSequence) -> None:
        self.sequence, self.days, self._absolute, self._squared = sequence, 0, 0.0, 0.0

    def add(self, plays: Ids) -> None:
        """Count the next days, on which `plays` were followed."""
        days = range(self.days, self.days + len(plays))
        errors = np.abs(self.sequence.errors(days, plays))
        self._absolute, self._squared = add_in_order(self._absolute, errors), add_in_order(self._squared, errors**2)
        self.days = days.stop

    def means(self) -> dict[str, float]:
        return {"mae": self._absolute / self.days, "rmse": math.sqrt(self._squared / self.days)}


def chosen_losses(sequence: LossSequence, days_played: int, days: Any, experts: Any) -> Floats:
    """None stands for all."""
    n_experts = sequence.source.n_experts
    days, experts = _sized(days, days_played), _sized(experts, n_experts)
    if (size := len(days) * len(experts)) > MAX_LOSSES:
        raise InputError(f"That is {size:,} losses, and the limit is {MAX_LOSSES:,}. Give fewer days or experts.")
    if not size:
        return np.empty((len(days), len(experts)))
    different, places = np.unique(_numbers("days", days, days_played), return_inverse=True)
    ids, rows = _numbers("experts", experts, n_experts), max(1, BLOCK_CELLS // len(experts))
    blocks = [
        sequence.losses(range(start, min(start + rows, run.item(-1) + 1)), ids.copy())
        for run in np.split(different, np.flatnonzero(np.diff(different) > 1) + 1)
        for start in range(run.item(0), run.item(-1) + 1, rows)
    ]
    return np.concatenate(blocks)[places]


def _sized(given: Any, count: int) -> Any:
    if given is None:
        return range(count)
    return given if isinstance(given, range) else np.atleast_1d(given)


def _numbers(name: str, given: Any, count: int) -> Ids:
    numbers = np.arange(given.start, given.stop, given.step) if isinstance(given, range) else given
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count:
        raise InputError(f"{name}={given!r:.60}: give a range or a list of ints from 0 to {count - 1:,}.")
    return numbers.astype(np.int64)
