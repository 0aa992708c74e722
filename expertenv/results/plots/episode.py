"""Drawing one episode, for `Episode.plot` and `Episode.plot_days`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from pandas import DataFrame

from expertenv.core import Floats, Ids
from expertenv.results.plots import style

_HELD_COLOUR = style.LIGHT_GREY
_SELDOM_PLAYED_COLOUR = "#BFE0F5"
_ALWAYS_PLAYED_COLOUR = style.BLUE
_MAX_NAMED_EXPERTS = 30
_MAX_NAMED_EXPERTS_IF_NARROW = 7


def plot_holdings(played: DataFrame, held: DataFrame, agent: str, run_label: str, ax: Axes | None = None) -> Figure:
    """Draw which experts an agent held and played over time.

    Both frames have a row for each expert, labelled (name, remark), and a column for each stretch of days, labelled by
    its last day. `played` has the share of days on which the expert was played, and `held` whether it was in the query.
    """
    names = [style.shorten(name, width=28, lines=1) + remark for name, remark in played.index]
    day_edges = np.append(0, played.columns)
    row_edges = np.arange(len(names) + 1)
    ax = style.axes(ax, width=9.5, height=1.6 + 0.26 * max(len(names), 5))

    # Masked cells are transparent, so the plays are drawn over the holdings without hiding them.
    held_cells = np.ma.masked_equal(held.to_numpy(), False)
    ax.pcolormesh(day_edges, row_edges, held_cells, cmap=ListedColormap([_HELD_COLOUR]))
    played_cells = np.ma.masked_equal(played.to_numpy(), 0)
    shades = LinearSegmentedColormap.from_list("played", [_SELDOM_PLAYED_COLOUR, _ALWAYS_PLAYED_COLOUR])
    ax.pcolormesh(day_edges, row_edges, played_cells, cmap=shades, vmin=0, vmax=1)
    ax.hlines(row_edges, 0, day_edges[-1], color="white", linewidth=2)

    ax.set_yticks(row_edges[:-1] + 0.5, names, parse_math=False, fontsize="small")
    ax.set(xlabel="day", ylabel="expert", ylim=(len(names), 0))
    ax.grid(False)
    style.whole_ticks(ax.xaxis)
    handles = [Patch(color=colour) for colour in (_ALWAYS_PLAYED_COLOUR, _SELDOM_PLAYED_COLOUR, _HELD_COLOUR)]
    style.legend(ax, handles, ["played every day", "played now and then", "held, not played"])
    style.title(ax, f"The experts that {style.shorten(agent, width=40, lines=1)} held and played, {run_label}")
    return style.figure_of(ax)


def plot_days(
    losses: Floats,
    watched: np.ndarray,
    plays: Ids,
    best: tuple[int, range] | None,
    names: list[str],
    title: str,
    ax: Axes | None = None,
) -> Figure:
    """Draw every loss of a small run as a shade of grey, and mark the watched, the played and the best expert.

    `losses` and `watched` have a row for each day and a column for each expert. `best` is the best expert and the days
    on which it is the best, or None if there is no single best expert.
    """
    n_days, n_experts = losses.shape
    width = float(np.clip(3.5 + 0.12 * n_days, 7, 14))
    height = float(np.clip(1.6 + 0.16 * n_experts, 3, 10))
    ax = style.axes(ax, width, height)
    ax.grid(False)
    figure = style.figure_of(ax)
    image = ax.imshow(losses.T, cmap=style.LOSS_SHADES, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    side_without_legend = "right" if style.is_narrow(ax) else "bottom"
    figure.colorbar(image, ax=ax, label="loss", location=side_without_legend, shrink=0.6, aspect=30)

    outlines = LineCollection(_watched_boxes(watched), colors=style.BLUE, linewidths=1.1, clip_on=False)
    ax.add_collection(outlines)
    dot_size = float(np.clip(300 / max(n_days, n_experts), 2, 6))
    (dots,) = ax.plot(np.arange(n_days), plays, "o", color=style.VERMILION, markersize=dot_size)
    handles = [outlines, dots]
    labels = ["watched", "played"]
    if best is not None:
        expert, best_days = best
        if len(best_days) > 0:
            ends = [best_days.start - 0.5, best_days.stop - 0.5]
            (line,) = ax.plot(ends, [expert, expert], color=style.GREEN, zorder=1.5)
            handles.append(line)
            labels.append(f"the best: {style.shorten(names[expert], width=20, lines=1)}")

    _label_experts(ax, names)
    ax.set(xlabel="day, from 0", ylabel="expert", xlim=(-0.5, n_days - 0.5), ylim=(n_experts - 0.5, -0.5))
    style.whole_ticks(ax.xaxis)
    style.legend(ax, handles, labels)
    style.title(ax, style.shorten(title, width=70, lines=1))
    return figure


def _label_experts(ax: Axes, names: list[str]) -> None:
    """Label the y axis with every expert's name if they all fit, and otherwise with a few ids."""
    max_names = _MAX_NAMED_EXPERTS_IF_NARROW if style.is_narrow(ax) else _MAX_NAMED_EXPERTS
    if len(names) <= max_names:
        labels = [style.shorten(name, width=20, lines=1) for name in names]
        ax.set_yticks(range(len(names)), labels, parse_math=False, fontsize="small")
    else:
        style.whole_ticks(ax.yaxis)


def _watched_boxes(watched: np.ndarray) -> list[Any]:
    """The corners of a box around each stretch of days on which an expert was watched."""
    # A change is +1 on the first day of a stretch, and -1 on the day after its last.
    changes = np.diff(watched.T.astype(int), prepend=0, append=0)
    starts = np.argwhere(changes > 0)
    stops = np.argwhere(changes < 0)
    boxes = []
    for (expert, start), (_, stop) in zip(starts, stops, strict=True):
        left = start - 0.5
        right = stop - 0.5
        low = expert - 0.42
        high = expert + 0.42
        boxes.append([(left, low), (right, low), (right, high), (left, high), (left, low)])
    return boxes
