"""The buckets of one `hierarchical` run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from pandas import DataFrame

from expertenv.results.plots import style

_KINDS = {
    "survivors": (style.BLUE, "survivors of eviction"),
    "forwarded": (style.SKY, "forwarded from the levels below"),
    "sampled": ("#DDDDDD", "fresh samples"),
}


def plot_buckets(frame: DataFrame, days: int, agent: str, problem: str, ax: Axes | None = None) -> Figure:
    """One band for each level of `BucketTrace.to_frame()`, with a bucket's entries stacked in order of arrival."""
    ax, base, ticks = style.axes(ax, 11, 1.6 + 1.7 * frame.level.nunique()), 0.0, {}
    entries = frame[list(_KINDS)].sum(axis=1)
    for level, states in frame.groupby("level"):
        _draw_level(ax, states, base, days)
        height, block = entries[states.index].max(), states.block_days.max()
        ticks[base + height / 2] = f"level {level}\nblocks of {block:,} days\nup to {height} entries"
        base += height + 0.12 * entries.max()
    handles = [
        *(Patch(color=colour) for colour, _ in reversed(_KINDS.values())),
        Line2D([], [], color=style.BLACK, linewidth=0, marker="|", markersize=10),
        *(Line2D([], [], color=style.ORANGE, linewidth=width) for width in (3.0, 0.6)),
    ]
    labels = [label for _, label in reversed(_KINDS.values())]
    labels += ["number evicted at a block's end", "the best expert's oldest entry", "its later copies"]
    style.legend(ax, handles, labels)
    heading = "The buckets of one run: each stacks its entries, oldest at the bottom"
    style.title(ax, f"{heading}\n{style.short(agent, 60)} on {problem}")
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="day", xlim=(0, days * 1.003), ylim=(0, base))
    ax.xaxis.set_major_formatter(style.thousands())
    ax.grid(False)
    return style.figure_of(ax)


def _draw_level(ax: Axes, states: DataFrame, base: float, days: int) -> None:
    edges, top = np.append(states.day, days), np.full(len(states), base)
    for kind, (colour, _) in _KINDS.items():
        bottom, top = top, top + states[kind].to_numpy()
        ax.stairs(top, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
    # As tall as the number evicted. The survivors close up, so these are not the entries' own places.
    evicted = states.evicted.to_numpy()[1:]
    ax.vlines(edges[1:-1], top[:-1] - evicted, top[:-1], color=style.BLACK, linewidth=min(1.0, 80 / len(states)))
    for index, places in enumerate(states.places_of_best):
        if len(places):
            widths = [3.0] + [0.6] * (len(places) - 1)
            ax.hlines(base + places + 0.5, edges[index], edges[index + 1], color=style.ORANGE, linewidth=widths)
