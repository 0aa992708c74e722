"""Users' functions of an agent and the day, read on the days of the curves."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from expertenv.core import Agent, Floats, InputError
from expertenv.core.errors import cause_of
from expertenv.results.columns import is_taken
from expertenv.running.stopwatch import stopwatch
from expertenv.user_code import independent_copy

Metrics = Mapping[str, Callable[[Any, int], Any]]


def checked_metrics(metrics: Any) -> Metrics:
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping):
        raise InputError(f"metrics is {metrics!r:.60}. Give a dict such as {{'pool': lambda agent, day: ...}}.")
    for name, function in metrics.items():
        if not isinstance(name, str) or not name or not callable(function):
            raise InputError(f"The metric {name!r} is {function!r:.40}. Give a name and a function of (agent, day).")
        if is_taken(name):
            raise InputError(f"The metric {name!r} has the name of a column of the results. Give it another.")
    return dict(metrics)


class MetricCurves:
    """The values of some metrics, a row for each day on which they were read."""

    def __init__(self, metrics: Metrics) -> None:
        self.metrics, self.seconds = metrics, 0.0
        self.rows: list[list[float]] = []

    def read(self, agent: Agent, day: int) -> None:
        with stopwatch() as elapsed:
            self.rows.append(_values(self.metrics, agent, day))
        self.seconds += elapsed[0]

    def curves(self) -> dict[str, Floats] | None:
        return dict(zip(self.metrics, np.array(self.rows).T.copy(), strict=True)) or None


def _values(metrics: Metrics, agent: Agent, day: int) -> list[float]:
    """Each metric's value. They get a copy of the agent, since even its `query` may draw a number or keep one."""
    try:
        copy = independent_copy(agent, shared=[getattr(agent, name, None) for name in agent.frozen])
    except Exception as error:
        raise InputError(
            f"Metrics are read on a copy of the agent, which failed ({cause_of(error)}). If the part that cannot be "
            "copied never changes, name it in the agent's `frozen`."
        ) from error
    values = []
    for name, function in metrics.items():
        try:
            value = function(copy, day)
        except Exception as error:
            raise InputError(
                f"The metric {name!r} failed after day {day}, with {cause_of(error)}. It is called as f(agent, day) "
                "for every agent. Where it does not apply, have it return NaN."
            ) from error
        number = value.item() if getattr(value, "ndim", None) == 0 else value
        if not isinstance(number, Real | np.bool_):
            raise InputError(f"The metric {name!r} gave {value!r:.60} after day {day}. Return one number, or NaN.")
        values.append(float(number))
    return values
