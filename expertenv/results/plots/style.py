"""The look that all plots share."""

import colorsys
import hashlib
import io
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from expertenv.core import printable

# Okabe and Ito's palette and part of Paul Tol's, both made for colour-blind readers. Markers tell them apart too.
BLUE, ORANGE, GREEN, VERMILION, PINK, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
BLACK, GREY, INDIGO, WINE, OLIVE, BROWN = "#000000", "#999999", "#332288", "#882255", "#999933", "#663311"
MARKERS = "os^Dv>P*X<ph"
_OWN_COLOURS = {
    "hierarchical": BLUE, "peng-zhang": ORANGE, "mwu": BLACK, "racing": GREEN, "adahedge": BROWN, "guarded": VERMILION,
    "bootstrapped": PINK, "anytime": SKY, "majority": INDIGO, "uniform": GREY, "greedy-slots": OLIVE,
    "anchored": WINE, "resampling": "#44AA99", "exp3": "#AA4499", "ucb": "#DDCC77", "sieve": "#E6194B",
    "yesterday": "#117733",
}  # fmt: skip
LOSS_SHADES = LinearSegmentedColormap.from_list("losses", ["white", "#777777"])  # light enough for marks to show on
_LABEL_WIDTH, _LABEL_LINES = 34, 3
_NARROW_INCHES = 4.5


class NotebookFigure(Figure):
    """A figure that a notebook shows by itself, and that pyplot neither keeps alive nor shows twice."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def axes(ax: Axes | None, width: float = 9.0, height: float = 4.8) -> Axes:
    """`ax`, or new axes, without clutter."""
    ax = ax or NotebookFigure(figsize=(width, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    if is_narrow(ax):
        ax.tick_params(labelsize="small")
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize("small")
        figure = figure_of(ax)
        if figure.get_layout_engine() is None and figure.axes == [ax] and ax.get_subplotspec():
            figure.set_layout_engine("constrained")  # the default margins would cut the labels off
    return ax


def is_narrow(ax: Axes) -> bool:
    """Whether it has about the width of a column in a paper, which leaves no room beside it."""
    place = ax.get_subplotspec()
    share = len(place.colspan) / place.get_gridspec().ncols if place else ax.get_position().width
    return share * ax.figure.bbox.width / ax.figure.dpi < _NARROW_INCHES


def log_scale(ax: Axes, which: str, least: float, most: float) -> None:
    """Make the axis "x" or "y" logarithmic, with a few plain ticks for values in this range."""
    ax.set(**{f"{which}scale": "log"})
    axis, span = getattr(ax, f"{which}axis"), most / least
    crowding = 10 if which == "x" and is_narrow(ax) else 1
    axis.set_major_locator(
        LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if span * crowding < 10 else (1, 2, 5) if span * crowding < 300 else (1,))
    )
    axis.set_major_formatter(thousands())
    axis.set_minor_formatter(NullFormatter())


def figure_of(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure  # the root, if `ax` is in a subfigure


def looks(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each agent. The colour follows from its label alone, so it is the same in all figures.

    The colours of two users' agents may be close, so each gets a marker of its own while there are any left.
    """
    found, taken = {}, set()
    for name in sorted(set(labels), key=lambda name: (name not in _OWN_COLOURS, name)):
        hue, shade, place = hashlib.sha256(name.encode(errors="surrogatepass")).digest()[:3]
        if name in _OWN_COLOURS:
            colour, marker = _OWN_COLOURS[name], MARKERS[list(_OWN_COLOURS).index(name) % len(MARKERS)]
        else:
            colour = to_hex(colorsys.hls_to_rgb(hue / 256, 0.28 + 0.24 * shade / 256, 0.75))
            turns = [MARKERS[(place + step) % len(MARKERS)] for step in range(len(MARKERS))]
            marker = next((marker for marker in turns if marker not in taken), turns[0])
        found[name] = {"color": colour, "marker": marker}
        taken.add(marker)
    return found


def short(label: str, width: int = _LABEL_WIDTH, lines: int = _LABEL_LINES) -> str:
    """A user's text, wrapped. The middle of a very long one is left out, since specs differ at the end."""
    text, room = printable(label), width * lines
    if len(text) > room:
        text = f"{text[: room // 2 - 1]}…{text[-room // 2 + 1 :]}"
    return "\n".join(textwrap.wrap(text, width, break_on_hyphens=False))


def agent_label(agent: str, uncapped: bool) -> str:
    return f"{short(agent)} (uncapped)" if uncapped else short(agent)


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend where it covers nothing: beside the axes, or below narrow ones. Labels are never read as mathtext."""
    if is_narrow(ax):
        below = offset_copy(ax.transAxes, figure_of(ax), y=-30, units="points")  # past the ticks and their label
        columns = 2 if max(len(line) for label in labels for line in label.splitlines() or [""]) <= 20 else 1
        placed = ax.legend(
            handles, labels, loc="upper right", bbox_to_anchor=(1, 0), bbox_transform=below, ncols=columns,
            frameon=False, fontsize="x-small", borderaxespad=0, labelspacing=0.2, columnspacing=1,
        )  # fmt: skip
    else:
        placed = ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    for text in placed.get_texts():
        text.set_parse_math(False)


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize="small" if is_narrow(ax) else "medium", parse_math=False)


def thousands() -> FuncFormatter:
    """Tick labels such as 20,000."""
    return FuncFormatter(lambda value, _: f"{value:,.12g}".replace("-", "−"))


def whole_ticks(axis: Axis) -> None:
    """Few enough whole numbers that the long ones do not run together."""
    axis.set_major_locator(MaxNLocator(4 if is_narrow(axis.axes) else 5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(thousands())
