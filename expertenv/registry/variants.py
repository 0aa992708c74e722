"""An agent or a source with each combination of some parameters."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, Self

import numpy as np

from expertenv.core import InputError
from expertenv.registry.specs import parse_value

MAX_VARIANTS = 10**5


class Variant(str):
    """A spec or a class, its `base`, with `parameters`. As text it is the full spec, which labels it."""

    base: Any
    parameters: dict[str, Any]

    def __new__(cls, base: Any, parameters: dict[str, Any]) -> Self:
        name = base if isinstance(base, str) else getattr(base, "__name__", type(base).__name__)
        listed = ",".join(f"{key}={_spelled(value)}" for key, value in parameters.items())
        variant = super().__new__(cls, f"{name}{',' if '=' in name else ':'}{listed}" if listed else name)
        variant.base, variant.parameters = base, parameters
        return variant

    def __getnewargs__(self) -> Any:
        return self.base, self.parameters

    def without(self, name: str) -> str:
        """The label that it shares with those that differ in this parameter alone."""
        return str(Variant(self.base, {key: value for key, value in self.parameters.items() if key != name}))


def vary(base: Any, /, **parameters: Any) -> list[Any]:
    """List an agent or a loss source once for each combination of the `parameters`, for `compare` or `sweep`.

    `base` is a spec, a class, or a function that makes one. Each parameter is a list of numbers, text, bools or None,
    or one such value. Each item of the result is labelled with its full spec.

    In the results every parameter is a column, for `where`, `plot_against` and `exponents`. One whose name is taken, as
    by a setting or by a parameter of the other side, gets the prefix `agent_` or `losses_`. A parameter that `base`
    does not take is refused before any run. There are at most 10^5 combinations.

    Examples
    --------
    >>> import expertenv
    >>> agents = expertenv.vary("hierarchical", m=[10, 20], levels=2)
    >>> agents
    ['hierarchical:m=10,levels=2', 'hierarchical:m=20,levels=2']
    >>> results = expertenv.sweep([*agents, "mwu"], expertenv.vary("needle", gap=[0.1, 0.2]), 50, 500, seeds=2)
    >>> results.where(m=20, gap=0.1).summary()[["m", "levels", "gap"]].values.tolist()
    [[20.0, 2.0, 0.1]]
    """
    if isinstance(base, Variant):
        return vary(base.base, **(base.parameters | parameters))
    if not (isinstance(base, str) or callable(base)):
        raise InputError(f"Cannot vary {base!r:.60}. Give one spec, class or function, and not an instance or a list.")
    values = [_values(name, given) for name, given in parameters.items()]
    if (count := math.prod(map(len, values))) > MAX_VARIANTS:
        raise InputError(f"That is {count:,} combinations, and the limit is {MAX_VARIANTS:,}. Split it up.")
    return [Variant(base, dict(zip(parameters, chosen, strict=True))) for chosen in product(*values)]


def flattened(items: Iterable[Any]) -> list[Any]:
    """`items`, with any list that `vary` returned spread out."""
    spread: list[Any] = []
    for item in items:
        is_varied = isinstance(item, list) and item and all(isinstance(part, Variant) for part in item)
        spread += item if is_varied else [item]
    return spread


def _values(name: str, given: Any) -> list[Any]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = [_plain(name, value) for value in (given if is_list else [given])]
    if not values:
        raise InputError(f"{name} is an empty list. Give at least one value, or leave it out.")
    different = {(value is True, value is False, value): value for value in values}  # a value given twice runs once
    return list(different.values())


def _plain(name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, str):
        return str(value)
    raise InputError(
        f"{name} has the value {value!r:.40}, which cannot stand in a column. Give finite numbers, text, bools or "
        "None. For anything else, pass a dict of instances by label."
    )


def _spelled(value: Any) -> str:
    if not isinstance(value, str):
        return str(value).lower()
    return value if value and parse_value(value) == value and not {*",=:"} & {*value} else f"[{value}]"
