"""Validation of the numbers, flags and names that users pass as arguments."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np

from expertenv.core.errors import InputError
from expertenv.core.text import printable

MAX_SIZE = 10**15
"""The most experts, days or words. Whole numbers up to here are exact in a float64."""
_MAX_FLOAT_BITS = 1023
"""`float()` may overflow on an int with more bits than this."""
_MAX_CHOICES_SHOWN = 20


def whole_number(name: str, value: object, least: int = 1, most: int = MAX_SIZE) -> int:
    """Return `value` as an int if it is a whole number from `least` to `most`, by default from 1 to 10^15.

    Python and NumPy integers pass, and so does a whole float such as 1e6. Bools and text do not. The `InputError` for
    a value that fails calls it `name`.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.whole_number("pool", 1e3)
    1000
    >>> try:
    ...     expertenv.whole_number("pool", 2.5, most=100)
    ... except expertenv.InputError as error:
    ...     print(error)
    pool must be a whole number from 1 to 100, not 2.5.
    """
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:_}, not {value!r}.")
    return int(value)


def real_number(name: str, value: object, least: float = 0.0, most: float = math.inf) -> float:
    """Return `value` as a float if it is a finite number from `least` to `most`.

    Python and NumPy real numbers pass. Bools and text do not. The `InputError` for a value that fails calls it `name`.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.real_number("rate", 1, most=1)
    1.0
    >>> try:
    ...     expertenv.real_number("rate", float("nan"), most=1)
    ... except expertenv.InputError as error:
    ...     print(error)
    rate must be a finite number from 0 to 1, not nan.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        would_overflow = isinstance(value, int) and value.bit_length() > _MAX_FLOAT_BITS
        number = math.inf if would_overflow else float(value)
        if math.isfinite(number) and least <= number <= most:
            return number
    bounds = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
    raise InputError(f"{name} must be a finite number {bounds}, not {value!r}.")


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool if it is a Python or NumPy bool. If not, raise an `InputError` that calls it `name`.

    The numbers 0 and 1 do not pass. Nor does text such as "no", which would otherwise count as true.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.flag("greedy", False)
    False
    >>> try:
    ...     expertenv.flag("greedy", "no")
    ... except expertenv.InputError as error:
    ...     print(error)
    greedy must be true or false, not 'no'.
    """
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def unknown_name_error(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`. It suggests the closest match, and lists the choices.

    `kind` says what the name should have named, such as "agent".
    """
    names = list(known)
    message = f"Unknown {kind} {name!r}."
    if not names:
        return InputError(f"{message} There are none to choose from.")

    by_lower_case = {known_name.lower(): known_name for known_name in names}
    matches = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.4)
    if matches:
        message += f" Did you mean {by_lower_case[matches[0]]!r}?"

    choices = printable(", ".join(names[:_MAX_CHOICES_SHOWN]))
    if len(names) > _MAX_CHOICES_SHOWN:
        choices += ", ..."
    return InputError(f"{message} Choose from: {choices}.")


def one_of(kind: str, name: object, known: Iterable[str]) -> str:
    """Return `name` if it is among `known`. If not, raise an `InputError` that lists the choices."""
    names = list(known)
    if not isinstance(name, str) or name not in names:
        raise unknown_name_error(kind, name, names)
    return name
