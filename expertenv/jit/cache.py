"""The cache that keeps kernels' machine code on disk, and never runs a stale copy.

numba builds globals into the machine code as constants, but its own cache only notices edits to the kernel's own file.
So each entry here is named after a digest of everything that the machine code depends on: the kernel's code, the
globals that it reads, the same for every function that it calls, and numba's settings.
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

from expertenv.jit.numba_internals import DiskCache, compiler_settings, declared_signatures, has_machine_code
from expertenv.user_code import closure_variables, is_users, nested_code_objects

_DIGEST_LENGTH = 16
_DIGEST_SUFFIX = re.compile(rf"_[0-9a-f]{{{_DIGEST_LENGTH}}}$")
_HASHED_BY_REPR = (type(None), type(...), bool, int, float, complex, str, bytes, slice, np.dtype)

_GlobalBinding = tuple[dict[str, Any], str, Any]
"""A global that a kernel reads: its namespace, its name, and the value that it had when the digest was computed."""

_SETTINGS_SEEN = {compiler_settings()}
"""Every state of numba's settings under which this process may have compiled something."""


class KernelCache(DiskCache):
    """The cache of one kernel. `kernel` installs it in place of numba's, and stores it as `kernel_cache`."""

    def __init__(self, function: Any, reorder_sums: bool) -> None:
        super().__init__(function)
        self.reorder_sums = reorder_sums
        self.compiled_digests: set[str] = set()
        """The digests under which this process has compiled or loaded the kernel."""
        self.globals: list[_GlobalBinding] | None = None
        """The globals that went into the latest digest, or None before the first digest."""

    def find_dependencies(self) -> "KernelDependencies":
        """Examine the kernel and the current values of its globals."""
        dependencies = KernelDependencies(self)
        self.globals = dependencies.globals
        return dependencies

    def has_reassigned_global(self) -> bool:
        """Return whether a global may have been bound to another object since the latest digest."""
        if self.globals is None:
            return True
        return any(namespace.get(name) is not value for namespace, name, value in self.globals)

    def prepare_to_compile(self) -> bool:
        dependencies = self.find_dependencies()
        recompile_stale(dependencies.kernels)  # their machine code becomes part of this kernel's
        self.compiled_digests.add(dependencies.digest)
        # numba names both the cache files and the machine code after `__qualname__`. With the digest in that name,
        # two versions of a kernel clash neither on disk nor in one process.
        self.function.__qualname__ = f"{plain_name(self.function)}_{dependencies.digest}"
        # numba links in helpers that it compiled earlier. After a change of settings, those have the earlier ones.
        _SETTINGS_SEEN.add(dependencies.settings)
        return dependencies.is_complete and len(_SETTINGS_SEEN) == 1

    def forget_compilations(self) -> None:
        self.compiled_digests.clear()


def recompile_stale(kernels: Iterable[Any]) -> None:
    """Recompile those of `kernels` whose globals may have changed since this process compiled them.

    A function that numba compiled without `kernel` has no digest to compare, so it is always recompiled.
    """
    for kernel in kernels:
        if not has_machine_code(kernel) or declared_signatures(kernel):
            continue
        if hasattr(kernel, "kernel_cache"):
            dependencies = kernel.kernel_cache.find_dependencies()
            if kernel.kernel_cache.compiled_digests == {dependencies.digest}:
                continue
            recompile_stale(dependencies.kernels)
        # Compiling fails if a global was deleted. Only a call of that kernel should fail then, not an unrelated run.
        with suppress(NumbaError):
            kernel.recompile()


def plain_name(function: Any) -> str:
    """Return a function's qualified name, without the digest that the cache appends to a kernel's name."""
    return _DIGEST_SUFFIX.sub("", function.__qualname__)


class KernelDependencies:
    """Everything that a kernel's machine code depends on, found by following the names in its code.

    The private methods pass around `names`, the global and attribute names that the current function uses. They
    select which members of a module are hashed.

    Attributes
    ----------
    digest
        A hash of the code and the globals of the kernel and of every function that it calls, and of `settings`.
    settings
        numba's settings, as text.
    is_complete
        Whether the digest is sure to cover all that numba builds in. If not, the disk cache must not be used.
    kernels
        The compiled functions that the kernel calls, each listed after those that it calls itself.
    globals
        The globals that these functions read.
    """

    def __init__(self, cache: KernelCache) -> None:
        self.is_complete = True
        self.kernels: list[Any] = []
        self.globals: list[_GlobalBinding] = []
        self.settings = compiler_settings()
        self._hash = hashlib.sha256(self.settings.encode())
        # The keys are made of ids. The values keep those objects alive, so that no id is reused.
        self._visited: dict[Any, Any] = {id(cache.function): cache}
        self._add_function(cache.function, cache.reorder_sums)
        self.digest = self._hash.hexdigest()[:_DIGEST_LENGTH]

    def _add_function(self, function: Any, reorder_sums: bool = False) -> None:
        """Hash a plain function's code, default arguments, closure and globals."""
        names: dict[str, None] = {}  # a set that keeps its order
        for code in nested_code_objects(function.__code__):
            names.update(dict.fromkeys(code.co_names))
        self._add_value((function.__code__, function.__defaults__, reorder_sums), names)
        self._add_value(tuple(closure_variables(function).values()), names)
        self._add_namespace(function.__globals__, names)

    def _add_namespace(self, namespace: dict[str, Any], names: dict[str, None]) -> None:
        """Hash the members of a module's namespace that are among `names`."""
        members = tuple((name, namespace[name]) for name in names if name in namespace)
        for name, value in members:
            self.globals.append((namespace, name, value))
        self._add_value(members, names)

    def _add_value(self, value: Any, names: dict[str, None]) -> None:
        """Hash the type and the contents of any value."""
        self._hash.update(f"<{type(value).__qualname__}>".encode())
        if isinstance(value, enum.Enum):
            self._add_value((value.name, value.value), names)
        elif isinstance(value, np.ndarray | np.generic):
            self._hash.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, frozenset):
            self._hash.update(ascii(sorted(map(repr, value))).encode())  # its order differs between processes
        elif isinstance(value, _HASHED_BY_REPR):
            self._hash.update(ascii(value).encode())
        elif isinstance(value, tuple):
            field_names = getattr(value, "_fields", "")
            self._hash.update(f"{len(value)}{field_names}".encode())
            for item in value:
                self._add_value(item, names)
        elif isinstance(value, types.CodeType):
            self._add_value((value.co_code, value.co_consts, value.co_names, value.co_varnames), names)
        elif isinstance(value, types.ModuleType):
            # Each function uses other members of a module, so the module is visited once for each set of names.
            visit = (id(value), id(names))
            if visit not in self._visited:
                self._visited[visit] = names
                self._add_namespace(vars(value), names)
        else:
            self._add_callable(value, names)

    def _add_callable(self, value: Any, names: dict[str, None]) -> None:
        """Hash a function, a class or any other object. One that a library defines is hashed by its name alone."""
        function = value.py_func if is_jitted(value) else value
        module = getattr(function, "__module__", None)
        if not module:
            module = type(function).__module__
        self._add_value((module, getattr(function, "__name__", None)), names)
        if id(function) in self._visited:
            return
        self._visited[id(function)] = function

        if is_jitted(value) and hasattr(value, "kernel_cache"):
            self._add_function(function, value.kernel_cache.reorder_sums)
            self.kernels.append(value)
        elif isinstance(value, type) and issubclass(value, enum.Enum):
            self._add_value(tuple(value), names)
        elif isinstance(value, type) and issubclass(value, tuple):
            self._add_value(getattr(value, "_fields", ()), names)
        elif is_users(module) or not _is_defined_by_library(module, value):
            # numba compiles this without `kernel`, and keeps no record of the globals that it built in.
            self.is_complete = False
            if isinstance(function, types.FunctionType):
                self._add_function(function)
            if is_jitted(value) and is_users(module):
                self.kernels.append(value)


def _is_defined_by_library(module_name: str, value: Any) -> bool:
    """Return whether `value` is a library's own function or type, and not one that the library made for a user."""
    name = getattr(value, "__name__", None)
    if not name:
        name = str(value)  # numba's types, such as `float64`, have no `__name__`
    for candidate in (module_name, "numpy", "numba"):
        module = sys.modules.get(candidate)
        if module is not None and vars(module).get(name) is value:
            return True
    return False
