"""`explain_words`, which breaks the meter's count down by attribute."""

from collections.abc import Iterator
from numbers import Number
from typing import TYPE_CHECKING, Any

from expertenv.core import InputError
from expertenv.memory.meter import Meter
from expertenv.memory.type_rules import counted_attributes, holds_only_attributes, is_code

if TYPE_CHECKING:
    import pandas as pd

_MAX_ITEMS_LISTED = 20
"""A container with more items than this gets a single row."""
_MAX_DEPTH = 12
"""The most steps in a path."""
_KEYS_STEP = " (keys)"
"""The last step of the path to a dict's keys, which share one row."""


def explain_words(agent: object) -> "pd.DataFrame":
    """Say where an agent's words are, as a DataFrame with the columns `path` and `words`, largest first.

    The words sum to `count_words(agent)`. A path goes through attributes, and through lists, tuples and dicts of up to
    20 items that hold more than numbers. What two paths share counts for the first, and what is free has no row.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> agent = expertenv.make_agent("greedy-slots:slots=4")
    >>> agent.reset(expertenv.Task(n_experts=100), np.random.default_rng(0))
    >>> expertenv.explain_words(agent).values.tolist()[:3]
    [['slots.experts', 4], ['slots.total', 4], ['slots.age', 4]]
    """
    import pandas as pd

    if isinstance(agent, str | type):
        raise InputError(f"{agent!r:.60} holds nothing yet. Give an agent that has been reset, or has played a run.")
    rows = []
    for path, words in _count_by_path(agent, path="", meter=Meter(), depth=0):
        if words > 0:
            rows.append((path.removeprefix("."), words))
    rows.sort(key=lambda row: row[1], reverse=True)
    return pd.DataFrame(rows, columns=["path", "words"])


def _count_by_path(value: Any, path: str, meter: Meter, depth: int) -> Iterator[tuple[str, int]]:
    """Yield a path and its words for each part of `value`. All parts share one meter, so nothing counts twice."""
    children = None
    if id(value) not in meter.visited and depth < _MAX_DEPTH:
        children = _children_of(value, meter)
    if children is None:
        meter.words = 0
        yield path, meter.visit_all(value).words
        return

    meter.remember(value)
    for step, child in children:
        child_depth = _MAX_DEPTH if step == _KEYS_STEP else depth + 1  # the keys are not broken down further
        yield from _count_by_path(child, path + step, meter, child_depth)


def _children_of(value: Any, meter: Meter) -> list[tuple[str, Any]] | None:
    """Return the parts of `value`, each with its step in a path, such as ".pool". Return None to show it as one row."""
    if type(value) in (list, tuple, dict):
        return _items_of(value)
    if (callable(value) and is_code(value)) or not holds_only_attributes(type(value)):
        return None
    return [(f".{name}", child) for name, child in counted_attributes(value, meter).items()]


def _items_of(container: Any) -> list[tuple[str, Any]] | None:
    """Return the items of a list, tuple or dict with their steps, or None if it is long or holds only numbers."""
    items = container.values() if type(container) is dict else container
    if len(items) > _MAX_ITEMS_LISTED or all(isinstance(item, Number) for item in items):
        return None
    if type(container) is not dict:
        return [(f"[{index}]", item) for index, item in enumerate(container)]
    children: list[tuple[str, Any]] = [(_KEYS_STEP, list(container))]
    for key, item in container.items():
        children.append((f"[{key!r:.40}]", item))
    return children
