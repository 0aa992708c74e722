"""What `combine` read and worked out, and the errors that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.combining.hindsight import ROWS, Hindsight, look_back, losses_of
from expertenv.combining.weight_log import WeightLog
from expertenv.core import Floats
from expertenv.core.combining_rule import CombiningRule
from expertenv.losses.scoring import Scoring

if TYPE_CHECKING:
    import pandas as pd

    from expertenv.combining.forecast_table import ForecastTable


@dataclass(frozen=True)
class CombineOptions:
    """The arguments of `combine`, checked."""

    agent: str
    scoring: Scoring
    batch: int
    delay: int
    memory: int | None
    seed: int
    comparators: bool
    rule: CombiningRule | None = None
    """As it was before the first row."""


@dataclass
class Backtest:
    """The table, the options and the results of one `combine`. Methods take a series by its index in `table.runs`."""

    table: "ForecastTable"
    options: CombineOptions
    mixed: Floats
    """The combined forecast of each row."""
    log: WeightLog
    peak_words: int
    ahead: float | None
    endings: Sequence[dict[str, Any]] = ()
    """The state of each series' mixer after its last row."""
    gross: str | None = None
    """The warning of the first gross error."""
    _hindsights: dict[int, Hindsight] = field(default_factory=dict)

    @property
    def series(self) -> list[str]:
        return [run.name for run in self.table.runs if run.name is not None]

    @property
    def outcomes(self) -> Floats:
        """Each row's outcome, with NaN where the value only fills a gap."""
        table = self.table
        return table.outcomes if table.made_up is None else np.where(table.made_up, math.nan, table.outcomes)

    def hindsight(self, series: int) -> Hindsight:
        """The comparators of one series. They are found on first use, since that may evaluate every forecaster."""
        if series not in self._hindsights:
            rows, options = self.table.runs[series].rows, self.options
            self._hindsights[series] = look_back(self.table, rows, self.mixed, options.scoring, options.comparators)
        return self._hindsights[series]

    def best_single(self, series: int) -> str | None:
        best = self.hindsight(series).best
        return None if best is None else self.table.name_of(best)

    def best_fixed_mix(self, series: int) -> "pd.Series":
        import pandas as pd

        weights = self.hindsight(series).weights
        return pd.Series(list(weights.values()), list(map(self.table.name_of, weights)), float, "weight")

    def errors(self, series: int | None = None) -> "pd.DataFrame":
        """The summary of one series, or of all together."""
        import pandas as pd

        places = range(len(self.table.runs)) if series is None else [series]
        found = [back for back in map(self.hindsight, places) if len(back.outcomes)]
        scoring, numbers = self.options.scoring, np.full((len(ROWS), 3), math.nan)
        for place, name in enumerate(ROWS):
            if found and all(name in back.forecasts for back in found):
                forecasts = np.concatenate([back.forecasts[name] for back in found])
                outcomes = np.concatenate([back.outcomes for back in found])
                errors, losses = forecasts - outcomes, losses_of(forecasts, outcomes, scoring)
                numbers[place] = abs(errors).mean(), np.mean(errors**2) ** 0.5, losses.mean()
        return pd.DataFrame(numbers, list(ROWS), ["mae", "rmse", scoring.loss])
