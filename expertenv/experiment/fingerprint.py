"""A digest of data and code that is the same in every process, and changes when they do."""

import dis
import hashlib
import logging
import random
import types
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from expertenv.former_paths import first_released_as
from expertenv.jit import declared_signatures, is_jitted, options_of, plain_name
from expertenv.losses.source import LossSource
from expertenv.memory.walk import Walk, as_pickled, attributes_of
from expertenv.user_code import (
    enclosed_by,
    globals_of,
    is_users,
    location_of,
    modules_passed_on_by,
    operands,
    package_of,
)

GLOBAL_GENERATORS = (np.random.random.__self__, random.random.__self__)  # type: ignore[attr-defined]
"""The global random generators. Libraries refer to them and their state keeps changing, so digests skip them."""
_REMARKS = {"__module__", "__doc__", "__firstlineno__", "__slotnames__", "__dataclass_fields__", "__annotations__"}
_LATER_REMARKS = {"__static_attributes__", "__annotate_func__", "__annotations_cache__"}  # of Python 3.13 and 3.14
_CHUNK_BYTES = 2**22


def fingerprint(value: Any, with_code: bool = True) -> str:
    """A digest of what `value` holds and, `with_code`, of the user's code in it: methods, and the globals they name.

    Libraries and this project count by name. Docstrings, comments and the rest of a file do not count.
    """
    return _Digest(package_of(type(value)), with_code).of(value)


def fingerprints(value: Any) -> tuple[str, str]:
    """The fingerprint, and the one that results folders of versions 1 and 2 have. They differ on users' code only."""
    digest = _Digest(package_of(type(value)))
    present = digest.of(value)
    return present, _FormerDigest(digest.package).of(value) if digest.met_users_code else present


def modules_behind(value: Any) -> set[str]:
    """The modules of the classes and functions that the fingerprint covers, and of their bases."""
    met = _Digest(package_of(type(value)), with_arrays=False).over(value).met
    defined = (part for _, part in met.values() if isinstance(part, type | types.FunctionType))
    return {one.__module__ for part in defined for one in (part.__mro__ if isinstance(part, type) else [part])}


class _Digest(Walk):
    def __init__(self, package: str, with_code: bool = True, with_arrays: bool = True) -> None:
        super().__init__()
        self.package, self.with_code, self.with_arrays = package, with_code, with_arrays
        self.hash, self.met_users_code = hashlib.sha256(), False

    def of(self, value: Any) -> str:
        return self.over(value).hash.hexdigest()[:32]

    def enter(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            return self._write(hex(value) if type(value) is int else repr(value))
        if type(value) not in (tuple, frozenset):  # equal constants may or may not be one object
            self.remember(value)
        self.go_to(parts := list(self._parts(value)))
        kind = "CPUDispatcher" if is_jitted(value) else type(value).__qualname__  # numba's name when we first released
        self._write(f"{kind} of {len(parts)}")

    def again(self, number: int) -> None:
        self._write(f"again {number}")

    def _write(self, text: str) -> None:
        self.hash.update(f"{len(text)}:{text}".encode(errors="surrogatepass"))

    def _parts(self, value: Any) -> Any:
        cls = type(value)
        if cls in (list, tuple):
            return value
        if cls is dict:
            return [part for item in value.items() for part in item]
        if cls in (set, frozenset):
            return sorted(map(self._apart, value))
        if isinstance(value, np.ndarray) and cls in (np.ndarray, np.memmap):
            return self._array(value)
        if hasattr(cls, "named_parameters") or hasattr(cls, "untyped_storage"):  # torch pickles its addresses
            tensors = value.state_dict().values() if hasattr(cls, "state_dict") else [value]
            return [cls, *(tensor.detach().cpu().double().numpy() for tensor in tensors)]
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            return self._definition(value)
        if isinstance(value, types.CodeType):
            return self._code(value)
        if is_jitted(value):
            return value.py_func, list(map(str, declared_signatures(value))), options_of(value)
        if isinstance(value, staticmethod | classmethod | property | cached_property):
            return [getattr(value, name, None) for name in ("__func__", "fget", "func")]
        return self._instance(value)

    def _apart(self, member: Any) -> str:
        """The digest of one member of a set. Members have no order, so none may see what the walk met in another."""
        digest, known = type(self)(self.package, self.with_code), len(self.met)
        digest.met = self.met
        self.met_users_code |= digest.over(member).met_users_code
        while len(self.met) > known:
            self.met.popitem()
        return digest.hash.hexdigest()

    def _array(self, array: np.ndarray) -> Any:
        if array.dtype.hasobject:
            return array.shape, array.ravel().tolist()
        if self.with_arrays:
            rows = np.atleast_1d(array)
            step = max(1, _CHUNK_BYTES // max(1, rows[:1].nbytes))
            for start in range(0, len(rows), step):
                self.hash.update(rows[start : start + step].tobytes())
        return str(array.dtype), array.shape

    def _instance(self, value: Any) -> Any:
        cls = type(value)
        if isinstance(value, logging.Logger) or any(value is one for one in GLOBAL_GENERATORS):
            return []
        if cls.__module__.startswith("pandas") and hasattr(value, "to_numpy") and hasattr(value, "ndim"):
            return value.to_numpy(), getattr(value, "index", None), getattr(value, "columns", None)  # not its caches
        if isinstance(value, LossSource):  # what it has worked out and cached is no change to it
            held = [item for item in attributes_of(value).items() if item[0] not in cls._not_defining]
            return cls, {name: part for name, part in held if not isinstance(getattr(cls, name, None), cached_property)}
        try:
            recipe = as_pickled(value)
        except Exception:  # a lock, an open file: it has no content to compare
            return []
        if isinstance(recipe, str):
            return [recipe, getattr(value, "__module__", None), getattr(value, "__wrapped__", None)]
        return recipe

    def _definition(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            return self._module(value)
        module = value.__module__ or ""
        if not self.with_code or not is_users(module, self.package):
            return first_released_as(module, plain_name(value))
        self.met_users_code = True
        if isinstance(value, type):
            return value.__qualname__, value.__bases__, self._members(value)
        defaults = value.__defaults__, value.__kwdefaults__
        return value.__code__, *defaults, vars(value), enclosed_by(value), *self._reached_by(value)

    def _members(self, cls: type) -> dict[str, Any]:
        return {name: vars(cls)[name] for name in sorted(vars(cls).keys() - _REMARKS - _LATER_REMARKS)}

    def _module(self, module: types.ModuleType) -> list[Any]:
        """A module that is held or passed on. Any of its members may be read."""
        if not self.with_code or not is_users(module.__name__, self.package):
            return [module.__name__]
        self.met_users_code = True
        return [{name: member for name, member in sorted(vars(module).items()) if not name.startswith("__")}]

    def _reached_by(self, function: types.FunctionType) -> list[Any]:
        named = globals_of(function, self.package)  # this has the members that it names of a module
        plain = {name: part.__name__ if isinstance(part, types.ModuleType) else part for name, part in named.items()}
        return [plain, modules_passed_on_by(function)]

    def _code(self, code: types.CodeType) -> Any:
        """The instructions. A docstring shifts the places of constants and jumps, so their raw bytes will not do."""
        listing: Any = dis.Bytecode(code)
        steps = list(_steps_that_act(list(listing)))
        offsets = [step.offset for step in steps]
        parts: list[Any] = [(code.co_argcount, code.co_kwonlyargcount, code.co_varnames)]
        for step in steps:
            if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
                parts.append((step.opname, bisect_left(offsets, step.argval)))
            elif step.opcode in dis.hasconst:  # Python 3.11 gives no `argval` for the names of keyword arguments
                parts.append((step.opname, code.co_consts[step.arg or 0]))
            else:
                parts.append((step.opname, step.argval))
        for handler in listing.exception_entries:
            parts.append(tuple(bisect_left(offsets, place) for place in (handler.start, handler.end, handler.target)))
        return parts


def _steps_that_act(steps: list[dis.Instruction]) -> Iterator[dis.Instruction]:
    """Leaves out the padding, and what gives a class inside a function its docstring and its line number."""
    remarks = {place for place, step in enumerate(steps) if step.opname == "STORE_NAME" and step.argval in _REMARKS}
    for place, step in enumerate(steps):
        if step.opname not in ("NOP", "EXTENDED_ARG") and remarks.isdisjoint((place, place + 1)):
            yield step


class _FormerDigest(_Digest):
    """The digest of releases 0.1.0 and 0.2.0. It must not change, or their results folders would not resume."""

    def _module(self, module: types.ModuleType) -> list[Any]:
        return [module.__name__]

    def _members(self, cls: type) -> dict[str, Any]:
        return {name: member for name, member in vars(cls).items() if name not in _REMARKS}

    def _reached_by(self, function: types.FunctionType) -> list[Any]:
        files = [(name, location_of(name.partition(".")[0])) for name in operands(function.__code__, "IMPORT_NAME")]
        texts = [Path(file).read_bytes() for name, file in files if Path(file).is_file() and is_users(name, file=file)]
        return [globals_of(function, self.package, imports=False), texts]

    def _code(self, code: types.CodeType) -> Any:
        return code.co_code, code.co_consts, code.co_names, code.co_varnames
