"""What the text of a cell stands for: a number, a date, a missing value or a word."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from expertenv.core import Floats, InputError
from expertenv.data.tables.cells.names import plain_name

MISSING = frozenset(["", "na", "n/a", "nan", "-nan", "null", "none", "nat", "<na>", "#n/a", "-", "--", "?", "."])
"""In lower case. They mean "missing" in the body only: in a header they are names."""

_EXPONENT = r"([eE][+-]?\d+)?"
_PLAIN = rf"^[+-]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
_SPELLINGS = {
    mark: rf"^[+-]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)({_EXPONENT}| ?%)$"
    for mark, group in (".,", ",.")
}
_ANY_NUMBER = re.compile("|".join(_SPELLINGS.values()) + r"|^[+-]?inf(inity)?$", re.IGNORECASE)
_FRACTION = r"\d*[.,]\d+"
_WITH_SPREAD = re.compile(
    rf"^([+-]?[\d.,]*\d)(?: ?(?:±|\+/?-) ?[\d.,]*\d| ?\((?:± ?)?{_FRACTION}\))$"
    rf"|^([+-]?{_FRACTION}) ?\(\d+\)$|^([+-]?[\d.,]*\d ?%) ?(?:(?:±|\+/?-) ?[\d.,]*\d ?%?|\([\d.,]*\d ?%?\))$"
)
"""Such as 94.0 ± 3.1 and 94.0 (3.1). Whole numbers such as 2019 (1) are left as labels."""
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{4}}[-/]\d\d?\b|\d{{4}}-?[QW]\d|\d{{8}}T\d|\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?![\d,])|\d\d?:\d\d"
    rf"|([a-z]+,? )?(\d\d?\.?[ -]?)?{_MONTH}\.?[ -]?\d{{1,4}}\b",
    re.IGNORECASE,
)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
    if "(" in plain or "±" in plain or "+" in plain:
        plain = _WITH_SPREAD.sub(r"\1\2\3", plain.strip())
    return bool(_ANY_NUMBER.match(plain.strip())) or plain.lower() in ("true", "false")


def is_date(cell: str) -> bool:
    """Whether `cell` starts like a date or a time of day."""
    return bool(_DATE.match(cell)) and not is_number(cell)


def plain_cells(cells: Sequence[str]) -> pa.Array:
    """Return the `plain_name` of each cell."""
    array = pa.array(cells, pa.large_string())
    if pc.all(pc.string_is_ascii(array)).as_py():  # then only the ends can change, and Arrow trims them faster
        return pc.utf8_trim_whitespace(array)
    return pa.array([plain_name(cell) for cell in cells], pa.large_string())


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which of `cells` match."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def among(cells: pa.Array, words: Iterable[str]) -> np.ndarray:
    """Which of `cells` are one of the `words`, in any case."""
    lower = pa.array([word.lower() for word in words], cells.type)
    return pc.is_in(pc.utf8_lower(cells), lower).to_numpy(zero_copy_only=False)


def to_numbers(
    cells: pa.Array, decimal: str | None, semicolons: bool, where: Callable[[int], str]
) -> tuple[Floats, list[str]]:
    """Each cell's number, NaN where it holds none, and notes on their spelling."""
    values, plain = np.full(len(cells), np.nan), matches(cells, _PLAIN)
    values[plain] = _floats(cells if plain.all() else cells.filter(pa.array(plain)))
    if decimal == "," or not plain.all():
        places = np.flatnonzero(~plain)
        rest = pc.replace_substring(pc.utf8_normalize(cells.take(places), "NFKC"), "−", "-")
    else:
        places, rest = np.empty(0, np.int64), cells[:0]
    if spread := bool(matches(rest, _WITH_SPREAD.pattern).any()):
        rest = pc.replace_substring_regex(rest, _WITH_SPREAD.pattern, r"\1\2\3")
    fits = {mark: matches(rest, pattern) for mark, pattern in _SPELLINGS.items()}
    if decimal == "," or (decimal is None and (semicolons or fits[","].any())):
        dotted = np.flatnonzero(plain & matches(cells, r"\."))
        places, rest = np.append(places, dotted), pa.concat_arrays([rest, cells.take(dotted)])
        fits = {mark: matches(rest, pattern) for mark, pattern in _SPELLINGS.items()}
        decimal = decimal or _decimal_mark(rest, fits, lambda i: where(int(places[i])))
        values[dotted] = np.nan
    decimal = decimal or "."
    for word, number in (("true", 1.0), ("false", 0.0)):
        values[places[among(rest, [word])]] = number
    numbers = rest.filter(pa.array(fits[decimal]))
    facts = {
        "decimal commas": decimal == ",",
        "percentages divided by 100": matches(numbers, "%").any(),
        "left out what follows a number in brackets or after +/-": spread,
    }
    numbers = pc.replace_substring_regex(numbers, "[, '’]" if decimal == "." else "[. '’]", "")
    # "e-2" and not a division, so that 12.3% is exactly the float 0.123.
    values[places[fits[decimal]]] = _floats(pc.replace_substring(pc.replace_substring(numbers, ",", "."), "%", "e-2"))
    values[np.isinf(values)] = np.nan  # such as 1e999
    return values, [note for note, holds in facts.items() if holds]


def typed_to_numbers(
    cells: pa.Array, numeric: np.ndarray, decimal: str | None, where: Callable[[int], str]
) -> tuple[Floats, list[str]]:
    """As `to_numbers`, where the cells marked `numeric` were stored as numbers. No decimal mark changes those."""
    numeric = numeric & matches(cells, _PLAIN)
    try:
        values, notes = to_numbers(pc.if_else(numeric, "", cells), decimal, False, where)
    except InputError:  # the text has only cells such as 1,234, which count as thousands beside a number such as 0.5
        values, notes = to_numbers(cells, decimal, False, where)
        notes.append("commas in text cells taken as thousands marks (see --decimal)")
    values[numeric] = _floats(cells.filter(numeric))
    return values, notes


def _floats(cells: pa.Array) -> Floats:
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)


def _decimal_mark(cells: pa.Array, fits: dict[str, np.ndarray], where: Callable[[int], str]) -> str:
    # Cells in the losing spelling become text, which is an error wherever a number is needed.
    points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if points or commas:
        return "," if commas > points else "."
    if (either := fits["."] & matches(cells, "[.,]")).any():
        first = int(either.argmax())
        raise InputError(
            f"{where(first)} holds {cells[first].as_py()!r}, whose mark may be a decimal one or separate thousands. "
            "Give --decimal . or --decimal , to say which is the decimal mark."
        )
    return "."
