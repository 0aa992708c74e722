"""Pickling values together with a copy of their user's code, as it is in memory.

cloudpickle's pickling by value will not do for classes: a process keeps one class for all pickles of it, and each load
rewrites that class. So two comparisons on one worker would share it. Here every load makes classes, functions and
modules of its own, and changes nothing else in its process.
"""

import abc
import builtins
import dataclasses
import enum
import io
import marshal
import pickle
import sys
import threading
import types
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache, singledispatch
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from expertenv.experiment.digests import GLOBAL_GENERATORS
from expertenv.jit import how_to_compile, is_jitted, kernel
from expertenv.memory.walk import CACHED_FUNCTION
from expertenv.user_code import (
    Import,
    closure_variables,
    globals_named_by,
    globals_of,
    imports_of,
    nested_code_objects,
    operands,
)

_LARGE_BYTES = 2**20
_LOCK_MAKERS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_SINGLETONS = (*GLOBAL_GENERATORS, dataclasses.MISSING)
_FUNCTION_PARTS = ("__defaults__", "__kwdefaults__", "__dict__", "__module__", "__name__", "__qualname__")
_MODULE_NAMES = ("__name__", "__package__", "__file__")
_MODULE_MACHINERY = ("__builtins__", "__loader__", "__spec__", "__annotate__", "__warningregistry__")
_CLASS_SKELETON = ("__module__", "__slots__", "__orig_bases__")
# The copy of a class has what `__init_subclass__` did to it, so that must not run again.
_CLASS_MACHINERY = ("_abc_impl", "__annotate_func__", "__init_subclass__")
_MADE_BY_TYPE = (types.MemberDescriptorType, types.GetSetDescriptorType)
_READ_ANY_GLOBAL = {"globals", "eval", "modules"}
_IMPORT = {"import_module", "__import__"}
_FIND_ANY_CLASS = {*_IMPORT, "load", "loads", "read_pickle", "__subclasses__"}


class Copy:
    """`values`, with the code of the modules for which `is_copied(name)`. Other modules go by name.

    Of `extras`, those that cannot be pickled are left out.
    """

    def __init__(self, values: list[Any], extras: dict[Any, Any], is_copied: Callable[[str], bool]) -> None:
        pickler = _Pickler(file := io.BytesIO(), is_copied)
        pickler.dump((values, pickler.picklable(extras)))
        pickler.dump(list(pickler.namespaces.values()))
        pickler.dump(pickler.picklable(_all_code(pickler.module_names, is_copied) if pickler.finds_classes else {}))
        pickler.dump(list(pickler.namespaces.values()))
        self.content = file.getvalue()
        self.arrays: list[Any] = pickler.arrays
        """The large ones. They are kept apart, so that processes can share them."""
        self.modules = pickler.module_names
        self.looked_up = pickler.looked_up
        """The modules that the code asks importlib for. It gets the copies only if they are put in `sys.modules`."""

    def open(self) -> tuple[list[Any], dict[Any, Any], list[types.ModuleType]]:
        """New values and extras, and the new modules that their code runs in."""
        unpickler = _Unpickler(io.BytesIO(self.content), self.arrays)
        values, extras = unpickler.load()
        modules = unpickler.load()
        with suppress(Exception):  # the rest is most likely not needed, and a cluster may lack its libraries
            # It is held here because a class keeps only weak references to its subclasses.
            self._unnamed_code, modules = unpickler.load(), unpickler.load()
        return values, extras, modules


def _all_code(reached: list[str], is_copied: Callable[[str], bool]) -> dict[str, Any]:
    """Those modules whole, and the main program's classes and the modules that it imported."""
    main = vars(sys.modules["__main__"])
    homes = {home for value in main.values() for home in _homes_of(value) if isinstance(home, str)}
    names = sorted(name for name in {*reached, *homes} - {"__main__"} if name in sys.modules and is_copied(name))
    classes = {name: value for name, value in main.items() if isinstance(value, type) and is_copied(value.__module__)}
    return classes | {f"import {name}": sys.modules[name] for name in names}


class _Namespace:
    """Stands for the globals of a module. It is unpickled as an empty module, which its functions then fill."""

    def __init__(self, members: dict[str, Any]) -> None:
        self.members = members

    def __reduce__(self) -> Any:
        return _empty_module, ({name: self.members[name] for name in _MODULE_NAMES if name in self.members},)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: Any, is_copied: Callable[[str], bool], passed: dict[int, Any] | None = None) -> None:
        super().__init__(file)
        self.is_copied, self.is_trial = is_copied, passed is not None
        self.passed: dict[int, Any] = {} if passed is None else passed
        """By id, the classes and functions that a trial has pickled, and that later trials need not."""
        self.met: dict[int, Any] = {}
        self.arrays: list[Any] = []
        self.namespaces: dict[int, _Namespace] = {}
        self.looked_up: set[str] = set()
        self.finds_classes = False
        """Whether the code may come upon classes that it does not name, as by unpickling."""

    @property
    def module_names(self) -> list[str]:
        return [space.members.get("__name__", "__main__") for space in self.namespaces.values()]

    def picklable(self, members: dict[Any, Any]) -> dict[Any, Any]:
        """Those that pass a trial. Code that needs one of the others fails with its name."""
        kept = {}
        for name, value in members.items():
            with suppress(Exception):
                (trial := _Pickler(io.BytesIO(), self.is_copied, self.passed)).dump(value)
                self.passed |= trial.met
                kept[name] = value
        return kept

    def persistent_id(self, obj: Any) -> int | None:
        if self.is_trial and id(obj) in self.passed:
            return 0
        if type(obj) not in (np.ndarray, np.memmap) or obj.nbytes < _LARGE_BYTES or obj.dtype.hasobject:
            return None
        if not any(obj is array for array in self.arrays):
            self.arrays.append(obj)
        return next(number for number, array in enumerate(self.arrays) if obj is array)

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):  # cloudpickle drops the file's name, which a traceback needs
            return marshal.loads, (marshal.dumps(obj),)
        if type(obj) in _LOCK_MAKERS:
            return _LOCK_MAKERS[type(obj)], ()
        if type(obj) is cached_property:
            return cached_property, (obj.func,), {"attrname": obj.attrname}
        if id(obj) in (ids := list(map(id, _SINGLETONS))):
            return _singleton, (ids.index(id(obj)),)
        if any(isinstance(home, str) and self.is_copied(home) for home in _homes_of(obj)):
            return self._copy(obj)
        if is_jitted(obj) and _is_importable(obj):  # left alone, numba would compile a copy
            return getattr, (sys.modules[obj.__module__], obj.__name__)
        return super().reducer_override(obj)

    def _copy(self, obj: Any) -> Any:
        if isinstance(obj, types.ModuleType):
            members = {name: value for name, value in vars(obj).items() if name not in _MODULE_MACHINERY}
            members = {} if self.is_trial else self.picklable(members)
            return _itself, (self._namespace(vars(obj)),), members, None, None, _fill_module
        if isinstance(obj, types.FunctionType) and {"registry", "dispatch"} <= vars(obj).keys():
            return singledispatch, (vars(obj)["registry"][object],), dict(vars(obj)["registry"]), None, None, _register
        if isinstance(obj, types.FunctionType):
            return self._function(obj)
        if isinstance(obj, type):
            return self._class(obj)
        if isinstance(obj, enum.Enum):  # pickle would look it up in its class, which is still empty
            return _enum_member, (type(obj), getattr(obj, "__getnewargs__", tuple)()), vars(obj)
        if isinstance(obj, CACHED_FUNCTION):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        if is_jitted(obj):
            self._refuse_plain_helpers(obj.py_func)
            reorder_sums = obj.kernel_cache.reorder_sums if hasattr(obj, "kernel_cache") else None
            return _compiled, (obj.py_func, how_to_compile(obj), reorder_sums)
        if isinstance(obj, TypeVar):
            return TypeVar, (obj.__name__,)
        if type(obj) not in self.dispatch_table and isinstance(obj.__reduce_ex__(pickle.HIGHEST_PROTOCOL), str):
            raise pickle.PicklingError(f"{obj!r:.80} can be pickled by its name only")
        return NotImplemented

    def _refuse_plain_helpers(self, function: types.FunctionType) -> None:
        """numba knows a `register_jitable` or `overload` function by its identity, so it could not call a copy."""
        for name, value in globals_of(function).items():
            if isinstance(value, types.FunctionType) and self.is_copied(value.__module__):
                raise pickle.PicklingError(f"compiled code calls {name}, which is not compiled itself")

    def _namespace(self, members: dict[str, Any]) -> _Namespace:
        return self.namespaces.setdefault(id(members), _Namespace(members))

    def _function(self, function: types.FunctionType) -> Any:
        self.met[id(function)] = function
        name = function.__globals__.get("__name__", "__main__")
        state = {part: getattr(function, part) for part in _FUNCTION_PARTS}, closure_variables(function)
        if not self.is_copied(name) and name in sys.modules:  # a library's decorator made it
            return (
                _empty_function,
                (function.__code__, sys.modules[name]),
                (*state, {}, {}, []),
                None,
                None,
                _fill_function,
            )
        package = name.partition(".")[0]
        # A module's copy leaves out what cannot be pickled. Listing what the function needs makes that an error.
        needed = [*globals_of(function, package).values(), *self._reached_by_name(function)]
        needed += _submodules_named_by(function)
        reached = globals_named_by(function), imports_of(function, package), needed
        arguments = function.__code__, self._namespace(function.__globals__)
        return _empty_function, arguments, (*state, *reached), None, None, _fill_function

    def _reached_by_name(self, function: types.FunctionType) -> list[types.ModuleType]:
        """The modules that it may reach through `globals()`, `eval`, `sys.modules` or `import_module("name")`."""
        words, names = _words_in(function), set()
        self.finds_classes |= bool(words & _FIND_ANY_CLASS)
        if words & _IMPORT:
            texts = (constant for constant in operands(function.__code__, "LOAD_CONST") if isinstance(constant, str))
            names = {text for text in texts if text in sys.modules and self.is_copied(text)}
            self.looked_up |= names
        if words & _READ_ANY_GLOBAL:
            names.add(function.__module__)
        return [sys.modules[name] for name in sorted(names) if name in sys.modules]

    def _class(self, cls: type) -> Any:
        self.met[id(cls)] = cls
        skeleton = {name: vars(cls)[name] for name in _CLASS_SKELETON if name in vars(cls)}
        members = {
            name: member
            for name, member in vars(cls).items()
            if name not in _CLASS_MACHINERY and not isinstance(member, _MADE_BY_TYPE)
        }
        arguments = type(cls), cls.__name__, cls.__bases__, skeleton | {"__qualname__": cls.__qualname__}
        return _empty_class, arguments, members, None, None, _fill_class


def _words_in(function: types.FunctionType) -> set[str]:
    return {word for code in nested_code_objects(function.__code__) for word in code.co_names}


def _submodules_named_by(function: types.FunctionType) -> list[types.ModuleType]:
    """Such as `xml.etree` in `xml.etree.ElementTree`. Importing `xml` alone would not give it."""
    named, words = globals_named_by(function) | closure_variables(function), _words_in(function)
    modules = [value for value in named.values() if isinstance(value, types.ModuleType)]
    for module in modules:
        inside = {f"{module.__name__}.{word}" for word in words} & sys.modules.keys()
        modules += [sys.modules[name] for name in sorted(inside) if sys.modules[name].__name__ == name]
    return modules


def _homes_of(obj: Any) -> list[Any]:
    """The names of the modules that define it."""
    if isinstance(obj, types.ModuleType):
        return [obj.__name__]
    if isinstance(obj, types.FunctionType):
        return [obj.__module__, obj.__globals__.get("__name__")]
    return [getattr(obj, "__module__", None)]


def _is_importable(obj: Any) -> bool:
    return getattr(sys.modules.get(obj.__module__), obj.__name__, None) is obj


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: Any, arrays: list[Any]) -> None:
        super().__init__(file)
        self.arrays = arrays

    def persistent_load(self, number: int) -> Any:
        return self.arrays[number]


class _Imports(dict[Import, types.ModuleType]):
    """The `__import__` of a copied module. A statement gives the copy of what it gave the caller."""

    def __call__(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        return self.get((name, bool(fromlist), level)) or builtins.__import__(name, globals, locals, fromlist, level)


def _empty_module(names: dict[str, Any]) -> types.ModuleType:
    module = types.ModuleType("__main__")
    vars(module).update(names, __builtins__=vars(builtins) | {"__import__": _Imports()})
    return module


def _fill_module(module: types.ModuleType, members: dict[str, Any]) -> None:
    vars(module).update(members)


def _empty_function(code: types.CodeType, module: types.ModuleType) -> types.FunctionType:
    return types.FunctionType(code, vars(module), None, None, tuple(types.CellType() for _ in code.co_freevars))


def _fill_function(function: Any, state: Any) -> None:
    parts, enclosed, named, imports, _ = state
    for name, part in parts.items():
        setattr(function, name, part)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name in enclosed:
            cell.cell_contents = enclosed[name]
    function.__globals__.update(named)
    if imports:
        function.__builtins__["__import__"].update(imports)


def _empty_class(metaclass: Any, name: str, bases: tuple[type, ...], skeleton: dict[str, Any]) -> type:
    """The metaclass does not run, since the members that it made are copied too."""
    plain: Any = abc.ABCMeta if issubclass(metaclass, abc.ABCMeta) else type
    return plain.__new__(metaclass, name, bases, skeleton)


def _fill_class(cls: type, members: dict[str, Any]) -> None:
    for name, member in members.items():
        type.__setattr__(cls, name, member)


def _enum_member(cls: type, arguments: tuple[Any, ...]) -> Any:
    base: Any = next(base for base in cls.__mro__ if base.__module__ == "builtins")
    return base.__new__(cls, *arguments)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _register(function: Any, overloads: dict[type, Any]) -> None:
    for cls, overload in overloads.items():
        function.register(cls, overload)


def _compiled(function: Any, compile_plainly: Callable[[Any], Any], reorder_sums: bool | None) -> Any:
    if function.__module__ not in sys.modules:  # numba would import it
        function.__module__ = "__main__"
    return compile_plainly(function) if reorder_sums is None else kernel(function, reorder_sums)


def _singleton(number: int) -> Any:
    return _SINGLETONS[number]


def _itself(value: Any) -> Any:
    return value
