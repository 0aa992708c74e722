"""Finding a class from its name: registered, an entry point, `module:Class` or `file.py:Class`."""

import importlib
import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from importlib.metadata import EntryPoint, distribution, entry_points
from pathlib import Path
from typing import Any

from expertenv.core import InputError, unknown
from expertenv.registry.specs import parse_parameters
from expertenv.registry.user_files import import_file

Factory = Callable[..., Any]

_NAME = re.compile(r"[A-Za-z][\w-]*")
_CODE = re.compile(r"(?P<where>[^=\[]+?\.py|[\w.]+):(?P<what>[A-Za-z_][\w.]*)([:,](?P<rest>.*))?", re.DOTALL)


class Registry:
    """The named factories of one kind of thing. Nothing is imported until it is asked for."""

    def __init__(self, kind: str, group: str) -> None:
        self.kind, self.group = kind, group
        self.registered: dict[str, Factory] = {}

    @cached_property
    def _installed(self) -> dict[str, list[EntryPoint]]:
        found: dict[str, list[EntryPoint]] = {}
        for entry in [*self._own.values(), *entry_points(group=self.group)]:
            if entry.value not in (known.value for known in found.get(entry.name, ())):
                found.setdefault(entry.name, []).append(entry)
        return found

    @cached_property
    def _own(self) -> dict[str, EntryPoint]:
        return {entry.name: entry for entry in distribution("expertenv").entry_points.select(group=self.group)}

    def names(self) -> list[str]:
        return sorted({*self._installed, *self.registered})

    def built_in(self) -> list[str]:
        """The names that this distribution itself installs, and that can be made with no parameter."""
        return sorted(name for name in self._own if not _required(self.load(name)))

    def classes(self) -> list[type]:
        """The factories that are classes, leaving out any that fail to load."""
        found = []
        for name in self.names():
            with suppress(InputError):
                found.append(self.load(name))
        return [factory for factory in found if isinstance(factory, type)]

    def own_modules(self) -> list[tuple[str, str]]:
        """The module and the name of each factory that this distribution itself installs."""
        return [(entry.module, name) for name, entry in self._own.items()]

    def refused(self) -> list[str]:
        """Why each installed plug-in that claims a built-in name is left out."""
        return [
            f"{entry.value} is left out: the {self.kind} name {name!r} is taken by a built-in one."
            for name in self._own
            for entry in self._installed[name][1:]
        ]

    def register(self, name: str, factory: Factory) -> None:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot be a name. Start with a letter; use letters, digits, - and _.")
        if not callable(factory):
            raise InputError(f"Register a class, or a function that makes the {self.kind}, not {factory!r}.")
        if name in self.names():
            raise InputError(f"The {self.kind} name {name!r} is taken. Choose another.")
        self.registered[name] = factory

    def load(self, name: str) -> Factory:
        """The factory behind a name."""
        if name in self.registered:
            return self.registered[name]
        if name not in self._installed:
            if name.endswith(".py"):
                raise InputError(f"{name!r} is a file. Write file.py:Class, or file.py:Class:key=value.")
            if "," in name:
                raise InputError(f"{name!r} is more than one {self.kind}. Give each by itself; repeat the option.")
            raise unknown(self.kind, name, self.names())
        first, *others = self._installed[name]
        if others and name not in self._own:
            raise InputError(
                f"The {self.kind} name {name!r} is taken by several packages. Uninstall all but one, "
                f"or name the class: {' or '.join(entry.value for entry in (first, *others))}."
            )
        try:
            factory = first.load()
            inspect.signature(factory)
            return factory
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The {self.kind} {name!r} ({first.value}) failed to load: {type(error).__name__}: {error}. "
                "Repair or uninstall its package."
            ) from error

    def recognises(self, spec: str) -> bool:
        """Whether `spec` starts with a known name or has the form of a path to code."""
        return spec.partition(":")[0].strip() in self.names() or bool(_CODE.fullmatch(spec.strip()))

    def resolve(self, spec: str, overrides: Mapping[str, Any]) -> tuple[Factory, dict[str, Any]]:
        """The factory that `spec` names, and its checked parameters."""
        name, _, rest = (part.strip() for part in spec.partition(":"))
        code = None if name in self.names() else _CODE.fullmatch(spec.strip())
        if code:
            name, rest = code["what"], code["rest"] or ""
            factory = self._from_code(code["where"], name)
        else:
            factory = self.load(name)
        parameters = parse_parameters(rest)
        if twice := sorted(parameters.keys() & overrides.keys()):
            raise InputError(f"The parameter {twice[0]!r} is both in {spec!r} and an argument. Give it once.")
        parameters |= overrides
        check_names(name, factory, parameters)
        return factory, parameters

    def _from_code(self, where: str, what: str) -> Factory:
        if where.endswith(".py") and not Path(where).expanduser().is_file():
            raise InputError(f"There is no file {where!r}. Give its path from the current folder.")
        try:
            found: Any = import_file(where) if where.endswith(".py") else importlib.import_module(where)
        except (Exception, SystemExit) as error:
            if isinstance(error, ModuleNotFoundError) and f"{where}.".startswith(f"{error.name}."):
                raise InputError(
                    f"{unknown(self.kind, where, self.names())} No module has that name either; "
                    f"for a file, write {where}.py:{what}."
                ) from None
            raise InputError(f"Importing {where!r} failed: {type(error).__name__}: {error}") from error
        for part in what.split("."):
            if not hasattr(found, part):
                choices = [name for name, value in vars(found).items() if callable(value) and name[0] != "_"]
                raise unknown(f"name in {where}:", part, choices)
            found = getattr(found, part)
        if not callable(found):
            raise InputError(f"{where}:{what} is not a class or a function. Name one that makes the {self.kind}.")
        return found


def parameters_of(factory: Factory) -> dict[str, inspect.Parameter]:
    """The parameters that can be given to `factory` by name."""
    listed = inspect.signature(factory).parameters.values()
    return {p.name: p for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


def _required(factory: Factory) -> list[str]:
    return [name for name, parameter in parameters_of(factory).items() if parameter.default is parameter.empty]


def check_names(name: str, factory: Factory, parameters: Mapping[str, Any]) -> None:
    """Refuse a parameter that `factory` does not take."""
    if any(p.kind is p.VAR_KEYWORD for p in inspect.signature(factory).parameters.values()):
        return
    known = parameters_of(factory)
    for key in parameters:
        if key not in known:
            nested = any(isinstance(value, str) and ":" in value for value in parameters.values())
            hint = " Put a nested spec in [brackets]." if nested else ""
            raise InputError(f"{unknown(f'parameter of {name}:', key, known)}{hint}")


def build(factory: Factory, parameters: Mapping[str, Any], expected: type) -> Any:
    """Call `factory`, and make sure that it had what it needs and made an `expected`."""
    name = getattr(factory, "__name__", repr(factory))
    for key in _required(factory):
        if key not in parameters:
            raise InputError(
                f"{name} needs the parameter {key!r} to make an expertenv.{expected.__name__}. "
                f"Give it as {key}=VALUE, or pass an instance."
            )
    if inspect.isabstract(factory):
        missing = ", ".join(sorted(factory.__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"{name} is not complete. Define: {missing}.")
    made = factory(**parameters)
    if not isinstance(made, expected):
        raise InputError(
            f"{name}() is not an expertenv.{expected.__name__}. Make {type(made).__name__} a subclass of that."
        )
    return made
