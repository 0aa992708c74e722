"""The decorator that compiles a function."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast
from weakref import WeakSet

import numba
import numpy as np
from numba.extending import is_jitted

from expertenv.jit.cache import KernelCache, recompile_stale
from expertenv.jit.numba_internals import compile_faster, use_cache
from expertenv.user_code import is_ours

Function = TypeVar("Function", bound=Callable[..., Any])

_USERS_KERNELS: WeakSet[Any] = WeakSet()
_LOCK = threading.Lock()  # the threads of a cluster's worker share `_USERS_KERNELS`


def kernel(function: Function, reorder_sums: bool = False) -> Function:
    """Compile a function with numba on first use, and cache it on disk wherever a folder is writable.

    Use it as the decorator `@kernel` on an agent's inner loops. The function must keep to what `numba.njit` supports,
    and may call other kernels, such as `random_bits`. It checks no array bounds, so pass outside data through
    `checked_block` first. A division by zero raises nothing: with floats it gives infinity or NaN, as in NumPy. The
    plain function stays available as the attribute `py_func`.

    numba builds globals into the machine code as constants. So the cache is keyed by a digest of the code and of the
    globals that it reads, those of the kernels that it calls included, and that digest is added to the function's
    `__qualname__`. If one of them changes while the program runs, the next `run` or `compare` compiles again.

    `kernel(function, reorder_sums=True)` lets sums of floats be reordered, so that they vectorise. Their rounding then
    depends on the processor.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> @expertenv.kernel
    ... def mistakes(losses):
    ...     count = 0
    ...     for loss in losses:
    ...         count += loss > 0.5
    ...     return count
    >>> mistakes(np.array([0.9, 0.1, 0.7]))
    2
    """
    options = {"error_model": "numpy", "fastmath": {"reassoc"} if reorder_sums else False}
    if numba.config.DISABLE_JIT and is_ours(function.__module__):
        return cast(Function, _for_debugging(function, options))
    compiled = numba.njit(**options)(function)
    if is_jitted(compiled):  # NUMBA_DISABLE_JIT leaves it a plain function
        compiled.kernel_cache = KernelCache(function, reorder_sums)
        use_cache(compiled, compiled.kernel_cache)
        if is_ours(function.__module__):
            compile_faster(compiled)
        else:
            with _LOCK:
                _USERS_KERNELS.add(compiled)
    return cast(Function, compiled)


def _for_debugging(function: Any, options: dict[str, Any]) -> Any:
    """One of our kernels under NUMBA_DISABLE_JIT, with the same numbers as when it is compiled."""
    from unittest.mock import patch

    if not options["fastmath"]:
        return np.errstate(all="ignore")(function)  # as compiled code does. Hashes overflow on purpose
    # The order of a sum decides ties, and only the compiler knows it. So these few stay compiled.
    with_jit = patch.object(numba.config, "DISABLE_JIT", 0)
    return with_jit(with_jit(numba.njit(**options))(function))


def refresh_kernels(only_reassigned: bool = False) -> None:
    """Bring users' kernels up to date with their globals, so that this process runs what a fresh one would.

    `only_reassigned` notices only a global that is bound to a new object. That spares hashing large arrays, but
    overlooks changes inside them.
    """
    with _LOCK:
        kernels = list(_USERS_KERNELS)
    if only_reassigned:
        kernels = [one for one in kernels if one.kernel_cache.has_reassigned_global()]
    recompile_stale(kernels)
