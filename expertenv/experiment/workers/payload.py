"""The payload that a comparison sends to each worker once: its agents, sources and metrics, with the user's code.

A worker must run the code as it is in the caller's memory, which may differ from the files on disk. So the user's code
is copied. Built-in code goes by name, and the worker checks that its own version behaves in the same way.
"""

import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from types import ModuleType
from typing import Any

import cloudpickle

from expertenv.core import InputError
from expertenv.core.errors import describe_error
from expertenv.experiment.behaviour import behaviour_digest
from expertenv.experiment.fingerprint import fingerprint
from expertenv.experiment.jobs import Job
from expertenv.experiment.pairings import Pairing, behaviour_digests, collect_metrics
from expertenv.experiment.workers.copying import Copy
from expertenv.registry.agents import AGENTS
from expertenv.registry.sources import SOURCES
from expertenv.user_code import is_users, package_of

JobFunction = Callable[[Job], Any]
"""What a worker does with a job, such as `run_job` or `try_out`."""

_Factories = dict[tuple[int, str], Any]
"""The factories that the user has registered, by the index of their registry in `_REGISTRIES` and their name."""

_REGISTRIES = (AGENTS, SOURCES)
_UNPACK_LOCK = threading.Lock()
"""A Dask worker runs jobs in several threads, and only one of them may unpack a payload."""


@dataclass(frozen=True)
class WorkerFailure:
    """Stands in for the result of a job whose worker died, or could not unpack the payload."""

    cause: str


class Payload:
    """A copy of a comparison's agents, sources and metrics, as they are now. These are called its values.

    The caller uses `strip` to replace the values in a job by their indices, which makes the job cheap to send. The
    worker's `run` puts its own copies of the values back.
    """

    def __init__(self, pairings: Sequence[Pairing]) -> None:
        named_values = _collect_values(pairings)
        values = [value for _, value in named_values]
        self.names = [name for name, _ in named_values]
        """What to call each value in an error message."""
        self.index_by_id = {id(value): index for index, value in enumerate(values)}
        self.built_in_constants = _constants_of_built_in_agents()
        self.copy_error = ""
        """Why the user's code could not be copied, if it could not."""
        self.fingerprints: list[str] = []
        """If the code could not be copied, the fingerprint of each value, for the worker to check its imports by."""
        self._unpacked_values: list[Any] | None = None

        packages = {package_of(value if callable(value) else type(value)) for value in values}
        should_copy = cache(partial(_is_users_python_module, packages))
        try:
            self.copy = Copy(values, _registered_factories(), should_copy)
        except Exception as error:
            # The code needs something that cannot be pickled, such as a connection. A worker can make its own by
            # importing the user's modules.
            self.copy_error = str(error)
            self.fingerprints = [fingerprint(value) for value in values]
            self.copy = self._copy_without_importable_code(values)
        self.importable_modules = [name for name in self.copy.modules if not _cannot_be_imported(name)]
        # The digests may take seconds, in which another thread could change a global. So the copy is made first.
        self.behaviour = behaviour_digests(pairings)

    def _copy_without_importable_code(self, values: list[Any]) -> Copy:
        """Copy the values, but refer by name to all code that a worker can import."""
        # Try each value alone first, so that the error can name the one that is at fault.
        for name, value in zip(self.names, values, strict=True):
            try:
                Copy([value], {}, _cannot_be_imported)
            except Exception as error:
                raise InputError(
                    f"{name} cannot be sent to another process: {error}. Open files and connections when they are "
                    "first used, or run with jobs=1."
                ) from error
        return Copy(values, {}, _cannot_be_imported)

    def strip(self, job: Job) -> Job:
        """Return `job` with indices into the payload in the place of its agent, its source and its metrics."""
        return _map_values(job, lambda value: self.index_by_id[id(value)])

    def run(self, function: JobFunction, stripped_job: Job, owns_process: bool) -> Any:
        """In a worker, restore a stripped job and call `function` on it.

        `owns_process` says that the worker serves this comparison alone, so that its global state may be changed.
        """
        try:
            with _UNPACK_LOCK:
                if self._unpacked_values is None:
                    self._unpacked_values = self._unpack(owns_process)
                values = self._unpacked_values
        except Exception as error:
            return WorkerFailure(describe_error(error))
        job = _map_values(stripped_job, lambda index: values[index])
        return function(job)

    def _unpack(self, owns_process: bool) -> list[Any]:
        """In a worker, rebuild the values, and check that they will run as they would in the caller."""
        self._match_built_in_code(owns_process)
        try:
            values, factories, module_copies = self.copy.open()
        except Exception as error:
            message = f"The worker could not rebuild your code ({describe_error(error)}). "
            if self.copy_error:
                message += f"It had to import your files, because a copy failed ({self.copy_error}). "
            message += "Install there what the code needs, or run with jobs=1."
            raise InputError(message) from error
        if self.fingerprints:
            self._check_fingerprints(values)
        if owns_process:
            _install_modules(module_copies, self.importable_modules)
            _register_factories(factories)
        return values

    def _check_fingerprints(self, values: list[Any]) -> None:
        """Check that the code that the worker imported from files is the code that the caller has in memory."""
        for name, value, expected in zip(self.names, values, self.fingerprints, strict=True):
            if fingerprint(value) != expected:
                raise InputError(
                    f"{name} differs from its definition in its source file, and cannot be copied to a worker "
                    f"({self.copy_error}). If you changed it, make the change in the file and restart Python. Or run "
                    "with jobs=1."
                )

    def _match_built_in_code(self, owns_process: bool) -> None:
        """Give the worker the caller's constants if it may be changed, and raise if its built-in code still differs."""
        for (module_name, name), value in self.built_in_constants.items():
            module = import_module(module_name)
            if owns_process:
                setattr(module, name, value)
            elif getattr(module, name, None) != value:
                raise _built_in_mismatch_error(f"{module_name}.{name}")
        for name, digest in self.behaviour.items():
            if behaviour_digest(name) != digest:
                raise _built_in_mismatch_error(name)


def _collect_values(pairings: Sequence[Pairing]) -> list[tuple[str, Any]]:
    """Return each distinct agent, source and metric, after its name for error messages."""
    named_by_id: dict[int, tuple[str, Any]] = {}
    for agent, _ in pairings:
        named_by_id[id(agent.prototype)] = (f"Agent {agent.label}", agent.prototype)
    for _, setting in pairings:
        named_by_id[id(setting.source)] = (f"The loss source {setting.losses}", setting.source)
    for name, function in collect_metrics(pairings).items():
        named_by_id[id(function)] = (f"The metric {name!r}", function)
    return list(named_by_id.values())


def _map_values(job: Job, convert: Callable[[Any], Any]) -> Job:
    """Return `job` with `convert` applied to its agent's prototype, its source and each of its metrics."""
    agent = replace(job.agent, prototype=convert(job.agent.prototype))
    metrics = {name: convert(function) for name, function in job.setting.metrics.items()}
    setting = replace(job.setting, source=convert(job.setting.source), metrics=metrics)
    return replace(job, agent=agent, setting=setting)


def _built_in_mismatch_error(name: str) -> InputError:
    return InputError(
        f"The built-in {name} behaves differently in the worker. Install the same expertenv there, restart Python if "
        "you have changed expertenv, or run with jobs=1."
    )


def _install_modules(module_copies: list[ModuleType], importable_names: list[str]) -> None:
    """Put the copies of the user's modules in `sys.modules`, for code that looks a module up by its name."""
    copy_by_name = {module.__name__: module for module in module_copies if module.__name__ != "__main__"}
    for name in importable_names:
        # Import the real file as well. It supplies the members that the copy lacks, and it may configure libraries,
        # as by setting torch's default type.
        with suppress(Exception, SystemExit):
            imported_members = vars(import_module(name))
            copied_members = vars(copy_by_name[name])
            copied_members["__spec__"] = imported_members["__spec__"]
            for member_name, member in imported_members.items():
                copied_members.setdefault(member_name, member)
    sys.modules.update(copy_by_name)


def _registered_factories() -> _Factories:
    factories = {}
    for index, registry in enumerate(_REGISTRIES):
        for name, factory in registry.registered.items():
            factories[index, name] = factory
    return factories


def _register_factories(factories: _Factories) -> None:
    for (index, name), factory in factories.items():
        _REGISTRIES[index].registered[name] = factory


def _constants_of_built_in_agents() -> dict[tuple[str, str], Any]:
    """Return the numeric constants of the built-in agents, by module and name.

    The code of those agents is not copied, so a constant that a researcher has tuned in memory must be sent apart.
    """
    constants = {}
    for module_name, module in sys.modules.copy().items():
        if not module_name.startswith("expertagents."):
            continue
        for name, value in vars(module).items():
            if name.isupper() and type(value) in (bool, int, float):
                constants[module_name, name] = value
    return constants


def _is_users_python_module(packages: set[str], module_name: str) -> bool:
    """Whether a module is written in Python, and is a user's or is in one of `packages`, which define the values."""
    package = module_name.partition(".")[0]
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    if file.endswith(tuple(EXTENSION_SUFFIXES)):
        return False
    if package in packages:
        return is_users(module_name, package)
    return is_users(module_name) and is_users(package) and "dist-packages" not in file


def _cannot_be_imported(module_name: str) -> bool:
    """Whether a worker cannot get this module by importing it, or the user has told cloudpickle to copy it."""
    return (
        module_name == "__main__"
        or module_name not in sys.modules
        or module_name in cloudpickle.list_registry_pickle_by_value()
    )
