"""What `gym.make` calls."""

from typing import Any

import gymnasium as gym

from expertenv.advice_env import AdviceEnv
from expertenv.env import ExpertsEnv
from expertenv.plugins import parameters_of
from expertenv.validate import one_of
from expertenv.wrappers.budget import MemoryBudget
from expertenv.wrappers.slots import SlotsView


def _budgeted(cls: type[ExpertsEnv], memory: int | None, settings: dict[str, Any]) -> gym.Env:
    for name in settings:
        one_of("argument", name, [*parameters_of(cls), "memory"])
    env = cls(**settings)
    return env if memory is None else MemoryBudget(env, memory)


def make_experts(memory: int | None = None, **settings: Any) -> gym.Env:
    """`MemExperts-v0`."""
    return _budgeted(ExpertsEnv, memory, settings)


make_experts.metadata = ExpertsEnv.metadata  # type: ignore[attr-defined]


def make_advice(memory: int | None = None, **settings: Any) -> gym.Env:
    """`MemExpertsAdvice-v0`."""
    return _budgeted(AdviceEnv, memory, settings)


make_advice.metadata = AdviceEnv.metadata  # type: ignore[attr-defined]


def make_slots(**settings: Any) -> gym.Env:
    """`MemExpertsSlots-v0`."""
    for name in settings:
        one_of("argument", name, parameters_of(SlotsView))
    return SlotsView(**settings)


make_slots.metadata = SlotsView.metadata  # type: ignore[attr-defined]
