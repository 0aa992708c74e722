"""A traversal of an object graph, and helpers that list what an object refers to.

The meter, the encoder of saved agents, fingerprints and `check_agent` each subclass `Walk`.
"""

import gc
import types
from abc import ABC, abstractmethod
from collections.abc import Reversible
from functools import lru_cache
from typing import Any, Self

CACHED_FUNCTION: Any = type(lru_cache(len))
"""The type of a function under `functools.cache` or `lru_cache`, which has no public name."""
_PICKLE_PROTOCOL = 4


class Walk(ABC):
    """A depth-first traversal of objects. It keeps its own stack, so a long chain cannot overflow Python's.

    A subclass defines what a visit does, which objects it leads to, and which objects to `remember`.
    """

    def __init__(self) -> None:
        self.pending: list[Any] = []
        """The stack of objects that are still to be visited."""
        self.visited: dict[Any, Any] = {}
        """Maps the id of each remembered object to (its number, the object). Holding it keeps its id from reuse."""

    def visit_all(self, root: Any) -> Self:
        """Visit `root` and everything that the visits lead to. Return this walk, so that its results can be read."""
        # The loop reads local names faster than attributes.
        pending = self.pending
        remembered = self.visited
        visit_new = self.visit

        pending.append(root)
        while pending:
            value = pending.pop()
            if id(value) in remembered:
                number, _ = remembered[id(value)]
                self.revisit(number)
            else:
                visit_new(value)
        return self

    @abstractmethod
    def visit(self, value: Any) -> None:
        """Visit a value that has not been remembered."""

    def revisit(self, number: int) -> None:  # noqa: B027
        """Handle another reference to the value that was remembered under `number`. By default it is ignored."""

    def remember(self, value: Any) -> int:
        """Mark `value` so that it is not visited twice, which also ends cycles. Return its number, counting from 0."""
        number, _ = self.visited.setdefault(id(value), (len(self.visited), value))
        return number

    def visit_next(self, parts: Reversible[Any]) -> None:
        """Schedule `parts` to be visited next, in their order."""
        self.pending.extend(reversed(parts))


def attributes_of(obj: object) -> dict[str, Any]:
    """Return every attribute that `obj` holds, in `__dict__` or in `__slots__`. Do not modify the result."""
    cls: Any = type(obj)
    in_dict = getattr(obj, "__dict__", {})
    slot_names = slots_of(cls)
    if not slot_names:
        return in_dict
    in_slots = {name: getattr(obj, name) for name in slot_names if hasattr(obj, name)}
    return in_dict | in_slots


@lru_cache(maxsize=1024)
def slots_of(cls: type) -> tuple[str, ...]:
    """Return the names of the attributes that instances keep in `__slots__`, including those of base classes."""
    names = []
    for base in cls.__mro__:
        if "__slots__" not in vars(base):
            continue
        # The descriptors have the real names. `__slots__` itself lists a private name without its class's prefix.
        for name, member in vars(base).items():
            if isinstance(member, types.MemberDescriptorType) and name not in names:
                names.append(name)
    return tuple(names)


def as_pickled(obj: object) -> list[Any] | str:
    """Return what pickle would save of `obj`.

    That is either a global name, or a list of a constructor, its arguments, and optionally the object's state, its list
    items and its dict items.
    """
    reduced = obj.__reduce_ex__(_PICKLE_PROTOCOL)
    if isinstance(reduced, str):
        return reduced
    parts = list(reduced[:3])  # the constructor, its arguments and the state
    for items in reduced[3:5]:  # iterators over the list items and the dict items
        parts.append(list(items) if items else [])
    return parts


def cache_entries(function: Any) -> list[Any]:
    """Return the keys and the values in the cache of a function under `functools.cache` or `lru_cache`."""
    # The cache has no public interface, but the garbage collector sees it. Drop what the wrapper holds besides.
    referents = []
    for part in gc.get_referents(function):
        is_wrapper_data = part is function.__dict__ or part is function.__wrapped__
        is_marker_or_class = type(part) is object or isinstance(part, type)
        if not is_wrapper_data and not is_marker_or_class:
            referents.append(part)

    if function.cache_info().maxsize is None:
        # An unbounded cache is a plain dict.
        entries: list[Any] = []
        for part in referents:
            if type(part) is dict:
                for key_and_value in part.items():
                    entries.extend(key_and_value)
        return entries

    # A bounded cache refers to each key and value directly, and last to a dict that holds them a second time.
    if referents and type(referents[-1]) is dict:
        return referents[:-1]
    return referents
