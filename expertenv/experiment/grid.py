"""The settings of a sweep: every combination of sources and sizes."""

import os
from collections.abc import Iterable
from itertools import product
from numbers import Real
from typing import Any

from expertenv.errors import InputError
from expertenv.experiment.plan import Setting, numbered
from expertenv.losses.catalog import is_path, make_source

MAX_SETTINGS = 10**5


def settings_of(losses: Any, n_experts: Any, horizon: Any, memory: Any, advice: bool, reveal: bool) -> list[Setting]:
    sources = _labelled(losses, default="binary" if advice is True else "needle")
    counts, horizons, budgets = _values("n_experts", n_experts), _values("horizon", horizon), _values("memory", memory)
    if (size := len(sources) * len(counts) * len(horizons) * len(budgets)) > MAX_SETTINGS:
        raise InputError(f"That is {size:,} settings, and the limit is {MAX_SETTINGS:,}. Split the sweep up.")
    settings = {}
    for label, given in sources.items():
        takes_sizes = callable(given) or (isinstance(given, str) and not is_path(given))
        given = given if takes_sizes else make_source(given)  # data is read once
        for count, days in product(counts, horizons):
            source = make_source(given, count, days)
            for budget in budgets:
                setting = Setting.of(source, None, days, budget, advice, reveal, label)
                settings[tuple(setting.columns().values())] = setting  # a value given twice runs once
    return list(settings.values())


def _values(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{name} is an empty list. Give at least one value, or leave it out.")
    return values


def _labelled(losses: Any, default: str) -> dict[str, Any]:
    if isinstance(losses, dict) and losses:
        return {str(label): source for label, source in losses.items()}
    listed = _values("losses", losses) if isinstance(losses, list | tuple | dict) else [losses]
    if all(isinstance(row, list | tuple) and row and isinstance(row[0], Real) for row in listed):
        listed = [listed]  # one table, not many sources
    listed = [default if source is None else source for source in listed]
    return dict(zip(numbered(map(_label, listed)), listed, strict=True))


def _label(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return (
        "table"
        if isinstance(source, list) or hasattr(source, "shape")
        else getattr(source, "__name__", type(source).__name__)
    )
