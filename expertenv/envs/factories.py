"""The entry points that `gym.make` calls. `expertenv/__init__.py` registers them under the environments' ids."""

from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym

from expertenv.core import one_of
from expertenv.envs.advice import AdviceEnv
from expertenv.envs.budget import MemoryBudget
from expertenv.envs.experts import ExpertsEnv
from expertenv.envs.slots.view import SlotsView
from expertenv.registry.plugins import parameters_of


def _make_entry_point(env_class: Any, argument_names: Iterable[str]) -> Callable[..., gym.Env]:
    """Return a function that validates the names of its arguments, makes an `env_class`, and applies `memory=`."""

    def make(memory: int | None = None, **settings: Any) -> gym.Env:
        for name in settings:
            one_of("argument", name, argument_names)
        if env_class is SlotsView:
            return env_class(memory=memory, **settings)  # it measures its own slots, and so needs no wrapper
        env = env_class(**settings)
        if memory is None:
            return env
        return MemoryBudget(env, memory)

    # `gym.make` reads the render modes from the entry point before it calls it.
    make.metadata = env_class.metadata  # type: ignore[attr-defined]
    return make


_EXPERTS_ARGUMENTS = [*parameters_of(ExpertsEnv), "memory"]

make_experts = _make_entry_point(ExpertsEnv, _EXPERTS_ARGUMENTS)
make_advice = _make_entry_point(AdviceEnv, _EXPERTS_ARGUMENTS)
make_slots = _make_entry_point(SlotsView, parameters_of(SlotsView))
