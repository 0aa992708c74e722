"""A file's rectangle of cells, before anything is known of what its columns mean."""

import math
import operator
import shlex
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from expertenv.core import InputError, unknown_name_error
from expertenv.data.tables.cells.names import plain_name
from expertenv.data.tables.cells.spelling import MISSING, among, is_number
from expertenv.data.tables.options import Column

CACHED_COLUMNS = 16


@dataclass
class Sheet:
    """Rows × columns below the header."""

    values: np.ndarray
    """NaN where a cell holds no number."""
    text: Callable[[int], pa.Array]
    """A column's cells as they are written."""
    header: list[str] | None
    lines: Sequence[int] | np.ndarray
    """Where each row is in the file, counting from 1."""
    notes: list[str]
    unit: str = "line"
    bare: bool = False
    """An array of numbers, in which no column is taken for labels unless the user says so."""
    markers: list[str] = field(default_factory=list)
    marked: np.ndarray | None = None
    """The cells whose number the user named as a marker of missing values."""
    index: list[int] = field(default_factory=list)
    """The columns that come from a DataFrame's index."""
    numbered: bool = False
    """A DataFrame with numbers for names, so that a number means a name before it means a position."""
    frame: Any = None
    """A DataFrame's cells in their own types, by line and column."""
    origin: tuple[np.ndarray, int] | None = None
    """If these are only some of the table's rows: which, and of how many."""
    literal: list[int] = field(default_factory=list)
    """The columns whose numbers are names, so that 1.1 and 1.10 differ."""
    spelling: dict[str, Any] = field(default_factory=dict)
    """The options that say how the cells were found to be written, such as the separator."""
    turned_from: Callable[[int, int], str] | None = None
    """If rows and columns were swapped, where a cell is in the file."""
    cache: dict[Any, Any] = field(default_factory=dict)
    """What has been worked out from these rows, such as parsed times."""

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def names(self) -> list[str]:
        return self.header or [""] * self.width

    def name(self, column: int) -> str:
        """The column's name, which may be empty."""
        return "" if self.header is None else self.header[column]

    def title(self, column: int) -> str:
        """The column, for a message."""
        noun = "row" if self.turned_from else "column"
        return f"{noun} {self.name(column)!r:.80}" if self.name(column) else f"{noun} {column + 1}"

    def titles(self, columns: Sequence[int]) -> str:
        return some([self.title(column) for column in columns])

    def typed(self, column: int) -> str:
        """The column, as one would give it in an option."""
        unique = self.name(column) and self.names.count(self.name(column)) == 1
        return shlex.quote(self.name(column)) if unique else str(column + 1)

    def flags(self, flag: str, columns: Sequence[int]) -> str:
        """An option for each of the first few columns, as one would type them."""
        typed = " ".join(f"--{flag} {self.typed(column)}" for column in columns[:4])
        return f"{typed} and so on" if len(columns) > 4 else typed

    def take(self, rows: np.ndarray) -> "Sheet":
        """Some of the rows."""
        before, count = self.origin or (np.arange(len(self.values)), len(self.values))
        return replace(
            self,
            values=self.values[rows],
            text=lru_cache(CACHED_COLUMNS)(lambda column: self.text(column).take(rows)),
            lines=np.asarray(self.lines)[rows],
            marked=None if self.marked is None else self.marked[rows],
            origin=(before[rows], count),
            cache={},
        )

    def where(self, row: int, column: int) -> str:
        """The cell, for the start of a message."""
        if self.turned_from:
            return self.turned_from(self.lines[row] - 1, column)
        return f"{self.unit.capitalize()} {self.lines[row]}, {self.title(column)}"

    def both(self, rows: Sequence[int]) -> str:
        """Two rows, for the start of a message."""
        return f"{self.unit.capitalize()}s {self.lines[rows[0]]} and {self.lines[rows[1]]}"

    def cell(self, row: int, column: int) -> str:
        return self.text(column)[row].as_py()

    def find(self, column: Column, exact: bool = False) -> int:
        """The position, from 0, of a column that the user named."""
        if len(found := self.pick([column], exact=exact, patterns=False)) > 1:
            raise InputError(f"{len(found)} columns are named {column!r}. Give its position, counting from 1.")
        return found[0]

    def pick(self, wanted: Sequence[Column], **how: Any) -> list[int]:
        """The columns of some names, patterns or positions. `how` is as for `picked`."""
        known = set(self.names) if self.numbered else ()
        return picked(self.names, [str(each) if str(each) in known else each for each in wanted], "column", **how)

    def absent(self, column: int) -> np.ndarray:
        """Which cells of a column are missing."""
        return np.isnan(self.values[:, column]) & ~self.words(column)

    def words(self, column: int) -> np.ndarray:
        """Which cells of a column are neither numbers nor missing."""
        blank = np.isnan(self.values[:, column])
        if self.bare or not blank.any():
            return np.zeros(len(blank), bool)
        if self.marked is not None:
            blank &= ~self.marked[:, column]
        return blank & ~among(self.text(column), [*MISSING, *self.markers])

    def mark_missing(self, markers: list[str]) -> None:
        """Take the user's `markers` for missing values too. -999 also marks -999.0."""
        self.markers = markers
        if any(map(is_number, markers)):
            kind = self.values.dtype if self.values.dtype.kind == "f" else np.float64
            self.marked = np.isin(self.values, np.array([number_in(marker) for marker in markers], kind))
            self.values = np.where(self.marked, np.nan, self.values)

    def of(self, columns: Sequence[int]) -> np.ndarray:
        """The values of some columns. All of them are not copied, as they may be mapped."""
        return (
            self.values
            if list(columns) == list(range(self.width))
            else self.values.take(np.array(columns, int), axis=1)
        )

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """These columns, with NaN for what is missing. Any other text is an error."""
        values = self.of(columns)
        for place in np.flatnonzero(np.isnan(values.min(axis=0))).tolist():
            if (words := self.words(columns[place])).any():
                row, column = int(words.argmax()), columns[place]
                cell, what = self.cell(row, column), "a finite number"
                if is_number(cell) and "inf" not in cell.lower():
                    what += " with the decimal mark of the others (see --decimal)"
                raise InputError(
                    f"{self.where(row, column)} holds {cell!r:.60}, which is not {what}. Correct it, or use "
                    "--na if it marks a missing value, --skip-line to drop its line, or --ignore to drop its column."
                )
        return values

    def number_classes(self, classes: list[str]) -> None:
        """In each column that names one of `classes`, replace the names by their positions."""
        known = pa.array(classes, pa.large_string())
        for column in np.flatnonzero(np.isnan(self.values.min(axis=0))).tolist():
            codes = pc.index_in(self.text(column), known).fill_null(-1).to_numpy()
            if (codes >= 0).any():
                self.values[:, column] = np.where((codes < 0) & self.absent(column), np.nan, codes)


def some(titles: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    return ", ".join(titles[:4]) + (f" and {len(titles) - 4:,} more" if len(titles) > 4 else "")


def number_in(text: str) -> float:
    """The number that a user typed, or NaN."""
    try:
        return math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.nan


def folded(name: str) -> str:
    """`name` without the differences that nobody means: case, outer spaces, and how spaces and accents are coded."""
    return unicodedata.normalize("NFC", plain_name(name).casefold())


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", plain_name(name))


def matching(names: Sequence[str], wanted: Column, usual: Sequence[int] = (), patterns: bool = True) -> list[int]:
    """The places of a name, or else of a shell pattern, or else a position. A pattern looks among `usual` first."""
    text, everywhere = str(wanted), range(len(names))
    tries = [(operator.eq, everywhere), *([(fnmatchcase, usual), (fnmatchcase, everywhere)] if patterns else [])]
    for (fits, places), fold in product(tries if isinstance(wanted, str) else (), (_composed, folded)):
        if found := [place for place in places if fits(fold(names[place]), fold(text))]:
            return found
    return [int(text) - 1] if text.isdecimal() and 1 <= int(text) <= len(names) else []


def picked(
    names: Sequence[str],
    wanted: Sequence[Column],
    kind: str,
    exact: bool = False,
    usual: Sequence[int] = (),
    patterns: bool = True,
) -> list[int]:
    """The places of all that is `wanted`. If `exact`, a name that is gone stands for no pattern and no position."""
    by_name: dict[Column, list[int]] = {}
    for place, name in enumerate(names):
        by_name.setdefault(_composed(name), []).append(place)
    places: set[int] = set()
    for each in wanted:
        found = by_name.get(_composed(each) if isinstance(each, str) else each)
        if not found:
            found = matching(names, each, usual, patterns and not exact)
            if exact and str(each).isdecimal():
                found = [place for place in found if not names[place] or len(by_name[_composed(names[place])]) > 1]
        if not found:
            raise unknown_name_error(kind, each, [name or str(place) for place, name in enumerate(names, 1)])
        places.update(found)
    return sorted(places)
