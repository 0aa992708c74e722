"""An agent in a setting, and what decides its runs."""

from collections.abc import Sequence

from expertenv.experiment.behaviour import behaviour_of
from expertenv.experiment.entrants import Entrant
from expertenv.experiment.fingerprint import fingerprints
from expertenv.experiment.settings import Setting
from expertenv.jit import refresh_kernels
from expertenv.results.records import Cell

Pairing = tuple[Entrant, Setting]


def behaviours_in(pairings: Sequence[Pairing]) -> dict[str, str]:
    """The digest of behaviour of each built-in agent and source in these pairings, by name."""
    refresh_kernels()
    names = {name for entrant, setting in pairings for name in (*entrant.built_in, *setting.built_in)}
    return {name: behaviour_of(name) for name in names}


def cells_of(pairings: Sequence[Pairing], comparator: str, behaviour: dict[str, str]) -> list[Cell]:
    """What decides each pairing's runs, for a results folder to record and compare."""
    sources = {id(setting.source): setting.source for _, setting in pairings}
    of_source = {key: fingerprints(source) for key, source in sources.items()}
    return [
        {
            "agent": entrant.label,
            **setting.columns(),
            "advice": setting.advice,
            "reveal_horizon": setting.reveal_horizon,
            "comparator": comparator,
            "agent_fingerprint": entrant.fingerprint,
            "source_fingerprint": of_source[id(setting.source)][0],
            "former_agent_fingerprint": entrant.former_fingerprint,
            "former_source_fingerprint": of_source[id(setting.source)][1],
            "agent_behaviour": {name: behaviour[name] for name in entrant.built_in},
            "source_behaviour": {name: behaviour[name] for name in setting.built_in},
        }
        for entrant, setting in pairings
    ]
