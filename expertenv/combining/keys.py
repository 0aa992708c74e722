"""The keys of open forecasts and the names of series, in the one form in which they are compared and saved."""

import datetime
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.names import plain_name

Key = str | int | tuple[Any, ...]

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*")


def key_of(given: Any, role: str = "key") -> Key:
    """Text, an int, or a tuple of those. A date or a time becomes its ISO text."""
    if type(given) is int:
        return given
    if isinstance(given, str):
        if len(given) > 15 and _ISO_TIME.fullmatch(given):
            with suppress(ValueError):
                return _time_text(datetime.datetime.fromisoformat(given))
        return str(given)
    if isinstance(given, tuple) and given:
        return tuple(key_of(part, role) for part in given)
    if isinstance(given, Integral) and not isinstance(given, bool):
        return int(given)
    value = given.astype("datetime64[us]").item() if isinstance(given, np.datetime64) else given
    if isinstance(value, datetime.date | datetime.time) and value == value:  # pandas' NaT does not equal itself
        return _time_text(value) if isinstance(value, datetime.datetime) else value.isoformat()
    if type(given).__name__ == "Period":  # of pandas
        return key_of(str(given))
    raise InputError(
        f"{role}={given!r:.60} will not do. Give text, a whole number, a date, a time, or a tuple of those."
    )


def _time_text(time: datetime.datetime) -> str:
    """A time with a zone goes by UTC. Midnight with none is the date, which is how pandas holds dates."""
    if time.tzinfo is not None:
        return time.astimezone(datetime.UTC).isoformat()
    return time.isoformat().removesuffix("T00:00:00")


def series_text(name: Key) -> str:
    """A series' name as a table spells it, so that 7, "7" and " 7 " are one series."""
    return ", ".join(map(series_text, name)) if isinstance(name, tuple) else plain_name(str(name))


class OpenKeys(list[Any]):
    """A list that finds a key in any of its forms, such as a date for its ISO text."""

    def __init__(self, keys: Iterable[Any], in_form: Callable[[Any], Any]) -> None:
        super().__init__(keys)
        self._in_form = in_form
        self._as_set: set[Any] = set()

    def __contains__(self, key: object) -> bool:
        if len(self._as_set) != len(self):
            self._as_set = set(self)
        return self._in_form(key) in self._as_set

    def __reduce__(self) -> Any:
        return list, (list(self),)
