"""The best sequence of experts with a limited number of switches."""

from dataclasses import dataclass

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.jit import kernel
from expertenv.losses.comparators import Best, Comparator
from expertenv.losses.scan import ScanClock
from expertenv.losses.sequence import LossSequence

MAX_TOTALS = 10**8


@dataclass(frozen=True)
class Shifting(Comparator):
    """Finds the best sequence with at most K `switches` exactly, by dynamic programming in n(K + 1) numbers.

    The best `expert` is the last of that sequence. The sequence itself is not kept, so each point of a curve is the
    loss of the best sequence up to that day.
    """

    switches: int

    def best(self, sequence: LossSequence, days: int) -> Best:
        return self.measure(sequence, np.array([days]))[0]

    def curve(self, sequence: LossSequence, best: Best, days: Ids) -> Floats:
        return self.measure(sequence, days)[1]

    def measure(self, sequence: LossSequence, days: Ids) -> tuple[Best, Floats]:
        n_experts, last = sequence.source.n_experts, int(days[-1])
        levels = min(self.switches, max(last - 1, 0)) + 1
        if n_experts * levels > MAX_TOTALS:
            raise InputError(
                f"{self.name} keeps {n_experts:,} × {levels:,} numbers, and the limit is {MAX_TOTALS:,}. "
                "Allow fewer switches, or use fewer experts."
            )
        # totals[k, i] is the least loss of a sequence that ends in expert i and has at most k switches.
        totals, least, experts = np.zeros((levels, n_experts)), np.zeros(levels), np.arange(n_experts)
        clock, curve, start = ScanClock(sequence, n_experts * last, patient=True), [], 0
        for day in days.tolist():
            while start < day:
                block = sequence.losses(range(start, min(day, start + max(1, BLOCK_CELLS // n_experts))), experts)
                _extend(totals, least, block)
                clock.advance(block.size)
                start += len(block)
            curve.append(least[-1])
        expert = int(totals[-1].argmin())
        return Best(expert, sequence.source.name_of(expert), float(least[-1]), self.name), np.array(curve)


@kernel
def _extend(totals: Floats, least: Floats, losses: Floats) -> None:
    for today in losses:
        for level in range(len(totals) - 1, -1, -1):  # downwards, so that the level below is still yesterday's
            own, switching = totals[level], least[level - 1] if level else np.inf
            for i in range(len(own)):
                own[i] = min(own[i], switching) + today[i]
            # Floats of at least 0 are ordered as their bits are, and a minimum of integers vectorises.
            bits, smallest = own.view(np.int64), 2**63 - 1
            for i in range(len(bits)):
                smallest = min(smallest, bits[i])
            least[level] = np.int64(smallest).view(np.float64)
