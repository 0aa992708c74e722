"""Keeping machine code on disk without ever running a stale copy.

numba builds globals into the machine code as constants, but notices edits to a kernel's own file only. So each
entry here is named after a digest of all that went into it.
"""

import enum
import hashlib
import re
import sys
import types
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numba import NumbaError
from numba.extending import is_jitted

from expertenv.jit.numba_internals import declared_signatures, files_for
from expertenv.user_code import codes_in, enclosed_by, is_users

_SUFFIX = re.compile(r"_[0-9a-f]{16}$")
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, frozenset, slice, np.generic, np.dtype)


class KernelCache:
    """Takes the place of numba's cache. A file that is damaged or cannot be written only costs a compile."""

    cache_path = None

    def __init__(self, function: Any, reorder_sums: bool) -> None:
        self.function, self.reorder_sums = function, reorder_sums
        self.files: Any = None
        self.compiled_with: set[str] = set()
        """The digests under which this process has compiled or loaded the kernel."""
        self.globals: list[tuple[dict[str, Any], str, Any]] | None = None
        """The globals that went into the latest digest, as `Ingredients.globals` lists them."""

    def ingredients(self) -> "Ingredients":
        found = Ingredients(self)
        self.globals = found.globals
        return found

    def has_reassigned_global(self) -> bool:
        return self.globals is None or any(space.get(name) is not value for space, name, value in self.globals)

    def load_overload(self, signature: Any, context: Any) -> Any:
        ingredients = self.ingredients()
        recompile_stale(ingredients.kernels)  # their machine code becomes part of this one's
        self.compiled_with.add(ingredients.digest)
        # numba names the machine code after this, and two versions of it in one process must not clash.
        self.function.__qualname__ = f"{plain_name(self.function)}_{ingredients.digest}"
        self.files = files_for(self.function) if ingredients.all_known else None
        if self.files is None:
            return None
        try:
            return self.files.load_overload(signature, context)
        except Exception:
            with suppress(OSError, AttributeError):
                self.files.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.files is not None:
            with suppress(OSError, AttributeError):
                self.files.save_overload(signature, compiled)

    def flush(self) -> None:
        self.compiled_with.clear()


def recompile_stale(kernels: Iterable[Any]) -> None:
    """Compile again those of `kernels` whose constants may have changed since this process compiled them."""
    for kernel in kernels:
        if not kernel.signatures or declared_signatures(kernel):
            continue
        if hasattr(kernel, "kernel_cache"):
            ingredients = kernel.kernel_cache.ingredients()
            if kernel.kernel_cache.compiled_with == {ingredients.digest}:
                continue
            recompile_stale(ingredients.kernels)
        with suppress(NumbaError):  # a global may be gone. That concerns its own next call, and no other run
            kernel.recompile()


def plain_name(function: Any) -> str:
    """A function's qualified name, without the digest that a kernel's ends in."""
    return _SUFFIX.sub("", function.__qualname__)


class Ingredients:
    """A digest of a kernel's code and of the constants that it names, and those of every function that it calls."""

    def __init__(self, cache: KernelCache) -> None:
        self.all_known = True
        self.kernels: list[Any] = []
        """The kernels that it calls, each after its own callees."""
        self.globals: list[tuple[dict[str, Any], str, Any]] = []
        """The namespace, the name and the value of each global that it reads."""
        self._hash = hashlib.sha256()
        self._met: dict[Any, Any] = {id(cache.function): cache}
        self._add_function(cache.function, cache.reorder_sums)
        self.digest = self._hash.hexdigest()[:16]

    def _add_function(self, function: Any, reorder_sums: bool = False) -> None:
        names = dict.fromkeys(name for code in codes_in(function.__code__) for name in code.co_names)
        self._add((function.__code__, function.__defaults__, reorder_sums), names)
        self._add(tuple(enclosed_by(function).values()), names)
        self._add_named(function.__globals__, names)

    def _add_named(self, namespace: dict[str, Any], names: dict[str, None]) -> None:
        named = tuple((name, namespace[name]) for name in names if name in namespace)
        self.globals += [(namespace, name, value) for name, value in named]
        self._add(named, names)

    def _add(self, value: Any, names: dict[str, None]) -> None:
        self._hash.update(f"<{type(value).__qualname__}>".encode())
        if isinstance(value, enum.Enum):
            self._add((value.name, value.value), names)
        elif isinstance(value, np.ndarray | np.generic):
            self._hash.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, _PLAIN):
            self._hash.update(ascii(sorted(map(repr, value)) if isinstance(value, frozenset) else value).encode())
        elif isinstance(value, tuple):
            self._hash.update(f"{len(value)}{getattr(value, '_fields', '')}".encode())
            for part in value:
                self._add(part, names)
        elif isinstance(value, types.CodeType):
            self._add((value.co_code, value.co_consts, value.co_names, value.co_varnames), names)
        elif isinstance(value, types.ModuleType):
            if (visit := (id(value), id(names))) not in self._met:
                self._met[visit] = names
                self._add_named(vars(value), names)
        else:
            self._add_callable(value, names)

    def _add_callable(self, value: Any, names: dict[str, None]) -> None:
        function = value.py_func if is_jitted(value) else value
        module = getattr(function, "__module__", None) or type(function).__module__
        self._add((module, getattr(function, "__name__", None)), names)
        if id(function) in self._met:
            return
        self._met[id(function)] = function
        if is_jitted(value) and hasattr(value, "kernel_cache"):
            self._add_function(function, value.kernel_cache.reorder_sums)
            self.kernels.append(value)
        elif isinstance(value, type) and issubclass(value, enum.Enum | tuple):
            self._add(tuple(value) if issubclass(value, enum.Enum) else getattr(value, "_fields", ()), names)
        elif is_users(module) or not _is_part_of(module, value):
            # Compiled by numba alone, which keeps no record of the globals that it built in.
            self.all_known = False
            if isinstance(function, types.FunctionType):
                self._add_function(function)
            if is_jitted(value) and is_users(module):
                self.kernels.append(value)


def _is_part_of(module: str, value: Any) -> bool:
    """Whether `value` is a library's own function or type, and not something that the library made for a user."""
    name = getattr(value, "__name__", None) or str(value)
    return any(vars(sys.modules.get(home, sys)).get(name) is value for home in (module, "numpy", "numba"))
