"""Tells what the text of a cell stands for: a number, a date, a missing value or a word.

`is_number` and `is_date` judge a single cell, and are used on samples. `to_numbers` converts all the cells of a table
at once with Arrow, because a Python call for each cell would be too slow.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from expertenv.core import Floats, InputError
from expertenv.data.tables.cells.names import plain_name

MISSING = frozenset(["", "na", "n/a", "nan", "-nan", "null", "none", "nat", "<na>", "#n/a", "-", "--", "?", "."])
"""The texts that mark a missing value, in lower case. In the header they are names like any other."""
DECIMAL_COMMAS_NOTE = "decimal commas"

_UNICODE_MINUS = "−"
_EXPONENT = r"([eE][+-]?\d+)?"
_PLAIN_NUMBER = rf"^[+-]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
"""Matches the numbers that Arrow converts as they are, such as "12", "-0.5" and "1e-3"."""


def _number_pattern(decimal_mark: str, thousands_mark: str) -> str:
    """Return a pattern for numbers such as "1,234.5", "1 234.5", ".5e3" and "12.5%", written with the given marks."""
    whole_part = rf"(\d+|[1-9]\d{{0,2}}([{thousands_mark} '’]\d{{3}})+)"
    digits = rf"({whole_part}([{decimal_mark}]\d*)?|[{decimal_mark}]\d+)"
    return rf"^[+-]?{digits}({_EXPONENT}| ?%)$"


_NUMBER_PATTERNS = {
    ".": _number_pattern(decimal_mark=".", thousands_mark=","),
    ",": _number_pattern(decimal_mark=",", thousands_mark="."),
}
_ANY_NUMBER = re.compile("|".join(_NUMBER_PATTERNS.values()) + r"|^[+-]?inf(inity)?$", re.IGNORECASE)

_DIGITS = r"[\d.,]*\d"
_FRACTION = r"\d*[.,]\d+"
_PLUS_MINUS = r"(?:±|\+/?-)"
_WITH_SPREAD = re.compile(
    rf"^([+-]?{_DIGITS})(?: ?{_PLUS_MINUS} ?{_DIGITS}| ?\((?:± ?)?{_FRACTION}\))$"  # 94.0 ± 3.1, or 94.0 (3.1)
    rf"|^([+-]?{_FRACTION}) ?\(\d+\)$"  # 94.0 (3)
    rf"|^([+-]?{_DIGITS} ?%) ?(?:{_PLUS_MINUS} ?{_DIGITS} ?%?|\({_DIGITS} ?%?\))$"  # 94% ± 3%, or 94% (3%)
)
"""Matches a number that is followed by its spread. It does not match a label such as "2019 (1)"."""
_WITHOUT_SPREAD = r"\1\2\3"
"""The replacement that keeps only the first number, which each alternative above captures in its own group."""

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"\d{4}[-/]\d\d?\b"  # 2024-01
    r"|\d{4}-?[QW]\d"  # 2024Q1, or 2024-W05
    r"|\d{8}T\d"  # 20240131T0930
    r"|\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d,])"  # 31.01.2024
    r"|\d\d?:\d\d"  # 09:30
    rf"|([a-z]+,? )?(\d\d?\.?[ -]?)?{_MONTH}\.?[ -]?\d{{1,4}}\b",  # Wed, 31 Jan 2024, or Jan 31
    re.IGNORECASE,
)


def is_number(cell: str) -> bool:
    """Return whether a cell is a number under either decimal mark, such as "0.5", "0,5", "50%", "inf" or "True"."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace(_UNICODE_MINUS, "-")
    # Every spread has one of these signs, and looking for them is much cheaper than the substitution.
    if "(" in cell or "±" in cell or "+" in cell:
        cell = _WITH_SPREAD.sub(_WITHOUT_SPREAD, cell.strip())
    return bool(_ANY_NUMBER.match(cell.strip())) or cell.lower() in ("true", "false")


def is_date(cell: str) -> bool:
    """Return whether a cell starts like a date or a time of day, such as "2024-01-31", "31 Jan 2024" or "09:30"."""
    return bool(_DATE.match(cell)) and not is_number(cell)


def plain_cells(cells: Sequence[str]) -> pa.Array:
    """Return the `plain_name` of each cell."""
    array = pa.array(cells, pa.large_string())
    if pc.all(pc.string_is_ascii(array)).as_py():  # then only the ends can change, and Arrow trims them faster
        return pc.utf8_trim_whitespace(array)
    return pa.array([plain_name(cell) for cell in cells], pa.large_string())


def match_cells(cells: pa.Array, pattern: str) -> np.ndarray:
    """Return which cells contain a match of the regular expression `pattern`."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def is_one_of(cells: pa.Array, words: Iterable[str]) -> np.ndarray:
    """Return which cells equal one of `words`, ignoring case."""
    lower_words = pa.array([word.lower() for word in words], cells.type)
    return pc.is_in(pc.utf8_lower(cells), lower_words).to_numpy(zero_copy_only=False)


def to_numbers(
    cells: pa.Array, decimal: str | None, semicolons: bool, where: Callable[[int], str]
) -> tuple[Floats, list[str]]:
    """Return each cell's number, or NaN if it holds no finite number, and notes on how the numbers were written.

    If `decimal` is None, the decimal mark is inferred from the cells. `semicolons` says that the file is separated by
    semicolons, which suggests decimal commas. `where` turns a position in `cells` into the start of an error message.
    """
    # Nearly all cells of most tables are plain numbers. Only the others go through the costly steps below.
    values = np.full(len(cells), np.nan)
    is_plain = match_cells(cells, _PLAIN_NUMBER)
    values[is_plain] = _to_floats(cells if is_plain.all() else cells.filter(pa.array(is_plain)))

    # `positions` says where each of the `other_cells` is in `cells`.
    if decimal == "," or not is_plain.all():
        positions = np.flatnonzero(~is_plain)
        other_cells = _normalise_characters(cells.take(positions))
    else:
        positions = np.empty(0, np.int64)
        other_cells = cells[:0]
    has_spreads = bool(match_cells(other_cells, _WITH_SPREAD.pattern).any())
    if has_spreads:
        other_cells = pc.replace_substring_regex(other_cells, _WITH_SPREAD.pattern, _WITHOUT_SPREAD)
    fits_mark = _match_each_decimal_mark(other_cells)

    may_have_decimal_commas = decimal == "," or (decimal is None and (semicolons or fits_mark[","].any()))
    if may_have_decimal_commas:
        # A plain number such as 1.234 may then have a thousands mark, so the numbers with a point are read again.
        with_point = np.flatnonzero(is_plain & match_cells(cells, r"\."))
        values[with_point] = np.nan
        positions = np.append(positions, with_point)
        other_cells = pa.concat_arrays([other_cells, cells.take(with_point)])
        fits_mark = _match_each_decimal_mark(other_cells)
        if decimal is None:
            decimal = _infer_decimal_mark(other_cells, fits_mark, where=lambda i: where(int(positions[i])))
    if decimal is None:
        decimal = "."

    values[positions[is_one_of(other_cells, ["true"])]] = 1.0
    values[positions[is_one_of(other_cells, ["false"])]] = 0.0
    numbers = other_cells.filter(pa.array(fits_mark[decimal]))
    has_percentages = match_cells(numbers, "%").any()
    numbers = _remove_thousands_marks(numbers, decimal)
    values[positions[fits_mark[decimal]]] = _to_floats(_rewrite_as_plain_numbers(numbers))
    values[np.isinf(values)] = np.nan  # a number such as 1e999 overflows

    notes = []
    if decimal == ",":
        notes.append(DECIMAL_COMMAS_NOTE)
    if has_percentages:
        notes.append("percentages divided by 100")
    if has_spreads:
        notes.append("left out what follows a number in brackets or after +/-")
    return values, notes


def typed_to_numbers(
    cells: pa.Array, stored_as_number: np.ndarray, decimal: str | None, where: Callable[[int], str]
) -> tuple[Floats, list[str]]:
    """Do what `to_numbers` does for a workbook or a DataFrame, in which some cells are stored as numbers.

    The decimal mark applies only to the other cells, which are stored as text.
    """
    stored_as_number = stored_as_number & match_cells(cells, _PLAIN_NUMBER)
    try:
        values, notes = to_numbers(pc.if_else(stored_as_number, "", cells), decimal, semicolons=False, where=where)
    except InputError:
        # The text has only ambiguous cells such as "1,234". Beside a stored number such as 0.5 they count as thousands.
        values, notes = to_numbers(cells, decimal, semicolons=False, where=where)
        notes.append("commas in text cells taken as thousands marks (see --decimal)")
    values[stored_as_number] = _to_floats(cells.filter(pa.array(stored_as_number)))
    return values, notes


def _to_floats(plain_numbers: pa.Array) -> Floats:
    return pc.cast(plain_numbers, pa.float64()).to_numpy(zero_copy_only=False)


def _normalise_characters(cells: pa.Array) -> pa.Array:
    """Replace characters such as full-width digits and the Unicode minus sign by their ASCII forms."""
    cells = pc.utf8_normalize(cells, "NFKC")
    return pc.replace_substring(cells, _UNICODE_MINUS, "-")


def _remove_thousands_marks(numbers: pa.Array, decimal: str) -> pa.Array:
    thousands_marks = "[, '’]" if decimal == "." else "[. '’]"
    return pc.replace_substring_regex(numbers, thousands_marks, "")


def _rewrite_as_plain_numbers(numbers: pa.Array) -> pa.Array:
    """Replace decimal commas and percent signs, so that "12,3%" becomes "12.3e-2"."""
    numbers = pc.replace_substring(numbers, ",", ".")
    # An exponent gives exactly the float 0.123, which a division by 100 would not.
    return pc.replace_substring(numbers, "%", "e-2")


def _match_each_decimal_mark(cells: pa.Array) -> dict[str, np.ndarray]:
    """Return, for "." and for ",", which cells are numbers if that is the decimal mark."""
    return {mark: match_cells(cells, pattern) for mark, pattern in _NUMBER_PATTERNS.items()}


def _infer_decimal_mark(cells: pa.Array, fits_mark: dict[str, np.ndarray], where: Callable[[int], str]) -> str:
    """Return the decimal mark that more cells need. "0.5" needs a point, "0,5" a comma, and "1,234" fits both.

    Cells that need the other mark then count as text, which is an error wherever a number is needed.
    """
    n_need_point = (fits_mark["."] & ~fits_mark[","]).sum()
    n_need_comma = (fits_mark[","] & ~fits_mark["."]).sum()
    if n_need_comma > n_need_point:
        return ","
    if n_need_point > 0:
        return "."
    is_ambiguous = fits_mark["."] & match_cells(cells, "[.,]")
    if is_ambiguous.any():
        first = int(is_ambiguous.argmax())
        raise InputError(
            f"{where(first)} holds {cells[first].as_py()!r}, whose mark may be a decimal one or separate thousands. "
            "Give --decimal . or --decimal , to say which is the decimal mark."
        )
    return "."
