"""All code that uses Gymnasium's private names, or inspects the call stack to see who is calling an environment.

Gymnasium does not tell an environment which wrappers are around it, so we read that from the call stack. If a later
Gymnasium drops one of the private names, a report or an error message is left out, but no number changes.
"""

import inspect
import math
from collections.abc import Iterator
from types import FrameType

import gymnasium as gym
import numpy as np

_VECTOR_PACKAGES = ("gymnasium.vector.", "stable_baselines3.common.vec_env.")
_WORKER_MODULES = ("gymnasium.vector.async_vector_env", "stable_baselines3.common.vec_env.subproc_vec_env")


def list_env_layers(env: gym.Env) -> list[gym.Env]:
    """Return `env` and everything that it wraps, outermost first."""
    layers = [env]
    while isinstance(env, gym.Wrapper):
        env = env.env
        layers.append(env)
    return layers


def get_step_limit(time_limit: gym.wrappers.TimeLimit) -> float:
    """Return the number of steps after which `time_limit` ends an episode, or infinity if that cannot be read."""
    return getattr(time_limit, "_max_episode_steps", math.inf)


def is_on_last_step(time_limit: gym.wrappers.TimeLimit) -> bool:
    """Return whether `time_limit` will end the episode after the step that is under way."""
    finished_steps = getattr(time_limit, "_elapsed_steps", -math.inf)
    return finished_steps + 1 >= get_step_limit(time_limit)


def get_stored_generator(env: gym.Env) -> np.random.Generator | None:
    """Return the generator that `store_generator` stored on `env`, or None if there is none."""
    return vars(env).get("_np_random")


def store_generator(env: gym.Env, rng: np.random.Generator, seed: int = -1) -> None:
    """Store a generator where Gymnasium's environment checker looks for it. The seed -1 means that it is unknown."""
    vars(env).update(_np_random=rng, _np_random_seed=seed)


def called_from_constructor_in(module: str) -> bool:
    """Return whether an `__init__` that is defined in `module` is on the call stack."""
    return any(frame.f_code.co_name == "__init__" and _module_name(frame) == module for frame in _call_stack())


def in_vector_worker() -> bool:
    """Return whether this code is running in a worker process of a vector environment."""
    return any(_module_name(frame) in _WORKER_MODULES for frame in _call_stack())


def reset_is_automatic(core: gym.Env, seeded: bool) -> bool:
    """Return whether the `reset` of `core` that is under way was made by something around it, and not by the user.

    That is so if the reset is part of the step of a wrapper or a vector environment around `core`, or if such a vector
    environment made it with no seed. Wrappers and vector environments around other environments do not count.
    """
    outermost = core  # of the layers around `core` that the frames so far belong to
    for frame in _call_stack():
        method_name = frame.f_code.co_name
        if _module_name(frame).startswith(_VECTOR_PACKAGES):
            if (method_name.startswith("step") or not seeded) and _vector_frame_holds(frame, outermost):
                return True
        elif method_name in ("reset", "step"):
            owner = frame.f_locals.get("self")
            if isinstance(owner, gym.Env) and _is_around(owner, core):
                if method_name == "step" and isinstance(owner, gym.Wrapper):
                    return True
                outermost = owner
    return False


def _is_around(env: gym.Env, core: gym.Env) -> bool:
    """Return whether `env` is `core` or a slots view of it, under any wrappers."""
    innermost = list_env_layers(env)[-1]
    return innermost is core or getattr(innermost, "core", None) is core


def _vector_frame_holds(frame: FrameType, env: gym.Env) -> bool:
    """Return whether `env` belongs to the vector environment, or the worker of one, that `frame` is running."""
    if _module_name(frame) in _WORKER_MODULES:
        return any(value is env for value in frame.f_locals.values())
    return env in getattr(frame.f_locals.get("self"), "envs", ())


def calling_wrappers(*method_names: str) -> list[gym.Wrapper]:
    """Return the wrappers that have one of the named methods on the call stack, innermost first and each once."""
    wrappers_by_id = {}
    for frame in _call_stack():
        wrapper = _wrapper_in_frame(frame, *method_names)
        if wrapper is not None:
            wrappers_by_id[id(wrapper)] = wrapper
    return list(wrappers_by_id.values())


def _call_stack() -> Iterator[FrameType]:
    """Yield the caller's frame, then that of its caller, and so on."""
    frame = inspect.currentframe()
    if frame is not None:
        frame = frame.f_back
    while frame is not None:
        yield frame
        frame = frame.f_back


def _module_name(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _wrapper_in_frame(frame: FrameType, *method_names: str) -> gym.Wrapper | None:
    """Return the wrapper whose method `frame` is running, if that is one of the named methods, and otherwise None."""
    if frame.f_code.co_name not in method_names:
        return None
    owner = frame.f_locals.get("self")
    return owner if isinstance(owner, gym.Wrapper) else None
