"""The outcome of a comparison."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from expertenv.core import InputError, one_of
from expertenv.results import page, store, summary, wording
from expertenv.results.intervals import Difference, paired_difference
from expertenv.results.records import CURVES, SETTING_COLUMNS, Cell, Failure, Run, place_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OPTIONAL = ("mae", "rmse", "description", "queries", "exempt_from")


class Results:
    """The runs of a comparison, and tables and plots of them.

    `compare`, `sweep` and `Results.load` make one, and printing it gives the summary as a table. A run is one agent on
    one setting and seed. A setting is a combination of `losses`, `n_experts`, `horizon` and `memory`.

    Parameters
    ----------
    runs
        The finished runs. Each has the columns of `to_frame()` as attributes, and the arrays `curve_days`,
        `regret_curve`, `loss_curve` and `words_curve`.
    failures
        The runs that an agent did not finish. Each has its agent, setting and seed, a `message` and a `traceback`.
    cells
        For each agent in each setting, a dict of all that decides its runs but the seed. `save` needs them.
    versions
        The versions of Python and the libraries that made the runs. The default is those now in use.
    seeds
        The seeds that were asked for. Those of `runs` are added.

    Attributes
    ----------
    runs
        The finished runs, as a list.
    failures
        The failed runs, as a list.
    cells
        The records of the settings, as a list.
    versions
        The versions, by name.
    seeds
        The seeds that were asked for, finished or not, in order.

    Examples
    --------
    >>> import expertenv
    >>> results = expertenv.compare(["mwu", "uniform"], "needle", n_experts=100, horizon=2000, seeds=3)
    >>> results.summary()["regret"].round(1).to_dict()
    {'mwu': 97.7, 'uniform': 390.7}
    >>> results.where(agent="mwu").to_frame()["regret"].tolist()
    [116.0, 88.0, 89.0]
    >>> results.save("study")
    >>> len(expertenv.Results.load("study").runs)
    6
    """

    def __init__(
        self,
        runs: Iterable[Run],
        failures: Iterable[Failure] = (),
        cells: Iterable[Cell] = (),
        versions: dict[str, str] | None = None,
        seeds: Iterable[int] = (),
    ) -> None:
        self.runs, self.failures = list(runs), list(failures)
        self.cells, self.versions = list(cells), versions or store.current_versions()
        self.seeds = sorted({*seeds, *(run.seed for run in self.runs)})

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the folder that `compare(out=folder)` would have.

        Parameters
        ----------
        folder
            The folder, which is made if need be. Runs of the same settings that it holds on other seeds are kept.
        overwrite
            Whether to discard the runs that the folder holds. A report in it is removed either way.

        Raises
        ------
        InputError
            If the runs have no record of their settings, as after `split`. If `folder` is a file, another process is
            writing to it, or, without `overwrite`, it holds runs of other settings, data or code.
        """
        if {place_of(run) for run in self.runs} - {place_of(cell) for cell in self.cells}:
            raise InputError("These runs have no record of their settings. Save what compare or sweep returned.")
        with store.Store(folder, self.cells, self.seeds, self.versions, overwrite) as stored:
            for run in self.runs:
                stored.add(run)
            for failure in self.failures:
                stored.add(failure)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Results":
        """Open a folder of results, finished or not.

        Parameters
        ----------
        folder
            A folder that `save` wrote, or that was given as `out` to `compare` or `sweep`.

        Returns
        -------
        Results
            The runs and failures stored so far.

        Raises
        ------
        InputError
            If the folder holds no finished run, is damaged, or has the format of a later expertenv.
        """
        results = cls(*store.load(Path(folder)))
        if not results.runs:
            reason = f" {results.failures[0].message}" if results.failures else ""
            raise InputError(f"{os.fspath(folder)!r} holds no finished run.{reason} Run its command again.")
        return results

    def __repr__(self) -> str:
        return wording.as_text(self.runs, self.notes())

    def _repr_html_(self) -> str:
        return page.captioned_table(wording.headline(self.runs), wording.table(self.runs), self.notes())

    def notes(self) -> list[str]:
        """The lines under the printed table: who the best expert is, and what else it takes to read the numbers."""
        return [*wording.notes(self.runs), *wording.missing_runs(self.runs, self.failures, self.cells, self.seeds)]

    def varying(self) -> list[str]:
        """The settings that differ between runs.

        Returns
        -------
        list of str
            Those of "losses", "n_experts", "horizon" and "memory" that take more than one value.
        """
        return summary.varying(self.runs)

    def where(self, **settings: Any) -> "Results":
        """The runs with these values, such as `losses="needle"` or `agent="mwu"`.

        Parameters
        ----------
        **settings
            One value for each of any of `agent`, `seed`, `losses`, `n_experts`, `horizon` and `memory`.

        Returns
        -------
        Results
            The runs and failures that match them all.

        Raises
        ------
        InputError
            If a name is unknown, or no run matches.
        """
        for name in settings:
            one_of("column", name, ("agent", "seed", *SETTING_COLUMNS))

        def matches(values: dict[str, Any]) -> bool:
            return all(values.get(name, value) == value for name, value in settings.items())

        runs = [run for run in self.runs if matches(vars(run))]
        if not runs:
            raise InputError(f"No run has {settings}. See to_frame() for the values there are.")
        failures = [failure for failure in self.failures if matches(vars(failure))]
        return Results(runs, failures, filter(matches, self.cells), self.versions)

    def split(self, columns: Sequence[str]) -> list["Results"]:
        """The runs of each combination of these settings.

        Parameters
        ----------
        columns
            Names of columns of `to_frame()`, such as `["losses", "memory"]`.

        Returns
        -------
        list of Results
            One for each combination, in order of first appearance. They have no failures, and cannot be saved; for
            that, use `where`.
        """
        for name in columns:
            one_of("column", name, [field.name for field in fields(Run) if field.name not in CURVES])
        return [Results(runs, versions=self.versions) for runs in summary.grouped(self.runs, columns).values()]

    def groups(self) -> dict[tuple[Any, ...], list[Run]]:
        """The runs over seeds, by agent and whichever settings vary.

        Returns
        -------
        dict
            Lists of runs. A key is a tuple of the agent's label and then the values of the settings in `varying()`.
        """
        return summary.over_seeds(self.runs)

    def to_frame(self) -> "pd.DataFrame":
        """One row a run.

        Returns
        -------
        pandas.DataFrame
            Each run's agent, setting and seed, and all that was measured but the curves. The columns `mae`, `rmse` and
            `description` are there only if some run has them.
        """
        import pandas as pd

        unused = [name for name in _OPTIONAL if all(getattr(run, name) is None for run in self.runs)]
        columns = [field.name for field in fields(Run) if field.name not in (*CURVES, *unused)]
        return pd.DataFrame([[getattr(run, name) for name in columns] for run in self.runs], columns=columns)

    def summary_rows(self) -> list[dict[str, Any]]:
        """`summary()` as plain dicts.

        Returns
        -------
        list of dict
            One for each row, with the agent and the settings that vary among its keys.
        """
        return summary.summary_rows(self.runs)

    def summary(self) -> "pd.DataFrame":
        """By agent: mean regret with its 95% interval over seeds, the most words held, and seconds a run.

        Returns
        -------
        pandas.DataFrame
            A row for each agent, and each combination of the settings that vary. `regret_low` and `regret_high` are the
            ends of Student's interval, and NaN with one seed. `regret`, `loss`, `seconds` and, for forecasts, `mae` and
            `rmse` are means over the `seeds` that finished. `peak_words` is their largest, and `overflows` their sum.
            `uncapped` marks an agent that ran without the budget, and `comparator` says how the best expert was found.
            With the comparator "none" there is no regret, and the interval is `loss_low` to `loss_high`.
        """
        import pandas as pd

        return pd.DataFrame(self.summary_rows()).set_index(["agent", *self.varying()])

    def versus(self, first: str, second: str) -> Difference:
        """The first agent's regret less the second's, paired by seed, with its 95% interval.

        Parameters
        ----------
        first
            One agent's label, as in `summary()`.
        second
            The other agent's label.

        Returns
        -------
        Difference
            The mean and its interval, over the seeds that both finished.

        Raises
        ------
        InputError
            If the runs have several settings (pick one with `where`), a label is unknown, or the two agents finished no
            seed in common.
        """
        if varying := self.varying():
            raise InputError(f"These runs differ in {varying[0]}. Pick one first: results.where({varying[0]}=...).")
        for failure in self.failures:
            if failure.agent in {first, second} - {run.agent for run in self.runs}:
                raise InputError(f"{failure.agent} finished no run to compare. {failure.message}")
        runs = {agent: own for (agent,), own in self.groups().items()}
        return paired_difference(runs[one_of("agent", first, runs)], runs[one_of("agent", second, runs)])

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw mean regret over days, with 95% intervals, in a panel for each setting.

        With the comparator "none" it draws the loss instead.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Raises
        ------
        InputError
            If it would take more than 12 panels, or more than one with `ax`. Pick some settings with `where`.
        """
        return self._plot("regret", ax)

    def plot_words(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the words held over days, against the budget, in a panel for each setting.

        Each point is the most over the seeds.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Raises
        ------
        InputError
            If it would take more than 12 panels, or more than one with `ax`. Pick some settings with `where`.
        """
        return self._plot("words", ax)

    def plot_memory(self, ax: "Axes | None" = None) -> "Figure":
        """Draw regret against peak words, beside the theory's line. It is best on a sweep over `memory`.

        The line is T/m + √(Tn/m) for T days, n experts and m words. It leaves out constants, so compare slopes only.
        Settings that differ only in `memory` share a panel. With the comparator "none" it draws the loss, and no line.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Raises
        ------
        InputError
            If it would take more than 12 panels, or more than one with `ax`. Pick some settings with `where`.
        """
        return self._plot("memory", ax)

    def plot_queries(self, ax: "Axes | None" = None) -> "Figure":
        """Draw regret against the most experts watched on a day, beside √(nT/k). Best on a sweep over `queries`.

        Parameters
        ----------
        ax
            Matplotlib axes to draw into. They can show one problem only.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each source, size and budget.

        Raises
        ------
        InputError
            If there are too many panels, or a run is from release 0.1.0, which did not record its queries.
        """
        return self._plot("queries", ax)

    def _plot(self, chart: str, ax: "Axes | None") -> "Figure":
        from expertenv.results.charts import CHARTS  # matplotlib is slow to import

        return CHARTS[chart].plot(self.runs, self._agents(), ax)

    def _agents(self) -> list[str]:
        """Those that finished no run too, so that the others look the same in every figure."""
        return [*(cell["agent"] for cell in self.cells), *(run.agent for run in self.runs)]

    def report(self, folder: str | os.PathLike[str], command: str | None = None) -> Path:
        """Write `summary.csv`, the figures and `report.html`, a single page that needs no network.

        Parameters
        ----------
        folder
            The folder, which is made if need be. An earlier report in it is replaced.
        command
            A command that repeats the runs, for the page to show.

        Returns
        -------
        pathlib.Path
            The path of `report.html`.
        """
        from expertenv.results.report import write_report

        return write_report(Path(folder), self.runs, self._agents(), self._repr_html_(), self.versions, command)
