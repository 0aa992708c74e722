"""The columns that users add to results (the parameters of `vary`, and metrics), and the shown form of labels."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from expertenv.results.records import TRACK_BEST_COLUMNS, Run

# The columns of summaries, exponents and curves that are not fields of `Run`.
_DERIVED_COLUMNS = re.compile(r"(regret|loss)_(low|high|q[\d.]+)|exponent(_low|_high)?|seeds|day|words")
# A parameter of a spec whose value is a number, such as the "gap=0.25" of "needle:gap=0.25".
_NUMERIC_PARAMETER = re.compile(r"(?<=[:,])(\w+)=(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)(?=$|[,\] ])")
_MIN_DIGITS = 3
_MAX_DIGITS = 17  # This many significant digits tell any two floats apart.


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


def shown_labels(labels: Iterable[str], runs: Sequence[Run] | None = None) -> dict[str, str]:
    """Map the labels of agents or sources to the forms that tables and legends show. Different labels stay different.

    `vary` writes a float in full, as in "needle:gap=0.30000000000000004". It is shown with three significant digits, or
    with as many more as tell it from the other values of that parameter. So pass all the labels of a table or figure
    in one call.

    With `runs`, which record what `vary` made, every other label stays as the user typed it. Without them, a typed spec
    is shortened too if it spells a float just as `vary` would.
    """
    shown = {label: label for label in labels}
    values_by_name: dict[str, set[float]] = {}
    for label in shown:
        for name, text in _NUMERIC_PARAMETER.findall(label):
            values_by_name.setdefault(name, set()).add(float(text))
    texts_by_name = {name: shown_numbers(values) for name, values in values_by_name.items()}

    def shorten(match: re.Match[str]) -> str:
        name, text = match.groups()
        if text != repr(float(text)):  # This is an int, or a float that `vary` would have spelt differently.
            return match[0]
        return f"{name}={texts_by_name[name][float(text)]}"

    varied_labels = set(shown) if runs is None else _varied_labels(runs)
    for label in varied_labels.intersection(shown):
        shown[label] = _NUMERIC_PARAMETER.sub(shorten, label)
    return shown


def stored_label(name: Any, shown: Mapping[str, str]) -> Any:
    """The label that tables show as `name`, so that users may type what they see. Any other name is kept."""
    if isinstance(name, str) and name not in shown:
        for label, shown_as in shown.items():
            if shown_as == name:
                return label
    return name


def _varied_labels(runs: Sequence[Run]) -> set[str]:
    """The labels that `vary` made, both whole and without each of their parameters."""
    labels = set()
    for run in runs:
        if run.parameters:
            for parameter in run.parameters.values():
                labels.add(getattr(run, parameter.owner))
                labels.add(parameter.rest)
    return labels


def shown_numbers(values: Iterable[float]) -> dict[float, str]:
    """Write each value with the fewest significant digits, from three up, that tell it from all the others."""
    distinct_values = set(values)
    texts: dict[float, str] = {}
    for digits in range(_MIN_DIGITS, _MAX_DIGITS + 1):
        rounded_by_value = {value: _round_significant(value, digits) for value in distinct_values}
        counts = Counter(rounded_by_value.values())
        for value, rounded in rounded_by_value.items():
            if value not in texts and counts[rounded] == 1:
                texts[value] = repr(value) if rounded == value else repr(rounded).removesuffix(".0")
        if len(texts) == len(distinct_values):
            break
    return texts


def _round_significant(value: float, digits: int) -> float:
    """Round to `digits` significant digits, but keep all those before the point, as the tables' other numbers do."""
    if abs(value) >= 10**digits:
        return round(value, 0)
    return float(f"{value:.{digits}g}")
