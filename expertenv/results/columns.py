"""The columns of results that users add, which are the parameters of `vary` and the metrics."""

import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from expertenv.results.records import TRACK_BEST_COLUMNS, Run

# The columns of summaries, exponents and curves that are not fields of `Run`.
_DERIVED_COLUMNS = re.compile(r"(regret|loss)_(low|high|q[\d.]+)|exponent(_low|_high)?|seeds|day|words")


def is_reserved_column(name: str) -> bool:
    """Whether results have a built-in column with this name, so that a parameter or a metric cannot use it."""
    run_fields = {field.name for field in fields(Run)}
    return name in run_fields or _DERIVED_COLUMNS.fullmatch(name) is not None


def parameter_columns(runs: Sequence[Run]) -> list[str]:
    """The names of the varied parameters, in order of first appearance."""
    names: list[str] = []
    for run in runs:
        if run.parameters:
            names.extend(run.parameters)
    return list(dict.fromkeys(names))


def metric_columns(runs: Sequence[Run]) -> list[str]:
    """The names of the user's metrics, in order of first appearance."""
    names: list[str] = []
    for run in runs:
        if run.metric_curves:
            names.extend(run.metric_curves)
    return list(dict.fromkeys(names))


def measured_columns(runs: Sequence[Run]) -> list[str]:
    """The names of the user's metrics, followed by the columns of `track_best` if any run has them."""
    names = metric_columns(runs)
    if any(run.best_held is not None for run in runs):
        names.extend(TRACK_BEST_COLUMNS)
    return names


def column_value(run: Run, column: str) -> Any:
    """The run's value in a column, or None if the column is a parameter or a metric that the run lacks."""
    return getattr(run, column, None)
