"""The look that all plots share."""

import colorsys
import hashlib
import io
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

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
_LABEL_WIDTH, _LABEL_LINES = 34, 3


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
    return ax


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
    """A legend beside the axes, where it covers nothing. Labels are never read as mathtext."""
    placed = ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    for text in placed.get_texts():
        text.set_parse_math(False)


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize="medium", parse_math=False)


def thousands() -> FuncFormatter:
    """Tick labels such as 20,000."""
    return FuncFormatter(lambda value, _: f"{value:,.12g}".replace("-", "−"))


def whole_ticks(axis: Axis) -> None:
    """Few enough whole numbers that the long ones do not run together."""
    axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(thousands())
