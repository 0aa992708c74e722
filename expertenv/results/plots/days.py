"""Every loss of a small run, as a picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from expertenv.core import Floats, Ids
from expertenv.results.plots import style

_MOST_NAMED = 30


def plot_days(
    losses: Floats, watched: np.ndarray, plays: Ids, best: tuple[int, range] | None, names: list[str], title: str,
    ax: Axes | None = None,
) -> Figure:  # fmt: skip
    """`losses` and `watched` are days × experts. `best` is an expert, and the days on which it is the best."""
    days, n_experts = losses.shape
    ax = style.axes(ax, min(14.0, max(7.0, 3.5 + 0.12 * days)), min(10.0, max(3.0, 1.6 + 0.16 * n_experts)))
    ax.grid(False)
    picture = ax.imshow(losses.T, cmap=style.LOSS_SHADES, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    figure = style.figure_of(ax)
    side = "right" if style.is_narrow(ax) else "bottom"  # wherever the legend is not
    figure.colorbar(picture, ax=ax, label="loss", location=side, shrink=0.6, aspect=30)
    ax.add_collection(outlines := LineCollection(_outlines(watched), colors=style.BLUE, linewidths=1.1, clip_on=False))
    size = float(np.clip(300 / max(days, n_experts), 2, 6))
    handles: list[Any] = [outlines, *ax.plot(np.arange(days), plays, "o", color=style.VERMILION, markersize=size)]
    labels = ["watched", "played"]
    if best is not None and best[1]:
        expert, when = best
        handles += ax.plot([when.start - 0.5, when.stop - 0.5], [expert, expert], color=style.GREEN, zorder=1.5)
        labels.append(f"the best: {style.short(names[expert], 20, 1)}")
    if n_experts <= (_MOST_NAMED // 4 if style.is_narrow(ax) else _MOST_NAMED):
        ax.set_yticks(
            range(n_experts), [style.short(name, 20, 1) for name in names], parse_math=False, fontsize="small"
        )
    else:
        style.whole_ticks(ax.yaxis)
    ax.set(xlabel="day, from 0", ylabel="expert", xlim=(-0.5, days - 0.5), ylim=(n_experts - 0.5, -0.5))
    style.whole_ticks(ax.xaxis)
    style.legend(ax, handles, labels)
    style.title(ax, style.short(title, 70, 1))
    return figure


def _outlines(watched: np.ndarray) -> list[Any]:
    """The corners of a box around each stretch of days on which an expert was watched."""
    changes = np.diff(watched.T.astype(int), prepend=0, append=0)
    boxes = []
    for (expert, start), (_, stop) in zip(np.argwhere(changes > 0), np.argwhere(changes < 0), strict=True):
        left, right, low, high = start - 0.5, stop - 0.5, expert - 0.42, expert + 0.42
        boxes.append([(left, low), (right, low), (right, high), (left, high), (left, low)])
    return boxes
