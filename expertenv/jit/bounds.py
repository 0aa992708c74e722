"""Copies of kernels that check their indexes."""

import types
from functools import lru_cache
from typing import Any

import numba
from numba.extending import is_jitted

from expertenv.user_code import codes_in, is_users


def with_bounds_checks(function: Any) -> Any:
    """A kernel, and those that it calls by a global name, compiled to raise `IndexError`. Python checks for itself."""
    if not is_jitted(function):
        return function
    ingredients = getattr(function, "kernel_cache", None) and function.kernel_cache.ingredients()
    return _checked(function, ingredients and ingredients.digest)


@lru_cache(maxsize=256)
def _checked(compiled: Any, digest: str | None) -> Any:
    """`digest` tells a kernel from what it was before its globals changed."""
    plain, space = compiled.py_func, dict(compiled.py_func.__globals__)
    for name in {name for code in codes_in(plain.__code__) for name in code.co_names}:
        callee: Any = space.get(name)
        if is_jitted(callee) and callee is not compiled and is_users(callee.py_func.__module__):
            space[name] = with_bounds_checks(callee)
    copy = types.FunctionType(plain.__code__, space, plain.__name__, plain.__defaults__, plain.__closure__)
    return numba.njit(boundscheck=True, error_model="numpy")(copy)
