"""The meter's rules: how many words an object of each type takes, and which other objects it leads to.

`rule_for` selects the rule for a type, mostly from the tables at the end of this module. A rule has a function
`count(obj, meter)`, which returns the object's own words and passes the objects that it refers to on to `meter.count`.
The meter returns the words of those that it can count at once, and visits the others later.
"""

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
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import WRAPPER_ASSIGNMENTS, lru_cache
from typing import Any, Protocol

import numpy as np

from expertenv.core import Agent, Task, Uncountable
from expertenv.jit import is_jitted
from expertenv.memory.walk import CACHED_FUNCTION, as_pickled, attributes_of, cache_entries, slots_of
from expertenv.user_code import is_users


class MeterLike(Protocol):
    """The part of `Meter` that the rules use."""

    visited: dict[Any, Any]

    def remember(self, value: Any) -> int: ...
    def count(self, parts: Iterable[Any]) -> int: ...
    def count_many(self, parts: list[Any]) -> int: ...


CountFunction = Callable[[Any, MeterLike], int]
TypeRule = tuple[CountFunction, bool]
"""How to count an object, and whether it counts only once. If not, as for a number, every reference to it counts."""

COLLECTION_TYPES = {list, tuple, set, frozenset, deque}
_FREE_TYPES = (
    type(None),
    type(...),
    # Code
    type,
    types.ModuleType,
    types.CodeType,
    types.MethodDescriptorType,
    types.WrapperDescriptorType,
    np.ufunc,
    np.dtype,
    logging.Logger,
    # Random generators
    np.random.Generator,
    np.random.BitGenerator,
    np.random.RandomState,
    random.Random,
)
_WRAPPER_METADATA = {*WRAPPER_ASSIGNMENTS, "__signature__", "cache_parameters"}
"""The attributes, such as a name and a docstring, that decorators put on the wrapper of a function."""
_SPARSE_INDEX_METHODS = {
    "torch.sparse_csr": ("crow_indices", "col_indices"),
    "torch.sparse_bsr": ("crow_indices", "col_indices"),
    "torch.sparse_csc": ("ccol_indices", "row_indices"),
    "torch.sparse_bsc": ("ccol_indices", "row_indices"),
}
"""For each compressed layout of a sparse tensor, the methods that return its indices."""
_RANGE_WORDS = 3  # start, stop and step
_POINTER_BYTES = struct.calcsize("P")


# Selecting a rule


@lru_cache(maxsize=1024)
def rule_for(cls: Any) -> TypeRule:
    """Return the rule for instances of `cls`. It covers both their contents and their attributes."""
    if _is_free(cls):
        return _count_nothing, False
    if issubclass(cls, enum.Enum):
        return _count_one_word, False
    if _is_pandas(cls):
        return _count_pandas, True

    count_contents, counts_once = _rule_for_contents(cls)
    has_attributes = bool(slots_of(cls)) or cls.__dictoffset__ != 0
    if not has_attributes:
        return count_contents, counts_once

    def count_attributes_and_contents(obj: Any, meter: MeterLike) -> int:
        return meter.count(counted_attributes(obj, meter).values()) + count_contents(obj, meter)

    return count_attributes_and_contents, True


def _rule_for_contents(cls: type) -> TypeRule:
    """Return the rule for what instances hold apart from their attributes, such as the items of a list."""
    for value_types, count in _VALUE_RULES:
        if issubclass(cls, value_types):
            return count, False
    for container_types, count in _CONTAINER_RULES:
        if issubclass(cls, container_types):
            return count, True
    if _is_library_subclass(cls, "torch", "Tensor"):
        return _count_tensor, True
    if _has_hidden_fields(cls):
        return _count_pickled_state, True
    return _count_nothing, True


def _is_free(cls: type) -> bool:
    if cls is Task or issubclass(cls, _FREE_TYPES):
        return True
    return _is_library_subclass(cls, "torch", "Generator", "dtype", "device")


def _is_pandas(cls: type) -> bool:
    return _is_library_subclass(cls, "pandas", "DataFrame", "Series", "Index")


def is_tensor(value: Any) -> bool:
    """Return whether `value` is a torch tensor, without importing torch."""
    return _is_library_subclass(type(value), "torch", "Tensor")


def _is_library_subclass(cls: type, module_name: str, *class_names: str) -> bool:
    """Test `issubclass` against a library's classes without importing it. If it is not loaded, it has no instances."""
    module = sys.modules.get(module_name)
    return issubclass(cls, tuple(getattr(module, name, ()) for name in class_names))


def _has_hidden_fields(cls: type) -> bool:
    """Return whether instances are larger than their attributes explain, as those of a class written in C can be."""
    n_pointers = len(slots_of(cls))
    if cls.__dictoffset__ > 0:
        n_pointers += 1
    if cls.__weakrefoffset__ > 0:
        n_pointers += 1
    explained_bytes = object.__basicsize__ + n_pointers * _POINTER_BYTES
    return cls.__itemsize__ != 0 or cls.__basicsize__ > explained_bytes


def holds_only_attributes(cls: type) -> bool:
    """Return whether the words of an instance are exactly those of its attributes, as for an ordinary class."""
    if _is_free(cls) or issubclass(cls, enum.Enum) or _is_pandas(cls):
        return False
    count_contents, _ = _rule_for_contents(cls)
    return count_contents is _count_nothing


def is_code(function: Any) -> bool:
    """Return whether a callable is free because it is a kernel, or a function that a library exports.

    A library's function may be an object of any type. It is recognised by being in its module under its own name.
    """
    module_name = getattr(function, "__module__", None)
    name = getattr(function, "__name__", None)
    if is_jitted(function):
        return True
    if not isinstance(module_name, str) or not isinstance(name, str) or is_users(module_name):
        return False
    return getattr(sys.modules.get(module_name), name, None) is function


def counted_attributes(obj: Any, meter: MeterLike) -> dict[str, Any]:
    """Return the attributes of `obj` that count as memory. Those that an agent names in `frozen` do not."""
    attributes = attributes_of(obj)
    if "__wrapped__" in attributes:
        attributes = {name: value for name, value in attributes.items() if name not in _WRAPPER_METADATA}
    if Agent in type(obj).__mro__ and obj.frozen:
        for name in obj.frozen:
            frozen_value = attributes.get(name)
            if isinstance(frozen_value, np.ndarray) or hasattr(frozen_value, "__dict__"):
                # Marking it as visited keeps it free if it is also reached in another way, such as a bound method.
                meter.remember(frozen_value)
        attributes = {name: value for name, value in attributes.items() if name not in obj.frozen}
    return attributes


# Numbers and text


def _bytes_to_words(n_bytes: int) -> int:
    """Convert bytes to words of 8 bytes, rounding up."""
    return (n_bytes + 7) // 8


def _count_nothing(obj: Any, meter: MeterLike) -> int:
    return 0


def _count_one_word(obj: Any, meter: MeterLike) -> int:
    return 1


def _count_int(number: int, meter: MeterLike) -> int:
    return max(1, (number.bit_length() + 63) // 64)


def _count_text(text: str, meter: MeterLike) -> int:
    return _bytes_to_words(len(text.encode(errors="surrogatepass")))


def _count_bytes(content: Any, meter: MeterLike) -> int:
    return _bytes_to_words(len(content))


# Arrays, tensors and frames


def _count_array(ndarray: np.ndarray, meter: MeterLike) -> int:
    """Count the whole buffer that an array keeps alive, once however many views share it."""
    # Find the object that owns the data. It is None if the array owns its data itself.
    owner: Any = ndarray.base
    if owner is not None and not isinstance(owner, np.ndarray):
        owner = getattr(owner, "base", owner)  # `as_strided` hides the owner behind another object
    if isinstance(owner, memoryview):
        owner = owner.obj

    if isinstance(owner, np.ndarray | array.array):
        return meter.count([owner])
    if owner is not None and is_tensor(owner):
        return meter.count([owner])
    if ndarray.dtype.hasobject:
        return meter.count(ndarray.ravel().tolist())

    n_elements = ndarray.size
    if isinstance(owner, bytes | bytearray | mmap.mmap):
        if id(owner) in meter.visited:
            return 0
        meter.remember(owner)
        n_elements = len(owner) // max(ndarray.itemsize, 1)
    elif owner is not None:
        # The owner is another kind of buffer, such as memory that a kernel allocated. The array may be a slice of it.
        with suppress(TypeError, ValueError, BufferError):
            elements_in_buffer = memoryview(owner).nbytes // max(ndarray.itemsize, 1)
            n_elements = max(n_elements, elements_in_buffer)
    return n_elements * words_per_element(ndarray.dtype)


def words_per_element(dtype: np.dtype) -> int:
    """Return the words of one element of an array. Each number in a record or a subarray takes at least one."""
    if dtype.names is not None:
        return sum(words_per_element(dtype[name]) for name in dtype.names)
    if dtype.subdtype is not None:
        return words_per_element(dtype.base) * int(np.prod(dtype.shape))
    return _bytes_to_words(dtype.itemsize)


def _count_tensor(tensor: Any, meter: MeterLike) -> int:
    """Count a torch tensor's gradient and its whole storage, once however many tensors share the storage."""
    words = meter.count([tensor.grad]) if tensor.is_leaf else 0

    if tensor.is_sparse:
        return words + meter.count([tensor._indices(), tensor._values()])
    index_methods = _SPARSE_INDEX_METHODS.get(str(tensor.layout))
    if index_methods is not None:
        for method in (*index_methods, "values"):
            part = getattr(tensor, method)()
            words += part.numel() * _bytes_to_words(part.element_size())
        return words

    try:
        storage = tensor.untyped_storage()
    except (NotImplementedError, RuntimeError) as error:
        raise _uncountable_error(tensor) from error
    # A storage is identified by the address of its data, since torch may wrap it in a new Python object each time.
    storage_key = ("tensor", storage.data_ptr())
    if storage_key in meter.visited:
        return words
    meter.visited[storage_key] = tensor
    n_elements = storage.nbytes() // tensor.element_size()
    return words + n_elements * _bytes_to_words(tensor.element_size())


def _count_pandas(obj: Any, meter: MeterLike) -> int:
    """Count the values and the labels of a DataFrame, a Series or an Index, but not the caches that pandas keeps."""
    if _is_library_subclass(type(obj), "pandas", "RangeIndex"):
        return _RANGE_WORDS
    if obj.ndim == 2:
        parts = [obj.columns]
        for _, column in obj.items():
            parts.append(column.to_numpy())
    else:
        parts = [obj.to_numpy()]
    parts.append(getattr(obj, "index", None))
    parts.append(getattr(obj, "attrs", None))
    return meter.count(parts)


# Containers, functions and other objects


def _count_dict(mapping: dict[Any, Any], meter: MeterLike) -> int:
    # The methods of `dict` itself show what is really stored, even if a subclass overrides them.
    words = meter.count_many(list(dict.keys(mapping)))
    words += meter.count_many(list(dict.values(mapping)))
    if type(mapping) is not dict:
        words += meter.count([getattr(mapping, "default_factory", None)])
    return words


def _count_collection(collection: Any, meter: MeterLike) -> int:
    return meter.count_many(list(iter(collection)))


def _count_function(function: types.FunctionType, meter: MeterLike) -> int:
    """Count a function's closure and its default arguments. Its code and its globals are free."""
    parts = [function.__closure__, function.__defaults__]
    if function.__kwdefaults__ is not None:
        parts.extend(function.__kwdefaults__.values())
    return meter.count(parts)


def _count_generator(generator: Any, meter: MeterLike) -> int:
    """Count the local variables of a suspended generator. It also refers to its own name, which is free."""
    referents = gc.get_referents(generator)
    parts = [part for part in referents if part is not generator.__name__ and part is not generator.__qualname__]
    return meter.count(parts)


def _count_referents(obj: Any, meter: MeterLike) -> int:
    """Count the objects that the garbage collector sees `obj` refer to."""
    return meter.count(gc.get_referents(obj))


def _count_pickled_state(obj: Any, meter: MeterLike) -> int:
    """Count an object written in C by what pickle would save, which is the only general way to see its state."""
    try:
        reduced = as_pickled(obj)
    except Exception as error:
        raise _uncountable_error(obj) from error
    if isinstance(reduced, str):  # an object that is pickled by its name is code
        return 0
    _constructor, *state = reduced
    return meter.count(state)


def _uncountable_error(obj: Any) -> Uncountable:
    return Uncountable(
        f"Cannot count the words in a {type(obj).__module__}.{type(obj).__qualname__}: it cannot be "
        "looked into. Keep state in numbers, arrays and containers; if this part never changes, "
        "name its attribute in the agent's `frozen`."
    )


# The tables. The first row that matches a type, or one of its base classes, applies.

_VALUE_RULES: list[tuple[Any, CountFunction]] = [
    (int, _count_int),
    (str, _count_text),
    (bytes, _count_bytes),
    ((np.number, np.bool_, np.datetime64), lambda scalar, meter: _bytes_to_words(scalar.itemsize)),
    (float, _count_one_word),
    (complex, lambda number, meter: 2),
    (range, lambda numbers, meter: _RANGE_WORDS),
]
"""Immutable values, which count once for every reference. Whether Python shares equal values must not matter."""

_DICT_VIEW_TYPES: tuple[type, ...] = (type({}.keys()), type({}.values()), type({}.items()))
_CONTAINER_RULES: list[tuple[Any, CountFunction]] = [
    ((np.ndarray, np.void), _count_array),
    (dict, _count_dict),
    (tuple(COLLECTION_TYPES), _count_collection),
    ((bytearray, mmap.mmap), _count_bytes),
    (array.array, lambda numbers, meter: len(numbers)),
    (memoryview, lambda view, meter: meter.count([view.obj])),
    (types.SimpleNamespace, _count_nothing),  # it has only attributes
    (types.FunctionType, _count_function),
    (types.MethodType, lambda method, meter: meter.count([method.__self__, method.__func__])),
    ((types.BuiltinMethodType, types.MethodWrapperType), lambda method, meter: meter.count([method.__self__])),
    (weakref.ref, lambda reference, meter: meter.count([reference()])),
    ((types.CellType, types.MappingProxyType, *_DICT_VIEW_TYPES), _count_referents),
    (CACHED_FUNCTION, lambda function, meter: meter.count(cache_entries(function))),
    (types.GeneratorType, _count_generator),
]
"""Objects that hold data or refer to other objects. Each counts once, however many references lead to it."""
