"""Pairings of an agent with a setting, and the cells that describe them to a results folder.

A cell is a dict of everything that decides a pairing's runs, except the seed. A folder reuses its stored runs only
if their cell matches the one that is asked for now.
"""

from collections.abc import Collection, Sequence

from expertenv.core import InputError
from expertenv.experiment.agents import ComparedAgent
from expertenv.experiment.behaviour import behaviour_digest
from expertenv.experiment.fingerprint import fingerprints, match_earlier_release
from expertenv.experiment.settings import Setting
from expertenv.jit import refresh_kernels
from expertenv.losses.source import LossSource
from expertenv.results.columns import is_reserved_column
from expertenv.results.records import Cell, Parameter
from expertenv.running.metrics import Metrics

Pairing = tuple[ComparedAgent, Setting]


def behaviour_digests(pairings: Sequence[Pairing]) -> dict[str, str]:
    """Return the behaviour digest of each built-in agent and source in the pairings, by name."""
    refresh_kernels()
    names: set[str] = set()
    for agent, setting in pairings:
        names.update(agent.built_in_parts, setting.built_in_parts)
    return {name: behaviour_digest(name) for name in names}


def collect_metrics(pairings: Sequence[Pairing]) -> Metrics:
    """Return the metrics of all the settings, by name."""
    return {name: function for _, setting in pairings for name, function in setting.metrics.items()}


def make_cells(
    pairings: Sequence[Pairing],
    comparator: str,
    behaviour: dict[str, str],
    descriptions: dict[str, str | None],
    earlier: Collection[str] = (),
) -> list[Cell]:
    """Make the cell of each pairing.

    `behaviour` is the result of `behaviour_digests`. `descriptions` has the descriptions of sources that the results
    folder already stores, by label. `earlier` has the fingerprints that earlier releases wrote to that folder.
    """
    # Many pairings share a source, and a fingerprint may read a large table. So each source is hashed once.
    source_by_id = {id(setting.source): _with_stored_description(setting, descriptions) for _, setting in pairings}
    fingerprints_by_id = {source_id: fingerprints(source, earlier) for source_id, source in source_by_id.items()}
    metric_fingerprints = {
        name: fingerprints(function, earlier) for name, function in collect_metrics(pairings).items()
    }
    agent_by_id = {id(agent): agent for agent, _ in pairings}
    for agent_id, agent in agent_by_id.items():
        fingerprints_by_id[agent_id] = match_earlier_release(agent.fingerprints, agent.make, earlier)
    ambiguous_names = _varied_in_agents_and_sources(pairings)

    cells = []
    for agent, setting in pairings:
        agent_fingerprints = fingerprints_by_id[id(agent)]
        source_fingerprints = fingerprints_by_id[id(setting.source)]
        by_role = {"agent": agent_fingerprints, "source": source_fingerprints}
        by_role.update({f"metric:{name}": digests for name, digests in metric_fingerprints.items()})
        cell: Cell = {
            "agent": agent.label,
            **setting.columns(),
            "advice": setting.advice,
            "reveal_horizon": setting.reveal_horizon,
            "comparator": comparator,
            "description": source_by_id[id(setting.source)].description,
            "agent_fingerprint": agent_fingerprints.basic,
            "source_fingerprint": source_fingerprints.basic,
            "former_agent_fingerprint": agent_fingerprints.former,
            "former_source_fingerprint": source_fingerprints.former,
            "full_fingerprints": {role: digests.full for role, digests in by_role.items()},
            "unread": {role: list(digests.unread) for role, digests in by_role.items() if digests.unread},
            "agent_behaviour": {name: behaviour[name] for name in agent.built_in_parts},
            "source_behaviour": {name: behaviour[name] for name in setting.built_in_parts},
        }
        if metric_fingerprints:
            cell["metrics"] = {name: digests.basic for name, digests in metric_fingerprints.items()}
        parameters = _parameters_by_column(agent, setting, ambiguous_names)
        if parameters:
            cell["parameters"] = parameters
        cells.append(cell)
    return cells


def _with_stored_description(setting: Setting, descriptions: dict[str, str | None]) -> LossSource:
    """Return the setting's source, with the description that the results folder stores for it, if there is one."""
    stored_description = descriptions.get(setting.losses)
    if stored_description is None:
        return setting.source
    return setting.source._described_as(stored_description)


def _varied_in_agents_and_sources(pairings: Sequence[Pairing]) -> set[str]:
    """Return the names of the parameters that are varied both in an agent and in a source."""
    in_agents = {name for agent, _ in pairings for name in agent.varied}
    in_sources = {name for _, setting in pairings for name in setting.varied}
    return in_agents & in_sources


def _parameters_by_column(agent: ComparedAgent, setting: Setting, ambiguous_names: set[str]) -> dict[str, Parameter]:
    """Return a pairing's varied parameters by column. A name that would clash gets the prefix "agent_" or "losses_"."""
    parameters = {}
    for name, parameter in (*agent.varied.items(), *setting.varied.items()):
        column = name
        if name in ambiguous_names or is_reserved_column(name):
            column = f"{parameter.owner}_{name}"
        if column in setting.metrics:
            raise InputError(f"The metric {column!r} has the name of a varied parameter. Rename the metric.")
        parameters[column] = parameter
    return parameters
