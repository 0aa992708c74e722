"""Finding the table among rows of text: what is above it, its header and its body."""

import re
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
from expertenv.data.tables.cells.sheet import CACHED_COLUMNS, Sheet
from expertenv.data.tables.cells.spelling import MISSING, is_date, is_number, plain_cells, to_numbers, typed_to_numbers
from expertenv.data.tables.options import Options
from expertenv.data.tables.words import DAY_WORDS, EXPERT_WORDS, base_name

Row = tuple[int, list[str]]
"""A line's number and its cells."""

SAMPLE_ROWS = 100
_JUDGED_CELLS = 50
_CHUNK_CELLS = 2**16


def sheet_of(
    rows: Iterable[Row],
    most_rows: int,
    options: Options,
    semicolons: bool = False,
    numeric: Mapping[int, bytes] | None = None,
) -> Sheet:
    """The table in `rows`.

    `numeric` is given for a workbook, whose rows may end early. For each row's number it has a byte for each cell,
    which is 1 if the cell is stored as a number.
    """
    unit = "line" if numeric is None else "row"
    filled = (row for row in rows if any(map(str.strip, row[1])))
    sample: list[Row] = []
    for line, cells in islice(filled, SAMPLE_ROWS):
        limits.check_cells(len(sample) + 1, len(cells))
        sample.append((line, plain_cells(cells).to_pylist()))
    header, start = _find_header(sample, options, unit)
    body = [cells for _, cells in sample[start:] if not _is_comment(cells)]
    if not body:
        raise InputError("The table is empty. Give at least one row of numbers.")
    usual = len(header) if header else Counter(map(len, body)).most_common(1)[0][0]
    width = max(_extent(cells) for cells in [header or [], *body] if len(cells) <= usual or unit == "row")
    limits.check_cells(most_rows, width)
    header = header and (header + [""] * width)[:width]
    notes = [] if header else ["no header"]
    if header and is_number(header[-1]):
        notes.append("a header of numbers")
    if above := start - bool(header):
        notes.append(f"skipped {format_count(above, unit)} above the table")
    cells, lines = _gather(chain(sample[start:], filled), width, unit)
    breaks = pc.sum(pc.count_substring(cells[:-width], "\n")).as_py() or 0  # within quotes
    skipped = int(lines[-1] - lines[0]) + 1 - len(lines) - breaks
    if skipped:
        notes.append(f"skipped {format_count(skipped, unit)} without data inside it")

    @lru_cache(CACHED_COLUMNS)
    def text(column: int) -> pa.Array:
        return cells.take(np.arange(column, len(cells), width))

    sheet = Sheet(np.empty((0, width)), text, header, lines, notes, unit)

    def where(place: int) -> str:
        return sheet.where(*divmod(place, width))

    if numeric is None:
        values, spelling = to_numbers(cells, options.decimal, semicolons, where)
    else:
        flags = b"".join(numeric[line][:width].ljust(width, b"\0") for line in lines)
        values, spelling = typed_to_numbers(cells, np.frombuffer(flags, bool), options.decimal, where)
    sheet.values = values.reshape(-1, width)
    notes += spelling
    sheet.spelling["decimal"] = "," if "decimal commas" in spelling else "."
    if options.header or not header or _has_number(header):
        sheet.spelling["header"] = bool(header)
    return sheet


def _gather(rows: Iterator[Row], width: int, unit: str) -> tuple[pa.Array, np.ndarray]:
    """All cells, row after row, in one array: then a wide table costs no more than a tall one."""
    chunks, pending, lines = [], [], array("q")
    for line, cells in rows:
        if _is_comment(cells) and not (len(cells) == width > 1 and is_number(cells[-1])):
            continue
        if len(cells) != width:
            if _extent(cells) > width or (len(cells) < width and unit == "line"):
                raise InputError(
                    f"{unit.capitalize()} {line} has {max(_extent(cells), min(len(cells), width))} values, and the "
                    f"table has {width} columns. Correct it, drop it with --skip-line {line}, or give --separator."
                )
            cells = (cells + [""] * width)[:width]
        lines.append(line)
        pending += cells
        if len(pending) >= _CHUNK_CELLS:
            limits.check_cells(len(lines), width)  # a workbook does not tell its size in advance
            chunks.append(plain_cells(pending))
            pending = []
    chunks.append(plain_cells(pending))
    return pa.concat_arrays(chunks), np.asarray(lines)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and "\n" not in cells[0] and not re.fullmatch(r"#(N/A|\w+(/0)?[!?]|#+)", cells[0])


def _extent(cells: list[str]) -> int:
    return next((end for end in range(len(cells), 0, -1) if cells[end - 1].strip()), 0)


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _judged(cells: list[str]) -> list[str]:
    return cells if len(cells) <= 2 * _JUDGED_CELLS else cells[:_JUDGED_CELLS] + cells[-_JUDGED_CELLS:]


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, _judged(cells)))


def _find_header(sample: list[Row], options: Options, unit: str) -> tuple[list[str] | None, int]:
    """The names, if there are any, and the position in `sample` at which the body starts."""
    rows = [cells for _, cells in sample]
    later = [cells for cells in rows[len(rows) // 2 :] if not _is_comment(cells)]
    if not later:
        return None, len(rows)
    late, overall = Counter(map(_filled, later)), Counter(map(_filled, rows))
    usual = max(late, key=lambda count: (late[count], overall[count], count))
    blank = {*MISSING, *map(str.lower, options.na)}

    def may_be_names(cells: list[str]) -> bool:
        """Whether a row has a word where the rows below have numbers."""
        pairs = (pair for other in later for pair in zip(_judged(cells), _judged(other), strict=False))
        return not is_date(cells[0]) and any(cell.lower() not in blank and is_number(below) for cell, below in pairs)

    def is_title(cells: list[str]) -> bool:
        first = next(cell for cell in cells if cell)
        short = _filled(cells) < usual - 1 or (_filled(cells) < usual and cells[0] and _extent(cells) < usual)
        return bool(short) and not (is_number(first) or is_date(first) or first.lower() in blank)

    names: list[int] = []  # the rows that could be the header
    for start, cells in enumerate(rows):
        if _is_comment(cells) or is_title(cells):
            if names and _has_number(cells) and not _is_comment(cells):
                break  # a row of data with gaps
            continue
        if _has_number(cells) or (names and (options.header or not may_be_names(cells))):
            break
        names.append(start)
    else:
        start = len(rows)
    if len(names) > 1:
        lines = [sample[place][0] for place in names]
        raise InputError(
            f"{unit.capitalize()}s {lines[0]} and {lines[1]} both hold text and no numbers, so either may be the "
            "header. Drop the one that is not (a title, units, or groups of columns) with --skip-line."
        )
    if options.header is False:
        return None, names[0] if names else start
    if names:
        return _without_hash(rows[names[0]]), names[0] + 1
    if start == len(rows):
        return None, start
    if options.header or _is_numbered_header(sample[start], rows[start + 1 :], blank, unit):
        return rows[start], start + 1
    return _header_above(rows[start - 1], rows[start:]) if start else None, start


def _without_hash(cells: list[str]) -> list[str]:
    return [cells[0].removeprefix("# "), *cells[1:]]


def _header_above(cells: list[str], body: list[list[str]]) -> list[str] | None:
    """Names in a row that passed for a comment or a title."""
    width = len(body[0])
    if _is_comment(cells):  # numpy.savetxt writes "# a b c"
        names = cells[1:] if cells[0] == "#" and len(cells) != width else [cells[0].lstrip("# "), *cells[1:]]
        return names if len(names) == width else None
    if len(cells) == width - 1 > 1 and all(row[0].isdecimal() or not is_number(row[0]) for row in body):
        return ["", *cells]  # R's write.table leaves out the cell above the row names
    if len(cells) == width and _filled(cells) > 1 and not _has_number(cells):
        return cells
    if len(cells) == width - 1 > 1:
        raise InputError(
            f"The header has {len(cells)} names, and the table has {width} columns. Name each column, "
            "or drop the header with --skip-line."
        )
    return None


def _is_numbered_header(row: Row, body: list[list[str]], blank: set[str], unit: str) -> bool:
    """Whether a first row that holds numbers is a header all the same."""
    line, cells = row[0], row[1][: _extent(row[1])]
    if not body:
        return False
    below = [[*other[: len(cells)], *[""] * (len(cells) - len(other))] for other in body[:10]]
    worded = [
        place
        for place, cell in enumerate(cells)
        if cell.lower() not in blank
        and not is_number(cell)
        and (
            any(is_number(other[place]) or (is_date(other[place]) and not is_date(cell)) for other in below)
            or base_name(cell) in DAY_WORDS | EXPERT_WORDS
        )
    ]
    numbers = [cell for cell in cells if is_number(cell)]
    whole = all(cell.isdecimal() for cell in numbers)
    if worded and (whole or base_name(cells[0]) in DAY_WORDS | EXPERT_WORDS):
        return True
    if not cells[0] and all(other[0] for other in below) and (whole or all(not is_number(o[0]) for o in below)):
        return True
    counts = whole and len(numbers) >= len(cells) - 1 and numbers in _countings(len(numbers))
    if counts and not worded:
        spelled = {cell for other in body for cell in _judged(other) if is_number(cell)}
        # pandas writes the float 1 as "1.0", so among bare 0s and 1s a row of them may well be losses.
        could_be_losses = int(numbers[-1]) <= 1 and bool(spelled & {"0", "1"})
        if cells == ["1"]:
            return False
        if not could_be_losses and (spelled <= {"0", "1"} or not all(map(str.isdecimal, spelled))):
            return True
    if worded or (counts and len(numbers) == len(cells)):
        shown = ", ".join(cells[worded[0] :][:4] if worded else cells[:4])
        raise InputError(
            f"{unit.capitalize()} {line} ({shown:.80}) may be names or data. Give --header or --no-header."
        )
    return False


def _countings(length: int) -> list[list[str]]:
    return [[str(number) for number in range(first, first + length)] for first in (0, 1)]
