"""The input and the results of one call of `combine`, and the errors that are computed from them.

Users see a `Backtest` through `Combination`. Both classes here are pickled with it, so their fields keep their names.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.combining.hindsight import SUMMARY_ROWS, Hindsight, find_comparators, row_losses
from expertenv.combining.weight_log import WeightLog
from expertenv.core import Floats
from expertenv.core.combining_rule import CombiningRule
from expertenv.losses.scoring import Scoring

if TYPE_CHECKING:
    import pandas as pd

    from expertenv.combining.forecast_table import ForecastTable


@dataclass(frozen=True)
class CombineOptions:
    """The validated arguments of `combine`."""

    agent: str
    """The rule's spec or class name, to show in the summary."""
    scoring: Scoring
    batch: int
    delay: int
    memory: int | None
    seed: int
    comparators: bool
    rule: CombiningRule | None = None
    """A copy of the rule as it was before the first row. It is None in an older pickle."""


@dataclass
class Backtest:
    """The table, the options and the results of one `combine`. Methods take a series by its index in `table.runs`."""

    table: "ForecastTable"
    options: CombineOptions
    mixed: Floats
    """The combined forecast of each row, in the order of the input."""
    log: WeightLog
    peak_words: int
    ahead: float | None
    """For lagged forecasters, the forecast of the step after the last row."""
    endings: Sequence[dict[str, Any]] = ()
    """The state of each series' mixer after its last row, from which a `Combiner` can continue."""
    gross: str | None = None
    """The text of the `GrossErrorWarning`, if there was one."""
    _hindsights: dict[int, Hindsight] = field(default_factory=dict)
    """The cache of `hindsight`."""

    @property
    def series(self) -> list[str]:
        """The names of the series. The list is empty if the table was not divided into series."""
        return [run.name for run in self.table.runs if run.name is not None]

    @property
    def outcomes(self) -> Floats:
        """Each row's outcome, with NaN where the value only fills a gap."""
        if self.table.made_up is None:
            return self.table.outcomes
        return np.where(self.table.made_up, math.nan, self.table.outcomes)

    def hindsight(self, series: int) -> Hindsight:
        """Return the comparators of one series. They are found on first use, as that may evaluate every forecaster."""
        if series not in self._hindsights:
            self._hindsights[series] = find_comparators(
                self.table,
                rows=self.table.runs[series].rows,
                mixed=self.mixed,
                scoring=self.options.scoring,
                comparators=self.options.comparators,
            )
        return self._hindsights[series]

    def all_hindsights(self) -> list[Hindsight]:
        """Return the comparators of every series."""
        return [self.hindsight(series) for series in range(len(self.table.runs))]

    def best_single(self, series: int) -> str | None:
        """Return the name of the series' best forecaster in hindsight, or None if there is none."""
        best = self.hindsight(series).best
        if best is None:
            return None
        return self.table.name_of(best)

    def best_fixed_mix(self, series: int) -> "pd.Series":
        """Return the weights of the series' best fixed mix, indexed by the forecasters' names."""
        import pandas as pd

        weights = self.hindsight(series).weights
        names = [self.table.name_of(forecaster) for forecaster in weights]
        return pd.Series(list(weights.values()), index=names, dtype=float, name="weight")

    def errors(self, series: int | None = None) -> "pd.DataFrame":
        """Return the summary table of one series, or by default of all series pooled.

        A comparator's row is NaN unless that comparator was found for every series that has scored rows.
        """
        import pandas as pd

        hindsights = self.all_hindsights() if series is None else [self.hindsight(series)]
        hindsights = [hindsight for hindsight in hindsights if len(hindsight.outcomes) > 0]
        scoring = self.options.scoring
        columns = ["mae", "rmse", scoring.loss]
        summary = np.full((len(SUMMARY_ROWS), len(columns)), math.nan)
        for index, name in enumerate(SUMMARY_ROWS):
            if hindsights and all(name in hindsight.forecasts for hindsight in hindsights):
                forecasts = np.concatenate([hindsight.forecasts[name] for hindsight in hindsights])
                outcomes = np.concatenate([hindsight.outcomes for hindsight in hindsights])
                summary[index] = _mean_errors(forecasts, outcomes, scoring)
        return pd.DataFrame(summary, index=list(SUMMARY_ROWS), columns=columns)


def _mean_errors(forecasts: Floats, outcomes: Floats, scoring: Scoring) -> tuple[float, float, float]:
    """Return the mean absolute error, the root mean squared error and the mean loss."""
    errors = forecasts - outcomes
    losses = row_losses(forecasts, outcomes, scoring)
    mae = abs(errors).mean()
    rmse = np.mean(errors**2) ** 0.5
    return mae, rmse, losses.mean()
