"""Drawing the buckets of one `hierarchical` run, for `BucketTrace.plot`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from pandas import DataFrame

from expertenv.results.plots import style

# The colour and the label of each kind of entry, from the bottom of a bucket to its top.
_ENTRY_KINDS = {
    "survivors": (style.BLUE, "survivors of eviction"),
    "forwarded": (style.SKY, "forwarded from the levels below"),
    "sampled": (style.LIGHT_GREY, "fresh samples"),
}
_OLDEST_ENTRY_LINE_WIDTH = 3.0
_LATER_COPY_LINE_WIDTH = 0.6


def plot_buckets(frame: DataFrame, days: int, agent: str, problem: str, ax: Axes | None = None) -> Figure:
    """Draw a band for each level of `BucketTrace.to_frame()`, with a bucket's entries stacked in order of arrival."""
    ax = style.axes(ax, width=11, height=1.6 + 1.7 * frame.level.nunique())
    bucket_sizes = frame[list(_ENTRY_KINDS)].sum(axis=1)
    gap_between_bands = 0.12 * bucket_sizes.max()
    band_bottom = 0.0
    tick_positions = []
    tick_labels = []
    for level, states in frame.groupby("level"):
        _draw_level(ax, states, band_bottom, days)
        band_height = bucket_sizes[states.index].max()
        tick_positions.append(band_bottom + band_height / 2)
        tick_labels.append(f"level {level}\nblocks of {states.block_days.max():,} days\nup to {band_height} entries")
        band_bottom += band_height + gap_between_bands

    _add_legend(ax)
    heading = "The buckets of one run: each stacks its entries, oldest at the bottom"
    style.title(ax, f"{heading}\n{style.shorten(agent, width=60)} on {problem}")
    ax.set_yticks(tick_positions, tick_labels)
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="day", xlim=(0, days * 1.003), ylim=(0, band_bottom))
    ax.xaxis.set_major_formatter(style.thousands_formatter())
    ax.grid(False)
    return style.figure_of(ax)


def _draw_level(ax: Axes, states: DataFrame, band_bottom: float, days: int) -> None:
    """Draw one level's bucket over time, with its evictions and the best expert's entries."""
    block_edges = np.append(states.day, days)
    top = np.full(len(states), band_bottom)
    for kind, (colour, _) in _ENTRY_KINDS.items():
        bottom = top
        top = bottom + states[kind].to_numpy()
        ax.stairs(top, block_edges, baseline=bottom, fill=True, color=colour, linewidth=0)

    # A line at the end of each block is as tall as the number evicted. It does not show which entries those were.
    evicted = states.evicted.to_numpy()[1:]
    top_before_eviction = top[:-1]
    ax.vlines(
        block_edges[1:-1],
        top_before_eviction - evicted,
        top_before_eviction,
        color=style.BLACK,
        linewidth=min(1.0, 80 / len(states)),
    )

    for block, positions in enumerate(states.places_of_best):
        if len(positions) > 0:
            heights = band_bottom + positions + 0.5
            widths = [_OLDEST_ENTRY_LINE_WIDTH] + [_LATER_COPY_LINE_WIDTH] * (len(positions) - 1)
            ax.hlines(heights, block_edges[block], block_edges[block + 1], color=style.ORANGE, linewidth=widths)


def _add_legend(ax: Axes) -> None:
    entries = {
        **{label: Patch(color=colour) for colour, label in reversed(_ENTRY_KINDS.values())},
        "number evicted at a block's end": Line2D([], [], color=style.BLACK, linewidth=0, marker="|", markersize=10),
        "the best expert's oldest entry": Line2D([], [], color=style.ORANGE, linewidth=_OLDEST_ENTRY_LINE_WIDTH),
        "its later copies": Line2D([], [], color=style.ORANGE, linewidth=_LATER_COPY_LINE_WIDTH),
    }
    style.legend(ax, handles=list(entries.values()), labels=list(entries))
