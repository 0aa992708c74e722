"""Blend, a rule of ours: `mlpol` over a changing pool of the forecasters, so that it fits a memory budget."""

import math

import numpy as np

from expertagents.racing import SLOTS_PER_TURNOVER, trial_days
from expertagents.rules.mlpol import MLPol
from expertagents.shared.cycle import EMPTY, random_cycle, refill
from expertagents.shared.sampling import MAX_SAMPLES
from expertenv import BoundedRule, Floats, Ids, Task, kernel, whole_number

DEFAULT_SLOTS = 64
"""The size of the pool when there is no budget."""

_MIN_SLOTS = 2
_WORDS_PER_SLOT = 4
_SCALAR_WORDS = 5
_CLIP_WORDS = 3
_HALF_LIFE_WORDS = 1

_PRESENT = len(MLPol.record)
"""The row of `records`, after those of `mlpol`, that is 1 if the forecaster has been present since the last review."""

# A kernel can call another kernel by a global name, but not as an attribute of a class.
_mlpol_learn = MLPol.learn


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

    record = (*MLPol.record, 0.0)

    def __init__(self, slots: int | None = None, clip: float | None = None, half_life: float | None = None) -> None:
        super().__init__(clip, half_life)
        self.slots = None if slots is None else whole_number("slots", slots, least=_MIN_SLOTS, most=MAX_SAMPLES)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.room = self._max_pool_size(task)  # the pool is smaller while there are fewer forecasters than this
        self.cursor, self.stride = random_cycle(rng, task.n_experts)
        self.pool = np.empty(0, np.int64)
        self._refill(task.n_experts)

    def _max_pool_size(self, task: Task) -> int:
        """Return the most slots that the pool may have. Raise if the budget is too small."""
        scalar_words = _SCALAR_WORDS
        if self.gain_clip != math.inf:
            scalar_words += _CLIP_WORDS
        if self.record_half_life is not None:
            scalar_words += _HALF_LIFE_WORDS

        if self.slots is not None:
            task.require_words(f"blend with slots={self.slots}", scalar_words + _WORDS_PER_SLOT * self.slots)
            return self.slots
        task.require_words("blend", scalar_words + _WORDS_PER_SLOT * _MIN_SLOTS)
        fitting = DEFAULT_SLOTS if task.memory is None else (task.memory - scalar_words) // _WORDS_PER_SLOT
        return min(fitting, MAX_SAMPLES)

    def query(self) -> Ids:
        return self.pool

    def hold(self, row: int) -> int:
        return trial_days(row)

    @staticmethod
    @kernel
    def learn(records: Floats, shared: Floats, gains: Floats, forecasts: Floats, outcome: float) -> None:
        _mlpol_learn(records, shared, gains, forecasts, outcome)
        for i in range(len(forecasts)):
            if not math.isnan(forecasts[i]):
                records[_PRESENT, i] = 1.0

    def review(self, records: Floats, shared: Floats, n_forecasters: int) -> None:
        lead, variance, present = records
        weights = np.zeros(len(self.pool))
        # `mlpol` does not read the forecasts when it weighs, so any array can stand in for them.
        self.weigh(records, shared, weights, weights)
        merit = np.divide(lead, np.sqrt(variance), out=np.zeros(len(lead)), where=variance > 0)

        if len(self.pool) == self.room:
            n_outside_pool = max(0, n_forecasters - self.room)
            turnover = max(1, len(self.pool) // SLOTS_PER_TURNOVER)
            n_leaving = min(turnover, n_outside_pool)
            # `lexsort` sorts by its last key first: by presence, then by weight, and then by merit.
            least_useful_first = np.lexsort((merit, weights, present > 0))
            self.pool[least_useful_first[:n_leaving]] = EMPTY
        present[:] = 0
        self._refill(n_forecasters)

    def _refill(self, n_forecasters: int) -> None:
        """Grow the pool as far as there are room and forecasters, and fill its empty slots from the cycle."""
        n_new_slots = min(self.room, n_forecasters) - len(self.pool)
        self.pool = np.append(self.pool, np.full(n_new_slots, EMPTY))
        # Forecasters may have joined. The stride must stay coprime to their number, or the cycle would miss some.
        while math.gcd(self.stride, n_forecasters) != 1:
            self.stride += 1
        self.cursor = refill(self.pool, self.cursor, self.stride, n_forecasters)
