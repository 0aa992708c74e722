"""Noticing change in what should stay as it is: frozen parts, classes and globals."""

import types
from typing import Any

from expertenv.core import Agent
from expertenv.experiment.fingerprint import fingerprint
from expertenv.memory.walk import CACHED_FUNCTION, Walk, attributes_of, cache_entries
from expertenv.user_code import enclosed_by, globals_of, is_users, package_of


def digest(value: Any) -> str:
    """A digest that changes when the data in `value` does, whatever its code."""
    return fingerprint(value, with_code=False)


def outside_state(agent: Agent) -> dict[str, str]:
    """A digest of everything that the agent's methods can reach without `self`, by description."""
    return {name: digest(value) for name, value in _Outside().over(agent).found.items()}


def methods_of(agent: Agent) -> list[types.FunctionType]:
    """The agent's methods, those of the agents inside it, and the functions of their modules that they name."""
    return [value for _, value in _Outside().over(agent).met.values() if isinstance(value, types.FunctionType)]


class _Outside(Walk):
    """Walks from an agent to the agents inside it, their classes and their code. `found` gets the data met there."""

    def __init__(self) -> None:
        super().__init__()
        self.found: dict[str, Any] = {}

    def enter(self, value: Any) -> None:
        self.remember(value)
        if isinstance(value, type):
            self._enter_class(value)
        elif isinstance(value, types.FunctionType):
            self._enter_function(value)
        elif isinstance(value, CACHED_FUNCTION):
            self.found[f"the cache of {value.__qualname__}()"] = _cached_data(value)
            self.go_to([value.__wrapped__])
        else:
            if isinstance(value, Agent):
                self.go_to([cls for cls in type(value).__mro__ if cls not in Agent.__mro__])
            parts = value if isinstance(value, list | tuple) else attributes_of(value).values()
            self.go_to([part for part in parts if isinstance(getattr(part, "agent", part), Agent | list | tuple)])

    def _enter_class(self, cls: type) -> None:
        for name, value in vars(cls).items():
            function = getattr(value, "__func__", getattr(value, "fget", value))
            if isinstance(function, types.FunctionType | CACHED_FUNCTION):
                self.go_to([function])
            elif not name.startswith(("__", "_abc_")):
                self.found[f"the class attribute {cls.__name__}.{name}"] = value

    def _enter_function(self, function: types.FunctionType) -> None:
        own = function.__defaults__, function.__kwdefaults__, vars(function)
        self.found[f"a default argument or attribute of {function.__qualname__}()"] = own
        named = globals_of(function)
        reached = {f"the global {name.removeprefix('import ')}": value for name, value in named.items()}
        reached |= {f"the enclosing variable {name}": value for name, value in enclosed_by(function).items()}
        for description, value in reached.items():
            if (isinstance(value, type | types.FunctionType) and value.__module__ == function.__module__) or (
                isinstance(value, CACHED_FUNCTION) and is_users(value.__module__, package_of(function))
            ):
                self.go_to([value])
            else:
                self.found[f"{description} in {function.__module__}"] = value


def _cached_data(function: Any) -> Any:
    """Digests of a cached function's keys and values, in an order that using the cache does not change."""
    return sorted(map(digest, cache_entries(function)))
