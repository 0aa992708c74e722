"""The module paths of earlier releases. Programs and stored files name them, so they still import."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Both tables go from a former path straight to the present one, under the last release that had the former path.
# Older releases come first, since the first path that leads to a name is the one that fingerprints use.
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
_FIRST_PATH = {present: former for former, present in reversed([*MOVED_MODULES.items(), *MOVED_NAMES.items()])}


def first_released_as(module: str, name: str) -> tuple[str, str]:
    """Where a class or function was first released. Fingerprints and saved agents go on calling it that."""
    if path := _FIRST_PATH.get(f"{module}:{name}"):
        module, _, name = path.partition(":")
        return module, name
    return _FIRST_PATH.get(module, module), name


def former_submodules(package: str) -> Callable[[str], ModuleType]:
    """A package's `__getattr__`, so that `package.former` needs no import of its own, as it needed none before."""

    def submodule(name: str) -> ModuleType:
        if f"{package}.{name}" not in MOVED_MODULES:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return submodule


class _Forwarder(MetaPathFinder, Loader):
    """Answers the import of a former path with a module that forwards each name."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname not in MOVED_MODULES:
            return None
        real = PathFinder.find_spec(fullname, path)
        if real is not None and real.has_location:  # it became a package. A leftover folder has no location
            return real
        return ModuleSpec(fullname, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        former = module.__name__
        present = import_module(MOVED_MODULES[former])
        moved = {path.partition(":")[2]: now for path, now in MOVED_NAMES.items() if path.startswith(f"{former}:")}

        def forward(name: str) -> Any:
            if f"{former}.{name}" in MOVED_MODULES:
                return import_module(f"{former}.{name}")
            if name in moved:
                home, _, name = moved[name].partition(":")
                return getattr(import_module(home), name)
            return getattr(present, name)

        public = [name for name in (*dir(present), *moved) if not name.startswith("_")]
        vars(module).update(__getattr__=forward, __all__=public, __dir__=public.copy)


sys.meta_path.insert(0, _Forwarder())
