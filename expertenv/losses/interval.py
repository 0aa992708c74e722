"""The comparator "interval": the largest regret over any interval of consecutive days.

That regret depends on every play, so it cannot be found in hindsight from the losses alone. An `IntervalTally`
computes it while the episode runs.
"""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import BLOCK_CELLS, add_in_order
from expertenv.jit import kernel
from expertenv.losses.comparators import Best, Comparator
from expertenv.losses.scan import ScanClock
from expertenv.losses.sequence import LossSequence

MAX_EXPERTS = 10**7

# The entries of the array that describes the worst interval: its best expert, its first day, and the day after it.
_EXPERT = 0
_START = 1
_STOP = 2


class Interval(Comparator):
    """A marker that tells a run to keep an `IntervalTally`. By itself it cannot find a best expert."""

    def best(self, sequence: LossSequence, days: int) -> Best:
        raise InputError("The comparator 'interval' needs each day's play. Use it in run, compare or sweep.")


INTERVAL = Interval("interval")


class IntervalTally:
    """Tracks the interval of days on which the agent's regret is largest.

    This is Kadane's maximum-subarray algorithm, run once for each expert on the agent's daily regret to that expert.
    `curve_days` are the days after which the largest regret so far is recorded, for the regret curve.
    """

    def __init__(self, sequence: LossSequence, horizon: int, curve_days: Ids) -> None:
        n_experts = sequence.source.n_experts
        if n_experts > MAX_EXPERTS:
            raise InputError(
                f"The comparator 'interval' keeps numbers for every expert, and takes at most {MAX_EXPERTS:,}, not "
                f"{n_experts:,}. Use fewer experts, or another comparator."
            )
        self.sequence = sequence
        self.days = 0
        self.largest_regret = 0.0
        self._experts = np.arange(n_experts)
        # For each expert: the largest regret to it over an interval that ends today, and that interval's first day.
        self._regrets = np.zeros(n_experts)
        self._starts = np.zeros(n_experts, int)
        self._worst_interval = np.zeros(3, np.int64)
        self._curve_days = curve_days
        self._curve: list[float] = []
        self._clock = ScanClock(sequence, n_losses=n_experts * horizon)

    def add(self, plays: Ids) -> None:
        """Record the next days. `plays` has the expert that was played on each."""
        block_days = max(1, BLOCK_CELLS // len(self._experts))
        for start in range(0, len(plays), block_days):
            block_plays = plays[start : start + block_days]
            first_day = self.days
            self.days += len(block_plays)
            losses = self.sequence.losses(range(first_day, self.days), self._experts.copy())

            largest_by_day = np.empty(len(block_plays))
            _update_regrets(
                self._regrets,
                self._starts,
                self._worst_interval,
                self.largest_regret,
                first_day,
                losses,
                block_plays,
                largest_by_day,
            )
            self.largest_regret = largest_by_day.item(-1)

            # Add the points of the curve that fall in this block. A point at day d is taken after d days.
            points_due = np.searchsorted(self._curve_days, self.days, "right")
            new_curve_days = self._curve_days[len(self._curve) : points_due]
            self._curve += largest_by_day[new_curve_days - first_day - 1].tolist()
            self._clock.advance(losses.size)

    def result(self, points: int) -> tuple[Best, Floats]:
        """Return the best expert of the worst interval, and the first `points` points of the regret curve."""
        expert, start, stop = self._worst_interval.tolist()
        loss = 0.0
        for first_day in range(start, stop, BLOCK_CELLS):
            days = range(first_day, min(first_day + BLOCK_CELLS, stop))
            losses = self.sequence.losses(days, np.array([expert]))
            loss = add_in_order(loss, losses[:, 0].copy())
        name = self.sequence.source.name_of(expert)
        best = Best(expert=expert, name=name, loss=loss, comparator=INTERVAL.name, days=range(start, stop))

        # The last point is the present value, because a wrapper may have ended the run between two curve days.
        curve = np.array([*self._curve[: points - 1], self.largest_regret])
        return best, curve


@kernel
def _update_regrets(
    regrets: Floats,
    starts: Ids,
    worst_interval: Ids,
    largest_regret: float,
    first_day: int,
    losses: Floats,
    plays: Ids,
    largest_by_day: Floats,
) -> None:
    """Advance the arrays of an `IntervalTally` over a block of days, and fill in the largest regret after each."""
    for row in range(len(losses)):
        day = first_day + row
        agent_loss = losses[row, plays[row]]

        # The day's largest regret is found among the floats' bit patterns. Non-negative floats are in the same order
        # as their bits, and a maximum of integers vectorises where a maximum of floats does not.
        largest_bits: Any = 0
        for i in range(len(regrets)):
            starts[i] = starts[i] if regrets[i] > 0 else day  # an interval with no regret starts afresh
            regret = max(0.0, regrets[i] + (agent_loss - losses[row, i]))
            regrets[i] = regret
            largest_bits = max(largest_bits, np.float64(regret).view(np.int64))

        if np.int64(largest_bits).view(np.float64) > largest_regret:
            expert = 0
            while np.float64(regrets[expert]).view(np.int64) != largest_bits:
                expert += 1
            largest_regret = regrets[expert]
            worst_interval[_EXPERT] = expert
            worst_interval[_START] = starts[expert]
            worst_interval[_STOP] = day + 1
        largest_by_day[row] = largest_regret
