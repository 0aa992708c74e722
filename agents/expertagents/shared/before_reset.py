"""A clear error for an agent that is used before `reset`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from expertenv import InputError

Class = TypeVar("Class", bound=type)

_NEED_A_TASK = ("query", "hold", "play", "update", "play_block", "probabilities", "bucket", "draws", "regret_bound")


def needs_reset_until_it_has(attribute: str) -> Callable[[Class], Class]:
    """Decorates an agent's class, so that a call before `reset` says so. `attribute` is one that `reset` sets."""

    def decorate(cls: Class) -> Class:
        for name in _NEED_A_TASK:
            if method := getattr(cls, name, None):
                setattr(cls, name, _explaining(method, attribute))
        return cls

    return decorate


def _explaining(method: Callable[..., Any], attribute: str) -> Callable[..., Any]:
    def explain(agent: Any) -> None:
        if getattr(agent, attribute, None) is None:
            raise InputError(
                f"{type(agent).__name__}.{method.__name__}() was called before the agent had a task. First call "
                "agent.reset(expertenv.Task(n_experts, horizon, memory), np.random.default_rng(seed))."
            ) from None

    def bare(agent: Any) -> Any:  # several times faster than passing on empty arguments
        try:
            return method(agent)
        except AttributeError:
            explain(agent)
            raise

    def with_arguments(agent: Any, *arguments: Any, **named: Any) -> Any:
        try:
            return method(agent, *arguments, **named)
        except AttributeError:
            explain(agent)
            raise

    return functools.wraps(method)(bare if len(inspect.signature(method).parameters) == 1 else with_arguments)
