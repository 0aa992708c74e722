"""Every use of numba's private names. If one is missing, compiling takes longer, but results stay the same."""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from pkgutil import resolve_name
from typing import Any

import numba

_NO_C_WRAPPER, _NO_PYTHON_WRAPPER = "no_cfunc_wrapper", "no_cpython_wrapper"


def _if_present(path: str) -> Any:
    try:
        return resolve_name(f"numba.core.{path}")
    except (ImportError, AttributeError):
        return None


_FunctionCache = _if_present("caching:FunctionCache")
_install_timer = _if_present("event:install_timer")
_Dispatcher = _if_present("registry:CPUDispatcher")
_HAS_OPTIONS = all(_if_present(f"cpu:CPUTargetOptions.{name}") for name in (_NO_C_WRAPPER, _NO_PYTHON_WRAPPER))


def use_cache(compiled: Any, cache: Any) -> None:
    """Have numba ask `cache` before it compiles, and tell it afterwards."""
    compiled._cache = cache


def files_for(function: Any) -> Any:
    """numba's own store of machine code for a function, or None if no folder is writable."""
    try:
        return _FunctionCache and _FunctionCache(function)
    except (RuntimeError, OSError):
        return None


def compile_timer(report: Callable[[float], None]) -> AbstractContextManager[Any]:
    """A context that, on exit, calls `report` with the seconds spent compiling and loading machine code, if any."""
    return _install_timer("numba:compiler_lock", report) if _install_timer else nullcontext()


def declared_signatures(compiled: Any) -> list[Any]:
    """The signatures that a function was declared with. One with none is compiled for whatever it is given."""
    return [] if getattr(compiled, "_can_compile", True) else list(compiled.nopython_signatures)


def options_of(compiled: Any) -> dict[str, Any]:
    """The options that decide what a compiled function computes."""
    return {name: value for name, value in getattr(compiled, "targetoptions", {}).items() if name != _NO_C_WRAPPER}


def how_to_compile(compiled: Any) -> Callable[[Any], Any]:
    """A decorator that compiles a plain function as `compiled` was. It can be pickled."""
    if not (hasattr(compiled, "_can_compile") and hasattr(compiled, "targetoptions")):
        raise TypeError("this version of numba does not tell how a function was compiled")
    return partial(_compile, declared_signatures(compiled) or None, options_of(compiled), compiled.locals)


def _compile(signatures: Any, options: dict[str, Any], local_types: dict[str, Any], function: Any) -> Any:
    return numba.jit(signatures, locals=local_types, **options)(function)


class _QuickDispatcher(_Dispatcher or object):  # type: ignore[misc]
    def compile(self, signature: Any) -> Any:
        if isinstance(signature, tuple):  # or it would be compiled again for each constant that it is given
            signature = tuple(map(numba.types.unliteral, signature))
        collecting = gc.isenabled()
        gc.disable()  # the compiler makes many objects, and collecting them takes a sixth of its time
        try:
            return super().compile(signature)
        finally:
            if collecting:
                gc.enable()


class _DispatcherWithTwin(_QuickDispatcher):
    """Other kernels call a twin with no wrapper for Python. That wrapper is half the work of compiling a small one.

    The twin is always inlined. Across a real call numba must count references to arrays, which is slow.
    """

    @cached_property
    def twin(self) -> Any:
        twin = numba.jit(**self.targetoptions, forceinline=True, **{_NO_PYTHON_WRAPPER: True})(self.py_func)
        twin.__class__ = _QuickDispatcher
        return twin

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.twin)


def compile_faster(compiled: Any) -> None:
    """Compile this kernel with no wrapper for C. Only for our own kernels, which are never passed as values."""
    if _HAS_OPTIONS and type(compiled) is _Dispatcher and hasattr(compiled, "targetoptions"):
        compiled.targetoptions[_NO_C_WRAPPER] = True
        compiled.__class__ = _DispatcherWithTwin
