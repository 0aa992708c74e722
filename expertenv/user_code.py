"""Telling a user's code from a library's, and finding what a function reaches without being handed it."""

import copy
import dis
import importlib.util
import sys
import sysconfig
import types
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any

_OURS = ("expertenv", "expertagents")
_USE_AN_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})

Import = tuple[str, bool, int]
"""An import statement: the name, whether it has the form `from`, and its number of leading dots."""


def is_ours(module: str | None) -> bool:
    """Whether a module is part of this project."""
    return (module or "").partition(".")[0] in _OURS


def is_users(module: str, own_package: str = "", file: str | None = None) -> bool:
    """Whether a module is a user's code: not ours, and not an installed library other than `own_package`."""
    package = module.partition(".")[0]
    if module == "__main__":  # in a worker, its file is a library's
        return True
    if is_ours(module) or package in sys.stdlib_module_names:
        return False
    file = file or getattr(sys.modules.get(module), "__file__", None) or ""
    return package == own_package or not (file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file)


def location_of(package: str) -> str:
    """The file or folder that importing a top-level name would read, or "". It imports nothing."""
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(package):
            return spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return ""


def is_library(name: str, own_package: str = "") -> bool:
    """Whether importing `name` would give a module of Python, of an installed library or of ours."""
    return not is_users(name, own_package, location_of(name.partition(".")[0]))


def package_of(definition: Any) -> str:
    """The top-level package of a class or a function."""
    return (getattr(definition, "__module__", None) or "").partition(".")[0]


def independent_copy(value: Any, shared: Sequence[Any] = ()) -> Any:
    """A deep copy, which may hold modules. It shares those, as it does classes, functions and what is `shared`."""
    try:
        return copy.deepcopy(value, {id(part): part for part in shared})
    except TypeError:  # listing every module takes far longer than most copies, so it comes second
        return copy.deepcopy(value, {id(part): part for part in (*shared, *sys.modules.copy().values())})


def globals_named_by(function: types.FunctionType) -> dict[str, Any]:
    """The globals that `function` names, of those that exist."""
    named = operands(function.__code__, "LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL")
    return {name: function.__globals__[name] for name in named if name in function.__globals__}


def globals_of(function: types.FunctionType, own_package: str = "", imports: bool = True) -> dict[str, Any]:
    """Those, and under dotted names what it names in its user's other modules. With `imports`, in those it imports."""
    reached = globals_named_by(function)
    attributes = list(operands(function.__code__, *_USE_AN_ATTRIBUTE))
    if imports:
        reached |= {f"import {module.__name__}": module for module in imports_of(function, own_package).values()}
        attributes += operands(function.__code__, "IMPORT_FROM")
    pending, visited = list(reached.items()), set()
    for prefix, module in pending:
        if isinstance(module, types.ModuleType) and module not in visited and is_users(module.__name__, own_package):
            visited.add(module)
            inside = {f"{prefix}.{name}": vars(module)[name] for name in attributes if name in vars(module)}
            reached |= inside
            pending += inside.items()
    return reached


def modules_passed_on_by(function: types.FunctionType) -> list[types.ModuleType]:
    """The modules among its globals that it uses whole, as in `size(config)`, and not only as in `config.SIZE`."""
    passed = []
    for code in codes_in(function.__code__):
        for step, following in pairwise(_instructions(code)):
            if step.opname == "LOAD_GLOBAL" and following.opname not in _USE_AN_ATTRIBUTE:
                passed.append(function.__globals__.get(step.argval))
    return [value for value in passed if isinstance(value, types.ModuleType)]


def imports_of(function: Any, own_package: str = "") -> dict[Import, types.ModuleType]:
    """What the import statements inside `function` give, for its user's modules. It imports those now."""
    found = {}
    for code in codes_in(function.__code__):
        steps = _instructions(code)
        for dots, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME" and (dots.argval or not is_library(step.argval, own_package)):
                with suppress(Exception, SystemExit):  # if the statement ever runs, it will say what is wrong
                    found[step.argval, bool(members.argval), dots.argval] = function.__builtins__["__import__"](
                        step.argval, function.__globals__, None, members.argval, dots.argval
                    )
    return found


def enclosed_by(function: types.FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions that are set."""
    enclosed = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            enclosed[name] = cell.cell_contents
    return enclosed


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """`code`, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


def operands(code: types.CodeType, *operations: str) -> Iterator[Any]:
    """The argument of each instruction of these kinds, in `code` and the code inside it."""
    return (step.argval for part in codes_in(code) for step in _instructions(part) if step.opname in operations)


@lru_cache(maxsize=4096)
def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
