"""Digests of the data that an agent can reach without `self`: globals, class attributes, default arguments and caches.

`check_agent` compares these before and during a run, to find state that the memory meter would not count.
"""

import types
from typing import Any

from expertenv.core import Agent
from expertenv.experiment.fingerprint import fingerprint
from expertenv.memory.walk import CACHED_FUNCTION, Walk, attributes_of, cache_entries
from expertenv.user_code import closure_variables, globals_of, is_users, package_of


def data_digest(value: Any) -> str:
    """Return a digest of the data in `value`. It ignores any code in `value`."""
    return fingerprint(value, with_code=False)


def outside_state_digests(agent: Agent) -> dict[str, str]:
    """Return a digest of each value that the agent's methods can reach without `self`, by a description of it."""
    walk = _CodeWalk().visit_all(agent)
    return {description: data_digest(value) for description, value in walk.outside_values.items()}


def find_agent_functions(agent: Agent) -> list[types.FunctionType]:
    """Return the methods of `agent` and of the agents inside it, and the functions of their modules that they use."""
    walk = _CodeWalk().visit_all(agent)
    return [value for _, value in walk.visited.values() if isinstance(value, types.FunctionType)]


class _CodeWalk(Walk):
    """Walks from an agent to the agents inside it, their classes, their methods, and the functions that those use."""

    def __init__(self) -> None:
        super().__init__()
        # The data that the visited code can reach, by a description that error messages quote.
        self.outside_values: dict[str, Any] = {}

    def visit(self, value: Any) -> None:
        self.remember(value)
        if isinstance(value, type):
            self._enter_class(value)
        elif isinstance(value, types.FunctionType):
            self._enter_function(value)
        elif isinstance(value, CACHED_FUNCTION):
            self._enter_cached_function(value)
        else:
            self._enter_instance(value)

    def _enter_instance(self, instance: Any) -> None:
        if isinstance(instance, Agent):
            own_classes = [cls for cls in type(instance).__mro__ if cls not in Agent.__mro__]
            self.visit_next(own_classes)
        parts = instance if isinstance(instance, list | tuple) else attributes_of(instance).values()
        self.visit_next([part for part in parts if _may_hold_agent(part)])

    def _enter_class(self, cls: type) -> None:
        for name, attribute in vars(cls).items():
            function = _unwrap_method(attribute)
            if isinstance(function, types.FunctionType | CACHED_FUNCTION):
                self.visit_next([function])
            elif not name.startswith(("__", "_abc_")):
                self.outside_values[f"the class attribute {cls.__name__}.{name}"] = attribute

    def _enter_function(self, function: types.FunctionType) -> None:
        own_data = (function.__defaults__, function.__kwdefaults__, vars(function))
        self.outside_values[f"a default argument or attribute of {function.__qualname__}()"] = own_data

        used_values = {}
        for name, value in globals_of(function).items():
            used_values[f"the global {name.removeprefix('import ')}"] = value
        for name, value in closure_variables(function).items():
            used_values[f"the enclosing variable {name}"] = value

        for description, value in used_values.items():
            if _is_helper_code(value, function):
                self.visit_next([value])
            else:
                self.outside_values[f"{description} in {function.__module__}"] = value

    def _enter_cached_function(self, function: Any) -> None:
        # The entries are sorted, because merely reading from an LRU cache changes their order.
        entry_digests = sorted(data_digest(entry) for entry in cache_entries(function))
        self.outside_values[f"the cache of {function.__qualname__}()"] = entry_digests
        self.visit_next([function.__wrapped__])


def _may_hold_agent(value: Any) -> bool:
    """Return whether `value` is an agent, a list or a tuple, or has one in its attribute `agent`, as a `Player` has."""
    inner = getattr(value, "agent", value)
    return isinstance(inner, Agent | list | tuple)


def _unwrap_method(attribute: Any) -> Any:
    """Return the function behind a static method, a class method or a property, and any other attribute as it is."""
    if hasattr(attribute, "__func__"):
        return attribute.__func__
    return getattr(attribute, "fget", attribute)


def _is_helper_code(value: Any, function: types.FunctionType) -> bool:
    """Return whether a value that `function` uses is code for the walk to enter, rather than data to digest."""
    if isinstance(value, type | types.FunctionType):
        return value.__module__ == function.__module__
    if isinstance(value, CACHED_FUNCTION):
        return is_users(value.__module__, package_of(function))
    return False
