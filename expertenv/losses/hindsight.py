"""The best expert in hindsight."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from expertenv.arrays import Floats, Ids
from expertenv.errors import InputError, SlowScanWarning
from expertenv.ids import as_id
from expertenv.losses.blocks import BLOCK_CELLS
from expertenv.losses.sequence import LossSequence
from expertenv.validate import one_of

COMPARATORS = ("auto", "scan", "planted", "none")
PLANTED_RISK = 1e-9
"""The planted expert stands for the best when the chance that it is not is at most this."""
ANNOUNCE_SECONDS, REFUSE_SECONDS = 20.0, 600.0
_SCAN_WIDTH, _PATH_DAYS = 4096, 2**15


@dataclass(frozen=True)
class Best:
    """The expert that regret is measured against, and how it was found: by "scan" or as "planted"."""

    expert: int
    name: str
    loss: float
    comparator: str


def find_best(sequence: LossSequence, days: int, comparator: str = "auto") -> Best:
    """The best expert over the first `days` days.

    "auto" takes the planted expert where that is safe, and otherwise scans unless that would take too long.
    "scan" always scans, and "planted" never does.
    """
    one_of("comparator", comparator, COMPARATORS)
    if comparator == "none":
        raise InputError("The comparator is 'none', so there is no best expert and no regret. Use 'auto' to get them.")
    source = sequence.source
    planted = source.planted_best(sequence.key)
    if comparator == "planted" and planted is None:
        raise InputError(f"{type(source).__name__} has no planted expert. Use the comparator 'scan'.")
    safe = comparator == "auto" and days > 0 and source.planted_risk(days) <= PLANTED_RISK
    if planted is not None and (safe or comparator == "planted"):
        expert, found_by = as_id(planted, source.n_experts, "planted_best"), "planted"
    else:
        expert, found_by = _scan(sequence, days, patient=comparator == "scan") if days else 0, "scan"
    loss = running_loss(sequence, expert, np.array([days]))[0]
    return Best(expert, source.name_of(expert), float(loss), found_by)


def running_loss(sequence: LossSequence, expert: int, days: Ids) -> Floats:
    """An expert's total after each of `days`, which ascend. It is summed in order, as an agent's is."""
    totals, total, last = np.zeros(len(days)), 0.0, int(days[-1])
    for start in range(0, last, _PATH_DAYS):
        stop = min(start + _PATH_DAYS, last)
        running = np.cumsum(np.append(total, sequence.losses(range(start, stop), np.array([expert]))))
        inside = (start < days) & (days <= stop)
        totals[inside], total = running[days[inside] - start], running[-1]
    return totals


def _scan(sequence: LossSequence, days: int, patient: bool) -> int:
    best, least = 0, np.inf
    for first, totals in scan_totals(sequence, days, patient):
        if totals.min() < least:
            best, least = first + int(totals.argmin()), totals.min()
    return best


def scan_totals(sequence: LossSequence, days: int, patient: bool) -> Iterator[tuple[int, Floats]]:
    """Every expert's total loss, in chunks: the first id of each, and its totals."""
    n_experts = sequence.source.n_experts
    clock = _ScanClock(sequence, n_experts * days, patient)
    for first in range(0, n_experts, _SCAN_WIDTH):
        experts = np.arange(first, min(first + _SCAN_WIDTH, n_experts))
        totals, rows = np.zeros(len(experts)), BLOCK_CELLS // len(experts)
        for start in range(0, days, rows):
            block = sequence.losses(range(start, min(start + rows, days)), experts)
            totals += block.sum(axis=0)
            clock.advance(block.size)
        yield first, totals


class _ScanClock:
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
            fix = "Choose the comparator 'scan' to go ahead, or 'none' to report losses without regret"
            if self.sequence.source.planted_best(self.sequence.key) is not None:
                fix += ", or 'planted' to measure against the planted expert, which may not be the best"
            raise InputError(f"{cost} {fix}.")
        if seconds > ANNOUNCE_SECONDS:
            warnings.warn(cost, SlowScanWarning, stacklevel=2)
