"""Parsing the parameters of a spec, which is text of the form `name:key=value,key=[nested spec]`."""

import re
from decimal import Decimal
from typing import Any

from expertenv.core import InputError

# A sign, digits with optional underscores and a decimal point, and an exponent. The exponent has at most three digits,
# so that a short text cannot ask for an int with millions of them.
_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_KEYWORDS = {"true": True, "false": False, "none": None}


def parse_value(text: str) -> Any:
    """Parse one value as a number, a bool, None or else text.

    A whole number is an int however it is written, so `1e6` and `1_000_000` are the same. Brackets act as quotes.
    """
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        return text[1:-1]
    if _NUMBER.fullmatch(text):
        number = Decimal(text)  # a float would round an int above 2^53
        is_whole = number == number.to_integral_value()
        return int(number) if is_whole else float(number)
    return _KEYWORDS.get(text.lower(), text)


def parse_parameters(text: str) -> dict[str, Any]:
    """Parse `key=value,key=value` into a dict."""
    if not text.strip():
        return {}
    parameters: dict[str, Any] = {}
    for item in _split_outside_brackets(text):
        key, equals_sign, value = item.partition("=")
        key = key.strip()
        value = value.strip()
        if not equals_sign or not key.isidentifier() or not value:
            raise InputError(
                f"Cannot read the parameter {item!r}. Write name:key=value,key=value "
                "and put a value that holds commas in [brackets]."
            )
        if key in parameters:
            raise InputError(f"The parameter {key!r} is given twice in {text!r}. Give it once.")
        parameters[key] = parse_value(value)
    return parameters


def _split_outside_brackets(text: str) -> list[str]:
    """Split `text` at the commas that are not inside brackets."""
    items = []
    item_start = 0
    depth = 0
    for position, character in enumerate(text):
        if character == "[":
            depth += 1
        elif character == "]":
            depth -= 1
            if depth < 0:
                break
        elif character == "," and depth == 0:
            items.append(text[item_start:position])
            item_start = position + 1
    if depth != 0:
        raise InputError(f"The brackets in {text!r} do not match. Close each [ with one ].")
    items.append(text[item_start:])
    return items
