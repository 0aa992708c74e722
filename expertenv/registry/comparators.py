"""Looking up a comparator from its spec. Comparators are a fixed set, so they need no `Registry`."""

from expertenv.core import InputError, one_of, whole_number
from expertenv.losses.comparators import AUTO, NOBODY, PLANTED, SCAN, Comparator
from expertenv.losses.interval import INTERVAL
from expertenv.losses.shifting import Shifting
from expertenv.registry.specs import parse_parameters

_WITHOUT_PARAMETERS = {comparator.name: comparator for comparator in (AUTO, SCAN, PLANTED, NOBODY, INTERVAL)}


def comparator_of(spec: str) -> Comparator:
    """Return the comparator for a user's spec, such as "scan" or "shifting:switches=3"."""
    name = spec  # `one_of` refuses a spec that is not text
    parameter_text = ""
    if isinstance(spec, str):
        name, _, parameter_text = spec.partition(":")
    name = one_of("comparator", name, [*_WITHOUT_PARAMETERS, "shifting"])
    parameters = parse_parameters(parameter_text)

    if name in _WITHOUT_PARAMETERS:
        if parameters:
            raise InputError(f"Cannot read the comparator {spec!r}. Write {name}.")
        return _WITHOUT_PARAMETERS[name]

    if parameters.keys() != {"switches"}:
        raise InputError(
            f"Cannot read the comparator {spec!r}. Write shifting:switches=K, with the most switches allowed as K."
        )
    switches = whole_number("switches", parameters["switches"], least=0)
    return Shifting(name=f"shifting:switches={switches}", switches=switches)
