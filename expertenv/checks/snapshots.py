"""Noticing change in what should stay as it is: frozen parts, classes and globals."""

import inspect
import types
from collections.abc import Iterator
from typing import Any

from expertenv.agent import Agent
from expertenv.fingerprint import fingerprint
from expertenv.memory import attributes_of
from expertenv.reach import enclosed_by, globals_of


def digest(value: Any) -> str:
    """Changes when the data in `value` does."""
    return fingerprint(value, with_code=False)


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
    reached = {f"the global {name}": value for name, value in globals_of(function).items()}
    reached |= {f"the enclosing variable {name}": value for name, value in enclosed_by(function).items()}
    for description, value in reached.items():
        if getattr(value, "__module__", None) == function.__module__ and inspect.isfunction(value):
            _visit_function(value, found, visited)
        elif getattr(value, "__module__", None) == function.__module__ and inspect.isclass(value):
            _visit_class(value, found, visited)
        else:
            found[f"{description} in {function.__module__}"] = value
