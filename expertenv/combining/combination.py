"""What `combine` returns."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from expertenv.combining import wording
from expertenv.combining.backtest import Backtest
from expertenv.core import InputError, unknown_name_error
from expertenv.data.tables.cells.names import plain_name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from expertenv.combining.combiner import Combiner

_DRAWN_SERIES = 4


class Combination:
    """Combined forecasts, their weights and their errors. `combine` makes it, and printing it shows the summary.

    A row is **scored** if it has an outcome and a combined forecast. All errors are over those rows.

    Attributes
    ----------
    forecast : pandas.Series
        One for each row, in the data's units and row order. It has a DataFrame's index, or else the file's labels. It
        is NaN where nobody forecast.
    outcomes : pandas.Series
        On the same index, with NaN where there is none.
    ahead : float or None
        For a `LaggedForecasters`, the forecast of the step after its last value.
    peak_words : int
        The most words that the rule held.
    description : str
        How the data was read.
    plan : TablePlan or None
        The role of each column, with the series and the timing. Its `options` are arguments of `combine`.

    Examples
    --------
    >>> import expertenv
    >>> data = expertenv.Forecasts([[9, 13], [19, 23], [29, 33]], outcomes=[10, 20, 30], names=["ets", "arima"])
    >>> mix = expertenv.combine(data)
    >>> mix.summary().mae.round(2).to_dict()
    {'combined': 0.81, 'best single': 1.0, 'mean': 1.0, 'best fixed mix': 0.0}
    >>> mix.best_single(), mix.best_fixed_mix().round(2).to_dict()
    ('ets', {'ets': 0.75, 'arima': 0.25})
    """

    def __init__(
        self, problem: Any, setting: Any, mixed: Any, log: Any, peak_words: int, ahead: float | None, **further: Any
    ) -> None:
        import pandas as pd

        backtest = self._backtest = Backtest(problem, setting, mixed, log, peak_words, ahead, **further)
        index = backtest.table.labels.index
        self.forecast = pd.Series(backtest.mixed, index, name="forecast", copy=True)
        self.outcomes = pd.Series(backtest.outcomes, index, name="outcome", copy=True)
        self.ahead, self.peak_words, self.description = backtest.ahead, backtest.peak_words, backtest.table.description
        self.plan = backtest.table.plan

    @cached_property
    def weights(self) -> "pd.DataFrame":
        """Rows × forecasters. Each row sums to 1, or is all 0 if nobody forecast.

        For a bounded rule, or a large long table with most forecasters absent, it is sparse and has those that ever had
        weight. Past 2·10^7 weights it has evenly spaced rows only, and the summary says so.
        """
        return self._backtest.log.frame(self._backtest.table.labels.index, self._backtest.table.name_of)

    @property
    def series(self) -> list[str]:
        """The names of the series, in the order in which they first appear. It is empty if they were not told apart."""
        return self._backtest.series

    def summary(self, series: Any = None) -> "pd.DataFrame":
        """A DataFrame of the errors of the combined forecast, beside those of three comparators.

        The rows are "combined", "best single", "mean" and "best fixed mix". The columns are "mae", "rmse", and the mean
        of the loss under its name, such as "squared". `series` names one series. By default all rows are pooled, and
        each series has its own bests.

        The two bests are chosen in hindsight, by the loss, among the forecasters that are present on every scored row.
        The mean is of all who are present. A comparator that cannot be found is NaN, and printing says why.
        """
        return self._backtest.errors(None if series is None else self._place(series))

    def best_single(self, series: Any = None) -> str | None:
        """The name of the best forecaster in hindsight, or None if there is none. With several `series`, name one."""
        return self._backtest.best_single(self._place(series))

    def best_fixed_mix(self, series: Any = None) -> "pd.Series":
        """The weights of the best fixed mix in hindsight, as a pandas Series by forecaster.

        It is empty if there is no such mix. With several `series`, name one.
        """
        return self._backtest.best_fixed_mix(self._place(series))

    def combiner(self) -> "Combiner":
        """A new `Combiner` that goes on exactly where this backtest ended, with all its series.

        The rows after a series' last learned outcome are open. So give it any outcome that `delay`, `batch` or the
        timing held back, when that is due, and `learn(None)` for one that will never come. Their keys are their labels:
        the cells of the plan's `label` columns, as a tuple if there are several, or else their place in
        `forecast.index`. It raises `InputError` if two open rows of a series have the same label.

        It remembers the outcome's name, and all else that the table held beside its forecasters. `predict` passes over
        those, so it can be given whole rows.

        Examples
        --------
        >>> import pandas as pd
        >>> import expertenv
        >>> days = ["2024-01-01", "2024-01-02", "2024-01-03"]
        >>> table = pd.DataFrame({"date": days, "ets": [9, 18, 29], "arima": [14, 23, 33], "y": [10, 20, None]})
        >>> live = expertenv.combine(table, target="y").combiner()
        >>> live.open_keys
        ['2024-01-03']
        >>> live.learn(30, key="2024-01-03")
        >>> round(live.predict({"ets": 39, "arima": 44}, key="2024-01-04"), 2)
        40.52
        """
        from expertenv.combining.handover import combiner_after

        return combiner_after(self._backtest)

    def plot(self, series: Any = None) -> "Figure":
        """Draw the weights over time, and the cumulative loss less that of the best single forecaster.

        It returns a new matplotlib figure of the series named by `series`, or else of the first four.
        """
        from expertenv.combining.report import figure

        first = range(min(_DRAWN_SERIES, len(self._backtest.table.runs)))
        return figure(self._backtest, first if series is None else [self._place(series)])

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> Path:
        """Write the report, one HTML file that needs no network, and return its path.

        `path` is that file if it ends in ".html". Otherwise it is a folder, for `report.html`, `forecast.csv`,
        `weights.csv` and `summary.csv`. If one of those is the data itself, it raises `InputError`. The folder never
        holds files of two runs, even if writing is cut short. The page shows
        `command`, if given, as the way to repeat the run.
        """
        from expertenv.combining.report import write_report

        return write_report(self._backtest, path, command)

    def notes(self) -> list[str]:
        """The lines under the printed summary: which rows are scored, the bests, and what is left out."""
        return list(wording.notes(self._backtest))

    def __repr__(self) -> str:
        return wording.as_text(self._backtest)

    def _repr_html_(self) -> str:
        return wording.as_html(self._backtest)

    def _place(self, series: Any) -> int:
        names = self.series
        if series is None and len(names) > 1:
            raise InputError(f"There are {len(names):,} series. Name one, such as {names[0]!r:.60}.")
        if series is None:
            return 0
        plain_names = [plain_name(name) for name in names]
        wanted = plain_name(str(series))
        if wanted not in plain_names:
            raise unknown_name_error("series", series, names)
        return plain_names.index(wanted)
