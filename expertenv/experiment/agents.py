"""Turning the `agents` argument of a comparison into labelled agents, which are validated before anything runs."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from expertenv.core import Agent, InputError
from expertenv.experiment.behaviour import built_in_names
from expertenv.experiment.fingerprint import Fingerprints, fingerprints, modules_used_by
from expertenv.losses.source import LossSource
from expertenv.registry.agents import AgentLike, label_of, make_agent
from expertenv.registry.variants import Variant, flatten_variants
from expertenv.results.records import Parameter
from expertenv.user_code import independent_copy, is_users, package_of

DEFAULT_AGENTS = ("mwu", "peng-zhang", "hierarchical", "racing")
DEFAULT_AGENTS_WITHOUT_HORIZON = ("adahedge", "anytime:base=peng-zhang", "anytime", "racing")
YARDSTICKS = ("uniform", "adahedge")
"""The baselines that the studies run beside a user's agents, to give their regret a scale."""

Agents = AgentLike | Iterable[AgentLike] | Mapping[str, AgentLike]


@dataclass(frozen=True)
class ComparedAgent:
    """An agent in a comparison. Each run gets a fresh instance from `make`."""

    label: str
    prototype: Agent | Callable[..., Agent]
    """An instance to copy, or a class or function to call."""
    full_memory: bool
    full_queries: bool
    needs_advice: bool
    fingerprints: Fingerprints
    built_in_parts: tuple[str, ...]
    """The names of the built-in agents that this agent is made of."""
    has_user_code: bool
    varied: dict[str, Parameter] = field(default_factory=dict)
    """The parameters that `vary` set, by name."""

    def make(self) -> Agent:
        """Make a fresh instance for one run."""
        if isinstance(self.prototype, Agent):
            return independent_copy(self.prototype)
        return make_agent(self.prototype)


def compared_agents(agents: Agents | None, reveal_horizon: bool = True) -> list[ComparedAgent]:
    """Give each agent a unique label, and make it once so that a bad spec fails before any run."""
    if agents is None:
        agents = DEFAULT_AGENTS if reveal_horizon else DEFAULT_AGENTS_WITHOUT_HORIZON
    if _looks_like_data(agents):
        raise InputError("The first argument is the agents. Pass the data as losses=.")
    labelled = _label_agents(agents)
    if not labelled:
        raise InputError("There are no agents to compare. Name at least one.")
    labels = make_unique(label for label, _ in labelled)
    given_agents = [agent for _, agent in labelled]
    parameters = varied_parameters(given_agents, owner="agent")
    return [
        _make_compared_agent(label, agent, varied)
        for label, agent, varied in zip(labels, given_agents, parameters, strict=True)
    ]


def _looks_like_data(agents: Any) -> bool:
    """Whether the caller passed losses in the place of the agents."""
    if hasattr(agents, "shape") or isinstance(agents, LossSource | os.PathLike):
        return True
    is_file_name = isinstance(agents, str) and "." in agents and os.path.isfile(agents)
    return is_file_name and not agents.endswith(".py")


def _label_agents(agents: Any) -> list[tuple[str, Any]]:
    """Return (label, agent) pairs. The labels may repeat."""
    if isinstance(agents, Mapping):
        return [(str(label), agent) for label, agent in agents.items()]
    if isinstance(agents, str) or not isinstance(agents, Iterable):
        return [(label_of(agents), agents)]
    return [(label_of(agent), agent) for agent in flatten_variants(agents)]


def _make_compared_agent(label: str, agent: Any, varied: dict[str, Parameter]) -> ComparedAgent:
    instance = make_agent(agent)
    modules = modules_used_by(instance)
    package = package_of(type(instance))
    return ComparedAgent(
        label=label,
        # A spec is resolved here, because a worker process does not know what was registered in this one.
        prototype=instance if isinstance(agent, str) else agent,
        full_memory=bool(instance.full_memory),
        full_queries=bool(instance.full_queries),
        needs_advice=bool(instance.needs_advice),
        fingerprints=fingerprints(instance),
        built_in_parts=built_in_names(modules),
        has_user_code=any(is_users(module, package) for module in modules),
        varied=varied,
    )


def varied_parameters(items: Sequence[Any], owner: str) -> list[dict[str, Parameter]]:
    """For each agent or source, return the parameters that `vary` gave it, by name. `owner` is "agent" or "losses".

    Variants that share a parameter's `rest` lie on one line of a plot. Different functions may have one name, as all
    lambdas do, so the `rest` of the second and later ones is numbered.
    """
    base_ids_by_rest: dict[tuple[str, str], list[int | None]] = {}
    all_parameters = []
    for item in items:
        parameters = {}
        if isinstance(item, Variant):
            base_id = None if isinstance(item.base, str) else id(item.base)  # a spec is identified by its text
            for name, value in item.parameters.items():
                rest = item.without(name)
                base_ids = base_ids_by_rest.setdefault((name, rest), [])
                if base_id not in base_ids:
                    base_ids.append(base_id)
                number = base_ids.index(base_id) + 1
                parameters[name] = Parameter(value, owner, rest if number == 1 else f"{rest} ({number})")
        all_parameters.append(parameters)
    return all_parameters


def with_yardsticks(
    agents: list[ComparedAgent], extra_specs: Iterable[str] = ()
) -> tuple[list[ComparedAgent], dict[str, str]]:
    """Return `agents` followed by the yardsticks, and the label of each yardstick by its spec.

    The yardsticks are `YARDSTICKS` and `extra_specs`. One that is among `agents` already is not added again, and keeps
    the label that it has there.
    """
    agents = list(agents)
    label_by_spec = {}
    for spec in (*YARDSTICKS, *extra_specs):
        (yardstick,) = compared_agents(spec)
        matching_labels = [agent.label for agent in agents if agent.fingerprints == yardstick.fingerprints]
        if matching_labels:
            label = matching_labels[0]
        else:
            taken_labels = [agent.label for agent in agents]
            label = make_unique([*taken_labels, yardstick.label])[-1]
            agents.append(replace(yardstick, label=label))
        label_by_spec[spec] = label
    return agents, label_by_spec


def make_unique(names: Iterable[str]) -> list[str]:
    """Make names unique by numbering the repeats: "mwu", "mwu (2)", "mwu (3)"."""
    given_names = list(names)
    labels: list[str] = []
    for name in given_names:
        label = name
        number = 1
        # A numbered label must not take a name that appears later in the list, either.
        while label in labels or (number > 1 and label in given_names):
            number += 1
            label = f"{name} ({number})"
        labels.append(label)
    return labels
