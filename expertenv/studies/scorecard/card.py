"""The class `Scorecard`, which presents the runs of the trials as a table, a figure and a report."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from expertenv.core import format_quantity, format_table, printable
from expertenv.experiment.settings import default_source_label
from expertenv.results.csv_files import write_csv
from expertenv.results.exponents import regrets_by_horizon
from expertenv.results.intervals import mean_interval
from expertenv.results.page import captioned_table, element, image_element, prepare_report_path, table, write_page
from expertenv.results.results import Results
from expertenv.results.wording import source_doubts, with_mark
from expertenv.studies.scorecard.trials import Trial, select_trials
from expertenv.studies.scorecard.verdict import RULE, verdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TABLE_HEADER = (
    "trial",
    "agent",
    "verdict",
    "regret",
    "95% interval",
    "exponent",
    "95% interval",
    "of uniform's",
    "× frontier",
)


class Scorecard:
    """Where some agents break: their regret in each trial, how fast it grows, and whether it is linear.

    `scorecard` returns one. Printing it gives the table.

    Attributes
    ----------
    results
        The runs behind it, as `Results`. A run's `losses` is its trial's name.
    agents
        The agents' labels: those asked for, and then the yardsticks.
    uniform
        The label of the random player.
    quick
        Whether the horizons were the short ones.
    version
        The version of the trials and of the rule. Cards can be compared if this and `quick` are the same.

    Examples
    --------
    >>> import expertenv
    >>> card = expertenv.scorecard("sieve", quick=True, jobs=1, trials=["needle"])
    >>> card.summary()[["agent", "trial", "linear"]].values.tolist()
    [['sieve', 'needle', False], ['uniform', 'needle', True], ['adahedge', 'needle', False]]
    """

    version = 1  # a card that was pickled before version 2 existed has no attribute of this name

    def __init__(
        self,
        results: Results,
        agents: list[str],
        uniform: str,
        quick: bool,
        version: int = 1,
        trials: Sequence[Trial] | None = None,
    ) -> None:
        self.results = results
        self.agents = agents
        self.uniform = uniform
        self.quick = quick
        self.version = version
        if not trials:
            trials = select_trials(None, version, quick)
        names_that_ran = {cell["losses"] for cell in results.cells}
        self._trials = [trial for trial in trials if trial.name in names_that_ran]

    def summary_rows(self) -> list[dict[str, Any]]:
        """The rows of `summary()` as plain dicts."""
        rows = []
        for trial in self._trials:
            rows.extend(self._trial_rows(trial))
        return rows

    def _trial_rows(self, trial: Trial) -> list[dict[str, Any]]:
        """Return the summary's row for each agent that took part in `trial`."""
        uniform_runs = _select(self.results.runs, self.uniform, trial.name)
        longest_horizon = trial.horizons(self.quick)[-1]
        rows = []
        for agent in self.agents:
            runs = _select(self.results.runs, agent, trial.name)
            failures = _select(self.results.failures, agent, trial.name)
            if not runs and not failures:
                continue  # the agent is a yardstick that this trial leaves out
            row = {
                "agent": agent,
                "trial": trial.name,
                "adaptive": uniform_runs[0].adaptive,
                **verdict(trial, runs, failures, uniform_runs),
                "uncapped": any(run.uncapped for run in runs),
                "losses": default_source_label(trial.spec(longest_horizon)),
                "n_experts": uniform_runs[0].n_experts,
                "horizon": longest_horizon,
                "memory": trial.memory,
                "comparator": trial.comparator,
                "ability": trial.ability,
                "version": self.version,
                "quick": self.quick,
            }
            rows.append(row)
        return rows

    def summary(self) -> "pd.DataFrame":
        """A DataFrame with a row for each `agent` and `trial`.

        `regret`, `regret_low` and `regret_high` are the mean and its 95% interval at the longest horizon, and
        `share_of_uniform` is that mean over a random player's, and `frontier_ratio` over the frontier √(nT/k), with
        k = words / 4. `exponent`, `exponent_low` and `exponent_high` say how
        regret grows with T. `linear` is the verdict. `status` is "finished", or "refused" or "failed" with a `message`;
        the numbers and the verdict are then missing. `uncapped` marks an agent that ran without the budget. `adaptive`
        and the other columns describe the trial.
        """
        import pandas as pd

        return pd.DataFrame(self.summary_rows()).astype({"linear": "boolean"})

    def plot(self) -> "Figure":
        """A figure of regret against the horizon. Each trial's panel names the agents that are linear or unfinished."""
        import pandas as pd

        from expertenv.results.plots.scorecard import plot_scorecard

        trial_by_name = {trial.name: trial for trial in self._trials}
        curves = []
        for row in self.summary_rows():
            if row["status"] != "finished":
                continue
            trial = trial_by_name[row["trial"]]
            horizons, regrets = regrets_by_horizon(_select(self.results.runs, row["agent"], trial.name))
            mean, low, high = mean_interval(regrets)
            curve = {
                "agent": row["agent"],
                "trial": trial.name,
                "horizon": horizons,
                "regret": mean,
                "regret_low": low,
                "regret_high": high,
                "frontier": [trial.frontier(row["n_experts"], horizon) for horizon in horizons],
            }
            curves.append(pd.DataFrame(curve))
        return plot_scorecard(self.summary(), pd.concat(curves), self.uniform, self._headline())

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> Path:
        """Write the report, one HTML file that needs no network, and return its path.

        `path` is that file if it ends in ".html". Otherwise it is a folder, for `report.html`, `summary.csv` and
        `scorecard.png`. The page shows `command`, if given, as the way to repeat the run.
        """
        page, is_single_file = prepare_report_path(path)
        figure_path = None
        if not is_single_file:
            write_csv(page.parent / "summary.csv", self.summary_rows())
            figure_path = page.parent / "scorecard.png"
        parts = [
            element("h1", "Scorecard"),
            self._repr_html_(),
            element("h2", "Regret against the horizon"),
            image_element(self.plot(), "Regret against the horizon", figure_path),
            element("h2", "The trials"),
            *[element("p", line) for line in self._ability_lines()],
            self._html_table_of_trials(),
        ]
        return write_page(page, parts, self.results.versions, command)

    def _html_table_of_trials(self) -> str:
        """Return the report's table of the source and the sizes of each trial."""
        cells = []
        for row in self.summary_rows():
            if row["agent"] == self.uniform:  # the random player has one row in every trial
                trial_name = with_mark(row["trial"], "adaptive", row["adaptive"])
                sizes = [f"{row[column]:,}" for column in ("n_experts", "horizon", "memory")]
                cells.append([trial_name, row["losses"], *sizes])
        return table(["trial", "losses", "experts", "longest horizon", "words"], cells)

    def __repr__(self) -> str:
        lines = [self._headline(), *format_table(self._table_cells()), *self._notes()]
        ability_lines = self._ability_lines()
        if ability_lines:
            lines.append("What each trial probes:")
            lines.extend(ability_lines)
        return "\n".join(printable(line) for line in lines)

    def _repr_html_(self) -> str:
        return captioned_table(self._headline(), self._table_cells(), self._notes())

    def _headline(self) -> str:
        size = "quick" if self.quick else "full"
        return f"Scorecard version {self.version}, {size}, {len(self.results.seeds)} seeds"

    def _ability_lines(self) -> list[str]:
        return [f"{trial.name}: {trial.ability}" for trial in self._trials if trial.ability]

    def _table_cells(self) -> list[list[str]]:
        """Return the text of the printed table: its header, and then a row for each agent in each trial."""
        lines = [list(_TABLE_HEADER)]
        lines.extend(_format_row(row) for row in self.summary_rows())
        if self.version == 1:
            return [line[:-1] for line in lines]  # version 1 has no column for the frontier
        return lines

    def _notes(self) -> list[str]:
        """Return the lines that are printed under the table."""
        rows = self.summary_rows()
        notes = []
        for agent in self.agents:
            if agent != self.uniform:
                notes.extend(self._agent_notes(agent, [row for row in rows if row["agent"] == agent]))
        easy_trials = [row["trial"] for row in rows if row["agent"] == self.uniform and not row["linear"]]
        if easy_trials:
            names = "; ".join(easy_trials)
            notes.append(f"Even a random player is not marked linear in {names}, so a pass there says nothing.")
        notes.extend(f"DOUBTFUL: {doubt}" for doubt in source_doubts(self.results.runs))
        notes.append(RULE)
        notes.append(
            f"{self.uniform} plays at random, and adahedge keeps a number for every expert. They are here for scale."
        )
        if self.version > 1:
            notes.append("adahedge is left out where a run would take it over about ten seconds.")
            notes.append(
                "The frontier is √(nT/k), with k = words / 4. No agent can do much better on its worst losses."
            )
        return notes

    def _agent_notes(self, agent: str, rows: list[dict[str, Any]]) -> list[str]:
        """Say in which trials an agent is linear, and which it did not finish. `rows` are its rows of the summary."""
        linear_trials = [row["trial"] for row in rows if row["linear"]]
        n_finished = sum(row["status"] == "finished" for row in rows)
        total = f"{n_finished} trials" if n_finished == len(rows) else f"the {n_finished} trials that it finished"
        sentence = f"{agent} is linear in {len(linear_trials)} of {total}"
        if linear_trials:
            sentence += ": " + "; ".join(linear_trials)
        notes = [f"{sentence}."]

        unfinished_trials = [row["trial"] for row in rows if row["message"]]
        if unfinished_trials:
            first_failure = _select(self.results.failures, agent, unfinished_trials[0])[0]
            notes.append(f"It did not finish {'; '.join(unfinished_trials)}. {first_failure.message}")
            notes.extend(first_failure.traceback.splitlines())
        return notes


def _select(outcomes: list[Any], agent: str, trial_name: str) -> list[Any]:
    """Return the runs or the failures of one agent in one trial."""
    return [outcome for outcome in outcomes if outcome.agent == agent and outcome.losses == trial_name]


def _format_row(row: dict[str, Any]) -> list[str]:
    """Turn a row of the summary into the cells under `_TABLE_HEADER`."""
    trial_name = with_mark(row["trial"], "adaptive", row["adaptive"])
    agent_label = with_mark(row["agent"], "uncapped", row["uncapped"])
    if row["status"] != "finished":
        cells = [trial_name, agent_label, row["status"].upper()]
        return cells + [""] * (len(_TABLE_HEADER) - len(cells))

    has_exponent = not math.isnan(row["exponent"])
    has_exponent_interval = not math.isnan(row["exponent_low"])
    has_share = not math.isnan(row["share_of_uniform"])
    return [
        trial_name,
        agent_label,
        "LINEAR" if row["linear"] else "ok",
        format_quantity(row["regret"]),
        f"{format_quantity(row['regret_low'])} to {format_quantity(row['regret_high'])}",
        f"{row['exponent']:z.2f}" if has_exponent else "none",
        f"{row['exponent_low']:z.2f} to {row['exponent_high']:z.2f}" if has_exponent_interval else "none",
        f"{row['share_of_uniform']:.0%}" if has_share else "none",
        f"{row['frontier_ratio']:z.2f}",
    ]
