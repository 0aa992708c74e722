"""What a user can say about a file, where its content does not settle it."""

import codecs
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

from expertenv.core import InputError, flag, one_of, real_number, whole_number
from expertenv.data.tables.cells.names import plain_name

MISSING_RULES = ("error", "drop-days", "drop-experts", "previous")
MERGES = ("mean", "first", "last")
TIMING = ("cutoff", "issued", "lead")
FOR_COMBINE = ("series", "order", *TIMING)
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_CHOICES = {
    "decimal": ("decimal mark", (".", ",")),
    "layout": ("layout", ("wide", "transposed", "long")),
    "repeats": ("rule for repeats", ("error", *MERGES, "keep")),
    "order": ("order", ("time", "file", "reversed")),
}

Column = str | int
"""A column's name, or its position counting from 1."""


def listed(value: Any) -> list[Any]:
    """None, one value or several, as a list."""
    return [] if value is None else [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def _conditions(where: Any) -> dict[Column, list[str]]:
    """The values to keep of each column, from a mapping or from texts such as "horizon=1"."""
    pairs = list(where.items()) if isinstance(where, Mapping) else []
    for text in () if isinstance(where, Mapping) else listed(where):
        if not isinstance(text, str) or "=" not in text:
            raise InputError(f"The condition {text!r:.60} is not COLUMN=VALUE. Give one such as horizon=1.")
        pairs.append(text.partition("=")[::2])
    conditions: dict[Column, list[str]] = {}
    for column, values in pairs:
        if not listed(values):
            raise InputError(f"The condition on {column!r} has no value. Give one, or a list of them.")
        conditions.setdefault(column, []).extend(plain_name(str(value)) for value in listed(values))
    return conditions


def _pairs(match: Any) -> dict[Column, Column]:
    """Columns of the forecasts, each with its partner among the outcomes, from a mapping or texts such as "ds=date"."""
    if isinstance(match, Mapping):
        return dict(match)
    texts = [] if listed(match) == ["position"] else map(str, listed(match))
    return {text.split("=")[0]: text.split("=")[-1] for text in texts}


@dataclass
class Options:
    """The keyword arguments of the readers. None means: tell from the content. docs/data.md describes each."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_lines: Any = None
    sheet: str | None = None
    na: Any = None
    missing: str | float = "error"
    dayfirst: bool | None = None
    index: Any = None
    ignore: Any = None
    layout: str | None = None
    day: Any = None
    expert: Column | None = None
    value: Column | None = None
    where: Any = None
    columns: Any = None
    repeats: str | None = None
    skip_labels: Any = None
    fill_down: Any = None
    match: Any = None
    pinned: bool = False
    series: Any = None
    order: str | None = None
    cutoff: Column | None = None
    issued: Column | None = None
    lead: Column | None = None

    @classmethod
    def of(cls, given: dict[str, Any], without: Collection[str] = FOR_COMBINE) -> "Options":
        for name in given:
            one_of("option", name, [field.name for field in fields(cls) if field.name not in without])
        return cls(**given)

    def settling(self, name: str) -> Any:
        """Return `layout`, `index` or `columns` if it can settle a doubt. Pinned ones may only repeat a guess."""
        return None if self.pinned else getattr(self, name)

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                codecs.encode("", self.encoding).decode(self.encoding)
            except (LookupError, TypeError, AttributeError):
                raise InputError(f"Unknown encoding {self.encoding!r}. Give one such as utf-8 or cp1251.") from None
        if self.separator is not None:
            self.separator = {**SEPARATORS, "\\t": "\t"}.get(self.separator, self.separator)
            if not isinstance(self.separator, str) or len(self.separator) != 1 or self.separator in '"\r\n':
                raise InputError(f"The separator is {self.separator!r}. Give one character, 'tab' or 'space'.")
        for name, (kind, choices) in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(kind, getattr(self, name), choices)
        for name in ("header", "dayfirst", "pinned"):
            if getattr(self, name) is not None:
                flag(name, getattr(self, name))
        if isinstance(self.missing, str):
            one_of("rule for missing values (or a number)", self.missing, MISSING_RULES)
        else:
            self.missing = real_number("missing", self.missing, least=float("-inf"))
        self.skip_lines = {whole_number("a line to skip", line) for line in listed(self.skip_lines)}
        self.na = [plain_name(str(marker)).replace("−", "-") for marker in listed(self.na)]
        self.ignore, self.day, self.where = listed(self.ignore), listed(self.day), _conditions(self.where)
        if self.columns is not None:
            self.columns = [plain_name(each) if isinstance(each, str) else each for each in listed(self.columns)]
            if not self.columns:
                raise InputError("The list of columns is empty. Name at least one expert, or leave it out.")
        self.skip_labels = [plain_name(str(label)) for label in listed(self.skip_labels)]
        for name in ("index", "fill_down"):
            if (columns := getattr(self, name)) is not None:
                setattr(self, name, [] if columns is False or columns == "none" else listed(columns))
        if self.match is not None:
            self.match = _pairs(self.match)
