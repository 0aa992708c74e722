"""A result against a parameter or a size."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from expertenv.results.plots import style
from expertenv.results.plots.panels import Looks, label_measure

_WIDE = 8
"""Positive numbers that differ by this factor get a log axis."""
_MOST_TICKS = 6


def draw_against(frame: DataFrame, ax: Axes, looks: Looks, column: str, name: str) -> None:
    """A line for each `agent`: `metric`, from its `_low` to its `_high`, by `x`. An agent that `is_level` has no x."""
    values = list(dict.fromkeys(frame.x[~frame.is_level]))
    is_number = all(type(value) in (int, float) for value in values)
    places = {value: value if is_number else place for place, value in enumerate(values)}
    handles: list[Any] = []
    labels = []
    for (agent, is_level), own in frame.groupby(["agent", "is_level"], sort=False):
        look, uncapped = looks[agent], bool(own.uncapped.any())
        if is_level:
            handles.append(ax.axhline(own.metric.iloc[0], color=look["color"], linestyle="--" if uncapped else "-."))
        else:
            own = own.assign(x=[places[x] for x in own.x]).sort_values("x")
            apart: dict[str, Any] = {"linestyle": "--", "markerfacecolor": "white"} if uncapped else {}
            half = np.nan_to_num(own.metric_high - own.metric)
            handles.append(ax.errorbar(own.x, own.metric, half, capsize=2, markersize=5, **look, **apart))
        labels.append(style.agent_label(agent, uncapped))
    if is_number and _is_wide(values):
        style.log_scale(ax, "x", min(values), max(values))
    if not is_number or len(values) <= _MOST_TICKS:
        ax.set_xticks(list(places.values()), [_tick(value) for value in values], parse_math=False)
    if _is_wide(means := frame.metric.dropna().tolist()):
        style.log_scale(ax, "y", min(means), max(means))
        ax.set_ylim(min(means) / 2, max(means) * 2)  # an interval that reaches down to 0 has no end on this scale
    ax.yaxis.set_major_formatter(style.thousands())
    ax.set_xlabel(style.short(column, 40, 1), parse_math=False)
    label_measure(ax, frame, name)
    style.legend(ax, handles, labels)


def _is_wide(values: list[float]) -> bool:
    return bool(values) and 0 < _WIDE * min(values) <= max(values) < np.inf


def _tick(value: Any) -> str:
    if type(value) in (int, float):
        return f"{value:,.6g}" if abs(value) < 1e6 else f"{value:,.0f}"
    return style.short(value, 12, 2) if isinstance(value, str) else str(value).lower()
