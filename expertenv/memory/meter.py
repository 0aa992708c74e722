"""The meter: how many 64-bit words of state are reachable from an object."""

import array
import enum
import gc
import logging
import math
import mmap
import random
import struct
import sys
import types
import weakref
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import WRAPPER_ASSIGNMENTS, lru_cache
from itertools import chain
from typing import Any

import numpy as np

from expertenv.core import Agent, MemoryBudgetExceeded, Task, Uncountable
from expertenv.core.slots import Slots
from expertenv.jit import is_jitted
from expertenv.memory.walk import CACHED_FUNCTION, Walk, as_pickled, attributes_of, cache_entries, slots_of
from expertenv.user_code import is_users

Counter = Callable[[Any, "Meter"], int]
"""Returns an object's own words, and hands the meter what the object refers to."""

_POINTER = struct.calcsize("P")
_ARRAY, _GENERATOR, _ONE_WORD_TYPES = np.ndarray, np.random.Generator, "dlqfi?"
_FLOAT64, _INT64 = np.dtype(np.float64), np.dtype(np.int64)
_NUMBERS = {int, float, bool, np.float64, np.float32, np.int64, np.int32, np.bool_}
_SEQUENCES = {list, tuple, set, frozenset, deque}
_OF_A_WRAPPED_FUNCTION = {*WRAPPER_ASSIGNMENTS, "__signature__", "cache_parameters"}
_MANY = 8
"""From so many items on, it pays to look at a container's types all at once."""
_FREE = (
    type(None), type(...), type, types.ModuleType, types.CodeType, types.MethodDescriptorType,
    types.WrapperDescriptorType, np.ufunc, np.dtype, logging.Logger,
    np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random,
)  # fmt: skip


def count_words(obj: object) -> int:
    """Measure the memory reachable from an object, in words. A word is 64 bits, and holds one number.

    This is the measure that budgets are enforced with. Its rules:

    - A number, a bool, or an element of an array or tensor is 1 word, and 1 more for every further 64 bits.
    - An array counts with its whole buffer, once, however many views share it.
    - Strings (as UTF-8), bytes and large integers are 1 word for every 8 bytes.
    - Containers, attributes, closures, default arguments, generators and caches count by their contents. A dict's
      keys count, and the names of attributes do not. A pandas object counts by its values and its labels.
    - Code, classes, modules, loggers, None, random generators and a `Task` are free. So are the attributes that an
      agent names in `frozen`.
    - Any other object written in C counts by what it shows to pickle. One that cannot be looked into, such as a lock,
      raises an `InputError` that names its type.

    It is not a sandbox: it does not see globals, class attributes or files.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> weights = np.zeros(100)
    >>> expertenv.count_words([weights, 0.5, 7])
    102
    >>> expertenv.count_words(weights[:2])  # a view keeps the whole array alive
    100
    """
    cls: Any = type(obj)
    if not _is_plain(cls) or getattr(obj, "frozen", None):
        return Meter().over(obj).words
    pending: list[Any] = []  # this runs every day, and most agents can be counted without starting a walk
    words = _count(obj.__dict__.values(), met := {id(obj): (0, obj)}, pending)
    while pending and type(pending[-1]) is list and len(pending[-1]) < _MANY:
        if id(part := pending.pop()) not in met:
            met[id(part)] = 0, part
            words += _count(part, met, pending)
    if not pending:
        return words
    meter = Meter()
    meter.met, meter.pending, meter.words = met, pending, words
    return meter.over(pending.pop()).words


def words_by_attribute(obj: object) -> dict[str, int]:
    """The words under each attribute of `obj`, largest first. What two share counts for the first."""
    (meter := Meter()).remember(obj)
    words: dict[str, int] = {}
    for name, value in _state(obj, meter).items():
        meter.words = 0
        words[name] = meter.over(value).words
    return dict(sorted(words.items(), key=lambda item: -item[1]))


def counted_attributes(obj: object, meter: "Meter") -> dict[str, Any] | None:
    """The attributes that count, of an object that holds nothing else. None for any other."""
    cls: Any = type(obj)
    is_counted = _counter_for(cls)[1] and not (callable(obj) and _is_code(obj))
    holds_no_more = _own_counter(cls)[0] is _nothing and not _is(cls, "pandas", "DataFrame", "Series", "Index")
    return _state(obj, meter) if is_counted and holds_no_more else None


def over_budget(obj: object, name: str, when: str, budget: int) -> MemoryBudgetExceeded:
    """The error for an object that holds too many words."""
    listed = ", ".join(f"{name} ({count})" for name, count in list(words_by_attribute(obj).items())[:3])
    return MemoryBudgetExceeded(
        f"{when}, {name} holds {count_words(obj)} words, over the budget of {budget}. "
        f"Largest attributes: {listed or 'none'}. Keep less, or raise memory."
    )


class Meter(Walk):
    words = 0

    def enter(self, value: Any) -> None:
        cls: Any = type(value)
        if callable(value) and _is_code(value):
            return
        counter, shared = _counter_for(cls)
        if shared:
            self.met[id(value)] = 0, value  # `remember`, inlined for speed
        self.words += counter(value, self)

    def count(self, parts: Iterable[Any]) -> int:
        return _count(parts, self.met, self.pending)

    def count_many(self, parts: list[Any]) -> int:
        """`count` for long lists. While the parts are all numbers, or all containers, it needs no loop in Python."""
        while len(parts) >= _MANY:
            kinds = set(map(type, parts))
            if kinds <= _NUMBERS and (int not in kinds or _are_small(parts)):
                return len(parts)
            if not (kinds <= _SEQUENCES or kinds == {dict}):
                break
            fresh = dict(zip(map(id, parts), parts, strict=True))
            for key in fresh.keys() & self.met.keys():
                del fresh[key]
            self.met.update(dict.fromkeys(fresh, (0, parts)))
            if dict in kinds:
                self.pending.append(list(chain.from_iterable(map(dict.values, fresh.values()))))
            parts = list(chain.from_iterable(fresh.values()))
        return _count(parts, self.met, self.pending)


def _are_small(numbers: list[Any]) -> bool:
    """Whether every int among them surely fits a word."""
    try:
        return math.hypot(*numbers) < 2**63
    except OverflowError:
        return False


def _count(parts: Iterable[Any], met: dict[Any, Any], pending: list[Any]) -> int:
    """Count the numbers and plain arrays among `parts` directly, for speed. The rest go to `pending`, for the walk."""
    words = 0
    for part in parts:
        cls = type(part)
        if cls is _ARRAY:
            if (key := id(part)) in met:
                continue
            dtype = part.dtype
            if part.base is None and (dtype is _FLOAT64 or dtype is _INT64 or dtype.char in _ONE_WORD_TYPES):
                met[key] = 0, part
                words += part.size
            else:
                pending.append(part)
        elif cls is int:
            words += (part.bit_length() + 63) // 64 or 1
        elif cls in _NUMBERS:
            words += 1
        elif not (part is None or cls is Task or cls is _GENERATOR or id(part) in met):
            pending.append(part)
    return words


@lru_cache(maxsize=1024)
def _is_plain(cls: Any) -> bool:
    """Whether instances are agents, or slots, that hold nothing but the attributes in their dict."""
    ours = Agent in cls.__mro__ or cls is Slots
    return ours and not issubclass(cls, (*_FREE, enum.Enum)) and not slots_of(cls) and _own_counter(cls)[0] is _nothing


@lru_cache(maxsize=1024)
def _counter_for(cls: Any) -> tuple[Counter, bool]:
    """How to count a type, and whether two references to one such object count once."""
    if cls is Task or issubclass(cls, _FREE) or _is(cls, "torch", "Generator", "dtype", "device"):
        return _nothing, False
    if issubclass(cls, enum.Enum):
        return (lambda *_: 1), False
    if _is(cls, "pandas", "DataFrame", "Series", "Index"):
        return _pandas, True
    own, shared = _own_counter(cls)
    if not slots_of(cls) and not cls.__dictoffset__:
        return own, shared
    return lambda item, meter: meter.count(_state(item, meter).values()) + own(item, meter), True


def _own_counter(cls: type) -> tuple[Counter, bool]:
    """How to count what a type holds besides its attributes, and whether two references to one object count once."""
    for kinds, value_counter in _VALUES:
        if issubclass(cls, kinds):
            return value_counter, False
    for kinds, counter in _CONTAINERS:
        if issubclass(cls, kinds):
            return counter, True
    if _is(cls, "torch", "Tensor"):
        return _tensor, True
    pointers = len(slots_of(cls)) + (cls.__dictoffset__ > 0) + (cls.__weakrefoffset__ > 0)
    has_hidden_fields = cls.__itemsize__ or cls.__basicsize__ > object.__basicsize__ + pointers * _POINTER
    return (_as_pickled if has_hidden_fields else _nothing), True


def _is_code(function: Any) -> bool:
    """Whether it is compiled, or is a library's function under its own name, whatever kind of object that is."""
    module, name = getattr(function, "__module__", None), getattr(function, "__name__", None)
    if is_jitted(function):
        return True
    if not (isinstance(module, str) and isinstance(name, str)) or is_users(module):
        return False
    return getattr(sys.modules.get(module), name, None) is function


def _is(cls: type, module: str, *names: str) -> bool:
    """`issubclass` that imports nothing: a library that is not loaded has no instances."""
    return issubclass(cls, tuple(getattr(sys.modules.get(module), name, ()) for name in names))


def _state(item: Any, meter: Meter) -> dict[str, Any]:
    """The attributes that count."""
    state = attributes_of(item)
    if "__wrapped__" in state:  # `functools.wraps` gave it the name and the docstring of a function
        state = {name: value for name, value in state.items() if name not in _OF_A_WRAPPED_FUNCTION}
    if Agent in type(item).__mro__ and item.frozen:
        for name in item.frozen:
            if isinstance(part := state.get(name), np.ndarray) or hasattr(part, "__dict__"):
                meter.remember(part)  # free too when reached another way, as through a bound method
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


def _nothing(item: Any, meter: Meter) -> int:
    return 0


def _ndarray(item: np.ndarray, meter: Meter) -> int:
    base: Any = item.base
    if base is not None and not isinstance(base, np.ndarray):
        base = getattr(base, "base", base)  # as_strided hides the owner behind a stand-in
    if isinstance(base, memoryview):
        base = base.obj
    if isinstance(base, np.ndarray | array.array) or (base is not None and _is(type(base), "torch", "Tensor")):
        return meter.count([base])
    if item.dtype.hasobject:
        return meter.count(item.ravel().tolist())
    size = item.size
    if isinstance(base, bytes | bytearray | mmap.mmap):
        size = 0 if id(base) in meter.met else len(base) // max(item.itemsize, 1)
        meter.remember(base)
    elif base is not None:  # such as the memory of an array that a kernel made, of which this may be a slice
        with suppress(TypeError, ValueError, BufferError):
            size = max(size, memoryview(base).nbytes // max(item.itemsize, 1))
    return size * _element_words(item.dtype)


_BY_ROWS, _BY_COLUMNS = ("crow_indices", "col_indices"), ("ccol_indices", "row_indices")
_SPARSE_INDICES = {
    "torch.sparse_csr": _BY_ROWS, "torch.sparse_bsr": _BY_ROWS,
    "torch.sparse_csc": _BY_COLUMNS, "torch.sparse_bsc": _BY_COLUMNS,
}  # fmt: skip


def _tensor(item: Any, meter: Meter) -> int:
    words = meter.count([item.grad] if item.is_leaf else [])
    if item.is_sparse:
        return words + meter.count([item._indices(), item._values()])
    if indices := _SPARSE_INDICES.get(str(item.layout)):
        parts = [getattr(item, name)() for name in (*indices, "values")]
        return words + sum(part.numel() * _bytes_to_words(part.element_size()) for part in parts)
    try:
        storage = item.untyped_storage()
    except (NotImplementedError, RuntimeError) as error:
        raise _uncountable(item) from error
    if ("tensor", storage.data_ptr()) in meter.met:
        return words
    meter.met["tensor", storage.data_ptr()] = item
    return words + storage.nbytes() // item.element_size() * _bytes_to_words(item.element_size())


def _pandas(item: Any, meter: Meter) -> int:
    if _is(type(item), "pandas", "RangeIndex"):
        return 3
    values = [item.columns, *(column.to_numpy() for _, column in item.items())] if item.ndim == 2 else [item.to_numpy()]
    return meter.count([*values, getattr(item, "index", None), getattr(item, "attrs", None)])


def _mapping(item: dict[Any, Any], meter: Meter) -> int:
    words = meter.count_many(list(dict.keys(item))) + meter.count_many(list(dict.values(item)))
    return words if type(item) is dict else words + meter.count([getattr(item, "default_factory", None)])


def _via(parts: Callable[[Any], Any]) -> Counter:
    return lambda item, meter: meter.count(parts(item))


def _as_pickled(item: Any, meter: Meter) -> int:
    """An object written in C shows its state only to pickle."""
    try:
        recipe = as_pickled(item)
    except Exception as error:
        raise _uncountable(item) from error
    return 0 if isinstance(recipe, str) else meter.count(recipe[1:])  # a bare name stands for code


def _uncountable(item: Any) -> Uncountable:
    return Uncountable(
        f"Cannot count the words in a {type(item).__module__}.{type(item).__qualname__}: it cannot be "
        "looked into. Keep state in numbers, arrays and containers; if this part never changes, "
        "name its attribute in the agent's `frozen`."
    )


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
    (dict, _mapping),
    (tuple(_SEQUENCES), lambda item, meter: meter.count_many(list(iter(item)))),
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
    (CACHED_FUNCTION, _via(cache_entries)),
    (types.GeneratorType, _via(lambda item: [part for part in gc.get_referents(item) if not _names(item, part)])),
]


def _names(generator: Any, part: Any) -> bool:
    return part is generator.__name__ or part is generator.__qualname__
