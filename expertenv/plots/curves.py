"""Results over days."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from expertenv.experiment.intervals import mean_interval
from expertenv.experiment.records import SETTING_COLUMNS, Run
from expertenv.experiment.results import Results
from expertenv.experiment.wording import axis_label, main_measure
from expertenv.plots import style
from expertenv.plots.panels import Looks, in_panels


def plot_regret(results: Results, ax: Axes | None = None) -> Figure:
    """Mean regret over days, with 95% intervals."""
    return in_panels(results, SETTING_COLUMNS, ax, _draw_regret)


def plot_words(results: Results, ax: Axes | None = None) -> Figure:
    """The most words held in any run, over days, against the budget."""
    return in_panels(results, SETTING_COLUMNS, ax, _draw_words)


def _draw_regret(results: Results, ax: Axes, looks: Looks) -> None:
    lines, labels, measure = [], [], main_measure(results)
    for number, runs in enumerate(results.groups().values()):
        mean, low, high = mean_interval([getattr(run, f"{measure}_curve") for run in runs])
        lines.append(_line(ax, runs[0], mean, looks, number))
        labels.append(style.agent_label(runs[0].agent, runs[0].uncapped))
        ax.fill_between(runs[0].curve_days, low, high, color=lines[-1].get_color(), alpha=0.15, linewidth=0)
    ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=1)
    _finish(ax, lines, labels, axis_label(results))
    ax.yaxis.set_major_formatter(style.thousands())


def _draw_words(results: Results, ax: Axes, looks: Looks) -> None:
    lines, labels, budget = [], [], results.runs[0].memory
    for number, runs in enumerate(results.groups().values()):
        lines.append(_line(ax, runs[0], np.max([run.words_curve for run in runs], axis=0), looks, number))
        labels.append(style.agent_label(runs[0].agent, runs[0].uncapped))
    if budget is not None:
        lines.append(ax.axhline(budget, color=style.GREY, linewidth=6, alpha=0.4, zorder=1))
        labels.append(f"the budget: {budget:,} words")
    _finish(ax, lines, labels, "words held (the most over seeds)")
    peaks = [run.peak_words for run in results.runs]
    if min(peaks) > 0 and max(peaks) > 8 * (budget or min(peaks)):  # or the large would flatten the rest
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(NullFormatter())
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    else:
        ax.set_ylim(0, 1.08 * max(*peaks, budget or 1))
    ax.yaxis.set_major_formatter(style.thousands())


def _line(ax: Axes, run: Run, values: Any, looks: Looks, number: int) -> Any:
    # Markers are staggered, so that lines which coincide can still be told apart.
    step = max(1, len(values) // 5)
    marks = {"markevery": (min(step - 1, step // 6 + number * step // 13 % step), step), "markersize": 5}
    apart = {"linestyle": "--", "markerfacecolor": "white"} if run.uncapped else {}
    look: dict[str, Any] = looks[run.agent] | marks | apart
    return ax.plot(run.curve_days, values, **look)[0]


def _finish(ax: Axes, lines: list[Any], labels: list[str], measure: str) -> None:
    style.legend(ax, lines, labels)
    ax.set(xlabel="day", ylabel=measure, xlim=(0, None))
    style.whole_ticks(ax.xaxis)
