"""One panel for each setting of a sweep."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from expertenv.errors import InputError
from expertenv.experiment.results import Results
from expertenv.experiment.wording import headline
from expertenv.plots import style

MAX_PANELS = 12
_INCHES_PER_LEGEND_LINE = 0.2

Looks = dict[str, dict[str, Any]]


def in_panels(
    results: Results, columns: Sequence[str], ax: Axes | None, draw: Callable[[Results, Axes, Looks], None]
) -> Figure:
    """Call `draw` for each combination of `columns` in the results, on axes stacked one above the other."""
    parts = results.split(columns)
    if len(parts) > (MAX_PANELS if ax is None else 1):
        varying = next(name for name in results.varying() if name in columns)
        raise InputError(
            f"These results have {len(parts)} settings, and {'a figure' if ax is None else 'one ax'} shows at most "
            f"{MAX_PANELS if ax is None else 1}. Pick some first: results.where({varying}=...)."
        )
    looks = style.looks(record["agent"] for record in [*results.cells, *map(vars, results.runs)])
    lines = sum(style.short(agent).count("\n") + 1.3 for agent in looks) + 6
    height = max(4.6 if len(parts) == 1 else 3.4, lines * _INCHES_PER_LEGEND_LINE)
    if ax is None:
        figure = style.Picture(figsize=(9.5, height * len(parts)), layout="constrained")
        panels = list(figure.subplots(len(parts), squeeze=False)[:, 0])
    else:
        panels = [ax]
    for part, panel in zip(parts, panels, strict=True):
        draw(part, style.axes(panel), looks)
        style.title(panel, style.short(headline(part), 70))
    return style.figure_of(panels[0])
