"""`vary`, which lists an agent or a loss source once for each combination of some parameters."""

import math
from collections.abc import Iterable, Mapping, Sized
from itertools import product
from typing import Any, Self

import numpy as np

from expertenv.core import InputError
from expertenv.registry.specs import parse_value

MAX_VARIANTS = 10**5


class Variant(str):
    """An agent or a source with some parameters set. Its text is the full spec, which is its label in results.

    `base` is the spec, class or function that was given to `vary`, and `parameters` are the values of this variant.
    """

    base: Any
    parameters: dict[str, Any]

    def __new__(cls, base: Any, parameters: dict[str, Any]) -> Self:
        label = base if isinstance(base, str) else getattr(base, "__name__", type(base).__name__)
        if parameters:
            separator = "," if "=" in label else ":"  # the base spec may have parameters already
            assignments = ",".join(f"{key}={_format_value(value)}" for key, value in parameters.items())
            label = f"{label}{separator}{assignments}"
        variant = super().__new__(cls, label)
        variant.base = base
        variant.parameters = parameters
        return variant

    def __getnewargs__(self) -> Any:
        return self.base, self.parameters

    def without(self, name: str) -> str:
        """Return the label without the parameter `name`. Variants that differ in only that parameter share it."""
        other_parameters = {key: value for key, value in self.parameters.items() if key != name}
        return str(Variant(self.base, other_parameters))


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
    value_lists = [_distinct_values(name, given) for name, given in parameters.items()]
    count = math.prod(len(values) for values in value_lists)
    if count > MAX_VARIANTS:
        raise InputError(f"That is {count:,} combinations, and the limit is {MAX_VARIANTS:,}. Split it up.")
    variants = []
    for combination in product(*value_lists):
        chosen = dict(zip(parameters, combination, strict=True))
        variants.append(Variant(base, chosen))
    return variants


def flatten_variants(items: Iterable[Any]) -> list[Any]:
    """Replace each list that `vary` returned with its variants. Any other list stays one item: it may be a table."""
    flat: list[Any] = []
    for item in items:
        is_from_vary = isinstance(item, list) and len(item) > 0 and all(isinstance(part, Variant) for part in item)
        if is_from_vary:
            flat.extend(item)
        else:
            flat.append(item)
    return flat


def _distinct_values(name: str, given: Any) -> list[Any]:
    """Validate the value or values that were given for the parameter `name`, and list them without repeats."""
    is_collection = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    given_values = given if is_collection else [given]
    distinct = {}
    for count, given_value in enumerate(given_values, start=1):
        value = _checked_value(name, given_value)
        distinct[isinstance(value, bool), value] = value  # the key keeps True apart from 1, and False from 0
        # A generator may repeat its values for ever, so there the repeats count too.
        n_values = len(distinct) if isinstance(given_values, Sized) else count
        if n_values > MAX_VARIANTS:
            raise InputError(f"{name} has over {MAX_VARIANTS:,} values, the limit on combinations. Split it up.")
    if not distinct:
        raise InputError(f"{name} is an empty list. Give at least one value, or leave it out.")
    return list(distinct.values())


def _checked_value(name: str, value: Any) -> Any:
    """Return `value` as a finite number, text, a bool or None, which are what a column of results can hold."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int):  # a bool is an int too
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, str):
        return str(value)  # this turns a `Variant` into plain text
    raise InputError(
        f"{name} has the value {value!r:.40}, which cannot stand in a column. Give finite numbers, text, bools or "
        "None. For anything else, pass a dict of instances by label."
    )


def _format_value(value: Any) -> str:
    """Write a value as it would appear in a spec. Text gets brackets if it would otherwise be misread."""
    if not isinstance(value, str):
        return str(value).lower()
    has_separator = any(character in value for character in ",=:")
    if value == "" or has_separator or parse_value(value) != value:
        return f"[{value}]"
    return value
