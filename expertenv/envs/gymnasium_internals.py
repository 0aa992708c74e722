"""Every use of Gymnasium's private names, and every look at who is calling an environment.

Gymnasium does not tell an environment which wrappers are around it, so we read that from the call stack. If a private
name is missing, a report or an error message is left out, and no number changes.
"""

import inspect
import math
from collections.abc import Iterator
from types import FrameType

import gymnasium as gym
import numpy as np

_VECTOR_PACKAGES = ("gymnasium.vector.", "stable_baselines3.common.vec_env.")
_WORKER_MODULES = ("gymnasium.vector.async_vector_env", "stable_baselines3.common.vec_env.subproc_vec_env")


def layers_of(env: gym.Env) -> list[gym.Env]:
    """`env` and all that it wraps, outermost first."""
    layers = [env]
    while isinstance(layers[-1], gym.Wrapper):
        layers.append(layers[-1].env)
    return layers


def step_limit(limit: gym.wrappers.TimeLimit) -> float:
    """The steps after which `limit` ends an episode, or infinity if that cannot be read."""
    return getattr(limit, "_max_episode_steps", math.inf)


def is_on_last_step(limit: gym.wrappers.TimeLimit) -> bool:
    """Whether `limit` will end the episode after the step that is under way."""
    return getattr(limit, "_elapsed_steps", -math.inf) + 1 >= step_limit(limit)


def generator_held_by(env: gym.Env) -> np.random.Generator | None:
    """The generator that `hold_generator` stored on `env`, if any."""
    return vars(env).get("_np_random")


def hold_generator(env: gym.Env, rng: np.random.Generator, seed: int = -1) -> None:
    """Keep a generator where Gymnasium's checker looks for it. The seed -1 stands for an unknown one."""
    vars(env).update(_np_random=rng, _np_random_seed=seed)


def constructing_in(module: str) -> bool:
    """Whether an `__init__` from `module` is on the call stack."""
    return any(frame.f_code.co_name == "__init__" and _module_of(frame) == module for frame in _frames())


def in_vector_worker() -> bool:
    """Whether this is a worker process of a vector environment."""
    return any(_module_of(frame) in _WORKER_MODULES for frame in _frames())


def reset_is_automatic(seeded: bool) -> bool:
    """Whether the `reset` under way is part of a step, or is a vector environment's and has no seed."""
    for frame in _frames():
        in_vector = _module_of(frame).startswith(_VECTOR_PACKAGES)
        if (in_vector and (not seeded or frame.f_code.co_name.startswith("step"))) or _wrapper_running(frame, "step"):
            return True
    return False


def wrappers_calling(*methods: str) -> list[gym.Wrapper]:
    """The wrappers in which one of `methods` is under way, innermost first."""
    found = (_wrapper_running(frame, *methods) for frame in _frames())
    return list({id(wrapper): wrapper for wrapper in found if wrapper is not None}.values())


def _frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None and (frame := frame.f_back) is not None:
        yield frame


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _wrapper_running(frame: FrameType, *methods: str) -> gym.Wrapper | None:
    owner = frame.f_locals.get("self") if frame.f_code.co_name in methods else None
    return owner if isinstance(owner, gym.Wrapper) else None
