"""Noticing randomness that does not come from the seed. Every run would share it, and intervals would leave it out."""

import random
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from expertenv.checks.outside_state import digest, methods_of
from expertenv.core import Agent
from expertenv.experiment.fingerprint import GLOBAL_GENERATORS
from expertenv.memory.walk import Walk, attributes_of
from expertenv.user_code import codes_in, is_ours, is_users, package_of

_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_SEEDING = ((np.random, "default_rng"), (np.random, "seed"), (random, "seed"), (random.Random, "seed"))
_RANDOM_NAMES = {
    "default_rng", "RandomState", "Random", "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64", "manual_seed",
    "random_bits", "random_fraction",
}  # fmt: skip


@contextmanager
def noting_seeds(agent: Agent) -> Iterator[dict[str, list[str]]]:
    """Yields the seeds that a user's code gives to the usual generators meanwhile, by the line that gives them."""
    noted: dict[str, list[str]] = {}

    def noting(original: Callable[..., Any], depth: int = 1) -> Callable[..., Any]:
        def seed(*arguments: Any, **named: Any) -> Any:
            caller = sys._getframe(depth)
            caller = caller.f_back or caller if caller.f_globals.get("__name__") == "random" else caller
            given = [one for one in (*arguments, *named.values()) if not isinstance(one, random.Random | None)]
            if given and is_users(caller.f_globals.get("__name__", ""), package_of(type(agent))):
                noted.setdefault(f"line {caller.f_lineno}, in {caller.f_code.co_name}()", []).append(digest(given))
            return original(*arguments, **named)

        return seed

    old_style = np.random.RandomState

    class StandInType(type):
        def __instancecheck__(cls, instance: object) -> bool:
            return isinstance(instance, old_style)

    make = noting(old_style, depth=2)
    # The stand-in for `RandomState` must be a class, because libraries use it in `isinstance`.
    stand_ins = {original: noting(original) for original in (getattr(owner, name) for owner, name in _SEEDING)}
    stand_ins[old_style] = StandInType("RandomState", (), {"__new__": lambda _, *a, **k: make(*a, **k)})
    namespaces = [vars(np.random), vars(random), *(method.__globals__ for method in methods_of(agent))]
    with ExitStack() as stack:
        stack.enter_context(patch.object(random.Random, "seed", stand_ins[random.Random.seed]))
        for namespace in namespaces:
            for name, value in list(namespace.items()):
                if stand_in := next((new for old, new in stand_ins.items() if old is value), None):
                    stack.callback(namespace.__setitem__, name, value)
                    namespace[name] = stand_in
        yield noted


def generator_states(agent: Agent) -> list[str]:
    """A digest of each generator that the agent holds."""
    held = (value for _, value in _HeldObjects().over(agent).met.values() if isinstance(value, _GENERATORS))
    return [digest(value) for value in held if not any(value is one for one in GLOBAL_GENERATORS)]


class _HeldObjects(Walk):
    def enter(self, value: Any) -> None:
        self.remember(value)
        if isinstance(value, list | tuple | dict):
            self.go_to(value.values() if isinstance(value, dict) else value)
        elif not isinstance(value, type | types.ModuleType):
            self.go_to(attributes_of(value).values())


def random_name_in(agent: Agent) -> str | None:
    """A source of randomness that a user's agent names, outside its constructor."""
    methods = (one for one in methods_of(agent) if one.__name__ != "__init__" and not is_ours(one.__module__))
    names = {name for method in methods for code in codes_in(method.__code__) for name in code.co_names}
    return min(names & _RANDOM_NAMES, default=None)
