"""Blend: ours. `mlpol` over a pool that changes."""

import math

import numpy as np

from expertagents.racing import SLOTS_PER_TURNOVER, trial_days
from expertagents.rules.mlpol import MLPol
from expertagents.shared.cycle import random_cycle, refill
from expertagents.shared.sampling import MAX_SAMPLES
from expertenv import BoundedRule, Floats, Ids, Task, kernel, whole_number

DEFAULT_SLOTS = 64
_WORDS_PER_SLOT, _SCALARS = 4, 5
_learn = MLPol.learn


class Blend(MLPol, BoundedRule):
    """`mlpol` over a pool of the forecasters, which keeps swapping its least useful quarter for untried ones.

    Only the pool is evaluated. It is reviewed once max(16, √row / 4) of its rows have had their outcome. The first to
    go are those that were absent on all of these rows, then those with the least weight, and among those with none the
    ones with the least R/√V. Newcomers follow a random cycle through all forecasters. With room for all, it is `mlpol`.

    Parameters
    ----------
    slots
        The size of the pool, from 2 to 10^7. By default it is as many as fit the budget, or 64 without one.
    clip, half_life
        As for `mlpol`.

    Notes
    -----
    No bound on its regret is proved. With s slots it holds at most 4s + 5 words, and a row takes O(s) time.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> hours = np.arange(3000)
    >>> family = expertenv.LaggedForecasters(np.sin(hours * np.pi / 12) + np.sin(hours / 50))
    >>> mix = expertenv.combine(family, agent="blend", memory=128)
    >>> family.n_experts, mix.peak_words
    (16128, 124)
    >>> bool(mix.summary().mae["combined"] < mix.summary().mae["mean"] / 10)
    True
    """

    record = (*MLPol.record, 0.0)  # and whether it has been present since the last review

    def __init__(self, slots: int | None = None, clip: float | None = None, half_life: float | None = None) -> None:
        super().__init__(clip, half_life)
        self.slots = None if slots is None else whole_number("slots", slots, least=2, most=MAX_SAMPLES)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        name = f"blend with slots={self.slots}" if self.slots else "blend"
        scalars = _SCALARS + 3 * (self.gain_clip != math.inf) + (self.record_half_life is not None)
        task.require_words(name, scalars + _WORDS_PER_SLOT * (self.slots or 2))
        fitting = DEFAULT_SLOTS if task.memory is None else (task.memory - scalars) // _WORDS_PER_SLOT
        self.room = self.slots or min(fitting, MAX_SAMPLES)
        self.cursor, self.stride = random_cycle(rng, task.n_experts)
        self.pool = np.empty(0, np.int64)
        self._fill(task.n_experts)

    def query(self) -> Ids:
        return self.pool

    def hold(self, row: int) -> int:
        return trial_days(row)

    @staticmethod
    @kernel
    def learn(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> None:
        _learn(records, shared, gains, forecasts, outcome)
        for i in range(len(forecasts)):
            if not math.isnan(forecasts[i]):
                records[2, i] = 1.0

    def review(self, records: Floats, shared: Floats, n_forecasters: int) -> None:
        (lead, variance, present), weights = records, np.zeros(len(self.pool))
        self.weigh(records, shared, weights, weights)
        merit = np.divide(lead, np.sqrt(variance), out=np.zeros(len(lead)), where=variance > 0)
        waiting = n_forecasters - min(self.room, n_forecasters)
        if len(self.pool) == self.room:
            leaving = min(max(1, len(self.pool) // SLOTS_PER_TURNOVER), waiting)
            self.pool[np.lexsort((merit, weights, present > 0))[:leaving]] = -1
        present[:] = 0
        self._fill(n_forecasters)

    def _fill(self, n_forecasters: int) -> None:
        self.pool = np.append(self.pool, np.full(min(self.room, n_forecasters) - len(self.pool), -1))
        while math.gcd(self.stride, n_forecasters) != 1:  # forecasters have joined, and the cycle must reach all
            self.stride += 1
        self.cursor = refill(self.pool, self.cursor, self.stride, n_forecasters)
