"""What a comparison sends to each worker, once: its agents and sources, with their user's code."""

import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

import cloudpickle

from expertenv.core import InputError
from expertenv.core.errors import cause_of
from expertenv.experiment.behaviour import behaviour_of
from expertenv.experiment.fingerprint import fingerprint
from expertenv.experiment.jobs import Job
from expertenv.experiment.pairings import Pairing, behaviours_in
from expertenv.experiment.workers.copying import Copy
from expertenv.registry.agents import AGENTS
from expertenv.registry.sources import SOURCES
from expertenv.user_code import is_users, package_of

Work = Callable[[Job], Any]

_REGISTRIES = (AGENTS, SOURCES)
_OPENING = threading.Lock()


@dataclass(frozen=True)
class WorkerFailure:
    """Takes the place of a result that its worker could not give."""

    cause: str


class Payload:
    """A copy of the agents and sources as they are now. Jobs then name them by their places in it."""

    def __init__(self, pairings: Sequence[Pairing]) -> None:
        named: dict[int, tuple[str, Any]] = {
            id(entrant.agent): (f"Agent {entrant.label}", entrant.agent) for entrant, _ in pairings
        }
        named |= {id(setting.source): (f"The loss source {setting.losses}", setting.source) for _, setting in pairings}
        metrics = {name: function for _, setting in pairings for name, function in setting.metrics.items()}
        named |= {id(function): (f"The metric {name!r}", function) for name, function in metrics.items()}
        self.places = {key: place for place, key in enumerate(named)}
        self.names, values = (list(column) for column in zip(*named.values(), strict=True))
        self.constants = _constants_of_built_in_agents()
        self.obstacle, self.fingerprints = "", []
        self._opened: list[Any] | None = None
        packages = {package_of(value if callable(value) else type(value)) for value in values}
        try:
            self.copy = Copy(values, _registered(), cache(partial(_is_users_python, packages)))
        except Exception as error:
            # The code needs something such as a connection. A worker gets its own by importing the user's modules.
            self.obstacle, self.fingerprints = str(error), [fingerprint(value) for value in values]
            self.copy = self._by_name(values)
        self.importable = [name for name in self.copy.modules if not _cannot_be_imported(name)]
        # This may take seconds, in which another thread could change a global. So the copy comes first.
        self.behaviour = behaviours_in(pairings)

    def _by_name(self, values: list[Any]) -> Copy:
        for name, value in zip(self.names, values, strict=True):
            try:
                Copy([value], {}, _cannot_be_imported)
            except Exception as error:
                raise InputError(
                    f"{name} cannot be sent to another process: {error}. Open files and connections when they are "
                    "first used, or run with jobs=1."
                ) from error
        return Copy(values, {}, _cannot_be_imported)

    def lightened(self, job: Job) -> Job:
        """`job`, with places instead of its agent, its source and its metrics."""
        return _with(job, lambda value: self.places[id(value)])

    def do(self, work: Work, job: Any, own_process: bool) -> Any:
        """In a worker: `work` on a lightened job. Only in its `own_process` may a comparison change what is global."""
        try:
            with _OPENING:
                values = self._opened = self._opened or self._open(own_process)
        except Exception as error:
            return WorkerFailure(cause_of(error))
        return work(_with(job, values.__getitem__))

    def _open(self, own_process: bool) -> list[Any]:
        self._match_built_in_code(own_process)
        try:
            values, registered, modules = self.copy.open()
        except Exception as error:
            raise InputError(
                f"The worker could not rebuild your code ({cause_of(error)}). "
                + (f"It had to import your files, because a copy failed ({self.obstacle}). " if self.obstacle else "")
                + "Install there what the code needs, or run with jobs=1."
            ) from error
        for name, value, expected in zip(self.names, values, self.fingerprints, strict=False):
            if fingerprint(value) != expected:
                raise InputError(
                    f"{name} is not what its file says, and cannot be copied to a worker ({self.obstacle}). "
                    "If you changed it, make the change in the file and restart Python. Or run with jobs=1."
                )
        if own_process:
            _take_over_process(self.importable, modules, registered)
        return values

    def _match_built_in_code(self, own_process: bool) -> None:
        for (module, name), value in self.constants.items():
            if own_process:
                setattr(import_module(module), name, value)
            elif getattr(import_module(module), name, None) != value:
                raise _built_in_differs(f"{module}.{name}")
        for name, digest in self.behaviour.items():
            if behaviour_of(name) != digest:
                raise _built_in_differs(name)


def _built_in_differs(name: str) -> InputError:
    return InputError(
        f"The built-in {name} behaves otherwise in the worker. Give it the same expertenv, restart Python if you have "
        "changed that, or run with jobs=1."
    )


def _take_over_process(importable: list[str], copies: list[Any], registered: dict[tuple[int, str], Any]) -> None:
    """Put the copies where they are looked for by name."""
    by_name = {module.__name__: module for module in copies if module.__name__ != "__main__"}
    for name in importable:
        # The file gives what the copy lacks, and sets things in libraries, such as torch's default type.
        with suppress(Exception, SystemExit):
            original, copy = vars(import_module(name)), vars(by_name[name])
            copy.update(
                {key: value for key, value in original.items() if key not in copy}, __spec__=original["__spec__"]
            )
    sys.modules.update(by_name)
    for (number, name), factory in registered.items():
        _REGISTRIES[number].registered[name] = factory


def _registered() -> dict[tuple[int, str], Any]:
    return {
        (number, name): factory
        for number, registry in enumerate(_REGISTRIES)
        for name, factory in registry.registered.items()
    }


def _constants_of_built_in_agents() -> dict[tuple[str, str], Any]:
    """Those agents go by name, and a researcher may have tuned one in memory."""
    modules = {name: module for name, module in sys.modules.copy().items() if name.startswith("expertagents.")}
    return {
        (home, name): value
        for home, module in modules.items()
        for name, value in vars(module).items()
        if name.isupper() and type(value) in (bool, int, float)
    }


def _is_users_python(packages: set[str], module: str) -> bool:
    """Whether a module is a user's, or belongs to the package of an agent or a source, and is written in Python."""
    top, file = module.partition(".")[0], getattr(sys.modules.get(module), "__file__", None) or ""
    if file.endswith(tuple(EXTENSION_SUFFIXES)):
        return False
    return (
        is_users(module, top) if top in packages else is_users(module) and is_users(top) and "dist-packages" not in file
    )


def _cannot_be_imported(module: str) -> bool:
    return module == "__main__" or module not in sys.modules or module in cloudpickle.list_registry_pickle_by_value()


def _with(job: Job, swap: Callable[[Any], Any]) -> Job:
    metrics = {name: swap(function) for name, function in job.setting.metrics.items()}
    setting = replace(job.setting, source=swap(job.setting.source), metrics=metrics)
    return replace(job, entrant=replace(job.entrant, agent=swap(job.entrant.agent)), setting=setting)
