"""The walk over an object graph that the meter, saving, fingerprints and `check_agent` each subclass."""

import gc
import types
from abc import ABC, abstractmethod
from collections.abc import Reversible
from functools import lru_cache
from typing import Any, Self

CACHED_FUNCTION: Any = type(lru_cache(len))


class Walk(ABC):
    """Visits objects depth first. It keeps its own stack, so a long chain cannot overflow Python's."""

    def __init__(self) -> None:
        self.pending: list[Any] = []
        self.met: dict[Any, Any] = {}
        """The number and the object for each remembered id. Holding the object keeps its id from being reused."""

    def over(self, root: Any) -> Self:
        """Visit `root`, and everything that the visits lead to."""
        pending, met, enter = self.pending, self.met, self.enter
        pending.append(root)
        while pending:
            value = pending.pop()
            if id(value) in met:
                self.again(met[id(value)][0])
            else:
                enter(value)
        return self

    @abstractmethod
    def enter(self, value: Any) -> None:
        """Visit a value that has not been remembered."""

    def again(self, number: int) -> None:  # noqa: B027
        """Called in place of `enter` for the value that was remembered under `number`."""

    def remember(self, value: Any) -> int:
        """Send later visits of `value` to `again`, which also ends cycles. Returns its number, counting from 0."""
        return self.met.setdefault(id(value), (len(self.met), value))[0]

    def go_to(self, parts: Reversible[Any]) -> None:
        """Visit `parts` next, in their order."""
        self.pending += reversed(parts)


def attributes_of(obj: object) -> dict[str, Any]:
    """Every attribute that `obj` holds, in its dict or in slots."""
    cls: Any = type(obj)
    held, slots = getattr(obj, "__dict__", {}), slots_of(cls)
    return held | {name: getattr(obj, name) for name in slots if hasattr(obj, name)} if slots else held


@lru_cache(maxsize=1024)
def slots_of(cls: type) -> tuple[str, ...]:
    """The names of the attributes that instances keep in `__slots__`."""
    members = (item for base in cls.__mro__ if "__slots__" in vars(base) for item in vars(base).items())
    return tuple({name: None for name, member in members if isinstance(member, types.MemberDescriptorType)})


def as_pickled(obj: object) -> list[Any] | str:
    """What `obj` shows to pickle: its maker, the maker's arguments, its state and its items; or a bare name."""
    recipe = obj.__reduce_ex__(4)
    return recipe if isinstance(recipe, str) else [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]


def cache_entries(function: Any) -> list[Any]:
    """The keys and the values in the cache of a function under `functools.cache` or `lru_cache`."""
    own = (function.__dict__, function.__wrapped__)
    parts = [part for part in gc.get_referents(function) if not any(part is one for one in own)]
    parts = [part for part in parts if type(part) is not object and not isinstance(part, type)]  # its own markers
    if function.cache_info().maxsize is None:
        return [part for table in parts if type(table) is dict for item in table.items() for part in item]
    # A bounded cache shows each key and value itself, and then the dict that holds them again.
    return parts[:-1] if parts and type(parts[-1]) is dict else parts
