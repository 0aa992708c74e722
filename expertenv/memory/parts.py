"""Listing the parts of an agent's state by their paths, for messages that name an array."""

from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from expertenv.core import Agent
from expertenv.memory.type_rules import holds_only_attributes, is_tensor
from expertenv.memory.walk import attributes_of

_MAX_DEPTH = 12
"""The most steps in a path."""
_PLAIN_TYPES = {int, float, bool, str, type(None), np.float64, np.int64}
"""The common types that have no parts."""
_holds_only_attributes = lru_cache(maxsize=1024)(holds_only_attributes)


class Part(NamedTuple):
    """An array, a container or another object in an agent's state."""

    path: str
    """The way to it from the agent, such as "inner.weights". Any position in a container is written as "[i]"."""
    value: Any
    holder: Any = None
    """The object that has it as an attribute, or None if it is an item of a container."""
    attribute: str = ""
    """The name of that attribute."""


def list_parts(agent: object) -> Iterator[Part]:
    """Yield what `agent` holds through attributes and containers, except for plain numbers and `frozen` attributes."""
    entered = {id(agent)}
    parts = list(_children_of(Part("", agent)))
    for _ in range(_MAX_DEPTH):
        yield from parts
        children: list[Part] = []
        for part in parts:
            if id(part.value) not in entered:
                entered.add(id(part.value))
                children.extend(_children_of(part))
        parts = children


def _children_of(part: Part) -> Iterator[Part]:
    value = part.value
    cls: Any = type(value)
    if isinstance(value, dict):
        for key, item in value.items():
            if type(item) not in _PLAIN_TYPES:
                step = f"[{key!r:.40}]" if isinstance(key, str) else "[i]"
                yield Part(part.path + step, item)
    elif isinstance(value, list | tuple | deque):
        for item in value:
            if type(item) not in _PLAIN_TYPES:
                yield Part(f"{part.path}[i]", item)
    elif _holds_only_attributes(cls):
        frozen = value.frozen if Agent in cls.__mro__ and value.frozen else ()
        for name, attribute in attributes_of(value).items():
            if type(attribute) not in _PLAIN_TYPES and name not in frozen:
                path = f"{part.path}.{name}" if part.path else name
                yield Part(path, attribute, value, name)


def paths_with_nan(agent: object) -> set[str]:
    """Return the paths of the agent's arrays, tensors, lists and dicts that hold NaN."""
    return {part.path for part in list_parts(agent) if _holds_nan(part.value)}


def _holds_nan(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        # The minimum is NaN if any element is, and finding it needs no second array.
        return value.dtype.kind == "f" and value.size > 0 and bool(np.isnan(value.min()))
    if isinstance(value, dict):
        return _has_nan_item(value.values())
    if isinstance(value, list | tuple | deque):
        return _has_nan_item(value)
    if is_tensor(value):
        with suppress(RuntimeError, ValueError):  # a lazy tensor has no values yet, and some layouts lack `isnan`
            return bool(value.isnan().any())
    return False


def _has_nan_item(items: Collection[Any]) -> bool:
    return any(item != item for item in items if isinstance(item, float))  # only NaN differs from itself
