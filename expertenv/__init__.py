"""Learning with experts under a measured memory budget."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from expertenv.api import *  # noqa: F403

# The environments check their own input, with clearer errors and less delay than the stock wrappers.
_FACTORIES = {"MemExperts-v0": "make_experts", "MemExpertsAdvice-v0": "make_advice", "MemExpertsSlots-v0": "make_slots"}
for _id, _factory in _FACTORIES.items():
    gymnasium.register(_id, f"expertenv.factories:{_factory}", order_enforce=False, disable_env_checker=True)


def __getattr__(name: str) -> Any:
    # The public names load on first use, because numba is slow to import and `--help` has no use for it.
    api = None if name.startswith("_") and name != "__all__" else import_module("expertenv.api")
    if api is None or name not in (*api.__all__, "__all__"):
        raise AttributeError(f"module 'expertenv' has no attribute {name!r}")
    globals()[name] = value = getattr(api, name)
    return value


def __dir__() -> list[str]:
    return list(import_module("expertenv.api").__all__)
