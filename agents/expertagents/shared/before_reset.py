"""A class decorator that gives a clear error when an agent is used before `reset`.

Such a call fails with an `AttributeError`, because the agent has no state yet. The decorator catches that error, and
raises an `InputError` that says what to do. It checks nothing on a call that succeeds.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from expertenv import InputError

Class = TypeVar("Class", bound=type)

_METHODS_THAT_NEED_RESET = (
    "query",
    "hold",
    "play",
    "update",
    "play_block",
    "probabilities",
    "bucket",
    "draws",
    "regret_bound",
)


def requires_reset(attribute: str) -> Callable[[Class], Class]:
    """Decorate an agent's class, so that its methods raise `InputError` if they are called before `reset`.

    `attribute` names an attribute that `reset` sets. While it is missing or None, the agent has not been reset.
    """

    def decorate(cls: Class) -> Class:
        for name in _METHODS_THAT_NEED_RESET:
            method = getattr(cls, name, None)
            if method is not None:
                setattr(cls, name, _with_reset_check(method, attribute))
        return cls

    return decorate


def _with_reset_check(method: Callable[..., Any], attribute: str) -> Callable[..., Any]:
    """Wrap `method`, so that an `AttributeError` from an agent that was never reset becomes an `InputError`."""

    def raise_if_not_reset(agent: Any) -> None:
        if getattr(agent, attribute, None) is None:
            raise InputError(
                f"{type(agent).__name__}.{method.__name__}() was called before the agent had a task. First call "
                "agent.reset(expertenv.Task(n_experts, horizon, memory), np.random.default_rng(seed))."
            ) from None

    def call_without_arguments(agent: Any) -> Any:
        try:
            return method(agent)
        except AttributeError:
            raise_if_not_reset(agent)
            raise

    def call_with_arguments(agent: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return method(agent, *args, **kwargs)
        except AttributeError:
            raise_if_not_reset(agent)
            raise

    # Methods such as `query` run every day, and a wrapper without *args and **kwargs is several times faster.
    takes_only_self = len(inspect.signature(method).parameters) == 1
    wrapper = call_without_arguments if takes_only_self else call_with_arguments
    return functools.wraps(method)(wrapper)
