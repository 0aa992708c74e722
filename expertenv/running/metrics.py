"""The option `metrics`: users' functions of the agent and the day, which are read at each point of the curves."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from expertenv.core import Agent, Floats, InputError
from expertenv.core.errors import describe_error
from expertenv.results.columns import is_reserved_column
from expertenv.running.stopwatch import Stopwatch
from expertenv.user_code import independent_copy

Metrics = Mapping[str, Callable[[Any, int], Any]]


def checked_metrics(metrics: Any) -> Metrics:
    """Validate the argument `metrics`, and return it as a dict."""
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping):
        raise InputError(f"metrics is {metrics!r:.60}. Give a dict such as {{'pool': lambda agent, day: ...}}.")
    for name, function in metrics.items():
        if not isinstance(name, str) or not name or not callable(function):
            raise InputError(f"The metric {name!r} is {function!r:.40}. Give a name and a function of (agent, day).")
        if is_reserved_column(name):
            raise InputError(f"The metric {name!r} has the name of a column of the results. Give it another name.")
    return dict(metrics)


class MetricCurves:
    """The values of some metrics, with a row for each day on which they were read."""

    def __init__(self, metrics: Metrics) -> None:
        self.metrics = metrics
        self.rows: list[list[float]] = []
        self.stopwatch = Stopwatch()

    def read(self, agent: Agent, day: int) -> None:
        """Add a row with the value of each metric after `day` days."""
        with self.stopwatch.timing():
            row = [_value(name, function, _copy_of(agent), day) for name, function in self.metrics.items()]
            self.rows.append(row)

    def curves(self) -> dict[str, Floats] | None:
        """Each metric's values by its name, or None if there are no metrics."""
        if not self.metrics:
            return None
        columns = np.array(self.rows).T.copy()
        return dict(zip(self.metrics, columns, strict=True))


def _copy_of(agent: Agent) -> Agent:
    """Copy the agent for one metric. The metric may change it: even a call of `query` may draw a random number."""
    try:
        return independent_copy(agent, shared=[getattr(agent, name, None) for name in agent.frozen])
    except Exception as error:
        raise InputError(
            f"Metrics are read on a copy of the agent, which failed ({describe_error(error)}). If the part that "
            "cannot be copied never changes, name it in the agent's `frozen`."
        ) from error


def _value(name: str, function: Callable[[Any, int], Any], agent: Agent, day: int) -> float:
    try:
        value = function(agent, day)
    except Exception as error:
        raise InputError(
            f"The metric {name!r} failed after day {day}, with {describe_error(error)}. It is called as f(agent, day) "
            "for every agent. Where it does not apply, have it return NaN."
        ) from error
    is_scalar_array = getattr(value, "ndim", None) == 0
    number = value.item() if is_scalar_array else value
    if not isinstance(number, Real | np.bool_):
        raise InputError(f"The metric {name!r} gave {value!r:.60} after day {day}. Return one number, or NaN.")
    return float(number)
