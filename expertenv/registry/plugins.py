"""Finding the factory that a spec names, and calling it with validated parameters.

A factory is a class, or a function that makes an instance. A spec names it in one of four ways: by a name that was
registered in this process, by the name of an installed entry point, as `module:Class`, or as `file.py:Class`.
"""

import importlib
import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from importlib.metadata import EntryPoint, distribution, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from expertenv.core import InputError, unknown_name_error
from expertenv.registry.specs import parse_parameters
from expertenv.registry.user_files import import_file

Factory = Callable[..., Any]

_VALID_NAME = re.compile(r"[A-Za-z][\w-]*")
_CODE_SPEC = re.compile(
    r"""
    (?P<location> [^=\[]+?\.py | [\w.]+ )    # the path of a file, or the name of a module
    :
    (?P<attribute> [A-Za-z_][\w.]* )         # the factory's name there, which may be dotted
    ( [:,] (?P<parameters> .* ) )?
    """,
    re.DOTALL | re.VERBOSE,
)


class Registry:
    """The named factories of one kind, such as agents. A factory is imported only when it is asked for.

    `kind` is the word for that kind in messages, and `group` is the group of entry points that plug-ins declare.
    """

    def __init__(self, kind: str, group: str) -> None:
        self.kind = kind
        self.group = group
        self.registered: dict[str, Factory] = {}

    @cached_property
    def _built_in_entries(self) -> dict[str, EntryPoint]:
        """The entry points that expertenv itself declares, by name."""
        entries = distribution("expertenv").entry_points.select(group=self.group)
        return {entry.name: entry for entry in entries}

    @cached_property
    def _installed_entries(self) -> dict[str, list[EntryPoint]]:
        """The entry points of all installed packages, by name. If several claim a name, a built-in one is first."""
        entries_by_name: dict[str, list[EntryPoint]] = {}
        for entry in [*self._built_in_entries.values(), *entry_points(group=self.group)]:
            same_name = entries_by_name.setdefault(entry.name, [])
            is_duplicate = any(known.value == entry.value for known in same_name)
            if not is_duplicate:
                same_name.append(entry)
        return entries_by_name

    def names(self) -> list[str]:
        """Return all the installed and registered names, sorted."""
        return sorted({*self._installed_entries, *self.registered})

    def built_in(self) -> list[str]:
        """Return the sorted names of the built-in factories that can be called with no parameter."""
        return sorted(name for name in self._built_in_entries if not _required_parameters(self.load(name)))

    def classes(self) -> list[type]:
        """Return the factories that are classes, leaving out any that fail to load."""
        factories = []
        for name in self.names():
            with suppress(InputError):
                factories.append(self.load(name))
        return [factory for factory in factories if isinstance(factory, type)]

    def built_in_modules(self) -> list[tuple[str, str]]:
        """Return the module and the name of each built-in factory."""
        return [(entry.module, name) for name, entry in self._built_in_entries.items()]

    def refused(self) -> list[str]:
        """Return a message for each installed plug-in that is ignored because it claims a built-in name."""
        messages = []
        for name in self._built_in_entries:
            _, *plugins = self._installed_entries[name]
            for entry in plugins:
                messages.append(f"{entry.value} is left out: the {self.kind} name {name!r} is taken by a built-in one.")
        return messages

    def register(self, name: str, factory: Factory) -> None:
        """Add a factory under a new name, for the life of this process."""
        if not isinstance(name, str) or not _VALID_NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot be a name. Start with a letter; use letters, digits, - and _.")
        if not callable(factory):
            raise InputError(f"Register a class, or a function that makes the {self.kind}, not {factory!r}.")
        if name in self.names():
            raise InputError(f"The {self.kind} name {name!r} is taken. Choose another.")
        self.registered[name] = factory

    def load(self, name: str) -> Factory:
        """Return the factory with a registered or installed name, importing it if need be."""
        if name in self.registered:
            return self.registered[name]
        if name in self._installed_entries:
            return self._load_entry_point(name)
        if name.endswith(".py"):
            raise InputError(f"{name!r} is a file. Write file.py:Class, or file.py:Class:key=value.")
        if "," in name:
            raise InputError(f"{name!r} is more than one {self.kind}. Give each by itself; repeat the option.")
        raise unknown_name_error(self.kind, name, self.names())

    def _load_entry_point(self, name: str) -> Factory:
        entries = self._installed_entries[name]
        if len(entries) > 1 and name not in self._built_in_entries:
            raise InputError(
                f"The {self.kind} name {name!r} is taken by several packages. Uninstall all but one, "
                f"or name the class: {' or '.join(entry.value for entry in entries)}."
            )
        entry = entries[0]
        try:
            factory = entry.load()
            inspect.signature(factory)  # this raises if the entry point is not a class or a function
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The {self.kind} {name!r} ({entry.value}) failed to load: {type(error).__name__}: {error}. "
                "Repair or uninstall its package."
            ) from error
        return factory

    def recognises(self, spec: str) -> bool:
        """Whether `spec` starts with a known name, or has the form `module:Class` or `file.py:Class`."""
        name = spec.partition(":")[0].strip()
        return name in self.names() or _CODE_SPEC.fullmatch(spec.strip()) is not None

    def resolve(self, spec: str, overrides: Mapping[str, Any]) -> tuple[Factory, dict[str, Any]]:
        """Return the factory that `spec` names, and its parameters from both the spec and `overrides`.

        A parameter that is in both, or that the factory does not take, raises `InputError`.
        """
        name, factory, parameter_text = self._find_factory(spec)
        parameters = parse_parameters(parameter_text)
        given_twice = sorted(parameters.keys() & overrides.keys())
        if given_twice:
            raise InputError(f"The parameter {given_twice[0]!r} is both in {spec!r} and an argument. Give it once.")
        parameters.update(overrides)
        check_parameter_names(name, factory, parameters)
        return factory, parameters

    def _find_factory(self, spec: str) -> tuple[str, Factory, str]:
        """Return the name of the factory in `spec`, the factory itself, and the text of the parameters."""
        name, _, parameter_text = spec.partition(":")
        name = name.strip()
        code_spec = _CODE_SPEC.fullmatch(spec.strip())
        if name in self.names() or code_spec is None:  # a known name takes precedence over a module of that name
            return name, self.load(name), parameter_text.strip()
        parts = code_spec.groupdict(default="")
        factory = self._import_factory(parts["location"], parts["attribute"])
        return parts["attribute"], factory, parts["parameters"]

    def _import_factory(self, location: str, attribute: str) -> Factory:
        """Import the file or module `location`, and return the class or function in it that `attribute` names."""
        found: Any = self._import_location(location, attribute)
        for part in attribute.split("."):
            if not hasattr(found, part):
                choices = [name for name, value in vars(found).items() if callable(value) and not name.startswith("_")]
                raise unknown_name_error(f"name in {location}:", part, choices)
            found = getattr(found, part)
        if not callable(found):
            raise InputError(
                f"{location}:{attribute} is not a class or a function. Name one that makes the {self.kind}."
            )
        return found

    def _import_location(self, location: str, attribute: str) -> ModuleType:
        """Import a file or a module, and raise `InputError` on any failure. `attribute` is only for the message."""
        is_file = location.endswith(".py")
        if is_file and not Path(location).expanduser().is_file():
            raise InputError(f"There is no file {location!r}. Give its path from the current folder.")
        try:
            return import_file(location) if is_file else importlib.import_module(location)
        except (Exception, SystemExit) as error:
            # The missing module may be `location` or one of its parent packages, or else one that its code imports.
            is_location_missing = isinstance(error, ModuleNotFoundError) and f"{location}.".startswith(f"{error.name}.")
            if is_location_missing:
                raise InputError(
                    f"{unknown_name_error(self.kind, location, self.names())} No module has that name either; "
                    f"for a file, write {location}.py:{attribute}."
                ) from None
            raise InputError(f"Importing {location!r} failed: {type(error).__name__}: {error}") from error


def factory_name(factory: Factory) -> str:
    """Return what to call a factory in an error message."""
    return getattr(factory, "__name__", repr(factory))


def parameters_of(factory: Factory) -> dict[str, inspect.Parameter]:
    """Return the parameters that can be given to `factory` by keyword."""
    keyword_kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    parameters = inspect.signature(factory).parameters
    return {name: parameter for name, parameter in parameters.items() if parameter.kind in keyword_kinds}


def _required_parameters(factory: Factory) -> list[str]:
    return [name for name, parameter in parameters_of(factory).items() if parameter.default is parameter.empty]


def check_parameter_names(name: str, factory: Factory, parameters: Mapping[str, Any]) -> None:
    """Raise `InputError` if `factory` does not take one of the `parameters`. The message calls the factory `name`."""
    declared = inspect.signature(factory).parameters.values()
    takes_any_keyword = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared)
    if takes_any_keyword:
        return
    known = parameters_of(factory)
    for key in parameters:
        if key not in known:
            message = str(unknown_name_error(f"parameter of {name}:", key, known))
            # Without brackets, the later parameters of a nested spec are read as parameters of the outer one.
            has_nested_spec = any(isinstance(value, str) and ":" in value for value in parameters.values())
            if has_nested_spec:
                message += " Put a nested spec in [brackets]."
            raise InputError(message)


def build(factory: Factory, parameters: Mapping[str, Any], expected: type) -> Any:
    """Call `factory` with the `parameters`, and return the instance of `expected` that it makes.

    A missing parameter, an abstract class or a result of another type raises `InputError`.
    """
    name = factory_name(factory)
    for key in _required_parameters(factory):
        if key not in parameters:
            raise InputError(
                f"{name} needs the parameter {key!r} to make an expertenv.{expected.__name__}. "
                f"Give it as {key}=VALUE, or pass an instance."
            )
    if inspect.isabstract(factory):
        missing = ", ".join(sorted(factory.__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"{name} is not complete. Define: {missing}.")
    instance = factory(**parameters)
    if not isinstance(instance, expected):
        raise InputError(
            f"{name}() is not an expertenv.{expected.__name__}. Make {type(instance).__name__} a subclass of that."
        )
    return instance
