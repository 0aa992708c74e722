"""The `Sheet`, which holds a table's cells before any column has a role, and the look-up of the names that users give.

Every format is read into a sheet, so the later steps need not know where a table came from.
"""

import math
import operator
import shlex
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from expertenv.core import InputError, unknown_name_error
from expertenv.data.tables.cells.names import plain_name
from expertenv.data.tables.cells.spelling import MISSING, is_number, is_one_of
from expertenv.data.tables.options import Column

CACHED_COLUMNS = 16
"""The number of columns whose text a sheet keeps. The text of any other column is made again when it is needed."""
_MAX_LISTED = 4
"""The number of columns or names that a message lists."""


@dataclass
class Sheet:
    """The rows and columns of a table below its header, both as numbers and as text.

    Rows and columns are counted from 0 here. Messages and users' options count them from 1.
    """

    values: np.ndarray
    """The number in each cell, or NaN if the cell holds none."""
    text: Callable[[int], pa.Array]
    """A function that returns the cells of a column as they are written."""
    header: list[str] | None
    """The names of the columns, or None if the table has no header."""
    lines: Sequence[int] | np.ndarray
    """The number of each row's line in the file, counting from 1."""
    notes: list[str]
    """Remarks on how the table was read, such as "decimal commas", for the description of the source."""
    unit: str = "line"
    """The word that messages use for a row: "line", "row", or "column" if the sheet was transposed."""
    bare: bool = False
    """Whether the table is a plain array of numbers, in which no column is taken for labels unless the user says so."""
    markers: list[str] = field(default_factory=list)
    """The user's own markers of missing values, from the option `na`."""
    marked: np.ndarray | None = None
    """Which cells held a number that is one of the `markers`. It is None if no marker is a number."""
    index: list[int] = field(default_factory=list)
    """The columns that come from a DataFrame's index."""
    numbered: bool = False
    """Whether a DataFrame has integers as column names. A number in an option then means a name before a position."""
    frame: Any = None
    """If the table is a DataFrame, its cells in their own types. Row i of the sheet is row `lines[i] - 1` there."""
    origin: tuple[np.ndarray, int] | None = None
    """If the sheet holds only some of the table's rows, their positions in the table and its number of rows."""
    literal: list[int] = field(default_factory=list)
    """The columns whose numbers are names and are compared as text, so that 1.1 and 1.10 differ."""
    spelling: dict[str, Any] = field(default_factory=dict)
    """How the file was found to be written, as values of options such as `separator`, so that a plan can pin them."""
    turned_from: Callable[[int, int], str] | None = None
    """If the sheet was transposed, a function that says where a cell is in the file, for the start of a message."""
    cache: dict[Any, Any] = field(default_factory=dict)
    """Results that were computed from these rows, such as parsed times."""

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def names(self) -> list[str]:
        """The names of the columns, which are all empty if the table has no header."""
        return self.header if self.header else [""] * self.width

    def name(self, column: int) -> str:
        """Return a column's name, which may be empty."""
        return "" if self.header is None else self.header[column]

    def title(self, column: int) -> str:
        """Return how a message refers to a column: "column 'load'", or "column 3" if it has no name."""
        noun = "row" if self.turned_from else "column"
        name = self.name(column)
        if name:
            return f"{noun} {name!r:.80}"
        return f"{noun} {column + 1}"

    def titles(self, columns: Sequence[int]) -> str:
        """Return how a message refers to several columns. Only the first few are listed."""
        return list_first_few([self.title(column) for column in columns])

    def typed(self, column: int) -> str:
        """Return what a user would type for a column in an option: its name if that is unique, or else its position."""
        name = self.name(column)
        if name and self.names.count(name) == 1:
            return shlex.quote(name)
        return str(column + 1)

    def flags(self, flag: str, columns: Sequence[int]) -> str:
        """Return the option `flag` for each of the first few columns, such as "--ignore a --ignore b"."""
        arguments = " ".join(f"--{flag} {self.typed(column)}" for column in columns[:_MAX_LISTED])
        if len(columns) > _MAX_LISTED:
            return f"{arguments} and so on"
        return arguments

    def take(self, rows: np.ndarray) -> "Sheet":
        """Return a sheet that has only the rows at these positions. It shares `notes` and `spelling` with this one."""
        if self.origin is None:
            n_table_rows = len(self.values)
            table_rows = np.arange(n_table_rows)
        else:
            table_rows, n_table_rows = self.origin

        @lru_cache(CACHED_COLUMNS)
        def column_text(column: int) -> pa.Array:
            return self.text(column).take(rows)

        return replace(
            self,
            values=self.values[rows],
            text=column_text,
            lines=np.asarray(self.lines)[rows],
            marked=None if self.marked is None else self.marked[rows],
            origin=(table_rows[rows], n_table_rows),
            cache={},
        )

    def where(self, row: int, column: int) -> str:
        """Return where a cell is in the file, for the start of a message, such as "Line 7, column 'load'"."""
        if self.turned_from:
            return self.turned_from(self.lines[row] - 1, column)
        return f"{self.unit.capitalize()} {self.lines[row]}, {self.title(column)}"

    def both(self, rows: Sequence[int]) -> str:
        """Return where two rows are in the file, for the start of a message, such as "Lines 7 and 9"."""
        return f"{self.unit.capitalize()}s {self.lines[rows[0]]} and {self.lines[rows[1]]}"

    def cell(self, row: int, column: int) -> str:
        """Return the text of one cell."""
        return self.text(column)[row].as_py()

    def find(self, column: Column, exact: bool = False) -> int:
        """Return the one column that the user gave by name or by position. `exact` is as for `select_names`."""
        found = self.pick([column], exact=exact, patterns=False)
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {column!r}. Give its position, counting from 1.")
        return found[0]

    def pick(self, wanted: Sequence[Column], **keywords: Any) -> list[int]:
        """Return the columns that the user gave by names, patterns or positions. `keywords` go to `select_names`."""
        if self.numbered:
            names = set(self.names)
            wanted = [str(column) if str(column) in names else column for column in wanted]
        return select_names(self.names, wanted, "column", **keywords)

    def absent(self, column: int) -> np.ndarray:
        """Return which cells of a column are missing values."""
        return np.isnan(self.values[:, column]) & ~self.words(column)

    def words(self, column: int) -> np.ndarray:
        """Return which cells of a column hold text, that is, neither a number nor a missing value."""
        is_no_number = np.isnan(self.values[:, column])
        if self.bare or not is_no_number.any():
            return np.zeros(len(is_no_number), bool)
        if self.marked is not None:
            is_no_number &= ~self.marked[:, column]
        return is_no_number & ~is_one_of(self.text(column), [*MISSING, *self.markers])

    def mark_missing(self, markers: list[str]) -> None:
        """Treat the user's `markers` as missing values too. A marker such as -999 also matches -999.0."""
        self.markers = markers
        if any(map(is_number, markers)):
            # The markers are rounded like the values, or one such as -99.9 would equal no float32.
            dtype = self.values.dtype if self.values.dtype.kind == "f" else np.float64
            marker_numbers = np.array([parse_typed_number(marker) for marker in markers], dtype)
            self.marked = np.isin(self.values, marker_numbers)
            self.values = np.where(self.marked, np.nan, self.values)

    def of(self, columns: Sequence[int]) -> np.ndarray:
        """Return the values of some columns. The whole table is returned without a copy, as it may be memory-mapped."""
        if list(columns) == list(range(self.width)):
            return self.values
        return self.values.take(np.array(columns, int), axis=1)

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Return the values of some columns, with NaN for missing values. Any other text raises an `InputError`."""
        values = self.of(columns)
        for position in _columns_with_nan(values):
            column = columns[position]
            is_word = self.words(column)
            if is_word.any():
                raise self._not_a_number_error(int(is_word.argmax()), column)
        return values

    def _not_a_number_error(self, row: int, column: int) -> InputError:
        cell = self.cell(row, column)
        expected = "a finite number"
        if is_number(cell) and "inf" not in cell.lower():
            expected += " with the decimal mark of the others (see --decimal)"
        return InputError(
            f"{self.where(row, column)} holds {cell!r:.60}, which is not {expected}. Correct it, or use "
            "--na if it marks a missing value, --skip-line to drop its line, or --ignore to drop its column."
        )

    def number_classes(self, classes: list[str]) -> None:
        """Replace the names of classes, such as "cat" and "dog", by their positions in `classes`.

        Only a column that holds one of the names is changed. Its missing values stay NaN, and its other cells become
        -1.
        """
        class_names = pa.array(classes, pa.large_string())
        for column in _columns_with_nan(self.values):
            codes = pc.index_in(self.text(column), class_names).fill_null(-1).to_numpy()
            if (codes >= 0).any():
                is_missing = (codes < 0) & self.absent(column)
                self.values[:, column] = np.where(is_missing, np.nan, codes)


def _columns_with_nan(values: np.ndarray) -> list[int]:
    # A column's minimum is NaN if any of its values is. This avoids a mask as large as the table.
    return np.flatnonzero(np.isnan(values.min(axis=0))).tolist()


def list_first_few(titles: Sequence[str]) -> str:
    """List the first few titles for a message, and count the rest, as in "a, b, c, d and 3 more"."""
    listed = ", ".join(titles[:_MAX_LISTED])
    if len(titles) > _MAX_LISTED:
        return f"{listed} and {len(titles) - _MAX_LISTED:,} more"
    return listed


def parse_typed_number(text: str) -> float:
    """Return the number that a user typed, with either decimal mark, or NaN if the text is no number."""
    if "_" in text:  # `float` would read a label such as "2024_01" as 202401
        return math.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def fold_name(name: str) -> str:
    """Normalise a name for a comparison that ignores case, outer spaces, and how spaces and accents are coded."""
    return unicodedata.normalize("NFC", plain_name(name).casefold())


def _normalise_keeping_case(name: str) -> str:
    """Normalise a name for a comparison that ignores outer spaces, and how spaces and accents are coded."""
    return unicodedata.normalize("NFC", plain_name(name))


def match_name(names: Sequence[str], wanted: Column, usual: Sequence[int] = (), patterns: bool = True) -> list[int]:
    """Return the positions of the `names` that `wanted` refers to, or an empty list if there are none.

    These readings of `wanted` are tried in order, and the first that finds anything is taken:

    1. A name.
    2. If `patterns`, a shell pattern such as "*_error", first among the positions in `usual` and then among all.
    3. A position, counting from 1.
    """
    if isinstance(wanted, str):
        everywhere = range(len(names))
        found = _search_names(names, everywhere, wanted, operator.eq)
        if patterns and not found:
            found = _search_names(names, usual, wanted, fnmatchcase)
        if patterns and not found:
            found = _search_names(names, everywhere, wanted, fnmatchcase)
        if found:
            return found
    text = str(wanted)
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return [int(text) - 1]
    return []


def _search_names(
    names: Sequence[str], positions: Sequence[int], wanted: str, is_match: Callable[[str, str], bool]
) -> list[int]:
    """Return those of `positions` whose name matches `wanted`. Case is ignored only if nothing matches otherwise."""
    for normalise in (_normalise_keeping_case, fold_name):
        target = normalise(str(wanted))
        found = [position for position in positions if is_match(normalise(names[position]), target)]
        if found:
            return found
    return []


def select_names(
    names: Sequence[str],
    wanted: Sequence[Column],
    kind: str,
    exact: bool = False,
    usual: Sequence[int] = (),
    patterns: bool = True,
) -> list[int]:
    """Return the sorted positions of the `names` that any item of `wanted` refers to, as `match_name` finds them.

    An item that refers to nothing raises an error, which calls it a `kind`, such as "column" or "expert".

    `exact` is for pinned options, in which a name that has left the table must not select something else. No item is
    then a pattern, and a number selects only a column that a plan would pin by position: one without a unique name.
    """
    # Most items are names as they are written, and this index finds those without a search.
    positions_by_name: dict[Column, list[int]] = {}
    for position, name in enumerate(names):
        positions_by_name.setdefault(_normalise_keeping_case(name), []).append(position)

    def lacks_unique_name(position: int) -> bool:
        name = names[position]
        return not name or len(positions_by_name[_normalise_keeping_case(name)]) > 1

    positions: set[int] = set()
    for item in wanted:
        key: Column = _normalise_keeping_case(item) if isinstance(item, str) else item
        found = positions_by_name.get(key)
        if not found:
            found = match_name(names, item, usual, patterns=patterns and not exact)
            if exact and str(item).isdecimal():
                found = [position for position in found if lacks_unique_name(position)]
        if not found:
            choices = [name if name else str(number) for number, name in enumerate(names, 1)]
            raise unknown_name_error(kind, item, choices)
        positions.update(found)
    return sorted(positions)
