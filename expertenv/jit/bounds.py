"""Copies of kernels that check their indexes."""

import types
from functools import lru_cache
from typing import Any

import numba
from numba.extending import is_jitted

from expertenv.user_code import codes_in, is_ours, is_users


def with_bounds_checks(function: Any) -> Any:
    """A kernel, and those that it calls by a global name, compiled to raise `IndexError`. Python checks for itself."""
    if not is_jitted(function):
        return function
    ingredients = getattr(function, "kernel_cache", None) and function.kernel_cache.ingredients()
    return _checked(function, ingredients and ingredients.digest)


@lru_cache(maxsize=256)
def _checked(compiled: Any, digest: str | None) -> Any:
    """`digest` tells a kernel from what it was before its globals changed."""
    plain = compiled.py_func
    space = _checking(plain.__globals__, {name for code in codes_in(plain.__code__) for name in code.co_names}, plain)
    copy = types.FunctionType(plain.__code__, space, plain.__name__, plain.__defaults__, plain.__closure__)
    return numba.njit(boundscheck=True, error_model="numpy")(copy)


def _checking(space: dict[str, Any], names: set[str], caller: Any) -> dict[str, Any]:
    """A copy of a namespace in which these names, also within its modules, stand for kernels with checks."""
    space = dict(space)
    for name in names & space.keys():
        value = space[name]
        if is_jitted(value) and value.py_func is not caller:
            space[name] = with_bounds_checks(value)
        elif isinstance(value, types.ModuleType) and (is_ours(value.__name__) or is_users(value.__name__)):
            named = {part: getattr(value, part) for part in names if hasattr(value, part)}
            space[name] = types.ModuleType(value.__name__)
            vars(space[name]).update(_checking(named, names - {name}, caller))
    return space
