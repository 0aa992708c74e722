"""The names of the columns of results, among which parameters and metrics must find room."""

import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from expertenv.results.records import TRACKED, Run

_OF_SUMMARIES = re.compile(r"(regret|loss)_(low|high|q[\d.]+)|exponent(_low|_high)?|seeds|day|words")


def is_taken(name: str) -> bool:
    return name in {field.name for field in fields(Run)} or bool(_OF_SUMMARIES.fullmatch(name))


def parameter_columns(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.parameters or ()))


def metric_columns(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.metric_curves or ()))


def measured_columns(runs: Sequence[Run]) -> list[str]:
    """The metrics, and those of `track_best` if it was on."""
    is_tracked = any(run.best_held is not None for run in runs)
    return [*metric_columns(runs), *(TRACKED if is_tracked else ())]


def value_in(run: Run, column: str) -> Any:
    """None where the run lacks that parameter or metric."""
    return getattr(run, column, None)
