"""The scorecard's figure."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from pandas import DataFrame

from expertenv.results.plots import style
from expertenv.results.plots.panels import Looks

_COLUMNS = 3
_FRONTIER: dict[str, Any] = {"color": style.GREY, "linewidth": 3, "alpha": 0.4}


def plot_scorecard(verdicts: DataFrame, points: DataFrame, uniform: str, headline: str) -> Figure:
    """A panel for each `trial` of a summary. `points` has each agent's `regret` and the `frontier` by `horizon`."""
    trials, uncapped = verdicts.groupby("trial", sort=False), verdicts.groupby("agent", sort=False).uncapped.any()
    looks = style.looks(uncapped.index)
    for agent in uncapped.index[uncapped]:
        looks[agent] |= {"linestyle": "--", "markerfacecolor": "white"}
    looks[uniform] |= {"linestyle": ":"}
    columns, rows = min(_COLUMNS, len(trials)), -(-len(trials) // _COLUMNS)
    figure = style.NotebookFigure(
        figsize=(max(7, 3.6 * columns), 1.2 + 0.12 * len(looks) + 3.2 * rows), layout="constrained"
    )
    for number, (trial, own) in enumerate(trials, 1):
        ax = style.axes(figure.add_subplot(rows, columns, number))
        _draw(ax, points[points.trial == trial], looks)
        judged = own if own.agent.iloc[0] == uniform else own[own.agent != uniform]
        marked = {
            "linear": judged.linear.fillna(False),
            **{kind: judged.status == kind for kind in ("refused", "failed")},
        }
        remarks = [f"{kind}: {', '.join(judged.agent[which])}" for kind, which in marked.items() if which.any()]
        name = f"{trial} (adaptive)" if own.adaptive.any() else trial
        ratios = judged.dropna(subset="frontier_ratio").set_index("agent").frontier_ratio
        multiples = ", ".join(f"{agent} {ratio:z.2f}" for agent, ratio in ratios.items())
        lines = [name, "; ".join(remarks) or "none is linear", f"× frontier: {multiples}"]
        style.title(ax, "\n".join(style.short(line, 36, most) for line, most in zip(lines, (2, 2, 4), strict=True)))
    handles = [Line2D([], [], **looks[agent]) for agent in uncapped.index]
    labels = [style.agent_label(agent, bool(flag)) for agent, flag in uncapped.items()]
    handles, labels = [*handles, Line2D([], [], **_FRONTIER)], [*labels, "the frontier, √(nT/k)"]
    legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns + 1, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    key = "mean regret with its 95% interval, against the horizon T"
    figure.suptitle(textwrap.fill(f"{headline}: {key}", 36 * max(2, columns)), fontsize="medium", x=0.01, ha="left")
    return figure


def _draw(ax: Axes, points: DataFrame, looks: Looks) -> None:
    for agent, own in points.groupby("agent", sort=False):
        half = (own.regret_high - own.regret).to_numpy()
        ax.errorbar(own.horizon.to_numpy(), own.regret.to_numpy(), half, capsize=2, markersize=5, **looks[agent])
    ax.plot(points.horizon.unique(), points.frontier.unique(), zorder=1, **_FRONTIER)
    ax.set(xscale="log", xlabel="horizon T (days)", ylabel="regret")
    if (shown := points[["regret", "frontier"]].to_numpy()).min() > 0:
        ax.set(yscale="log", ylim=(shown.min() / 2, shown.max() * 2))
    else:  # a log scale has no room for 0 or less
        ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=1)
    ax.set_xticks(points.horizon.unique())
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(style.thousands())
