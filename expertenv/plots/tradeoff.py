"""Regret against memory."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from expertenv import theory
from expertenv.experiment.results import Results
from expertenv.experiment.wording import axis_label, main_measure
from expertenv.plots import style
from expertenv.plots.panels import Looks, in_panels

PROBLEM_COLUMNS = ("losses", "n_experts", "horizon")


def plot_memory(results: Results, ax: Axes | None = None) -> Figure:
    """Mean regret against measured peak words, a line for each agent, beside Theorem 3's."""
    return in_panels(results, PROBLEM_COLUMNS, ax, _draw)


def _draw(results: Results, ax: Axes, looks: Looks) -> None:
    rows, measure = results.summary_rows(), main_measure(results)
    smallest_budget = min((run.memory for run in results.runs if run.memory), default=0)
    handles: list[Any] = []
    labels, held = [], []
    for agent in dict.fromkeys(row["agent"] for row in rows):
        own = sorted((row for row in rows if row["agent"] == agent), key=lambda row: row["peak_words"])
        words, mean, high = np.array([[row["peak_words"], row[measure], row[f"{measure}_high"]] for row in own]).T
        look, label = looks[agent], style.agent_label(agent, own[0]["uncapped"])
        if own[0]["uncapped"]:
            look = look | {"markerfacecolor": "white", "linestyle": "none", "markersize": 9}
        if words[-1] < max(1, smallest_budget / 16):  # a point so far to the left would squeeze all the others
            handles.append(ax.axhline(mean.mean(), color=look["color"], linestyle="-.", linewidth=1))
            label += f" ({words[-1]:,.0f} words)"
        else:
            handles.append(ax.errorbar(words, mean, np.nan_to_num(high - mean), capsize=2, **look))
            held += words.tolist()
        labels.append(label)
    held = held or [max(1, smallest_budget)]
    words, first = np.geomspace(max(1, min(held) / 1.5), max(held) * 1.5, 50), results.runs[0]
    shown = [row[measure] for row in rows]
    if measure == "regret":
        bound = [min(first.horizon, theory.hierarchical_regret(first.n_experts, first.horizon, m)) for m in words]
        handles += ax.plot(words, bound, ":", color=style.GREY)
        labels.append(
            "the paper's rate, T/m + √(Tn/m) at\nm = words: compare slopes only, as\nits constants are left out"
        )
        shown += bound
    style.legend(ax, handles, labels)
    ax.set(xscale="log", xlim=(words[0], words[-1]), xlabel="peak words, as measured")
    ax.set_ylabel(axis_label(results))
    if min(shown) > 0 and max(shown) > 20 * min(shown):
        # An interval that reaches down to 0 has no end on this scale, and runs into the frame.
        shown += [low for row in rows if (low := row[f"{measure}_low"]) > min(shown) / 10]
        ax.set(yscale="log", ylim=(min(shown) / 2, max(shown) * 2))
    span = words[-1] / words[0]
    ax.xaxis.set_major_locator(
        LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if span < 10 else (1, 2, 5) if span < 300 else (1,))
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(style.thousands())
        axis.set_minor_formatter(NullFormatter())
