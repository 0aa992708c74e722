"""Regret against memory, or against queries."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from expertenv import theory
from expertenv.results.plots import style
from expertenv.results.plots.panels import Looks, label_measure, measure_of


def draw_memory(frame: DataFrame, ax: Axes, looks: Looks) -> None:
    """A summary's regret against its `peak_words`, a line for each `agent`, beside Theorem 3's rate.

    The rate takes the columns `n_experts` and `horizon`. `budget` is the smallest one, or 0.
    """
    guide = "the paper's rate, T/m + √(Tn/m) at\nm = words: compare slopes only, as\nits constants are left out"
    _draw(frame, ax, looks, "peak_words", theory.hierarchical_regret, guide, "the paper's rate (slope only)")
    ax.set_xlabel("peak words, as measured")


def draw_queries(frame: DataFrame, ax: Axes, looks: Looks) -> None:
    """As `draw_memory`, against `peak_queries`, beside the least regret that k queries allow on the worst losses."""
    guide = "√(nT/k): the rate that no agent\ncan beat on the worst losses,\nwith its constant left out"
    _draw(frame.assign(budget=0), ax, looks, "peak_queries", lambda n, days, k: (n * days / k) ** 0.5, guide, "√(nT/k)")
    ax.set_xlabel("k: the most experts watched on a day")


def _draw(
    frame: DataFrame, ax: Axes, looks: Looks, amount: str, rate: Callable[..., float], guide: str, brief: str
) -> None:
    measure, first = measure_of(frame), next(frame.itertuples())
    handles: list[Any] = []
    labels, held = [], []
    for (agent, uncapped), own in frame.groupby(["agent", "uncapped"], sort=False):
        own = own.sort_values(amount, kind="stable")
        words, mean, high = own[[amount, measure, f"{measure}_high"]].to_numpy().T
        look, label = looks[agent], style.agent_label(agent, bool(uncapped))
        if uncapped:
            look = look | {"markerfacecolor": "white", "linestyle": "none", "markersize": 9}
        if words[-1] < max(1, first.budget / 16):  # a point so far to the left would squeeze all the others
            handles.append(ax.axhline(mean.mean(), color=look["color"], linestyle="-.", linewidth=1))
            label += f" ({words[-1]:,.0f} words)"
        else:
            handles.append(ax.errorbar(words, mean, np.nan_to_num(high - mean), capsize=2, **look))
            held += words.tolist()
        labels.append(label)
    held = held or [max(1, first.budget)]
    words, shown = np.geomspace(max(1, min(held) / 1.5), max(held) * 1.5, 50), frame[measure].tolist()
    if measure == "regret":
        bound = [min(first.horizon, rate(first.n_experts, first.horizon, m)) for m in words]
        handles += ax.plot(words, bound, ":", color=style.GREY)
        labels.append(brief if style.is_narrow(ax) else guide)
        shown += bound
    style.legend(ax, handles, labels)
    style.log_scale(ax, "x", words[0], words[-1])
    ax.set_xlim(min(words[0], min(held) / 1.2), words[-1])
    label_measure(ax, frame)
    if measure == "regret" and min(shown) <= 0:  # slopes can then be compared above 1
        ax.set_yscale("symlog", linthresh=1)
    elif min(shown) > 0 and (measure == "regret" or max(shown) > 20 * min(shown)):
        # An interval that reaches down to 0 has no end on this scale, and runs into the frame.
        shown += [low for low in frame[f"{measure}_low"] if low > min(shown) / 10]
        style.log_scale(ax, "y", min(shown) / 2, max(shown) * 2)
        ax.set_ylim(min(shown) / 2, max(shown) * 2)
    ax.yaxis.set_major_formatter(style.thousands())
