"""Which experts an agent held and played."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from pandas import DataFrame

from expertenv.results.plots import style

_HELD, _SELDOM = "#DDDDDD", "#BFE0F5"


def plot_holdings(played: DataFrame, held: DataFrame, agent: str, run: str, ax: Axes | None = None) -> Figure:
    """A row for each expert, labelled (name, remark). A column is a stretch of days, named by its last."""
    names, edges = [style.short(name, 28, 1) + remark for name, remark in played.index], np.append(0, played.columns)
    ax, levels = style.axes(ax, 9.5, 1.6 + 0.26 * max(len(names), 5)), np.arange(len(names) + 1)
    ax.pcolormesh(edges, levels, np.ma.masked_equal(held.to_numpy(), False), cmap=ListedColormap([_HELD]))
    shades = LinearSegmentedColormap.from_list("played", [_SELDOM, style.BLUE])
    ax.pcolormesh(edges, levels, np.ma.masked_equal(played.to_numpy(), 0), cmap=shades, vmin=0, vmax=1)
    ax.hlines(levels, 0, edges[-1], color="white", linewidth=2)
    ax.set_yticks(levels[:-1] + 0.5, names, parse_math=False, fontsize="small")
    ax.set(xlabel="day", ylabel="expert", ylim=(len(names), 0))
    ax.grid(False)
    style.whole_ticks(ax.xaxis)
    handles = [Patch(color=colour) for colour in (style.BLUE, _SELDOM, _HELD)]
    style.legend(ax, handles, ["played every day", "played now and then", "held, not played"])
    style.title(ax, f"The experts that {style.short(agent, 40, 1)} held and played, {run}")
    return style.figure_of(ax)
