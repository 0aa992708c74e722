"""Digests of what the built-in agents and sources do on small fixed problems.

Fingerprints know our own code by name only. These tell whether it still does what it did when a run was stored,
or does the same in a worker. Changing a problem below would make every stored folder refuse to resume.
"""

import hashlib
import warnings
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.core import AgentError, Floats, Ids, InputError, MemoryBudgetExceeded, ShortHorizonWarning
from expertenv.core.slots import Slots
from expertenv.losses import lazy_data
from expertenv.losses.adaptive import AdaptiveSource, sequence_of
from expertenv.losses.source import LossSource
from expertenv.losses.table import Table
from expertenv.registry import AGENTS, make_agent
from expertenv.registry.sources import SOURCES, make_source
from expertenv.running.run import run

_EXPERTS, _DAYS, _WORDS = 300, 5000, 200
_OTHER_DAYS, _MANY_WORDS, _ADAPTIVE_DAYS = 200, 2000, 300
_VARIANTS = {
    "anytime": {"anytime:base=mwu,first_guess=50": 1000, "anytime:base=uniform,copies=3": 1500},
    "bootstrapped": {"bootstrapped:delta=0.3": 1200, "bootstrapped:outer=[peng-zhang:m=5],inner=uniform": 900},
    "resampling": {"resampling": 1500, "resampling:best_mean=0.2": 1500},
    "exp3": {"exp3": 300},
    "ucb": {"ucb": 400},
    "sieve": {"sieve": 1000},
    "yesterday": {"yesterday": 100},
    "greedy-slots": {"greedy-slots": 300},
    "hierarchical": {"hierarchical": _DAYS, "hierarchical:levels=3,m=20": 1500, "hierarchical:worst_case=true": 200},
    "majority": {"majority:threshold=0.6": 300},
    "peng-zhang": {"peng-zhang": _DAYS, "peng-zhang:worst_case=true,tolerance=5": 500},
    "ambush": {"ambush:floor=0.25": 6000},
    "cycles": {"cycles:days2=7,days3=3,decoy1=0,hidden3=1,share=0.2,jitter=0.1,swing=0.1,noise=0.5,stretch=true": 6000},
}
"""The specs that stand for an agent or a source, and their days. Any other is run as it is."""
_STANDS_FOR = {
    "expertagents.mixture": "anytime",
    "expertagents.bootstrap": "bootstrapped",
    "expertagents.sb3": "greedy-slots",
    Slots.__module__: "greedy-slots",
    Table.__module__: "data",
}


def names_in(modules: Iterable[str]) -> tuple[str, ...]:
    """The built-in agents and sources that these modules define. "data" stands for tables and forecasts."""
    own = [*_STANDS_FOR.items(), *AGENTS.own_modules(), *SOURCES.own_modules()]
    names = {_STANDS_FOR.get(module, name) for module, name in own if module in modules}
    if any(lazy_data.is_data_module(module) for module in modules):
        names.add("data")
    return tuple(sorted(names))


def behaviour_of(name: str) -> str:
    """The digest of what a built-in agent or source does. `name` is one that `names_in` returns."""
    if name == "data":
        table = _Uneven(9, 40).losses(0, range(40), np.arange(9))
        parts = [_losses(source) for source in lazy_data.probe_sources(table)]
    elif any(name == own for _, own in AGENTS.own_modules()):
        parts = [_plays(spec, days, _WORDS) for spec, days in _VARIANTS.get(name, {name: _DAYS}).items()]
        parts += [_plays(name, _OTHER_DAYS, None), _plays(name, _OTHER_DAYS, _MANY_WORDS, hide_horizon=True)]
    else:
        parts = [_losses(make_source(spec, 30, days)) for spec, days in _VARIANTS.get(name, {name: 1000}).items()]
    # Single precision, since another processor may round the last digits otherwise.
    return hashlib.sha256(b"".join(np.asarray(part, "<f4").tobytes() for part in parts)).hexdigest()[:16]


def _plays(spec: str, days: int, memory: int | None, hide_horizon: bool = False) -> Any:
    agent = make_agent(spec)
    name = "MemExpertsAdvice-v0" if agent.needs_advice else "MemExperts-v0"
    memory, shown = None if agent.full_memory else memory, agent.needs_horizon or not hide_horizon
    env = gym.make(name, losses=_Uneven(_EXPERTS, days), memory=memory, reveal_horizon=shown)
    try:
        with warnings.catch_warnings(action="ignore", category=ShortHorizonWarning):
            episode = run(agent, env, record=True)
    except (AgentError, InputError, MemoryBudgetExceeded):  # a broken agent: the real runs will report why
        return []
    return np.append(np.asarray(episode.plays), [episode.peak_words, episode.overflows])


def _losses(source: LossSource) -> Any:
    sequence, experts = sequence_of(source, 1), np.arange(source.n_experts)
    if not isinstance(source, AdaptiveSource):
        return sequence.losses(range(source.horizon), experts)
    rows = []
    for day in range(_ADAPTIVE_DAYS):
        rows.append(sequence.day(day, experts))
        sequence.played(play := day * day % len(experts), rows[-1][play])
    return rows


class _Uneven(LossSource):
    """Experts of differing and changing skill, by exact arithmetic. No two losses tie."""

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        day = np.arange(days.start, days.stop)[:, None]
        skill = (experts * 37 + day // 700 * 53) % 101
        noise = ((experts * 7919 + day * 104_729) % 65_521) ** 2 % 1_000_003
        return (skill * 4000 + noise * 0.5 + 1) / 2**20

    def advice(self, key: int, days: range, experts: Ids) -> Floats:
        return self.losses(key, days, experts).round()
