"""What a fingerprint reads of the objects that refuse to be pickled, and how it names those that it cannot read."""

import copyreg
import io
import sys
import types
import weakref
from abc import ABC
from collections.abc import ItemsView, Iterable, KeysView, ValuesView
from typing import Any, Generic

from expertenv.memory.walk import attributes_of
from expertenv.user_code import is_ours, is_users

_TYPES_WITHOUT_CONTENT = {
    ("_thread", "lock"),
    ("_thread", "RLock"),
    ("multiprocessing.synchronize", "Lock"),
    ("multiprocessing.synchronize", "RLock"),
    # Python puts these two in classes: the cache of an abstract base class, and the accessors such as `__dict__`.
    ("_abc", "_abc_data"),
    ("builtins", "getset_descriptor"),
}
"""The module and the name of each type whose instances hold nothing that could decide a result."""


def has_no_content(value: Any) -> bool:
    """Return whether an object is known to hold nothing that could decide a result, as a lock or a log file does."""
    cls = type(value)
    if (cls.__module__, cls.__name__) in _TYPES_WITHOUT_CONTENT:
        return True
    if value is sys.stdout or value is sys.stderr:
        return True
    return isinstance(value, io.IOBase) and (value.closed or not value.readable())


def readable_parts(value: Any, package: str) -> list[Any] | None:
    """Return the objects that define `value`, whose `__reduce_ex__` has failed. Return None if they cannot be read.

    Classes in `package` count as the user's.
    """
    cls = type(value)
    if cls in copyreg.dispatch_table:  # pickle's own table of special cases, such as regular expressions
        return [copyreg.dispatch_table[cls](value)]
    if cls is types.MappingProxyType:
        return [dict(value)]
    if cls is memoryview:
        return [value.format, value.shape, value.tobytes()]
    if isinstance(value, weakref.ref):
        return [value()]
    if isinstance(value, KeysView | ValuesView | ItemsView):
        return list(value)
    if all(_keeps_all_in_attributes(base, package) for base in cls.__mro__):
        return [cls, attributes_of(value)]
    return None


def _keeps_all_in_attributes(cls: type, package: str) -> bool:
    """Whether a class is known to keep no state but its attributes. A library's class may stand for a resource."""
    if cls in (object, ABC, Generic) or is_ours(cls.__module__):
        return True
    # A class that is written in C or Cython has a built-in `__new__` of its own, and fields that are not attributes.
    is_compiled = isinstance(vars(cls).get("__new__"), types.BuiltinFunctionType)
    return is_users(cls.__module__, package) and not is_compiled


def describe_unread(unread: list[Any], containers: Iterable[Any]) -> tuple[str, ...]:
    """Name each unread object by its type, and by its attribute or global if a dict among `containers` holds it."""
    if not unread:
        return ()
    name_by_id: dict[int, str | None] = {id(value): None for value in unread}
    for container in containers:
        if type(container) is not dict:
            continue
        for name, value in container.items():
            if isinstance(name, str) and id(value) in name_by_id:
                name_by_id[id(value)] = name

    descriptions = set()
    for value in unread:
        type_name = f"{type(value).__module__}.{type(value).__qualname__}".removeprefix("builtins.")
        name = name_by_id[id(value)]
        descriptions.add(f"an object of type {type_name}" if name is None else f"{name!r} ({type_name})")
    return tuple(sorted(descriptions))
