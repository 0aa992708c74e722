"""The figures of a comparison: the frames that they are made of, and who draws each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from expertenv.core import InputError
from expertenv.results.intervals import mean_interval
from expertenv.results.plots.curves import draw_regret, draw_words
from expertenv.results.plots.panels import Looks, in_panels
from expertenv.results.plots.tradeoff import draw_memory, draw_queries
from expertenv.results.records import SETTING_COLUMNS, Run
from expertenv.results.summary import grouped, main_measure, over_seeds, summary_rows, varying
from expertenv.results.wording import headline

MAX_PANELS = 12
_PROBLEM = ("losses", "n_experts", "horizon")


def _is_exempt(run: Run, limit: str) -> bool:
    """Whether the agent is exempt from the limit on "memory", or on "queries"."""
    return limit in run.exempt_from if run.exempt_from else limit == "memory" and run.uncapped


def is_uncapped(run: Run) -> bool:
    """Whether a plot should mark the agent as exempt from a limit that the others have."""
    only_queries_limited = run.queries and not run.memory
    return _is_exempt(run, "queries") or (_is_exempt(run, "memory") and not only_queries_limited)


def _by_day(runs: list[Run], metric: str | None = None) -> pd.DataFrame:
    measure, frames = "metric" if metric else main_measure(runs), []
    for own in over_seeds(runs).values():
        first = own[0]
        curves = [(run.metric_curves or {})[metric] if metric else getattr(run, f"{measure}_curve") for run in own]
        columns = {"agent": first.agent, "uncapped": is_uncapped(first), "budget": first.memory or 0}
        columns |= zip((measure, f"{measure}_low", f"{measure}_high"), mean_interval(curves), strict=True)
        words = np.max([run.words_curve for run in own], axis=0)
        frames.append(pd.DataFrame(columns).assign(day=first.curve_days, words=words))
    return pd.concat(frames)


def _by_budget(runs: list[Run], limit: str = "memory") -> pd.DataFrame:
    """The summary, for a plot against `limit`. Its column `uncapped` marks the agents exempt from that limit."""
    first, budget = runs[0], min((run.memory for run in runs if run.memory), default=0)
    plain = [replace(run, parameters=None, metric_curves=None) for run in runs]  # their names could be any
    frame, exempt = pd.DataFrame(summary_rows(plain)), {run.agent for run in runs if _is_exempt(run, limit)}
    return frame.assign(
        n_experts=first.n_experts, horizon=first.horizon, budget=budget, uncapped=frame.agent.isin(exempt)
    )


def _by_queries(runs: list[Run]) -> pd.DataFrame:
    if any(run.peak_queries is None for run in runs):
        raise InputError("Some of these runs are from release 0.1.0, which did not record queries. Make them again.")
    return _by_budget(runs, "queries")


def require_room(panels: int, ax: Axes | None, differing: list[str]) -> None:
    if panels > (most := MAX_PANELS if ax is None else 1):
        raise InputError(
            f"These results have {panels} settings, and {'a figure' if ax is None else 'one ax'} shows at most {most}. "
            f"Pick some first: results.where({differing[0]}=...)."
        )


class Chart(NamedTuple):
    """One kind of figure. It has a panel for each combination of `columns`."""

    heading: str
    columns: tuple[str, ...]
    frame_of: Callable[[list[Run]], pd.DataFrame]
    draw: Callable[[pd.DataFrame, Axes, Looks], None]

    def plot(self, runs: list[Run], agents: list[str], ax: Axes | None = None) -> Figure:
        panels = grouped(runs, self.columns).values()
        require_room(len(panels), ax, [name for name in varying(runs) if name in self.columns])
        return in_panels({headline(own): self.frame_of(own) for own in panels}, agents, ax, self.draw)


CHARTS = {
    "regret": Chart("{measure} over days", SETTING_COLUMNS, _by_day, draw_regret),
    "words": Chart("Memory over days", SETTING_COLUMNS, _by_day, draw_words),
    "memory": Chart("{measure} against memory", (*_PROBLEM, "queries"), _by_budget, draw_memory),
    "queries": Chart("{measure} against queries", (*_PROBLEM, "memory"), _by_queries, draw_queries),
}


def chart_of_metric(name: str) -> Chart:
    return Chart(name, SETTING_COLUMNS, partial(_by_day, metric=name), partial(draw_regret, name=name))
