"""The agents of a comparison, labelled and checked before anything runs."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from expertenv.core import Agent, InputError
from expertenv.experiment.behaviour import names_in
from expertenv.experiment.fingerprint import fingerprints, modules_behind
from expertenv.losses.source import LossSource
from expertenv.registry.agents import AgentLike, label_of, make_agent
from expertenv.registry.variants import Variant, flattened
from expertenv.results.records import Parameter
from expertenv.user_code import independent_copy, is_users, package_of

DEFAULT_AGENTS = ("mwu", "peng-zhang", "hierarchical", "racing")
DEFAULT_AGENTS_WITHOUT_HORIZON = ("adahedge", "anytime:base=peng-zhang", "anytime", "racing")
YARDSTICKS = ("uniform", "adahedge")

Agents = AgentLike | Iterable[AgentLike] | Mapping[str, AgentLike]


@dataclass(frozen=True)
class ComparedAgent:
    """An agent in a comparison. Each run gets a fresh one from `make`."""

    label: str
    agent: Agent | Callable[..., Agent]
    full_memory: bool
    full_queries: bool
    needs_advice: bool
    fingerprint: str
    former_fingerprint: str
    built_in: tuple[str, ...]
    """The built-in agents that it is made of."""
    all_ours: bool
    """Whether it has no code of a user's."""
    varied: dict[str, Parameter] = field(default_factory=dict)

    def make(self) -> Agent:
        return independent_copy(self.agent) if isinstance(self.agent, Agent) else make_agent(self.agent)


def compared_agents(agents: Agents | None, reveal_horizon: bool = True) -> list[ComparedAgent]:
    """Label the agents, and make each once so that a bad spec fails now."""
    if agents is None:
        agents = DEFAULT_AGENTS if reveal_horizon else DEFAULT_AGENTS_WITHOUT_HORIZON
    is_data_file = isinstance(agents, str) and "." in agents and not agents.endswith(".py") and os.path.isfile(agents)
    if hasattr(agents, "shape") or isinstance(agents, LossSource | os.PathLike) or is_data_file:
        raise InputError("The first argument is the agents. Pass the data as losses=.")
    if isinstance(agents, Mapping):
        labelled = [(str(label), agent) for label, agent in agents.items()]
    else:
        listed: list[Any] = (
            [agents] if isinstance(agents, str) or not isinstance(agents, Iterable) else flattened(agents)
        )
        labelled = [(label_of(agent), agent) for agent in listed]
    if not labelled:
        raise InputError("There are no agents to compare. Name at least one.")
    entrants = []
    for label, (_, agent) in zip(numbered(label for label, _ in labelled), labelled, strict=True):
        made, varied = make_agent(agent), varied_in(agent, "agent")
        # A spec is resolved here, because a worker process does not know what was registered in this one.
        agent, modules = made if isinstance(agent, str) else agent, modules_behind(made)
        all_ours = not any(is_users(module, package_of(type(made))) for module in modules)
        traits = bool(made.full_memory), bool(made.full_queries), bool(made.needs_advice)
        entrants.append(ComparedAgent(label, agent, *traits, *fingerprints(made), names_in(modules), all_ours, varied))
    return entrants


def varied_in(given: Any, owner: str) -> dict[str, Parameter]:
    """The parameters, by name, that `vary` gave an agent or a source."""
    if not isinstance(given, Variant):
        return {}
    return {name: Parameter(value, owner, given.without(name)) for name, value in given.parameters.items()}


def with_yardsticks(
    entrants: list[ComparedAgent], further: Iterable[str] = ()
) -> tuple[list[ComparedAgent], dict[str, str]]:
    """The entrants with those yardsticks that are not among them, and each yardstick's label by its spec."""
    entrants, labels = list(entrants), {}
    for spec in (*YARDSTICKS, *further):
        (yardstick,) = compared_agents(spec)
        label = next((one.label for one in entrants if one.fingerprint == yardstick.fingerprint), None)
        if label is None:
            label = numbered([*(one.label for one in entrants), yardstick.label])[-1]
            entrants.append(replace(yardstick, label=label))
        labels[spec] = label
    return entrants, labels


def numbered(names: Iterable[str]) -> list[str]:
    """The names, with a number after each repeat so that no two are the same."""
    wanted, labels = list(names), list[str]()
    for name in wanted:
        label, number = name, 1
        while label in labels or (number > 1 and label in wanted):
            number += 1
            label = f"{name} ({number})"
        labels.append(label)
    return labels
