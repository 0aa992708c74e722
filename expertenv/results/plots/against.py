"""Drawing a result against a parameter or a size, for `Results.plot_against`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pandas import DataFrame

from expertenv.results.plots import style

_MIN_RATIO_FOR_LOG_SCALE = 8
_MAX_VALUES_WITH_OWN_TICKS = 6


def draw_against(frame: DataFrame, ax: Axes, looks: style.Looks, column: str, name: str) -> None:
    """Draw a line of `metric` against `x` for each `agent`, with error bars from `metric_low` to `metric_high`.

    A row with `is_level` has no `x`, and is drawn as a horizontal line. `column` and `name` label the x and y axes.
    """
    x_values = list(dict.fromkeys(frame.x[~frame.is_level]))
    is_numeric = all(_is_number(value) for value in x_values)
    # Values that are not all numbers are categories, and are placed at 0, 1, 2 and so on.
    x_positions = {value: value if is_numeric else index for index, value in enumerate(x_values)}

    handles = []
    labels = []
    for (agent, is_level), rows in frame.groupby(["agent", "is_level"], sort=False):
        uncapped = bool(rows.uncapped.any())
        if is_level:
            linestyle = "--" if uncapped else "-."
            handles.append(ax.axhline(rows.metric.iloc[0], color=looks[agent]["color"], linestyle=linestyle))
        else:
            points = rows.assign(x=[x_positions[x] for x in rows.x]).sort_values("x")
            handles.append(_draw_line(ax, points, looks[agent], uncapped))
        labels.append(style.agent_label(agent, uncapped))

    if is_numeric and _needs_log_scale(x_values):
        style.log_scale(ax, "x", min(x_values), max(x_values))
    if not is_numeric or len(x_values) <= _MAX_VALUES_WITH_OWN_TICKS:
        ax.set_xticks(list(x_positions.values()), [_tick_label(value) for value in x_values], parse_math=False)
    means = frame.metric.dropna().tolist()
    if _needs_log_scale(means):
        style.log_scale(ax, "y", min(means), max(means))
        # The limits follow the means, because an interval that reaches down to 0 has no end on a log scale.
        ax.set_ylim(min(means) / 2, max(means) * 2)
    ax.yaxis.set_major_formatter(style.thousands_formatter())
    ax.set_xlabel(style.shorten(column, width=40, lines=1), parse_math=False)
    style.label_y_axis(ax, frame, name)
    style.legend(ax, handles, labels)


def _draw_line(ax: Axes, points: DataFrame, look: dict[str, Any], uncapped: bool) -> Any:
    if uncapped:
        look = look | style.UNCAPPED_LOOK
    half_widths = np.nan_to_num(points.metric_high - points.metric)
    return ax.errorbar(points.x, points.metric, half_widths, capsize=2, markersize=5, **look)


def _is_number(value: Any) -> bool:
    """Whether `value` is an int or a float. A bool is neither."""
    return type(value) in (int, float)


def _needs_log_scale(values: list[float]) -> bool:
    """Whether the values are all positive and finite, and span a wide range."""
    if not values:
        return False
    return min(values) > 0 and _MIN_RATIO_FOR_LOG_SCALE * min(values) <= max(values) < np.inf


def _tick_label(value: Any) -> str:
    if _is_number(value):
        return f"{value:,.6g}" if abs(value) < 1e6 else f"{value:,.0f}"
    if isinstance(value, str):
        return style.shorten(value, width=12, lines=2)
    return str(value).lower()  # "true", "false" or "none", as in a spec
