"""The built-in agents, one a file. Make them by name: `expertenv.make_agent("hierarchical")`."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

import expertenv  # noqa: F401, since importing it makes this package's former module paths work


def _submodule(name: str) -> ModuleType:
    if find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


if not TYPE_CHECKING:  # or type checkers would take any misspelt name for a module
    __getattr__ = _submodule
