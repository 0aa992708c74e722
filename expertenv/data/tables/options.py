"""`Options`, the keyword arguments with which a user says how a table is to be read.

Each option may come in several forms, such as one column or a list. This module validates them and brings each into one
form, so that the other steps need not.
"""

import codecs
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

from expertenv.core import InputError, flag, one_of, real_number, whole_number
from expertenv.data.tables.cells.names import plain_name

MISSING_RULES = ("error", "drop-days", "drop-experts", "previous")
MERGE_RULES = ("mean", "first", "last")
"""The values of `repeats` that merge repeated rows into one."""
TIMING_OPTIONS = ("cutoff", "issued", "lead")
"""The options that name a column which says when forecasts were made, or how far ahead."""
COMBINE_ONLY_OPTIONS = ("series", "order", *TIMING_OPTIONS)
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
# The options that take one of a few values: what an error message calls each, and those values.
_CHOICES = {
    "decimal": ("decimal mark", (".", ",")),
    "layout": ("layout", ("wide", "transposed", "long")),
    "repeats": ("rule for repeats", ("error", *MERGE_RULES, "keep")),
    "order": ("order", ("time", "file", "reversed")),
}

Column = str | int
"""A column's name, or its position counting from 1."""


@dataclass
class Options:
    """The keyword arguments of the readers, which docs/data.md describes. None leaves a choice to be inferred.

    Once the object is made, the fields of type `Any` have these forms:

    - `skip_lines` is a set, and `na`, `ignore`, `day` and `skip_labels` are lists.
    - `columns`, `index` and `fill_down` are lists or None. The last two are empty if the user said "none".
    - `where` maps a column to the texts that its cells may have.
    - `match` is None, or maps a column of the forecasts to one of the outcomes. It is empty to match by position.
    - `series` stays as it was given.
    """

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
    def of(cls, given: dict[str, Any], without: Collection[str] = COMBINE_ONLY_OPTIONS) -> "Options":
        """Make options from a user's keyword arguments. A name that is unknown, or is in `without`, is an error."""
        allowed_names = [field.name for field in fields(cls) if field.name not in without]
        for name in given:
            one_of("option", name, allowed_names)
        return cls(**given)

    def settling(self, name: str) -> Any:
        """Return the option `name`, which is "layout", "index" or "columns", if it can settle a doubt, and else None.

        Pinned options settle no doubt, because they may only repeat what an earlier plan guessed.
        """
        return None if self.pinned else getattr(self, name)

    def __post_init__(self) -> None:
        if self.encoding is not None:
            _validate_encoding(self.encoding)
        if self.separator is not None:
            self.separator = _parse_separator(self.separator)
        self._validate_choices()
        self._normalise_collections()

    def _validate_choices(self) -> None:
        """Validate the options that take one of a few values."""
        for name, (description, choices) in _CHOICES.items():
            value = getattr(self, name)
            if value is not None:
                one_of(description, value, choices)
        for name in ("header", "dayfirst", "pinned"):
            value = getattr(self, name)
            if value is not None:
                flag(name, value)
        if isinstance(self.missing, str):
            one_of("rule for missing values (or a number)", self.missing, MISSING_RULES)
        else:
            self.missing = real_number("missing", self.missing, least=float("-inf"))

    def _normalise_collections(self) -> None:
        """Bring the options that may have several values into the forms that the class's docstring lists."""
        self.skip_lines = {whole_number("a line to skip", line) for line in as_list(self.skip_lines)}
        self.na = [plain_name(str(marker)).replace("\N{MINUS SIGN}", "-") for marker in as_list(self.na)]
        self.ignore = as_list(self.ignore)
        self.day = as_list(self.day)
        self.where = _parse_where(self.where)
        if self.columns is not None:
            self.columns = _parse_columns(self.columns)
        self.skip_labels = [plain_name(str(label)) for label in as_list(self.skip_labels)]
        if self.index is not None:
            self.index = _parse_columns_or_none(self.index)
        if self.fill_down is not None:
            self.fill_down = _parse_columns_or_none(self.fill_down)
        if self.match is not None:
            self.match = _parse_match(self.match)


def as_list(value: Any) -> list[Any]:
    """Return None as an empty list, a single value as a list of one, and several values as a list of them."""
    if value is None:
        return []
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return [value]
    return list(value)


def _validate_encoding(encoding: str) -> None:
    try:
        # Going both ways also refuses the codecs that are not for text, such as "hex".
        codecs.encode("", encoding).decode(encoding)
    except (LookupError, TypeError, AttributeError):
        raise InputError(f"Unknown encoding {encoding!r}. Give one such as utf-8 or cp1251.") from None


def _parse_separator(given: str) -> str:
    """Return the character that `given` stands for: itself, or that of a name such as "tab"."""
    spellings = {**SEPARATORS, "\\t": "\t"}  # a shell passes \t on as two characters
    separator = spellings.get(given, given)
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"The separator is {separator!r}. Give one character, 'tab' or 'space'.")
    return separator


def _parse_columns(given: Any) -> list[Column]:
    """Return the option `columns` as a list, which must not be empty."""
    columns = [plain_name(column) if isinstance(column, str) else column for column in as_list(given)]
    if not columns:
        raise InputError("The list of columns is empty. Name at least one expert, or leave it out.")
    return columns


def _parse_columns_or_none(given: Any) -> list[Column]:
    """Return some columns as a list, which is empty for "none" or False."""
    if given is False or given == "none":
        return []
    return as_list(given)


def _parse_where(given: Any) -> dict[Column, list[str]]:
    """Return the values to keep of each column: both "horizon=1" and `{"horizon": 1}` give `{"horizon": ["1"]}`."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = []
        for text in as_list(given):
            if not isinstance(text, str) or "=" not in text:
                raise InputError(f"The condition {text!r:.60} is not COLUMN=VALUE. Give one such as horizon=1.")
            name, _, value = text.partition("=")
            pairs.append((name, value))

    conditions: dict[Column, list[str]] = {}
    for column, given_values in pairs:
        values = as_list(given_values)
        if not values:
            raise InputError(f"The condition on {column!r} has no value. Give one, or a list of them.")
        texts = [plain_name(str(value)) for value in values]
        conditions.setdefault(column, []).extend(texts)
    return conditions


def _parse_match(given: Any) -> dict[Column, Column]:
    """Map columns of the forecasts to their partners in the file of outcomes: "ds=date" gives `{"ds": "date"}`.

    A name with no "=" is the same in both files. "position" gives no columns.
    """
    if isinstance(given, Mapping):
        return dict(given)
    pairs = as_list(given)
    if pairs == ["position"]:
        return {}
    partners: dict[Column, Column] = {}
    for pair in pairs:
        names = str(pair).split("=")
        partners[names[0]] = names[-1]
    return partners
