"""A digest of data and code that is the same in every process, and changes when they do."""

import hashlib
import logging
import sys
import sysconfig
import types
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import is_jitted

from expertenv.memory import attributes_of

_OURS = ("expertenv", "expertagents")
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_CHUNK_BYTES = 2**22


def fingerprint(value: Any, with_code: bool = True) -> str:
    """Covers what `value` holds and, `with_code`, its user's code: methods, and the globals that they name.

    Libraries and this project count by name. Comments, line numbers and the rest of a file do not count.
    """
    digest = _Digest(type(value).__module__.partition(".")[0], with_code)
    digest.add(value)
    return digest.hash.hexdigest()[:32]


def names_in(code: types.CodeType) -> Iterator[str]:
    """The global and attribute names that `code` uses, those of its nested functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from names_in(constant)


def cell_contents(cell: types.CellType) -> Any:
    """What a closure's cell holds, or None if it is not set yet."""
    try:
        return cell.cell_contents
    except ValueError:
        return None


class _Digest:
    def __init__(self, package: str, with_code: bool) -> None:
        self.hash, self.package, self.with_code = hashlib.sha256(), package, with_code
        self.met: dict[int, tuple[int, Any]] = {}

    def add(self, root: Any) -> None:
        pending = [root]
        while pending:
            value = pending.pop()
            if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
                self._write(hex(value) if type(value) is int else repr(value))
            elif id(value) in self.met:
                self._write(f"again {self.met[id(value)][0]}")
            else:
                if type(value) not in (tuple, frozenset):  # equal constants may or may not be one object
                    self.met[id(value)] = len(self.met), value
                parts = list(self._parts(value))
                self._write(f"{type(value).__qualname__} of {len(parts)}")
                pending += reversed(parts)

    def _write(self, text: str) -> None:
        self.hash.update(f"{len(text)}:{text}".encode(errors="surrogatepass"))

    def _parts(self, value: Any) -> Any:
        cls = type(value)
        if cls in (list, tuple):
            return value
        if cls is dict:
            return [part for item in value.items() for part in item]
        if cls in (set, frozenset):
            return sorted(fingerprint(item, self.with_code) for item in value)
        if isinstance(value, np.ndarray) and cls in (np.ndarray, np.memmap):
            return self._array(value)
        if hasattr(cls, "named_parameters") or hasattr(cls, "untyped_storage"):  # torch pickles its addresses
            tensors = value.state_dict().values() if hasattr(cls, "state_dict") else [value]
            return [cls, *(tensor.detach().cpu().double().numpy() for tensor in tensors)]
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            return self._definition(value)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names
        if is_jitted(value):
            return [value.py_func]
        if isinstance(value, staticmethod | classmethod | property | cached_property):
            return [getattr(value, name, None) for name in ("__func__", "fget", "func")]
        return self._instance(value)

    def _array(self, array: np.ndarray) -> Any:
        if array.dtype.hasobject:
            return array.shape, array.ravel().tolist()
        rows = np.atleast_1d(array)
        step = max(1, _CHUNK_BYTES // max(1, rows[:1].nbytes))
        for start in range(0, len(rows), step):
            self.hash.update(rows[start : start + step].tobytes())
        return str(array.dtype), array.shape

    def _instance(self, value: Any) -> Any:
        cls = type(value)
        if isinstance(value, logging.Logger):
            return []
        if hasattr(cls, "name_of"):  # a source: what it has worked out and cached is no change to it
            held = attributes_of(value).items()
            return cls, {name: part for name, part in held if not isinstance(getattr(cls, name, None), cached_property)}
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # a lock, an open file: it has no content to compare
            return []
        if isinstance(recipe, str):
            return [recipe, getattr(value, "__wrapped__", None)]
        return *recipe[:3], *(list(items or ()) for items in recipe[3:5])

    def _definition(self, value: Any) -> Any:
        module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""
        name = getattr(value, "__qualname__", module)
        if not self.with_code or not self._is_users(module):
            return [name]
        if isinstance(value, types.ModuleType):
            return [name, Path(value.__file__).read_bytes() if getattr(value, "__file__", None) else None]  # type: ignore[arg-type]
        if isinstance(value, type):
            skipped = ("__module__", "__doc__", "__firstlineno__", "__slotnames__", "__dataclass_fields__")
            return name, value.__bases__, {key: part for key, part in vars(value).items() if key not in skipped}
        named = {key: value.__globals__[key] for key in names_in(value.__code__) if key in value.__globals__}
        enclosed = [cell_contents(cell) for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, named

    def _is_users(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package in _OURS or package in sys.stdlib_module_names - {"__main__"}:
            return False
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        return package == self.package or not (file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file)
