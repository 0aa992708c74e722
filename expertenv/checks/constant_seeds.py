"""Ways for `check_agent` to find randomness that does not come from the run's seed.

Every run would share such randomness, so confidence intervals over seeds would leave it out and be too narrow.
"""

import random
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from expertenv.checks.outside_state import data_digest, find_agent_functions
from expertenv.core import Agent
from expertenv.experiment.digests import GLOBAL_GENERATORS
from expertenv.memory.walk import Walk, attributes_of
from expertenv.user_code import is_ours, is_users, nested_code_objects, package_of

_GENERATOR_TYPES = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_RANDOM_FUNCTION_NAMES = {
    "default_rng", "RandomState", "Random", "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64", "manual_seed",
    "random_bits", "random_fraction",
}  # fmt: skip


@contextmanager
def record_seeds(agent: Agent) -> Iterator[dict[str, list[str]]]:
    """Record the seeds that a user's code gives to the generators of NumPy and Python, within a `with` block.

    It yields a dict that fills with digests of those seeds, by the line of code that gave them. To see the calls, it
    replaces the seeding functions with recording ones until the block ends.
    """
    recorder = _SeedRecorder(package_of(type(agent)))
    seeding_functions: list[Any] = [np.random.default_rng, np.random.seed, random.seed, random.Random.seed]
    replacements = {function: recorder.wrap_function(function) for function in seeding_functions}
    replacements[np.random.RandomState] = recorder.wrap_class(np.random.RandomState)

    # The agent's modules may have imported a function by name, as in `from numpy.random import default_rng`.
    namespaces = [vars(np.random), vars(random)]
    namespaces += [function.__globals__ for function in find_agent_functions(agent)]

    with ExitStack() as undo:
        undo.enter_context(patch.object(random.Random, "seed", replacements[random.Random.seed]))
        for namespace in namespaces:
            for name, value in list(namespace.items()):
                # Compare by identity rather than look `value` up, because it may be unhashable.
                for original, replacement in replacements.items():
                    if value is original:
                        undo.callback(namespace.__setitem__, name, original)
                        namespace[name] = replacement
        yield recorder.seeds_by_line


class _SeedRecorder:
    """Makes replacements for seeding functions, which record the seeds that a user's code passes to them."""

    def __init__(self, agent_package: str) -> None:
        self.agent_package = agent_package
        self.seeds_by_line: dict[str, list[str]] = {}

    def wrap_function(self, original: Callable[..., Any]) -> Callable[..., Any]:
        def seed(*args: Any, **kwargs: Any) -> Any:
            self._record(sys._getframe(1), [*args, *kwargs.values()])
            return original(*args, **kwargs)

        return seed

    def wrap_class(self, original: type) -> type:
        """Return a replacement that is itself a class, because libraries use `RandomState` in `isinstance`."""

        class ReplacementType(type):
            def __instancecheck__(cls, instance: object) -> bool:
                return isinstance(instance, original)

        def construct(cls: type, *args: Any, **kwargs: Any) -> Any:
            self._record(sys._getframe(1), [*args, *kwargs.values()])
            return original(*args, **kwargs)

        return ReplacementType("RandomState", (), {"__new__": construct})

    def _record(self, caller: types.FrameType, arguments: list[Any]) -> None:
        # `random.Random(0)` calls `seed` from inside the module `random`, so the user's line is one frame further up.
        if caller.f_globals.get("__name__") == "random" and caller.f_back is not None:
            caller = caller.f_back
        # Neither the `self` of `Random.seed` nor None is a seed.
        seeds = [argument for argument in arguments if not isinstance(argument, random.Random | None)]
        if seeds and is_users(caller.f_globals.get("__name__", ""), self.agent_package):
            line = f"line {caller.f_lineno}, in {caller.f_code.co_name}()"
            self.seeds_by_line.setdefault(line, []).append(data_digest(seeds))


def generator_digests(agent: Agent) -> list[str]:
    """Return a digest of the state of each random generator that the agent holds, other than the global ones."""
    digests = []
    for _, value in _AttributeWalk().visit_all(agent).visited.values():
        if not isinstance(value, _GENERATOR_TYPES):
            continue
        is_global = any(value is generator for generator in GLOBAL_GENERATORS)
        if not is_global:
            digests.append(data_digest(value))
    return digests


class _AttributeWalk(Walk):
    """Visits every object that can be reached through attributes, lists, tuples and the values of dicts."""

    def visit(self, value: Any) -> None:
        self.remember(value)
        if isinstance(value, dict):
            self.visit_next(value.values())
        elif isinstance(value, list | tuple):
            self.visit_next(value)
        elif not isinstance(value, type | types.ModuleType):
            self.visit_next(attributes_of(value).values())


def find_random_function(agent: Agent) -> str | None:
    """Return the name of a random function or class that a user's agent uses outside its constructor, or None."""
    used_names: set[str] = set()
    for function in find_agent_functions(agent):
        if function.__name__ == "__init__" or is_ours(function.__module__):
            continue
        for code in nested_code_objects(function.__code__):
            used_names.update(code.co_names)
    return min(used_names & _RANDOM_FUNCTION_NAMES, default=None)
