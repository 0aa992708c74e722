"""An agent's state as JSON values and raw buffers, and back. Objects that were shared stay shared."""

import random
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np

from expertenv.core import Agent, InputError, Task
from expertenv.core.combining_rule import CombiningRule
from expertenv.core.player import Player
from expertenv.core.slots import Slots
from expertenv.former_paths import first_released_as
from expertenv.memory.walk import Walk, attributes_of

_BUILT_IN_PACKAGE = "expertagents"
_COLLECTIONS: dict[str, Any] = {cls.__name__: cls for cls in (list, tuple, set, frozenset, deque)}
_MAPPINGS: dict[str, Any] = {cls.__name__: cls for cls in (dict, OrderedDict, Counter, defaultdict)}
_DEFAULTS: dict[str, Any] = {"None": None} | {cls.__name__: cls for cls in (int, float, bool, list, set, dict)}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
_PLAIN_KINDS = "biufcSUmM"
_DEEPEST = 300
"""The deepest nesting that is saved. Loading takes three calls a level, within Python's limit on recursion."""


def _is_built_in(module: str) -> bool:
    return module.partition(".")[0] == _BUILT_IN_PACKAGE


class Encoder(Walk):
    """A value other than None, a bool, a number or text becomes {"is": kind, "id": number, ...}, in `tree`."""

    def __init__(self, root: Any) -> None:
        super().__init__()
        self.buffers: list[bytes] = []
        self.tree: dict[str, Any] = {}
        self._unfilled = [(self.tree, type(root).__name__, 0)]  # each pending value's node, name and depth
        self.over(root)

    def enter(self, value: Any) -> None:
        node, where, depth = self._unfilled.pop()
        if depth > _DEEPEST:
            raise InputError(f"{where:.60}... is nested too deeply to save. Keep the state in arrays.")
        self._inside: list[tuple[Any, dict[str, Any], str]] = []
        node |= {"id": self.remember(value)} | self._fields(value, where)
        self.go_to([part for part, _, _ in self._inside])
        self._unfilled += [(inner, name, depth + 1) for _, inner, name in reversed(self._inside)]

    def again(self, number: int) -> None:
        self._unfilled.pop()[0].update({"is": "same", "id": number})

    def encode(self, value: Any, where: str) -> Any:
        """A plain value, or else a node that the walk fills later."""
        if value is None or type(value) in (bool, int, float, str):
            return value
        self._inside.append((value, {}, where))
        return self._inside[-1][1]

    def _fields(self, value: Any, where: str) -> dict[str, Any]:
        cls = type(value)
        if cls in _COLLECTIONS.values():
            items = [self.encode(item, f"{where}[{i}]") for i, item in enumerate(value)]
            return {"is": cls.__name__, "items": items, "maxlen": getattr(value, "maxlen", None)}
        if cls in _MAPPINGS.values() and (default := getattr(value, "default_factory", None)) in _DEFAULTS.values():
            items = [[self.encode(key, where), self.encode(item, f"{where}[{key!r}]")] for key, item in value.items()]
            return {"is": cls.__name__, "items": items, "default": getattr(default, "__name__", "None")}
        if (cls is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in _PLAIN_KINDS:
            return self._array(value, where)
        if cls in (bytes, bytearray):
            return {"is": cls.__name__, "buffer": self._store(bytes(value))}
        if cls is complex:
            return {"is": "complex", "parts": [value.real, value.imag]}
        if cls is range:
            return {"is": "range", "parts": [value.start, value.stop, value.step]}
        if cls is Task:
            return {"is": "Task", "parts": value.__getstate__()}
        if cls is random.Random:
            return {"is": "Random", "state": self.encode(value.getstate(), where)}
        if cls is np.random.Generator:
            bits = value.bit_generator
            return {"is": "Generator", "state": self.encode([bits.state, bits.seed_seq.state], where)}
        if isinstance(value, Agent | CombiningRule) or cls in (Slots, Player) or _is_built_in(cls.__module__):
            state = {name: self.encode(item, f"{where}.{name}") for name, item in attributes_of(value).items()}
            module, name = first_released_as(cls.__module__, cls.__qualname__)
            return {"is": "object", "module": module, "class": name, "state": state}
        if hasattr(cls, "instead_of_saving"):
            raise InputError(f"Cannot save {where}, a {cls.__name__}. {cls.instead_of_saving}")
        raise InputError(
            f"Cannot save {where}, a {cls.__name__}. A saved agent holds only numbers, text, NumPy arrays of those, "
            "built-in containers, random generators, its task and other agents."
        )

    def _array(self, value: Any, where: str) -> dict[str, Any]:
        layout, owner = {"dtype": value.dtype.str, "shape": value.shape}, value.base
        if type(owner) is np.ndarray and owner.flags.forc and owner.dtype.kind in _PLAIN_KINDS and value.size:
            offset = value.ctypes.data - owner.ctypes.data
            return layout | {"is": "view", "of": self.encode(owner, where), "offset": offset, "strides": value.strides}
        kind = "array" if isinstance(value, np.ndarray) else "scalar"
        array = np.asarray(value)
        order: Any = "F" if np.isfortran(array) else "C"
        buffer = self._store(array.tobytes(order))
        return layout | {"is": kind, "dtype": array.dtype.str, "order": order, "buffer": buffer}

    def _store(self, content: bytes) -> int:
        self.buffers.append(content)
        return len(self.buffers) - 1


class Decoder:
    """Builds only the kinds that `Encoder` writes. Objects are filled in directly: no constructor or hook runs."""

    def __init__(
        self, read_buffer: Callable[[int], bytes], classes: Iterable[type], reader: str = "load_agent"
    ) -> None:
        self._read_buffer, self._reader = read_buffer, reader
        self._classes = {cls.__qualname__: cls for cls in (Slots, Player, *classes)}
        self._made: dict[int, Any] = {}

    def decode(self, node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        if node["is"] != "same":
            self._made[node["id"]] = self._make(node["is"], node)
        return self._made[node["id"]]

    def _make(self, kind: str, node: dict[str, Any]) -> Any:
        # A container that may contain itself goes into `_made` before it is filled.
        made: Any
        if kind in ("list", "deque"):
            made = self._made[node["id"]] = [] if kind == "list" else deque(maxlen=node["maxlen"])
            made.extend([self.decode(item) for item in node["items"]])
        elif kind in _COLLECTIONS:
            made = _COLLECTIONS[kind]([self.decode(item) for item in node["items"]])
        elif kind in _MAPPINGS:
            made = defaultdict(_DEFAULTS[node["default"]]) if kind == "defaultdict" else _MAPPINGS[kind]()
            self._made[node["id"]] = made
            for key, item in node["items"]:
                key = self.decode(key)
                made[key] = self.decode(item)
        elif kind == "object":
            made = self._made[node["id"]] = object.__new__(self._class(node["module"], node["class"]))
            for name, item in node["state"].items():
                object.__setattr__(made, name, self.decode(item))
        elif kind in ("array", "scalar", "view"):
            made = self._array(kind, node)
        elif kind in ("bytes", "bytearray"):
            made = (bytes if kind == "bytes" else bytearray)(self._read_buffer(node["buffer"]))
        elif kind == "Random":
            made = random.Random()
            made.setstate(self.decode(node["state"]))
        elif kind == "Generator":
            made = _generator(*self.decode(node["state"]))
        else:
            made = {"complex": complex, "range": range, "Task": Task}[kind](*node["parts"])
        return made

    def _array(self, kind: str, node: dict[str, Any]) -> Any:
        dtype = np.dtype(node["dtype"])
        if dtype.kind not in _PLAIN_KINDS:
            raise ValueError(f"it holds an array of {dtype}")
        if kind == "view":
            return np.ndarray(node["shape"], dtype, self.decode(node["of"]), node["offset"], node["strides"])
        array = (
            np.frombuffer(self._read_buffer(node["buffer"]), dtype)
            .reshape(node["shape"], order=node["order"])
            .copy("K")
        )
        return array[()] if kind == "scalar" else array

    def _class(self, module: str, name: str) -> type:
        if _is_built_in(module):
            cls = getattr(import_module(module), name)
            if isinstance(cls, type) and _is_built_in(cls.__module__):
                return cls
        if name not in self._classes:
            raise InputError(
                f"The file holds a {name}, which is not built in. Loading imports nothing by itself, so give "
                f"the class: {self._reader}(path, {name.rpartition('.')[2]}), or a list if there are several."
            )
        return self._classes[name]


def _generator(state: dict[str, Any], seeds: dict[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise ValueError("it holds an unknown random generator")
    bits = getattr(np.random, state["bit_generator"])(np.random.SeedSequence(**seeds))  # `spawn` goes on from the seeds
    bits.state = state
    return np.random.Generator(bits)
