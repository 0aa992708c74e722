"""The meter: how many 64-bit words of state are reachable from an object."""

import array
import enum
import gc
import logging
import mmap
import random
import struct
import sys
import types
import weakref
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from expertenv.agent import Agent, Task
from expertenv.errors import Uncountable

Seen = dict[Any, Any]
"""What has been counted, by id. It holds the objects too, so that no id is reused during a count."""
Counter = Callable[[Any, list[Any], Seen], int]
"""Returns an object's own words, and adds what it refers to to the list of objects still to count."""

_POINTER = struct.calcsize("P")
_ARRAY, _GENERATOR, _ONE_WORD_TYPES = np.ndarray, np.random.Generator, "dlqfi?"
_FREE = (
    type(None), type(...), type, types.ModuleType, types.CodeType, types.MethodDescriptorType,
    types.WrapperDescriptorType, np.ufunc, np.dtype, logging.Logger,
    np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random,
)  # fmt: skip


def count_words(obj: object) -> int:
    """The words reachable from `obj`, by the rules in the manual's page on memory."""
    return _count([obj], {})


def words_by_attribute(obj: object) -> dict[str, int]:
    """The words under each attribute of `obj`, largest first. What two share counts for the first."""
    seen: Seen = {id(obj): obj}
    held = _state(obj, _slots(type(obj)), seen)
    words = {name: _count([value], seen) for name, value in held.items()}
    return dict(sorted(words.items(), key=lambda item: -item[1]))


def attributes_of(obj: object) -> dict[str, Any]:
    """Every attribute that `obj` holds, in its dict or in slots."""
    return _attributes(obj, _slots(type(obj)))


def _count(pending: list[Any], seen: Seen) -> int:
    # It runs every day, so the commonest types are counted here without a call.
    words = 0
    while pending:
        item = pending.pop()
        cls: Any = type(item)
        if cls is int:
            words += (item.bit_length() + 63) // 64 or 1
        elif cls is float or cls is bool:
            words += 1
        elif item is None or cls is Task or cls is _GENERATOR or id(item) in seen:
            continue
        elif cls is _ARRAY and item.base is None and item.dtype.char in _ONE_WORD_TYPES:
            seen[id(item)] = item
            words += item.size
        elif cls is list:
            seen[id(item)] = item
            pending += item
        else:
            counter, shared = _counter_for(cls)
            if shared:
                seen[id(item)] = item
            words += counter(item, pending, seen)
    return words


@lru_cache(maxsize=1024)
def _counter_for(cls: type) -> tuple[Counter, bool]:
    """How to count a type, and whether two references to one such object count once."""
    if cls is Task or issubclass(cls, _FREE) or _is(cls, "torch", "Generator", "dtype", "device"):
        return _nothing, False
    if _is(cls, "numba.core.dispatcher", "Dispatcher"):
        return _nothing, False
    if issubclass(cls, enum.Enum):
        return (lambda item, pending, seen: 1), False
    if _is(cls, "pandas", "DataFrame", "Series", "Index"):
        return _pandas, True
    slots = _slots(cls)
    own, shared = _own_counter(cls, slots)
    if not slots and not cls.__dictoffset__:
        return own, shared

    def plain_object(item: Any, pending: list[Any], seen: Seen) -> int:
        pending += (_state(item, slots, seen) if is_agent and item.frozen else item.__dict__).values()
        return 0

    def with_attributes(item: Any, pending: list[Any], seen: Seen) -> int:
        pending += _state(item, slots, seen).values()
        return own(item, pending, seen)

    is_agent = issubclass(cls, Agent)
    return plain_object if own is _nothing and not slots else with_attributes, True


def _own_counter(cls: type, slots: dict[str, Any]) -> tuple[Counter, bool]:
    """The same for what an object holds besides its attributes."""
    for kinds, value_counter in _VALUES:
        if issubclass(cls, kinds):
            return value_counter, False
    for kinds, counter in _CONTAINERS:
        if issubclass(cls, kinds):
            return counter, True
    if _is(cls, "torch", "Tensor"):
        return _tensor, True
    pointers = len(slots) + (cls.__dictoffset__ > 0) + (cls.__weakrefoffset__ > 0)
    has_hidden_fields = cls.__itemsize__ or cls.__basicsize__ > object.__basicsize__ + pointers * _POINTER
    return (_as_pickled if has_hidden_fields else _nothing), True


def _is(cls: type, module: str, *names: str) -> bool:
    """`issubclass` that imports nothing: a library that is not loaded has no instances."""
    return issubclass(cls, tuple(getattr(sys.modules.get(module), name, ()) for name in names))


def _slots(cls: type) -> dict[str, Any]:
    return {
        name: member
        for base in cls.__mro__
        if "__slots__" in vars(base)
        for name, member in vars(base).items()
        if isinstance(member, types.MemberDescriptorType)
    }


def _attributes(item: Any, slots: dict[str, Any]) -> dict[str, Any]:
    held = getattr(item, "__dict__", {})
    return held | {name: getattr(item, name) for name in slots if hasattr(item, name)} if slots else held


def _state(item: Any, slots: dict[str, Any], seen: Seen) -> dict[str, Any]:
    """The attributes that count."""
    state = _attributes(item, slots)
    if Agent in type(item).__mro__ and item.frozen:
        for name in item.frozen:
            if isinstance(part := state.get(name), np.ndarray) or hasattr(part, "__dict__"):
                seen[id(part)] = part  # free too when reached another way, as through a bound method
        state = {name: value for name, value in state.items() if name not in item.frozen}
    return state


def _bytes_to_words(size: int) -> int:
    return (size + 7) // 8


def _element_words(dtype: np.dtype) -> int:
    if dtype.names is not None:
        return sum(_element_words(dtype[name]) for name in dtype.names)
    if dtype.subdtype is not None:
        return _element_words(dtype.base) * int(np.prod(dtype.shape))
    return _bytes_to_words(dtype.itemsize)


def _nothing(item: Any, pending: list[Any], seen: Seen) -> int:
    return 0


def _ndarray(item: np.ndarray, pending: list[Any], seen: Seen) -> int:
    base: Any = item.base
    if base is not None and not isinstance(base, np.ndarray):
        base = getattr(base, "base", base)  # as_strided hides the owner behind a stand-in
    if isinstance(base, memoryview):
        base = base.obj
    if isinstance(base, np.ndarray | array.array) or (base is not None and _is(type(base), "torch", "Tensor")):
        pending.append(base)
        return 0
    dtype = item.dtype
    if dtype.hasobject:
        pending += item.ravel().tolist()
        return 0
    size = item.size
    if isinstance(base, bytes | bytearray | mmap.mmap):
        if id(base) in seen:
            return 0
        seen[id(base)] = base
        size = len(base) // max(dtype.itemsize, 1)
    elif type(base).__name__ == "_MemInfo":  # made in a numba kernel, perhaps as a slice of more
        size = max(size, memoryview(base).nbytes // dtype.itemsize)
    return size * _element_words(dtype)


def _tensor(item: Any, pending: list[Any], seen: Seen) -> int:
    if item.is_leaf and item.grad is not None:
        pending.append(item.grad)
    if item.is_sparse:
        pending += (item._indices(), item._values())
        return 0
    storage = item.untyped_storage()
    if ("tensor", storage.data_ptr()) in seen:
        return 0
    seen["tensor", storage.data_ptr()] = item
    return storage.nbytes() // item.element_size() * _bytes_to_words(item.element_size())


def _pandas(item: Any, pending: list[Any], seen: Seen) -> int:
    if _is(type(item), "pandas", "RangeIndex"):
        return 3
    if item.ndim == 2:
        pending += (item.columns, *(column.to_numpy() for _, column in item.items()))
    else:
        pending.append(item.to_numpy())
    pending += (getattr(item, "index", None), getattr(item, "attrs", None))
    return 0


def _via(parts: Callable[[Any], Any]) -> Counter:
    def counter(item: Any, pending: list[Any], seen: Seen) -> int:
        pending += parts(item)
        return 0

    return counter


def _as_pickled(item: Any, pending: list[Any], seen: Seen) -> int:
    """An object written in C shows its state only to pickle."""
    try:
        recipe = item.__reduce_ex__(4)
    except Exception as error:
        raise Uncountable(
            f"Cannot count the words in a {type(item).__module__}.{type(item).__qualname__}: it cannot be "
            "looked into. Keep state in numbers, arrays and containers; if this part never changes, "
            "name its attribute in the agent's `frozen`."
        ) from error
    if not isinstance(recipe, str):  # a bare name stands for code
        pending += recipe[1:3]
        pending += (list(items) for items in recipe[3:5] if items is not None)
    return 0


_VALUES: list[tuple[Any, Counter]] = [
    (int, lambda item, *_: _bytes_to_words((item.bit_length() + 7) // 8) or 1),
    (str, lambda item, *_: _bytes_to_words(len(item.encode(errors="surrogatepass")))),
    (bytes, lambda item, *_: _bytes_to_words(len(item))),
    ((np.number, np.bool_, np.datetime64), lambda item, *_: _bytes_to_words(item.itemsize)),
    (float, lambda *_: 1),
    (complex, lambda *_: 2),
    (range, lambda *_: 3),
]
_CONTAINERS: list[tuple[Any, Counter]] = [
    ((np.ndarray, np.void), _ndarray),
    (dict, _via(lambda item: (*dict.keys(item), *dict.values(item), getattr(item, "default_factory", None)))),
    ((list, tuple, set, frozenset, deque), _via(iter)),
    ((bytearray, mmap.mmap), lambda item, *_: _bytes_to_words(len(item))),
    (array.array, lambda item, *_: len(item)),
    (memoryview, _via(lambda item: [item.obj])),
    (types.SimpleNamespace, _nothing),
    (types.FunctionType, _via(lambda f: (f.__closure__, f.__defaults__, *(f.__kwdefaults__ or {}).values()))),
    (types.MethodType, _via(lambda method: (method.__self__, method.__func__))),
    ((types.BuiltinMethodType, types.MethodWrapperType), _via(lambda method: [method.__self__])),
    (weakref.ref, _via(lambda reference: [reference()])),
    (
        (types.CellType, types.MappingProxyType, type({}.keys()), type({}.values()), type({}.items())),
        _via(gc.get_referents),
    ),
    (
        (types.GeneratorType, type(lru_cache(len))),
        _via(lambda item: [part for part in gc.get_referents(item) if not _describes(item, part)]),
    ),
]


def _describes(item: Any, part: Any) -> bool:
    """Whether `part` is only the name or the metadata of a generator or a cached function."""
    return any(part is getattr(item, name, None) for name in ("__name__", "__qualname__", "__dict__"))
