"""The built-in agents, one in each module. Make them by name: `expertenv.make_agent("sieve")`."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

import expertenv  # noqa: F401, since importing it makes this package's former module paths work


def _submodule(name: str) -> ModuleType:
    """Import a submodule on first use, so that `expertagents.sieve` works after a plain `import expertagents`."""
    if find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


# A type checker that saw `__getattr__` would accept any misspelt name as a module.
if not TYPE_CHECKING:
    __getattr__ = _submodule
