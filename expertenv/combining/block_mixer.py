"""The mixer of `combine`, which takes blocks of rows and learns their outcomes in order."""

from typing import Any

import numpy as np

from expertenv.combining.mixer import Mixer
from expertenv.core import Floats, Ids
from expertenv.core.combining_rule import CombiningRule
from expertenv.losses.scoring import Scoring


class BlockMixer(Mixer):
    """It keeps the open rows in a buffer, oldest first."""

    def __init__(
        self, rule: CombiningRule, scoring: Scoring, n_forecasters: int, memory: int | None, seed: int
    ) -> None:
        self._forecasts, self._mixed, self._first = np.empty((0, 0)), np.empty(0), 0
        self.entered: Ids = np.empty(0, np.int64)
        """For each column, the row from which it has had its present forecaster."""
        super().__init__(rule, scoring, n_forecasters, memory, seed)

    @property
    def _open(self) -> slice:
        return slice(self._first, self._first + self.made - self.closed)

    def advance(self, forecasts: Floats, outcomes: Floats, arrived: Ids) -> tuple[Floats, Floats]:
        """Forecast some rows, and learn from the `outcomes` of the oldest open ones. Returns forecasts and weights.

        `arrived` has the number of `outcomes` known before each row, and after the last.
        """
        self._make_room(len(forecasts))
        start, stop = self._open.stop, self._open.stop + len(forecasts)
        self._forecasts[start:stop] = forecasts
        window = self._forecasts[self._first : stop], self._mixed[self._first : stop]
        weights = self._run(self.held.records, self.pool, *window, outcomes, arrived)
        self._first, self.promised = self._first + int(arrived[-1]), self.promised and not len(forecasts)
        self._measure()
        return self._mixed[start:stop].copy(), weights

    @property
    def skips_absent(self) -> bool:
        """Whether `advance_among` suits the rule. A subclass may have other steps, so it must say so itself."""
        rule = self.held.rule
        says_so = "ignores_absent" in vars(type(rule)) and rule.ignores_absent
        return says_so and self.pool is None and rule.record_half_life is None

    def advance_among(self, present: Ids, forecasts: Floats, mixed: Floats, outcomes: Floats, arrived: Ids) -> Floats:
        """As `advance`, if only those `present` have forecasts. The caller keeps the open rows, which come first.

        It fills in the new rows of `mixed`, and returns their weights.
        """
        records = self.held.records.take(present, axis=1)
        weights = self._run(records, present, forecasts, mixed, outcomes, arrived)
        self.held.records[:, present] = records
        return weights

    def _replace(self, slots: Ids) -> None:
        self._forecasts[self._open, slots], self.entered[slots] = np.nan, self.made

    def _add_columns(self, count: int) -> None:
        self._forecasts = np.hstack([self._forecasts, np.full((len(self._forecasts), count), np.nan)])
        self.entered = np.append(self.entered, np.full(count, self.made))

    def _make_room(self, rows: int) -> None:
        """Make room for new rows. Open rows are moved only when the buffer is full, so a long delay costs no more."""
        if self._open.stop + rows > len(self._mixed):
            count, kept = self.made - self.closed, (self._forecasts[self._open].copy(), self._mixed[self._open].copy())
            if (size := 2 * count + rows) > len(self._mixed):
                self._forecasts, self._mixed = np.empty((size, self.width)), np.empty(size)
            (self._forecasts[:count], self._mixed[:count]), self._first = kept, 0

    def ending(self) -> dict[str, Any]:
        """What it takes, beside the table, to go on from here."""
        return self.state() | {"entered": None if self.pool is None else self.entered}
