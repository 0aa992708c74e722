"""A finished scorecard, as a table, a figure and a report."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from expertenv.core import aligned, printable, quantity
from expertenv.experiment.settings import label_of_losses
from expertenv.results.csv_files import write_csv
from expertenv.results.exponents import regrets_by_horizon
from expertenv.results.intervals import mean_interval
from expertenv.results.page import captioned_table, element, page_at, picture, table, write_page
from expertenv.results.results import Results
from expertenv.results.wording import marked, source_doubts
from expertenv.studies.scorecard.trials import Trial, trials_of
from expertenv.studies.scorecard.verdict import RULE, verdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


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
    >>> card = expertenv.scorecard("racing", quick=True, jobs=1, trials=["needle"])
    >>> card.summary()[["agent", "trial", "linear"]].values.tolist()
    [['racing', 'needle', False], ['uniform', 'needle', True], ['adahedge', 'needle', False]]
    """

    version = 1  # for cards that were pickled before there was another

    def __init__(
        self, results: Results, agents: list[str], uniform: str, quick: bool,
        version: int = 1, trials: Sequence[Trial] | None = None,
    ) -> None:  # fmt: skip
        self.results, self.agents, self.uniform, self.quick, self.version = results, agents, uniform, quick, version
        asked = {cell["losses"] for cell in results.cells}
        self._trials = [trial for trial in trials or trials_of(None, version, quick) if trial.name in asked]

    def _of(self, outcomes: list[Any], agent: str, trial: str) -> list[Any]:
        return [outcome for outcome in outcomes if (outcome.agent, outcome.losses) == (agent, trial)]

    def summary_rows(self) -> list[dict[str, Any]]:
        """The rows of `summary()` as plain dicts."""
        rows, runs, failures = [], self.results.runs, self.results.failures
        for trial in self._trials:
            uniform, horizon = self._of(runs, self.uniform, trial.name), trial.horizons(self.quick)[-1]
            problem = {
                "losses": label_of_losses(trial.spec(horizon)),
                "n_experts": uniform[0].n_experts,
                "horizon": horizon,
            }
            problem |= {"memory": trial.memory, "comparator": trial.comparator, "ability": trial.ability}
            for agent in self.agents:
                own, failed = self._of(runs, agent, trial.name), self._of(failures, agent, trial.name)
                if not own and not failed:  # a yardstick that this trial leaves out
                    continue
                row = {"agent": agent, "trial": trial.name, "adaptive": uniform[0].adaptive}
                row |= verdict(trial, own, failed, uniform)
                row |= {"uncapped": any(run.uncapped for run in own), **problem}
                rows.append(row | {"version": self.version, "quick": self.quick})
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

        points, trials = [], {trial.name: trial for trial in self._trials}
        for row in (row for row in self.summary_rows() if row["status"] == "finished"):
            horizons, regrets = regrets_by_horizon(self._of(self.results.runs, row["agent"], row["trial"]))
            curve: dict[str, Any] = dict(
                zip(("regret", "regret_low", "regret_high"), mean_interval(regrets), strict=True)
            )
            curve["frontier"] = [trials[row["trial"]].frontier(row["n_experts"], days) for days in horizons]
            points.append(pd.DataFrame({"agent": row["agent"], "trial": row["trial"], "horizon": horizons, **curve}))
        return plot_scorecard(self.summary(), pd.concat(points), self.uniform, self._headline())

    def report(self, path: str | os.PathLike[str], command: str | None = None) -> Path:
        """Write the report, one HTML file that needs no network, and return its path.

        `path` is that file if it ends in ".html". Otherwise it is a folder, for `report.html`, `summary.csv` and
        `scorecard.png`. The page shows `command`, if given, as the way to repeat the run.
        """
        page, alone = page_at(path)
        if not alone:
            write_csv(page.parent / "summary.csv", self.summary_rows())
        figure = picture(self.plot(), "Regret against the horizon", None if alone else page.parent / "scorecard.png")
        columns = ("trial", "losses", "n_experts", "horizon", "memory")
        rows = [row for row in self.summary_rows() if row["agent"] == self.uniform]
        for row in rows:
            row["trial"] = marked(row["trial"], "adaptive", row["adaptive"])
        problems = [[row[name] if isinstance(row[name], str) else f"{row[name]:,}" for name in columns] for row in rows]
        parts = [element("h1", "Scorecard"), self._repr_html_(), element("h2", "Regret against the horizon"), figure]
        parts += [
            element("h2", "The trials"),
            *(element("p", f"{trial.name}: {trial.ability}") for trial in self._trials if trial.ability),
        ]
        parts.append(table(["trial", "losses", "experts", "longest horizon", "words"], problems))
        return write_page(page, parts, self.results.versions, command)

    def __repr__(self) -> str:
        abilities = [f"{trial.name}: {trial.ability}" for trial in self._trials if trial.ability]
        lines = [self._headline(), *aligned(self._cells()), *self._notes()]
        lines += ["What each trial probes:", *abilities] if abilities else []
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        return captioned_table(self._headline(), self._cells(), self._notes())

    def _headline(self) -> str:
        return f"Scorecard version {self.version}, {'quick' if self.quick else 'full'}, {len(self.results.seeds)} seeds"

    def _cells(self) -> list[list[str]]:
        return [row if self.version > 1 else row[:-1] for row in self._table()]  # version 1 prints no frontier

    def _table(self) -> Iterator[list[str]]:
        yield [
            "trial",
            "agent",
            "verdict",
            "regret",
            "95% interval",
            "exponent",
            "95% interval",
            "of uniform's",
            "× frontier",
        ]
        for row in self.summary_rows():
            names = [
                marked(row["trial"], "adaptive", row["adaptive"]),
                marked(row["agent"], "uncapped", row["uncapped"]),
            ]
            if row["status"] != "finished":
                yield [*names, row["status"].upper(), *[""] * 6]
                continue
            has_exponent, has_interval = (not math.isnan(row[name]) for name in ("exponent", "exponent_low"))
            yield [
                *names, "LINEAR" if row["linear"] else "ok", quantity(row["regret"]),
                f"{quantity(row['regret_low'])} to {quantity(row['regret_high'])}",
                f"{row['exponent']:z.2f}" if has_exponent else "none",
                f"{row['exponent_low']:z.2f} to {row['exponent_high']:z.2f}" if has_interval else "none",
                "none" if math.isnan(row["share_of_uniform"]) else f"{row['share_of_uniform']:.0%}",
                f"{row['frontier_ratio']:z.2f}",
            ]  # fmt: skip

    def _notes(self) -> Iterator[str]:
        rows = self.summary_rows()
        for agent in (agent for agent in self.agents if agent != self.uniform):
            own = [row for row in rows if row["agent"] == agent]
            linear = [row["trial"] for row in own if row["linear"]]
            done = sum(row["status"] == "finished" for row in own)
            of = f"{done} trials" if done == len(own) else f"the {done} trials that it finished"
            which = f": {'; '.join(linear)}" if linear else ""
            yield f"{agent} is linear in {len(linear)} of {of}{which}."
            if broken := [row for row in own if row["message"]]:
                yield f"It did not finish {'; '.join(row['trial'] for row in broken)}. {broken[0]['message']}"
                yield from self._of(self.results.failures, agent, broken[0]["trial"])[0].traceback.splitlines()
        if easy := [row["trial"] for row in rows if row["agent"] == self.uniform and not row["linear"]]:
            yield f"Even a random player is not marked linear in {'; '.join(easy)}, so a pass there says nothing."
        yield from (f"DOUBTFUL: {doubt}" for doubt in source_doubts(self.results.runs))
        yield RULE
        yield f"{self.uniform} plays at random, and adahedge keeps a number for every expert. They are here for scale."
        if self.version > 1:
            yield "adahedge is left out where a run would take it over about ten seconds."
            yield "The frontier is √(nT/k), with k = words / 4. No agent can do much better on its worst losses."
