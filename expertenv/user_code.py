"""Telling a user's code from a library's, and finding the globals, imports and closures that a function depends on.

Fingerprints, the cache of kernels, `check_agent` and the copying of code to worker processes all use this. They follow
a user's code into everything that it refers to, but treat an installed library as fixed.

Several functions take `own_package`, the top-level package of the object that is being examined. That package counts
as the user's code even if it is installed like a library.
"""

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

_OUR_PACKAGES = ("expertenv", "expertagents")
_GLOBAL_OPERATIONS = ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL")
_ATTRIBUTE_OPERATIONS = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")
_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})

Import = tuple[str, bool, int]
"""An import statement: the module's name, whether it has the form `from ... import`, and its number of leading dots."""


def is_ours(module: str | None) -> bool:
    """Return whether the module with this name is part of this project."""
    return module is not None and module.partition(".")[0] in _OUR_PACKAGES


def is_users(module: str, own_package: str = "", file: str | None = None) -> bool:
    """Return whether a module is a user's code: not ours, and not an installed library other than `own_package`.

    `file` is the module's path. By default it is taken from the module, if that has been imported.
    """
    if module == "__main__":  # its path cannot be used: in a worker process, that is the path of a library's file
        return True
    package = module.partition(".")[0]
    if is_ours(module) or package in sys.stdlib_module_names:
        return False
    if not file:
        file = getattr(sys.modules.get(module), "__file__", None)
    if package == own_package or not file:
        return True
    is_installed = file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file
    return not is_installed


def location_of(package: str) -> str:
    """Return the file or folder that importing a top-level name would read, or "" if there is none.

    Nothing is imported.
    """
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return ""
    if spec is None:
        return ""
    if spec.origin:
        return spec.origin
    if spec.submodule_search_locations:  # a namespace package has folders, but no file of its own
        return next(iter(spec.submodule_search_locations))
    return ""


def is_library(name: str, own_package: str = "") -> bool:
    """Return whether importing `name` would give a module of Python, of an installed library or of this project."""
    package = name.partition(".")[0]
    return not is_users(name, own_package, file=location_of(package))


def package_of(definition: Any) -> str:
    """Return the top-level package of a class or a function, or "" if it has none."""
    module = getattr(definition, "__module__", None)
    if not module:
        return ""
    return module.partition(".")[0]


def independent_copy(value: Any, shared: Sequence[Any] = ()) -> Any:
    """Return a deep copy of `value`, which may hold modules.

    Modules, classes, functions and the objects in `shared` are not copied: the result refers to the originals.
    """
    try:
        return _deep_copy_except(value, shared)
    except TypeError:
        # `deepcopy` refuses a module. Listing all modules takes far longer than most copies, so it is the fallback.
        modules = sys.modules.copy().values()
        return _deep_copy_except(value, [*shared, *modules])


def _deep_copy_except(value: Any, shared: Sequence[Any]) -> Any:
    # `deepcopy` takes the objects in its memo as already copied.
    memo = {id(part): part for part in shared}
    return copy.deepcopy(value, memo)


def globals_named_by(function: types.FunctionType) -> dict[str, Any]:
    """Return the globals that `function` reads or writes, by name. Those that are not defined are left out."""
    names = operands(function.__code__, *_GLOBAL_OPERATIONS)
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def globals_of(function: types.FunctionType, own_package: str = "", imports: bool = True) -> dict[str, Any]:
    """Return the globals that `function` uses, and the members that it uses of the user's other modules.

    A member has a dotted name, such as "config.SIZE". With `imports`, the user's modules that the function imports in
    its body are searched too, under names such as "import config".
    """
    found = globals_named_by(function)
    attribute_names = list(operands(function.__code__, *_ATTRIBUTE_OPERATIONS))
    if imports:
        for module in imports_of(function, own_package).values():
            found[f"import {module.__name__}"] = module
        attribute_names += operands(function.__code__, "IMPORT_FROM")

    # The list grows during the loop, so that modules within modules are searched too.
    pending = list(found.items())
    searched_modules = set()
    for path, value in pending:
        if not isinstance(value, types.ModuleType) or value in searched_modules:
            continue
        if not is_users(value.__name__, own_package):
            continue
        searched_modules.add(value)
        namespace = vars(value)
        members = {f"{path}.{name}": namespace[name] for name in attribute_names if name in namespace}
        found.update(members)
        pending.extend(members.items())
    return found


def modules_passed_on_by(function: types.FunctionType) -> list[types.ModuleType]:
    """Return the global modules that `function` uses whole, as in `size(config)`, and not only as in `config.SIZE`."""
    modules = []
    for code in nested_code_objects(function.__code__):
        for instruction, following in pairwise(_instructions(code)):
            if instruction.opname == "LOAD_GLOBAL" and following.opname not in _ATTRIBUTE_OPERATIONS:
                value = function.__globals__.get(instruction.argval)
                if isinstance(value, types.ModuleType):
                    modules.append(value)
    return modules


def imports_of(function: Any, own_package: str = "") -> dict[Import, types.ModuleType]:
    """Run the statements in the body of `function` that import a user's module, and return each one's module."""
    modules = {}
    for code in nested_code_objects(function.__code__):
        instructions = _instructions(code)
        # An import compiles to three instructions: load the number of dots, load the names after `from`, and import.
        triples = zip(instructions, instructions[1:], instructions[2:], strict=False)
        for load_level, load_from_list, instruction in triples:
            if instruction.opname != "IMPORT_NAME":
                continue
            name = instruction.argval
            level = load_level.argval
            from_list = load_from_list.argval
            if not level and is_library(name, own_package):
                continue
            # An import that fails is skipped. If the function ever reaches that statement, it raises the error itself.
            with suppress(Exception, SystemExit):
                run_import = function.__builtins__["__import__"]
                modules[name, bool(from_list), level] = run_import(name, function.__globals__, None, from_list, level)
    return modules


def closure_variables(function: types.FunctionType) -> dict[str, Any]:
    """Return the variables in the closure of `function`, by name. Those that have no value yet are left out."""
    if function.__closure__ is None:
        return {}
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__, strict=True):
        with suppress(ValueError):  # the cell is empty
            variables[name] = cell.cell_contents
    return variables


def nested_code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield `code`, and then the code objects of the functions and comprehensions that are nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code_objects(constant)


def operands(code: types.CodeType, *operations: str) -> Iterator[Any]:
    """Yield the argument of each bytecode instruction named in `operations`, in `code` and the code nested in it."""
    for nested_code in nested_code_objects(code):
        for instruction in _instructions(nested_code):
            if instruction.opname in operations:
                yield instruction.argval


@lru_cache(maxsize=4096)
def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    """Disassemble `code`. EXTENDED_ARG is left out, since it would come between instructions that belong together."""
    return [instruction for instruction in dis.get_instructions(code) if instruction.opname != "EXTENDED_ARG"]
