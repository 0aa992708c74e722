"""`Combination`, which `combine` returns. It is the public view of a `Backtest`, which holds the results."""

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

_MAX_DRAWN_SERIES = 4
"""How many series `plot` draws if none is named."""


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

        # The arguments are the fields of a `Backtest`: `problem` is its table, and `setting` is its options.
        backtest = Backtest(problem, setting, mixed, log, peak_words, ahead, **further)
        self._backtest = backtest
        index = backtest.table.labels.index
        self.forecast = pd.Series(backtest.mixed, index, name="forecast", copy=True)
        self.outcomes = pd.Series(backtest.outcomes, index, name="outcome", copy=True)
        self.ahead = backtest.ahead
        self.peak_words = backtest.peak_words
        self.description = backtest.table.description
        self.plan = backtest.table.plan

    @cached_property
    def weights(self) -> "pd.DataFrame":
        """Rows × forecasters. Each row sums to 1, or is all 0 if nobody forecast.

        For a bounded rule, or a large long table with most forecasters absent, the frame is sparse, and has only the
        forecasters that ever had weight. Past 2·10^7 weights it has evenly spaced rows only, and the summary says so.
        """
        table = self._backtest.table
        return self._backtest.log.to_frame(table.labels.index, table.name_of)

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
        if series is None:
            return self._backtest.errors()
        return self._backtest.errors(self._series_index(series))

    def best_single(self, series: Any = None) -> str | None:
        """The name of the best forecaster in hindsight, or None if there is none. With several `series`, name one."""
        return self._backtest.best_single(self._series_index(series))

    def best_fixed_mix(self, series: Any = None) -> "pd.Series":
        """The weights of the best fixed mix in hindsight, as a pandas Series by forecaster.

        It is empty if there is no such mix. With several `series`, name one.
        """
        return self._backtest.best_fixed_mix(self._series_index(series))

    def combiner(self) -> "Combiner":
        """A new `Combiner` that goes on exactly where this backtest ended, with all its series.

        The rows after a series' last learned outcome are open. If `delay`, `batch` or the timing held an outcome back,
        pass it to `learn` when it is due. Call `learn(None)` for an outcome that will never come. The key of an open
        row is its label: the cells of the plan's `label` columns, as a tuple if there are several, or else its entry in
        `forecast.index`. This raises `InputError` if two open rows of a series have the same label.

        The combiner remembers the names in the table that were not forecasters, such as the outcome's. `predict`
        ignores those, so it can be given whole rows.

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
        from expertenv.combining.report import draw_figure

        if series is not None:
            return draw_figure(self._backtest, [self._series_index(series)])
        n_drawn = min(_MAX_DRAWN_SERIES, len(self._backtest.table.runs))
        return draw_figure(self._backtest, range(n_drawn))

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> Path:
        """Write the report, one HTML file that needs no network, and return its path.

        `path` is that file if it ends in ".html". Otherwise it is a folder, for `report.html`, `forecast.csv`,
        `weights.csv` and `summary.csv`. If one of those is the data itself, it raises `InputError`. The folder never
        holds files of two runs, even if writing is cut short. The page shows `command`, if given, as the way to repeat
        the run.
        """
        from expertenv.combining.report import write_report

        return write_report(self._backtest, path, command)

    def notes(self) -> list[str]:
        """The lines under the printed summary: which rows are scored, the bests, and what is left out."""
        return list(wording.summary_notes(self._backtest))

    def __repr__(self) -> str:
        return wording.summary_text(self._backtest)

    def _repr_html_(self) -> str:
        return wording.summary_html(self._backtest)

    def _series_index(self, series: Any) -> int:
        """Return the index of the series that the user named. None is accepted if there is only one series."""
        names = self.series
        if series is None:
            if len(names) > 1:
                raise InputError(f"There are {len(names):,} series. Name one, such as {names[0]!r:.60}.")
            return 0
        plain_names = [plain_name(name) for name in names]
        wanted = plain_name(str(series))
        if wanted not in plain_names:
            raise unknown_name_error("series", series, names)
        return plain_names.index(wanted)
