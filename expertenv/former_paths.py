"""Keeps the module paths of earlier releases importable, because programs and stored files still name them.

Importing this module installs an import hook. For each former path, the hook creates a module that forwards every name
to the place where it is defined today.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Both tables map a former path directly to the present one, so moving a module again means updating its older entries.
# An entry is listed under the last release that had the former path. Keep older releases first: fingerprints use the
# first former path that leads to a name.
MOVED_MODULES = {
    # 0.1.0
    "expertenv.advice_env": "expertenv.envs.advice",
    "expertenv.agent": "expertenv.core.agent",
    "expertenv.api": "expertenv",
    "expertenv.arrays": "expertenv.core.arrays",
    "expertenv.env": "expertenv.envs.experts",
    "expertenv.errors": "expertenv.core.errors",
    "expertenv.experiment.episode": "expertenv.results.episode",
    "expertenv.experiment.records": "expertenv.results.records",
    "expertenv.experiment.results": "expertenv.results.results",
    "expertenv.experiment.trace": "expertenv.results.bucket_trace",
    "expertenv.experiment.versus": "expertenv.results.intervals",
    "expertenv.factories": "expertenv.envs.factories",
    "expertenv.files": "expertenv.data.tables",
    "expertenv.files.read": "expertenv.data.readers",
    "expertenv.ids": "expertenv.core.ids",
    "expertenv.kernels": "expertenv.jit",
    "expertenv.ledger": "expertenv.envs.ledger",
    "expertenv.losses.blocks": "expertenv.core.blocks",
    "expertenv.losses.catalog": "expertenv.registry.sources",
    "expertenv.memory": "expertenv.memory.meter",
    "expertenv.registry": "expertenv.registry.agents",
    "expertenv.saving": "expertenv.memory.saving",
    "expertenv.slots": "expertenv.core.slots",
    "expertenv.spaces": "expertenv.envs.spaces",
    "expertenv.validate": "expertenv.core.validate",
    "expertenv.wrappers": "expertenv.envs",
    "expertenv.wrappers.budget": "expertenv.envs.budget",
    "expertenv.wrappers.slots": "expertenv.envs.slots.view",
    "expertagents.blocks": "expertagents.shared.all_experts",
    "expertagents.hierarchical_sizing": "expertagents.shared.hierarchical_sizing",
    "expertagents.parts": "expertagents.shared.parts",
    "expertagents.sampling": "expertagents.shared.sampling",
    "expertagents.slot_agent": "expertagents.shared.slot_agent",
    "expertagents.weights": "expertagents.shared.weights",
    # 0.2.0
    "expertenv.combining.live": "expertenv.combining.combiner",
    "expertenv.combining.whole": "expertenv.combining.combine",
    "expertenv.core.day": "expertenv.core.player",
    "expertenv.core.kernels": "expertenv.jit",
    "expertenv.core.lean": "expertenv.jit.numba_internals",
    "expertenv.core.rule": "expertenv.core.combining_rule",
    "expertenv.envs.arguments": "expertenv.envs.env_spec",
    "expertenv.envs.slot_batches": "expertenv.envs.slots.batches",
    "expertenv.envs.slots_vector": "expertenv.envs.slots.vector",
    "expertenv.experiment.comparison": "expertenv.experiment.compare",
    "expertenv.losses.ambush": "expertenv.losses.generated.ambush",
    "expertenv.losses.cycles": "expertenv.losses.generated.cycles",
    "expertenv.losses.generated": "expertenv.losses.generated.coin_flips",
    "expertenv.losses.grudge": "expertenv.losses.generated.grudge",
    "expertenv.losses.hard": "expertenv.losses.generated.tricky_flips",
    "expertenv.losses.hindsight": "expertenv.losses.comparators",
    "expertenv.results.trace": "expertenv.results.bucket_trace",
    "expertenv.rl.vectors": "expertenv.rl.make_vec_env",
    "expertenv.studies.stress.finding": "expertenv.studies.stress.result",
    # 0.3.0
    "expertenv.experiment.run": "expertenv.running.run",
    "expertenv.losses.forecasts": "expertenv.data.forecasts",
    "expertenv.losses.lagged": "expertenv.data.lagged",
    "expertenv.losses.readers": "expertenv.data.readers",
    "expertenv.tables": "expertenv.data.tables",
    "expertenv.tables.scattered": "expertenv.data.tables.scattered",
    "expertenv.tables.schedule": "expertenv.data.tables.schedule",
    "expertenv.tables.table_plan": "expertenv.data.tables.table_plan",
}
# Classes and functions that were renamed, or that did not move with the rest of their module, as "module:name".
MOVED_NAMES = {
    # 0.1.0
    "expertenv.agent:offers_blocks": "expertenv.core.blocks:offers_blocks",
    "expertenv.experiment.episode:run": "expertenv.running.run:run",
    "expertenv.experiment.trace:trace_buckets": "expertenv.running.run:trace_buckets",
    "expertenv.kernels:kernel": "expertenv.jit.kernels:kernel",
    "expertenv.kernels:random_bits_2472277c": "expertenv.jit.randomness:random_bits",
    "expertenv.kernels:random_fraction_23d2dfe7": "expertenv.jit.randomness:random_fraction",
    "expertenv.kernels:random_key": "expertenv.jit.randomness:random_key",
    "expertagents.blocks:BlockAgent": "expertenv.core.blocks:BlockAgent",
    # 0.2.0
    "expertenv.core.lean:_Outer": "expertenv.jit.numba_internals:_DispatcherWithTwin",
    "expertenv.losses.generated:Generated": "expertenv.losses.generated.base:Generated",
}


def _map_to_earliest_paths() -> dict[str, str]:
    """Invert both tables, so that each present path maps to the earliest of its former paths."""
    earliest: dict[str, str] = {}
    for former, present in [*MOVED_MODULES.items(), *MOVED_NAMES.items()]:
        earliest.setdefault(present, former)
    return earliest


_EARLIEST_PATHS = _map_to_earliest_paths()


def first_released_as(module: str, name: str) -> tuple[str, str]:
    """Return the module and the name under which a class or function was first released.

    Fingerprints and saved agents identify it by these, so that moving it does not invalidate stored files.
    """
    earliest_path = _EARLIEST_PATHS.get(f"{module}:{name}")
    if earliest_path is None:
        return _EARLIEST_PATHS.get(module, module), name
    earliest_module, _, earliest_name = earliest_path.partition(":")
    return earliest_module, earliest_name


def former_submodules(package: str) -> Callable[[str], ModuleType]:
    """Make a `__getattr__` for `package` that imports its former submodules on first access.

    In earlier releases, `expertenv.losses.hard` and the like could be used after a plain `import expertenv`.
    """

    def import_former_submodule(name: str) -> ModuleType:
        path = f"{package}.{name}"
        if path not in MOVED_MODULES:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(path)

    return import_former_submodule


class _FormerPathImporter(MetaPathFinder, Loader):
    """The import hook that answers a former path with a module that forwards each name to its present place."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname not in MOVED_MODULES:
            return None
        # A former module may be a real package today, which is then imported as usual. A folder that is only left
        # over from an earlier installation has no `__init__.py`, and so its spec has no location.
        real_spec = PathFinder.find_spec(fullname, path)
        if real_spec is not None and real_spec.has_location:
            return real_spec
        return ModuleSpec(fullname, self, is_package=True)  # as a package, it can have former submodules

    def exec_module(self, module: ModuleType) -> None:
        former_path = module.__name__
        present_module = import_module(MOVED_MODULES[former_path])
        moved_names = _names_moved_from(former_path)

        def forward(name: str) -> Any:
            submodule_path = f"{former_path}.{name}"
            if submodule_path in MOVED_MODULES:
                return import_module(submodule_path)
            if name in moved_names:
                module_path, _, present_name = moved_names[name].partition(":")
                return getattr(import_module(module_path), present_name)
            return getattr(present_module, name)

        public_names = [name for name in (*dir(present_module), *moved_names) if not name.startswith("_")]
        vars(module).update(__getattr__=forward, __all__=public_names, __dir__=public_names.copy)


def _names_moved_from(former_module: str) -> dict[str, str]:
    """Map each name that `MOVED_NAMES` lists for a former module to its present "module:name"."""
    moved_names = {}
    for former, present in MOVED_NAMES.items():
        module, _, name = former.partition(":")
        if module == former_module:
            moved_names[name] = present
    return moved_names


sys.meta_path.insert(0, _FormerPathImporter())
