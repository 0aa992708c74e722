"""Making the arguments of `gym.make` survive in its spec, when that goes to another process or into JSON."""

import json
import multiprocessing
import os
from dataclasses import fields
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from expertenv.core import InputError, TableWarning, warn_caller
from expertenv.losses.source import LossSource
from expertenv.registry.sources import is_path, list_sources, make_source


def _with_warning(losses: Any, source: LossSource) -> LossSource:
    """An environment prints nothing, so nobody would hear of what was left out of a plain path."""
    if isinstance(losses, str | os.PathLike) and source._left_out():
        fix = "To choose the experts, give losses=expertenv.read_losses(path, columns=...)."
        warn_caller(f"{losses}: {' '.join(source._left_out())} {fix}", TableWarning)
    return source


def source_for(losses: Any, n_experts: int | None, horizon: int | None) -> LossSource:
    """Call `make_source`. In a worker process, add to the error for an unknown name why it may be unknown there."""
    try:
        return _with_warning(losses, make_source(losses, n_experts, horizon))
    except InputError as error:
        named = isinstance(losses, str) and not is_path(losses)
        if not named or losses.partition(":")[0].strip() in list_sources() or not multiprocessing.parent_process():
            raise
        raise InputError(
            f"{error} This is a worker process, which does not know what the main program registered or defined under "
            "`if __name__ == '__main__':` or in a notebook. Pass the source itself, as "
            f"losses=expertenv.make_source({losses!r}, n_experts, horizon), or call register_source at the top level "
            "of a module that the worker imports."
        ) from error


class EnvWithSpec(gym.Env):
    """An environment whose `spec` can be written as JSON, or says why not."""

    @property
    def spec(self) -> EnvSpec | None:
        return vars(self).get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:  # `gym.make` sets it, with the arguments as they were given
        if spec is not None:
            settings = {field.name: getattr(spec, field.name) for field in fields(spec) if field.init}
            settings["kwargs"] = arguments = {name: _plain(value) for name, value in spec.kwargs.items()}
            # Use a plain `EnvSpec` where possible: a subclass would not equal what `from_json` gives back.
            spec = (EnvSpec if _fits_json(arguments) else SpecWithObjects)(**settings)
        vars(self)["spec"] = spec


class NotJsonable(InputError, TypeError):
    """A spec cannot be written as JSON. It is also a `TypeError`, which is what callers of `to_json` catch."""


class SpecWithObjects(EnvSpec):
    """A spec whose arguments hold data or code. It can make its environment again, but cannot be written as JSON."""

    def to_json(self) -> str:
        for name, value in self.kwargs.items():
            if not _fits_json(value):
                raise NotJsonable(
                    f"This spec cannot be written as JSON, because {name}= is a {type(value).__name__}. Save a table "
                    "to a file, as with np.save, and give its path; give a source by its name, or as 'module:Class'. "
                    "Or pickle the spec instead."
                )
        return super().to_json()


def _plain(value: Any) -> Any:
    """`value` in a type that JSON has, if there is one."""
    if isinstance(value, os.PathLike):
        path = os.fsdecode(value)
        return path if is_path(path) else os.path.join(os.curdir, path)  # or it would pass for a source's name
    return value.item() if isinstance(value, np.generic) else value


def _fits_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True
