"""Regret against memory."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from expertenv import theory
from expertenv.errors import InputError
from expertenv.experiment.results import Results
from expertenv.experiment.wording import headline
from expertenv.plots import style


def plot_memory(results: Results, ax: Axes | None = None) -> Figure:
    """Mean regret against measured peak words, a line for each agent, beside Theorem 3's."""
    if others := [name for name in results.varying() if name != "memory"]:
        raise InputError(
            f"These runs differ in {others[0]} as well as memory. Pick one: results.where({others[0]}=...)."
        )
    ax, rows = style.axes(ax), results.summary_rows()
    looks = style.looks(row["agent"] for row in rows)
    handles: list[Any] = []
    labels = []
    smallest_budget = min((run.memory for run in results.runs if run.memory), default=0)
    held = []
    for agent in dict.fromkeys(row["agent"] for row in rows):
        own = sorted((row for row in rows if row["agent"] == agent), key=lambda row: row["peak_words"])
        words, mean, high = np.array([[row["peak_words"], row["regret"], row["regret_high"]] for row in own]).T
        look, label = looks[agent], style.short(agent)
        if own[0]["uncapped"]:
            look, label = (
                look | {"markerfacecolor": "white", "linestyle": "none", "markersize": 9},
                f"{label} (uncapped)",
            )
        if words[-1] < smallest_budget / 16:  # a point so far to the left would squeeze all the others
            handles.append(ax.axhline(mean.mean(), color=look["color"], linestyle="-.", linewidth=1))
            label += f" ({words[-1]:,.0f} words)"
        else:
            handles.append(ax.errorbar(words, mean, np.nan_to_num(high - mean), capsize=2, **look))
            held += words.tolist()
        labels.append(label)
    held = held or [smallest_budget]
    words, first = np.geomspace(max(1, min(held) / 1.5), max(*held, 1) * 1.5, 50), results.runs[0]
    bound = [min(first.horizon, theory.hierarchical_regret(first.n_experts, first.horizon, m)) for m in words]
    handles += ax.plot(words, bound, ":", color=style.GREY)
    style.legend(ax, handles, [*labels, "Theorem 3, T/m + √(Tn/m), with\nconstants of 1 and m = words"])
    style.title(ax, style.short(headline(results), 80))
    if min(row["regret"] for row in rows) > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=min(*bound, *(row["regret"] for row in rows)) / 2)
    else:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(min(bound))))
    ax.set(xscale="log", xlabel="peak words, as measured", ylabel="regret (mean and 95% interval)")
    return style.figure_of(ax)
