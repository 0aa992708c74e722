"""The buckets of one `hierarchical` run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from expertenv.experiment.trace import BucketState, BucketTrace
from expertenv.plots import style

_KINDS = {
    "survivors": (style.BLUE, "survivors of eviction"),
    "forwarded": (style.SKY, "forwarded from the levels below"),
    "sampled": ("#DDDDDD", "fresh samples"),
}


def plot_buckets(trace: BucketTrace, ax: Axes | None = None) -> Figure:
    """One band for each level, with a bucket's entries stacked in order of arrival."""
    ax = style.axes(ax, 11, 1.6 + 1.7 * len(trace.levels))
    episode, base, ticks = trace.episode, 0.0, {}
    gap = 0.12 * max(len(state.experts) for states in trace.levels for state in states)
    for level, states in enumerate(trace.levels):
        _draw_level(ax, states, base, episode.days, episode.best_expert)
        height = max(len(state.experts) for state in states)
        ticks[base + height / 2] = f"level {level}\nblocks of {trace.block_days[level]:,} days\nup to {height} entries"
        base += height + gap
    handles = [
        *(Patch(color=colour) for colour, _ in reversed(_KINDS.values())),
        Line2D([], [], color=style.BLACK, linewidth=0, marker="|", markersize=10),
        *(Line2D([], [], color=style.ORANGE, linewidth=width) for width in (3.0, 0.6)),
    ]
    labels = [label for _, label in reversed(_KINDS.values())]
    labels += ["number evicted at a block's end", "the best expert's oldest entry", "its later copies"]
    style.legend(ax, handles, labels)
    source = episode.ledger.sequence.source
    losses = f"{type(source).__name__.lower()}, n = {source.n_experts:,}"
    style.title(
        ax,
        "The buckets of one run: each stacks its entries, oldest at the bottom\n"
        f"{style.short(episode.agent, 60)} on {losses}, seed {episode.seed}",
    )
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="day", xlim=(0, episode.days * 1.003), ylim=(0, base))
    ax.xaxis.set_major_formatter(style.thousands())
    ax.grid(False)
    return style.figure_of(ax)


def _draw_level(ax: Axes, states: list[BucketState], base: float, days: int, best: int) -> None:
    edges = np.array([*(state.day for state in states), days])
    top = np.full(len(states), base)
    for kind, (colour, _) in _KINDS.items():
        bottom, top = top, top + [getattr(state, kind) for state in states]
        ax.stairs(top, edges, baseline=bottom, fill=True, color=colour, linewidth=0)
    # As tall as the number evicted. The survivors close up, so these are not the entries' own places.
    evicted = np.array([state.evicted for state in states[1:]])
    ax.vlines(edges[1:-1], top[:-1] - evicted, top[:-1], color=style.BLACK, linewidth=min(1.0, 80 / len(states)))
    for index, state in enumerate(states):
        if len(places := np.flatnonzero(state.experts == best)):
            widths = [3.0] + [0.6] * (len(places) - 1)
            ax.hlines(base + places + 0.5, edges[index], edges[index + 1], color=style.ORANGE, linewidth=widths)
