"""Builds a `Sheet` from the rows of a text file or a workbook.

The first rows are a sample, from which `header` finds the names and this module finds the width. Then all rows of the
body are collected, and `spelling` converts their cells to numbers.
"""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from expertenv.core import InputError, format_count
from expertenv.data.tables.cells import limits
from expertenv.data.tables.cells.header import Row, find_header, has_number, is_comment, pad_or_cut, used_width
from expertenv.data.tables.cells.sheet import CACHED_COLUMNS, Sheet
from expertenv.data.tables.cells.spelling import (
    DECIMAL_COMMAS_NOTE,
    is_number,
    plain_cells,
    to_numbers,
    typed_to_numbers,
)
from expertenv.data.tables.options import Options

SAMPLE_ROWS = 100
"""The number of rows from which the separator, the header and the width of a table are found."""
_CHUNK_CELLS = 2**16
"""Cells are moved to Arrow in chunks of about this many, because Python's strings take several times the memory."""


def sheet_of_rows(
    rows: Iterable[Row],
    expected_rows: int,
    options: Options,
    semicolons: bool = False,
    number_flags: Mapping[int, bytes] | None = None,
) -> Sheet:
    """Find the table in `rows`, and return it as a sheet.

    `expected_rows` lets a table that is too large be refused before it is read. `semicolons` says that the file is
    separated by semicolons. `number_flags` is given only for a workbook, whose rows may end early. It maps the number
    of each row to one byte for each cell, which is 1 if the cell is stored as a number.
    """
    unit = "line" if number_flags is None else "row"
    filled_rows = ((line, cells) for line, cells in rows if any(map(str.strip, cells)))
    sample = _read_sample(filled_rows)
    header, start = find_header(sample, options, unit)
    width = _find_width(header, sample[start:], unit)
    limits.check_cells(expected_rows, width)
    if header:
        header = pad_or_cut(header, width)

    # Reading the sample has used up its rows, so `filled_rows` continues where the sample ends.
    cells, lines = _collect_cells(chain(sample[start:], filled_rows), width, unit)
    notes = _describe_header(header, start, unit)
    n_skipped = _count_skipped_lines(cells, lines, width)
    if n_skipped:
        notes.append(f"skipped {format_count(n_skipped, unit)} without data inside it")

    @lru_cache(CACHED_COLUMNS)
    def column_text(column: int) -> pa.Array:
        return cells.take(np.arange(column, len(cells), width))

    # The sheet is made before its values, because an error in converting them needs it to say where the cell is.
    sheet = Sheet(values=np.empty((0, width)), text=column_text, header=header, lines=lines, notes=notes, unit=unit)

    def locate_cell(position: int) -> str:
        row, column = divmod(position, width)
        return sheet.where(row, column)

    if number_flags is None:
        values, number_notes = to_numbers(cells, options.decimal, semicolons, locate_cell)
    else:
        flags = b"".join(number_flags[line][:width].ljust(width, b"\0") for line in lines)
        values, number_notes = typed_to_numbers(cells, np.frombuffer(flags, bool), options.decimal, locate_cell)
    sheet.values = values.reshape(-1, width)
    sheet.notes += number_notes

    sheet.spelling["decimal"] = "," if DECIMAL_COMMAS_NOTE in number_notes else "."
    # A header of words is found again without help, so it is pinned only if the user gave the option.
    if options.header or not header or has_number(header):
        sheet.spelling["header"] = bool(header)
    return sheet


def _read_sample(rows: Iterator[Row]) -> list[Row]:
    """Take the first SAMPLE_ROWS rows from `rows`, and normalise the spaces in their cells."""
    sample: list[Row] = []
    for line, cells in islice(rows, SAMPLE_ROWS):
        limits.check_cells(len(sample) + 1, len(cells))
        sample.append((line, plain_cells(cells).to_pylist()))
    return sample


def _find_width(header: list[str] | None, sampled_body: list[Row], unit: str) -> int:
    """Return the number of columns, without those at the right that are empty in the whole sample."""
    body = [cells for _, cells in sampled_body if not is_comment(cells)]
    if not body:
        raise InputError("The table is empty. Give at least one row of numbers.")
    if header:
        rows = [header, *body]
        usual_length = len(header)
    else:
        rows = body
        usual_length, _ = Counter(map(len, body)).most_common(1)[0]
    if unit == "line":
        # A line of text with too many cells must not widen the table. `_collect_cells` reports it as an error.
        rows = [cells for cells in rows if len(cells) <= usual_length]
    return max(used_width(cells) for cells in rows)


def _describe_header(header: list[str] | None, start: int, unit: str) -> list[str]:
    """Return the notes on an unusual header, and on the rows above it. The body starts at the position `start`."""
    notes = []
    if not header:
        notes.append("no header")
    elif is_number(header[-1]):
        notes.append("a header of numbers")
    n_above = start - 1 if header else start
    if n_above:
        notes.append(f"skipped {format_count(n_above, unit)} above the table")
    return notes


def _collect_cells(rows: Iterator[Row], width: int, unit: str) -> tuple[pa.Array, np.ndarray]:
    """Return all the cells of the body, row after row, and the number of each row's line.

    The cells are in a single array, so that a wide table costs no more than a tall one.
    """
    chunks = []
    pending_cells: list[str] = []
    lines = array("q")  # 64-bit integers, which take less memory than a list
    for line, cells in rows:
        if is_comment(cells):
            # A full row such as "#12,0.5,0.25" is data whose label starts with "#".
            is_data = width > 1 and len(cells) == width and is_number(cells[-1])
            if not is_data:
                continue
        if len(cells) != width:
            # Any row may have extra cells that are empty, but only a workbook's row may end early.
            if used_width(cells) > width or (len(cells) < width and unit == "line"):
                raise _wrong_length_error(line, cells, width, unit)
            cells = pad_or_cut(cells, width)
        lines.append(line)
        pending_cells += cells
        if len(pending_cells) >= _CHUNK_CELLS:
            limits.check_cells(len(lines), width)  # a workbook does not tell its size in advance
            chunks.append(plain_cells(pending_cells))
            pending_cells = []
    chunks.append(plain_cells(pending_cells))
    return pa.concat_arrays(chunks), np.asarray(lines)


def _wrong_length_error(line: int, cells: list[str], width: int, unit: str) -> InputError:
    n_values = len(cells) if len(cells) < width else used_width(cells)
    return InputError(
        f"{unit.capitalize()} {line} has {n_values} values, and the table has {width} columns. "
        f"Correct it, drop it with --skip-line {line}, or give --separator."
    )


def _count_skipped_lines(cells: pa.Array, lines: np.ndarray, width: int) -> int:
    """Count the lines between the first row of the body and the last that belong to no row, such as comments."""
    # A quoted cell may span several lines. Those of the last row are beyond the lines that are counted here.
    n_quoted_breaks = pc.sum(pc.count_substring(cells[:-width], "\n")).as_py()
    if n_quoted_breaks is None:  # Arrow's sum of no cells is null
        n_quoted_breaks = 0
    n_spanned = int(lines[-1] - lines[0]) + 1
    return n_spanned - len(lines) - n_quoted_breaks
