"""Which experts an agent held and played."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from expertenv.errors import InputError
from expertenv.experiment.episode import Episode
from expertenv.plots import style

_ROWS = 14
_HELD, _SELDOM = "#DDDDDD", "#BFE0F5"


def plot_holdings(episode: Episode, ax: Axes | None = None) -> Figure:
    """A row for the best expert and each of the most played, and one for all the others together."""
    if episode.plays is None or episode.queries is None:
        raise InputError("This episode kept no plays. Run it with record=True.")
    best = None if episode.wanted_comparator == "none" else episode.best_expert
    experts, counts = np.unique(episode.plays, return_counts=True)
    ranked = experts[np.argsort(-counts, kind="stable")].tolist()
    rows = list(dict.fromkeys([*([] if best is None else [best]), *ranked[:_ROWS]]))[:_ROWS]
    edges = np.append(0, episode.curve_days)
    held = np.array([np.isin(rows, query) for query in episode.queries]).T
    played = np.array([np.add.reduceat(episode.plays == row, edges[:-1], dtype=np.int64) for row in rows])
    source = episode.ledger.sequence.source
    names = [style.short(source.name_of(row), 28, 1) + " (best)" * (row == best) for row in rows]
    if others := len(set(ranked) - set(rows)):
        held = np.vstack([held, np.zeros(len(edges) - 1, bool)])
        played = np.vstack([played, np.diff(edges) - played.sum(axis=0)])
        names.append(f"any of {others:,} others")

    ax, levels = style.axes(ax, 9.5, 1.6 + 0.26 * max(len(names), 5)), np.arange(len(names) + 1)
    ax.pcolormesh(edges, levels, np.ma.masked_equal(held, False), cmap=ListedColormap([_HELD]))
    shades = LinearSegmentedColormap.from_list("played", [_SELDOM, style.BLUE])
    ax.pcolormesh(edges, levels, np.ma.masked_equal(played / np.diff(edges), 0), cmap=shades, vmin=0, vmax=1)
    ax.hlines(levels, 0, edges[-1], color="white", linewidth=2)
    ax.set_yticks(levels[:-1] + 0.5, names, parse_math=False, fontsize="small")
    ax.set(xlabel="day", ylabel="expert", ylim=(len(names), 0))
    ax.grid(False)
    style.whole_ticks(ax.xaxis)
    handles = [Patch(color=colour) for colour in (style.BLUE, _SELDOM, _HELD)]
    style.legend(ax, handles, ["played every day", "played now and then", "held, not played"])
    style.title(ax, f"The experts that {style.short(episode.agent, 40, 1)} held and played, seed {episode.seed}")
    return style.figure_of(ax)
