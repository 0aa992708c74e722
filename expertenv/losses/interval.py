"""The largest regret over any run of days. It depends on the plays, so it is found as the run goes."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import BLOCK_CELLS, add_in_order
from expertenv.jit import kernel
from expertenv.losses.comparators import Best, Comparator
from expertenv.losses.scan import ScanClock
from expertenv.losses.sequence import LossSequence

MAX_EXPERTS = 10**7
_EXPERT, _START, _STOP = range(3)


class Interval(Comparator):
    """Only its name is of use outside a run, since `IntervalTally` must hear each day's play."""

    def best(self, sequence: LossSequence, days: int) -> Best:
        raise InputError("The comparator 'interval' needs each day's play. Use it in run, compare or sweep.")


INTERVAL = Interval("interval")


class IntervalTally:
    """For each expert, the most that the agent has lost to it over days that end today, and where those start."""

    def __init__(self, sequence: LossSequence, horizon: int, curve_days: Ids) -> None:
        if (n_experts := sequence.source.n_experts) > MAX_EXPERTS:
            raise InputError(
                f"The comparator 'interval' keeps numbers for every expert, and takes at most {MAX_EXPERTS:,}, not "
                f"{n_experts:,}. Use fewer experts, or another comparator."
            )
        self.sequence, self.days, self.largest = sequence, 0, 0.0
        self._experts, self._behind, self._since = np.arange(n_experts), np.zeros(n_experts), np.zeros(n_experts, int)
        self._worst, self._curve_days = np.zeros(3, np.int64), curve_days
        self._curve: list[float] = []
        self._clock = ScanClock(sequence, n_experts * horizon, patient=True)

    def add(self, plays: Ids) -> None:
        """Count the next days, on which `plays` were followed."""
        rows = max(1, BLOCK_CELLS // len(self._experts))
        for part in (plays[start : start + rows] for start in range(0, len(plays), rows)):
            first, self.days, so_far = self.days, self.days + len(part), np.empty(len(part))
            losses = self.sequence.losses(range(first, self.days), self._experts.copy())
            _extend(self._behind, self._since, self._worst, self.largest, first, losses, part, so_far)
            due = self._curve_days[len(self._curve) : np.searchsorted(self._curve_days, self.days, "right")]
            self._curve += so_far[due - first - 1].tolist()
            self.largest = so_far.item(-1)
            self._clock.advance(losses.size)

    def result(self, points: int) -> tuple[Best, Floats]:
        """The best expert of the worst run of days, and the largest regret by each of so many `points` of the curve."""
        expert, start, stop = self._worst.tolist()
        loss = 0.0
        for first in range(start, stop, BLOCK_CELLS):
            days = range(first, min(first + BLOCK_CELLS, stop))
            loss = add_in_order(loss, self.sequence.losses(days, np.array([expert]))[:, 0].copy())
        best = Best(expert, self.sequence.source.name_of(expert), loss, INTERVAL.name, range(start, stop))
        return best, np.array([*self._curve[: points - 1], self.largest])  # a wrapper may have ended the run early


@kernel
def _extend(
    behind: Floats, since: Ids, worst: Ids, largest: float, first_day: int, losses: Floats, plays: Ids, so_far: Floats
) -> None:
    for row in range(len(losses)):
        day, taken = first_day + row, losses[row, plays[row]]
        bits: Any = 0  # floats above 0 are ordered as their bits are, and a maximum of integers vectorises
        for i in range(len(behind)):
            since[i] = since[i] if behind[i] > 0 else day
            behind[i] = gap = max(0.0, behind[i] + (taken - losses[row, i]))
            bits = max(bits, np.float64(gap).view(np.int64))
        if np.int64(bits).view(np.float64) > largest:
            expert = 0
            while np.float64(behind[expert]).view(np.int64) != bits:
                expert += 1
            largest, worst[_EXPERT], worst[_START], worst[_STOP] = behind[expert], expert, since[expert], day + 1
        so_far[row] = largest
