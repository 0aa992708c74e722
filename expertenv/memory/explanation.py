"""Where an object's words are."""

from collections.abc import Iterator
from numbers import Number
from typing import TYPE_CHECKING, Any

from expertenv.core import InputError
from expertenv.memory.meter import Meter, counted_attributes

if TYPE_CHECKING:
    import pandas as pd

_MOST_ITEMS, _DEEPEST = 20, 12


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
    rows = [(path.removeprefix("."), words) for path, words in _rows(agent, "", Meter(), 0) if words]
    return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["path", "words"])


def _rows(value: Any, path: str, meter: Meter, depth: int) -> Iterator[tuple[str, int]]:
    parts = _parts(value, meter) if id(value) not in meter.met and depth < _DEEPEST else None
    if parts is None:
        meter.words = 0
        yield path, meter.over(value).words
        return
    meter.remember(value)
    for step, part in parts:
        yield from _rows(part, path + step, meter, depth + 1 if step != " (keys)" else _DEEPEST)


def _parts(value: Any, meter: Meter) -> list[tuple[str, Any]] | None:
    """The steps of a path into `value`, each with what it leads to. None if it is shown whole."""
    if type(value) not in (list, tuple, dict):
        held = counted_attributes(value, meter)
        return None if held is None else [(f".{name}", part) for name, part in held.items()]
    items = value.items() if type(value) is dict else enumerate(value)
    if len(value) > _MOST_ITEMS or all(isinstance(part, Number) for _, part in items):
        return None
    if type(value) is dict:
        return [(" (keys)", list(value)), *((f"[{key!r:.40}]", part) for key, part in value.items())]
    return [(f"[{place}]", part) for place, part in enumerate(value)]
