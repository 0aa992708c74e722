"""Comparators by name."""

from expertenv.core import InputError, one_of, whole_number
from expertenv.losses.comparators import AUTO, NOBODY, PLANTED, SCAN, Comparator
from expertenv.losses.interval import INTERVAL
from expertenv.losses.shifting import Shifting
from expertenv.registry.specs import parse_parameters

_PLAIN = {comparator.name: comparator for comparator in (AUTO, SCAN, PLANTED, NOBODY, INTERVAL)}


def comparator_of(spec: str) -> Comparator:
    """The comparator that a user named."""
    name, _, rest = spec.partition(":") if isinstance(spec, str) else (spec, "", "")
    name, parameters = one_of("comparator", name, [*_PLAIN, "shifting"]), parse_parameters(rest)
    if name in _PLAIN and not parameters:
        return _PLAIN[name]
    if name in _PLAIN or parameters.keys() != {"switches"}:
        right = name if name in _PLAIN else "shifting:switches=K, with the most switches allowed as K"
        raise InputError(f"Cannot read the comparator {spec!r}. Write {right}.")
    switches = whole_number("switches", parameters["switches"], least=0)
    return Shifting(f"shifting:switches={switches}", switches)
