"""The registry of agents, and making an agent from a spec, a class or a function."""

from collections.abc import Callable
from typing import Any

from expertenv.core import Agent, InputError
from expertenv.registry.plugins import Registry, build, check_parameter_names, factory_name
from expertenv.registry.variants import Variant

AgentLike = str | Agent | Callable[..., Agent]
"""An agent in any form that `make_agent` takes, namely a spec, an instance, a class, or a function that makes one."""

AGENTS = Registry("agent", "expertenv.agents")


def register_agent(name: str, factory: Callable[..., Agent]) -> None:
    """Give an agent a name, so that specs such as `"name:key=value"` can refer to it.

    `name` must not be taken. It is a letter, and then any letters, digits, hyphens and underscores. `factory` is a
    subclass of `Agent`, or a function that makes an agent. A spec's parameters go to it by keyword.

    The name lasts as long as this process. To have it on the command line too, declare an entry point in the group
    `expertenv.agents` instead.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.register_agent("few-slots", lambda slots=4: expertenv.make_agent("greedy-slots", slots=slots))
    >>> expertenv.make_agent("few-slots").size, expertenv.make_agent("few-slots:slots=2").size
    (4, 2)
    """
    AGENTS.register(name, factory)


def list_agents() -> list[str]:
    """Return the sorted names of the built-in, installed and registered agents. Each is a spec for `make_agent`.

    Nothing is imported, so a plug-in that would fail to load is listed too.

    Examples
    --------
    >>> import expertenv
    >>> [name for name in expertenv.list_agents() if name in ("sieve", "mwu", "hierarchical")]
    ['hierarchical', 'mwu', 'sieve']
    """
    return AGENTS.names()


def make_agent(agent: AgentLike, /, **parameters: Any) -> Agent:
    """Make an agent from a spec such as `"hierarchical:m=100"`, a subclass of `Agent`, or a function that makes one.

    A spec is a name from `list_agents`, `"package.module:Class"` or `"file.py:Class"`. The last two import that code.
    Parameters may follow, as `":key=value,key=value"`. A value is a number, `true`, `false`, `none` or else text.
    `1e6` and `1_000_000` are both a million, and `[brackets]` enclose a nested spec or a value with commas.

    `parameters` go to the class or function along with those in the spec, and none may be in both. An instance takes
    none, and is returned as it is. A faulty spec or parameter, or code that fails to load, raises `InputError`.

    `run` and `compare` reset the agent. To use it yourself, call its `reset` first.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", n_experts=20, horizon=200)
    >>> expertenv.run(expertenv.make_agent("greedy-slots:slots=4"), env, seed=0).loss
    88.0
    >>> expertenv.run(expertenv.make_agent("greedy-slots", slots=4), env, seed=0).loss
    88.0
    """
    if isinstance(agent, Agent):
        if parameters:
            raise InputError(f"An agent that is already made takes no parameters. Pass {type(agent).__name__}.")
        return agent
    if isinstance(agent, Variant):
        return make_agent(agent.base, **agent.parameters, **parameters)
    if isinstance(agent, str):
        factory, parameters = AGENTS.resolve(agent, parameters)
        return build(factory, parameters, Agent)
    if not callable(agent):
        raise InputError(f"{agent!r:.80} is not an agent. Give a spec or a subclass of expertenv.Agent.")
    check_parameter_names(factory_name(agent), agent, parameters)
    return build(agent, parameters, Agent)


def label_of(agent: AgentLike) -> str:
    """Return an agent's default label in results: its spec as typed, or else the name of its class or function."""
    if isinstance(agent, str):
        return str(agent)  # this turns a `Variant` into plain text
    if isinstance(agent, Agent):
        return type(agent).__name__
    return getattr(agent, "__name__", type(agent).__name__)
