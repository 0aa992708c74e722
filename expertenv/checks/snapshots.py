"""Noticing change in what should stay as it is: frozen parts, classes and globals."""

import gc
import hashlib
import inspect
import io
import logging
import pickle
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.extending import is_jitted

from expertenv.agent import Agent
from expertenv.memory import attributes_of

_CODE = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType, logging.Logger, property)


class _Describer(pickle.Pickler):
    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, _CODE) or is_jitted(obj):
            return str(id(obj))
        if hasattr(type(obj), "named_parameters"):  # a torch module also keeps scratch from its last call
            return digest([np.asarray(part.cpu()) for part in obj.state_dict().values()])
        return None


def digest(value: Any) -> str:
    """Changes when the data in `value` does. What cannot be looked into stands for itself."""
    content = io.BytesIO()
    describer = _Describer(content)
    try:
        describer.dump(value)
    except Exception:
        return str(id(value))
    return hashlib.sha256(content.getvalue()).hexdigest()


def outside_state(agent: Agent) -> dict[str, str]:
    """A digest of everything that the agent's methods can reach without `self`, by description."""
    classes = {cls for part in _agents_in(agent, set()) for cls in type(part).__mro__ if cls not in Agent.__mro__}
    found: dict[str, Any] = {}
    visited: set[Any] = set()
    for cls in classes:
        _visit_class(cls, found, visited)
    return {name: digest(value) for name, value in found.items()}


def _agents_in(value: Any, seen: set[int]) -> Iterator[Agent]:
    if id(value) in seen:
        return
    seen.add(id(value))
    if isinstance(value, Agent):
        yield value
    if isinstance(value, Agent) or isinstance(getattr(value, "agent", None), Agent):
        value = list(attributes_of(value).values())
    for item in value if isinstance(value, list | tuple) else ():
        yield from _agents_in(item, seen)


def _visit_class(cls: type, found: dict[str, Any], visited: set[Any]) -> None:
    if cls in visited:
        return
    visited.add(cls)
    for name, value in vars(cls).items():
        function = getattr(value, "__func__", getattr(value, "fget", value))
        if isinstance(function, types.FunctionType):
            _visit_function(function, found, visited)
        elif not name.startswith(("__", "_abc_")):
            found[f"the class attribute {cls.__name__}.{name}"] = value


def _visit_function(function: types.FunctionType, found: dict[str, Any], visited: set[Any]) -> None:
    if function in visited:
        return
    visited.add(function)
    found[f"a default argument or attribute of {function.__qualname__}()"] = (
        function.__defaults__, function.__kwdefaults__, vars(function),
    )  # fmt: skip
    reached = {f"the global {name}": function.__globals__.get(name) for name in _names_in(function.__code__)}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        reached[f"the enclosing variable {name}"] = next(iter(gc.get_referents(cell)), None)  # a cell may be empty
    for description, value in reached.items():
        if getattr(value, "__module__", None) == function.__module__ and inspect.isfunction(value):
            _visit_function(value, found, visited)
        elif getattr(value, "__module__", None) == function.__module__ and inspect.isclass(value):
            _visit_class(value, found, visited)
        else:
            found[f"{description} in {function.__module__}"] = value


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
