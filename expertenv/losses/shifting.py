"""The comparator "shifting": the best sequence of experts that switches at most a given number of times."""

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

    The sequence itself is not kept. The `Best` that is returned names its last expert, and each point of a curve is the
    loss of whichever sequence is best up to that day.
    """

    switches: int

    def best(self, sequence: LossSequence, days: int) -> Best:
        best, _ = self.measure(sequence, np.array([days]))
        return best

    def curve(self, sequence: LossSequence, best: Best, days: Ids) -> Floats:
        _, curve = self.measure(sequence, days)
        return curve

    def measure(self, sequence: LossSequence, days: Ids) -> tuple[Best, Floats]:
        n_experts = sequence.source.n_experts
        last_day = int(days[-1])
        possible_switches = max(last_day - 1, 0)  # one between each two days
        n_rows = min(self.switches, possible_switches) + 1
        if n_experts * n_rows > MAX_TOTALS:
            raise InputError(
                f"{self.name} keeps {n_experts:,} x {n_rows:,} numbers, and the limit is {MAX_TOTALS:,}. "
                "Allow fewer switches, or use fewer experts."
            )

        # totals[k, i] is the least loss of a sequence that has at most k switches and ends in expert i.
        # least_totals[k] is the minimum of totals[k].
        totals = np.zeros((n_rows, n_experts))
        least_totals = np.zeros(n_rows)
        experts = np.arange(n_experts)
        block_days = max(1, BLOCK_CELLS // n_experts)
        clock = ScanClock(sequence, n_losses=n_experts * last_day)
        curve = []
        start = 0
        for day in days.tolist():
            while start < day:
                stop = min(start + block_days, day)
                block = sequence.losses(range(start, stop), experts)
                _update_totals(totals, least_totals, block)
                clock.advance(block.size)
                start = stop
            curve.append(least_totals[-1])

        expert = int(totals[-1].argmin())
        name = sequence.source.name_of(expert)
        best = Best(expert=expert, name=name, loss=float(least_totals[-1]), comparator=self.name)
        return best, np.array(curve)


@kernel
def _update_totals(totals: Floats, least_totals: Floats, losses: Floats) -> None:
    """Advance the dynamic programme of `Shifting.measure` over a block of days, in place."""
    for day_losses in losses:
        # The rows are updated from the last to the first, so that the row with one switch fewer is still yesterday's.
        for switches in range(len(totals) - 1, -1, -1):
            row = totals[switches]
            total_if_switching = least_totals[switches - 1] if switches > 0 else np.inf
            for i in range(len(row)):
                row[i] = min(row[i], total_if_switching) + day_losses[i]

            # This computes row.min() on the floats' bit patterns. Non-negative floats are in the same order as their
            # bits, and a minimum of integers vectorises where a minimum of floats does not.
            bits = row.view(np.int64)
            least_bits = 2**63 - 1
            for i in range(len(bits)):
                least_bits = min(least_bits, bits[i])
            least_totals[switches] = np.int64(least_bits).view(np.float64)
