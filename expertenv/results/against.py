"""The frames of `Results.plot_against`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from expertenv.core import InputError, one_of
from expertenv.results.charts import is_uncapped, require_room
from expertenv.results.columns import measured_columns
from expertenv.results.intervals import mean_interval
from expertenv.results.plots.against import draw_against
from expertenv.results.plots.panels import in_panels
from expertenv.results.records import SETTING_COLUMNS, Run
from expertenv.results.summary import along, axis_of, grouped, main_measure, numbers_in
from expertenv.results.wording import headline


def plot_against(runs: list[Run], column: str, metric: str | None, ax: Axes | None) -> Figure:
    choices = [main_measure(runs), "loss", "peak_words", "seconds", *measured_columns(runs)]
    measure = choices[0] if metric is None else one_of("metric", metric, dict.fromkeys(choices))
    panels: dict[tuple[Any, ...], dict[str, list[Run]]] = {}
    for key, own in along(runs, axis_of(runs, column)).items():
        panels.setdefault(key[1:], {})[key[0]] = own
    differing = [name for place, name in enumerate(SETTING_COLUMNS) if len({key[place] for key in panels}) > 1]
    require_room(len(panels), ax, differing)
    lacking = grouped([run for run in runs if not hasattr(run, column)], SETTING_COLUMNS)
    frames = {}
    for setting, lines in panels.items():
        rows = [
            _row(agent, point, measure) | {"x": x, "is_level": False}
            for agent, own in lines.items()
            for (x,), point in grouped(own, [column]).items()
        ]
        for (agent,), own in grouped(lacking.get(setting, []), ["agent"]).items():
            rows.append(_row(agent, own, measure) | {"x": None, "is_level": True})
        title = headline([replace(run, losses=setting[0]) for own in lines.values() for run in own])
        frames[title] = pd.DataFrame(rows).assign(x=pd.Series([row["x"] for row in rows], dtype=object))
    if not any(frame.metric.notna().any() for frame in frames.values()):
        raise InputError(f"No agent has a mean of {measure}, since some run of each lacks it. See to_frame().")
    shown = [agent for frame in frames.values() for agent in frame.agent]
    return in_panels(frames, shown, ax, partial(draw_against, column=column, name=measure))


def _row(agent: str, runs: Sequence[Run], measure: str) -> dict[str, Any]:
    means = zip(("metric", "metric_low", "metric_high"), mean_interval(numbers_in(runs, measure)), strict=True)
    return {"agent": agent, "uncapped": is_uncapped(runs[0]), **dict(means)}
