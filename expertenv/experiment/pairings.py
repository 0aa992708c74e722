"""An agent in a setting, and what decides its runs."""

from collections.abc import Iterator, Sequence

from expertenv.core import InputError
from expertenv.experiment.agents import ComparedAgent
from expertenv.experiment.behaviour import behaviour_of
from expertenv.experiment.fingerprint import fingerprint, fingerprints
from expertenv.experiment.settings import Setting
from expertenv.jit import refresh_kernels
from expertenv.losses.source import LossSource
from expertenv.results.columns import is_taken
from expertenv.results.records import Cell, Parameter

Pairing = tuple[ComparedAgent, Setting]


def behaviours_in(pairings: Sequence[Pairing]) -> dict[str, str]:
    """The digest of behaviour of each built-in agent and source in these pairings, by name."""
    refresh_kernels()
    names = {name for entrant, setting in pairings for name in (*entrant.built_in, *setting.built_in)}
    return {name: behaviour_of(name) for name in names}


def _described_as_before(setting: Setting, descriptions: dict[str, str | None]) -> LossSource:
    """The setting's source, under the description that the results folder holds for it, if it holds one."""
    stored = descriptions.get(setting.losses)
    return setting.source if stored is None else setting.source._described_as(stored)


def cells_of(
    pairings: Sequence[Pairing], comparator: str, behaviour: dict[str, str], descriptions: dict[str, str | None]
) -> list[Cell]:
    """What decides each pairing's runs, for a results folder to record and compare. It has those `descriptions`."""
    sources = {id(setting.source): _described_as_before(setting, descriptions) for _, setting in pairings}
    of_source = {key: fingerprints(source) for key, source in sources.items()}
    metrics = {name: function for _, setting in pairings for name, function in setting.metrics.items()}
    of_metrics = {"metrics": {name: fingerprint(function) for name, function in metrics.items()}} if metrics else {}
    return [
        {
            "agent": entrant.label,
            **setting.columns(),
            "advice": setting.advice,
            "reveal_horizon": setting.reveal_horizon,
            "comparator": comparator,
            "description": sources[id(setting.source)].description,
            "agent_fingerprint": entrant.fingerprint,
            "source_fingerprint": of_source[id(setting.source)][0],
            "former_agent_fingerprint": entrant.former_fingerprint,
            "former_source_fingerprint": of_source[id(setting.source)][1],
            "agent_behaviour": {name: behaviour[name] for name in entrant.built_in},
            "source_behaviour": {name: behaviour[name] for name in setting.built_in},
            **of_metrics,
            **({"parameters": parameters} if parameters else {}),
        }
        for (entrant, setting), parameters in zip(pairings, _parameters_of(pairings), strict=True)
    ]


def _parameters_of(pairings: Sequence[Pairing]) -> Iterator[dict[str, Parameter]]:
    """Each pairing's varied parameters, by column."""
    shared = {name for one, _ in pairings for name in one.varied} & {name for _, one in pairings for name in one.varied}
    for entrant, setting in pairings:
        columns = {}
        for name, parameter in (*entrant.varied.items(), *setting.varied.items()):
            column = f"{parameter.owner}_{name}" if name in shared or is_taken(name) else name
            if column in setting.metrics:
                raise InputError(f"The metric {column!r} has the name of a varied parameter. Give it another.")
            columns[column] = parameter
        yield columns
