"""One panel for each setting of a sweep."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

from expertenv.results.plots import style

_INCHES_PER_LEGEND_LINE = 0.2

Looks = dict[str, dict[str, Any]]


def in_panels(
    frames: Mapping[str, DataFrame],
    agents: Iterable[str],
    ax: Axes | None,
    draw: Callable[[DataFrame, Axes, Looks], None],
) -> Figure:
    """Call `draw` for each frame, on axes stacked one above the other and titled by its key."""
    looks = style.looks(agents)
    lines = sum(style.short(agent).count("\n") + 1.3 for agent in looks) + 6
    height = max(4.6 if len(frames) == 1 else 3.4, lines * _INCHES_PER_LEGEND_LINE)
    if ax is None:
        figure = style.NotebookFigure(figsize=(9.5, height * len(frames)), layout="constrained")
        panels = list(figure.subplots(len(frames), squeeze=False)[:, 0])
    else:
        panels = [ax]
    for (title, frame), panel in zip(frames.items(), panels, strict=True):
        draw(frame, style.axes(panel), looks)
        style.title(panel, style.short(title, 34 if style.is_narrow(panel) else 70))
    return style.figure_of(panels[0])


def measure_of(frame: DataFrame) -> str:
    """The column that is drawn."""
    return next(name for name in ("metric", "regret", "loss") if name in frame)


def label_measure(ax: Axes, frame: DataFrame, name: str | None = None) -> None:
    """Label the vertical axis with the column that is drawn, or with its `name`."""
    measure = measure_of(frame)
    shown = "one seed, so no interval" if frame[f"{measure}_low"].isna().all() else "mean and 95% interval"
    gap = "\n" if style.is_narrow(ax) else " "
    ax.set_ylabel(f"{style.short(name or measure, 24, 1)}{gap}({shown})", parse_math=False)
