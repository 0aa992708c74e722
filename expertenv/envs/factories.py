"""What `gym.make` calls."""

from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym

from expertenv.core import one_of
from expertenv.envs.advice import AdviceEnv
from expertenv.envs.budget import MemoryBudget
from expertenv.envs.experts import ExpertsEnv
from expertenv.envs.slots.view import SlotsView
from expertenv.registry.plugins import parameters_of


def _factory(cls: Any, arguments: Iterable[str]) -> Callable[..., gym.Env]:
    def make(memory: int | None = None, **settings: Any) -> gym.Env:
        for name in settings:
            one_of("argument", name, arguments)
        if cls is SlotsView:  # it meters its own slots
            return cls(memory=memory, **settings)
        return cls(**settings) if memory is None else MemoryBudget(cls(**settings), memory)

    make.metadata = cls.metadata  # type: ignore[attr-defined]
    return make


make_experts, make_advice = (_factory(cls, [*parameters_of(ExpertsEnv), "memory"]) for cls in (ExpertsEnv, AdviceEnv))
make_slots = _factory(SlotsView, parameters_of(SlotsView))
