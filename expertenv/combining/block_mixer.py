"""The mixer of `combine`, which forecasts a block of rows at a time, and learns their outcomes in the same order."""

from typing import Any

import numpy as np

from expertenv.combining.mixer import Mixer
from expertenv.core import Floats, Ids
from expertenv.core.combining_rule import CombiningRule
from expertenv.losses.scoring import Scoring


class BlockMixer(Mixer):
    """A mixer that keeps its open rows next to each other in a buffer, oldest first.

    Attributes
    ----------
    entered
        For each column, the first row on which it held its present forecaster.
    """

    def __init__(
        self, rule: CombiningRule, scoring: Scoring, n_forecasters: int, memory: int | None, seed: int
    ) -> None:
        # The buffer must exist first, because the base class adds the forecasters' columns to it.
        self._forecasts = np.empty((0, 0))
        self._mixed = np.empty(0)
        self._first_open = 0
        self.entered: Ids = np.empty(0, np.int64)
        super().__init__(rule, scoring, n_forecasters, memory, seed)

    @property
    def _open_rows(self) -> slice:
        """The part of the buffer that holds the open rows."""
        return slice(self._first_open, self._first_open + self.made - self.closed)

    def advance(self, forecasts: Floats, outcomes: Floats, arrived: Ids) -> tuple[Floats, Floats]:
        """Combine the new rows `forecasts`, and learn from `outcomes` as they arrive.

        `outcomes` starts with that of the oldest open row. `arrived` has the number of them that are known before each
        new row, and after the last. Returns the combined forecasts and the weights of the new rows.
        """
        self._make_room(len(forecasts))
        start = self._open_rows.stop
        stop = start + len(forecasts)
        self._forecasts[start:stop] = forecasts
        open_and_new = slice(self._first_open, stop)
        weights = self._run_loop(
            self.rule_state.records,
            forecasters=self.pool,
            forecasts=self._forecasts[open_and_new],
            mixed=self._mixed[open_and_new],
            outcomes=outcomes,
            arrived=arrived,
        )
        self._first_open += int(arrived[-1])
        if len(forecasts) > 0:
            self.promised = False
        self._measure_memory()
        return self._mixed[start:stop].copy(), weights

    @property
    def can_skip_absent(self) -> bool:
        """Whether `advance_among` gives the same results as `advance` for this rule."""
        rule = self.rule_state.rule
        # `ignores_absent` is not inherited, because a subclass may weigh or learn differently.
        ignores_absent = "ignores_absent" in vars(type(rule)) and rule.ignores_absent
        # A half-life fades the records of absent forecasters too.
        return ignores_absent and self.pool is None and rule.record_half_life is None

    def advance_among(self, present: Ids, forecasts: Floats, mixed: Floats, outcomes: Floats, arrived: Ids) -> Floats:
        """Like `advance`, for rows on which only the forecasters `present` have forecasts.

        The buffer is not used: `forecasts` and `mixed` hold the open rows and then the new ones. This fills in the new
        rows of `mixed`, and returns their weights.
        """
        records = self.rule_state.records.take(present, axis=1)
        weights = self._run_loop(records, present, forecasts, mixed, outcomes, arrived)
        self.rule_state.records[:, present] = records
        return weights

    def final_state(self) -> dict[str, Any]:
        """Return the state from which a `Combiner` continues. The open rows are left out, since the table has them."""
        entered = None if self.pool is None else self.entered
        return self.state() | {"entered": entered}

    def _clear_open_columns(self, slots: Ids) -> None:
        self._forecasts[self._open_rows, slots] = np.nan
        self.entered[slots] = self.made

    def _add_open_columns(self, count: int) -> None:
        absent = np.full((len(self._forecasts), count), np.nan)
        self._forecasts = np.hstack([self._forecasts, absent])
        self.entered = np.append(self.entered, np.full(count, self.made))

    def _make_room(self, n_new_rows: int) -> None:
        """Make sure that the buffer has room for new rows after the open ones.

        The open rows are moved to the front only when the buffer is full. It then has spare room for as many again, so
        a long delay does not raise the cost of a row.
        """
        open_rows = self._open_rows
        if open_rows.stop + n_new_rows <= len(self._mixed):
            return
        open_forecasts = self._forecasts[open_rows].copy()
        open_mixed = self._mixed[open_rows].copy()
        n_open = self.made - self.closed
        size = 2 * n_open + n_new_rows
        if size > len(self._mixed):
            self._forecasts = np.empty((size, self.width))
            self._mixed = np.empty(size)
        self._forecasts[:n_open] = open_forecasts
        self._mixed[:n_open] = open_mixed
        self._first_open = 0
