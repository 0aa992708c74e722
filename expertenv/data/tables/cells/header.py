"""Finds the header among the first rows of a text file or a workbook, below any titles and comments.

The header is the row without numbers above the first row that has some. The other rules here are for files that have
no such row, in which the header holds numbers, looks like a comment or a title, or is absent.
"""

import re
from collections import Counter

from expertenv.core import InputError
from expertenv.data.tables.cells.spelling import MISSING, is_date, is_number
from expertenv.data.tables.options import Options
from expertenv.data.tables.words import DAY_HEADERS, EXPERT_HEADERS, base_name

Row = tuple[int, list[str]]
"""The number of a row's line in the file, and the row's cells."""

_CELLS_AT_EACH_END = 50
"""A very wide row is judged by this many cells at its start, and as many at its end."""
_COMPARED_ROWS = 10
"""The number of rows that a first row with numbers is compared with, column by column."""
_CELLS_IN_MESSAGE = 4
_SPREADSHEET_ERROR = r"#(N/A|\w+(/0)?[!?]|#+)"
"""Matches the cells that start with "#" and are no comments, such as "#N/A", "#DIV/0!", "#NAME?" and "####"."""
_LABEL_COLUMN_NAMES = DAY_HEADERS | EXPERT_HEADERS


def is_comment(cells: list[str]) -> bool:
    """Return whether a row starts with "#". A quoted cell of several lines, or an error such as "#N/A", is data."""
    first = cells[0]
    return first.startswith("#") and "\n" not in first and not re.fullmatch(_SPREADSHEET_ERROR, first)


def used_width(cells: list[str]) -> int:
    """Return the number of cells in a row, without the empty ones at its end."""
    for width in range(len(cells), 0, -1):
        if cells[width - 1].strip():
            return width
    return 0


def pad_or_cut(cells: list[str], width: int) -> list[str]:
    """Return exactly `width` cells, by adding empty ones at the end or by dropping the last ones."""
    return cells[:width] + [""] * (width - len(cells))


def has_number(cells: list[str]) -> bool:
    """Return whether a row holds a number. The middle of a very wide row is not looked at."""
    return any(map(is_number, _sample_cells(cells)))


def _count_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _sample_cells(cells: list[str]) -> list[str]:
    """Return the cells by which a row is judged: all of them, or those at both ends of a very wide row."""
    if len(cells) <= 2 * _CELLS_AT_EACH_END:
        return cells
    return cells[:_CELLS_AT_EACH_END] + cells[-_CELLS_AT_EACH_END:]


def find_header(sample: list[Row], options: Options, unit: str) -> tuple[list[str] | None, int]:
    """Return the names of the columns, or None if there is no header, and the position at which the body starts.

    `sample` holds the file's first rows that are not empty. `unit` is the word for a row in messages.
    """
    rows = [cells for _, cells in sample]
    # The later half of the sample is past any title and header, so it shows what a row of the body looks like.
    typical_rows = [cells for cells in rows[len(rows) // 2 :] if not is_comment(cells)]
    if not typical_rows:
        return None, len(rows)
    missing_markers = {*MISSING, *map(str.lower, options.na)}

    candidates, start = _find_header_candidates(rows, typical_rows, missing_markers, bool(options.header))
    if len(candidates) > 1:
        first_line, _ = sample[candidates[0]]
        second_line, _ = sample[candidates[1]]
        raise InputError(
            f"{unit.capitalize()}s {first_line} and {second_line} both hold text and no numbers, so either may be the "
            "header. Drop the one that is not (a title, units, or groups of columns) with --skip-line."
        )
    if candidates:
        position = candidates[0]
        if options.header is False:
            return None, position
        first_name, *other_names = rows[position]
        return [first_name.removeprefix("# "), *other_names], position + 1

    # No row is plainly the header. It may still be the first row with numbers, or the row above that one.
    if options.header is False or start == len(rows):
        return None, start
    if options.header or _is_header_with_numbers(sample[start], rows[start + 1 :], missing_markers, unit):
        return rows[start], start + 1
    if start == 0:
        return None, start
    return _header_in_skipped_row(rows[start - 1], rows[start:]), start


def _find_header_candidates(
    rows: list[list[str]], typical_rows: list[list[str]], missing_markers: set[str], header_is_certain: bool
) -> tuple[list[int], int]:
    """Return the positions of the rows without numbers that could be the header, and that of the first row of data.

    If the user has said that there is a header, `header_is_certain` makes the first such row the only candidate.
    """
    usual_count = _usual_filled_count(rows, typical_rows)
    candidates: list[int] = []
    for position, cells in enumerate(rows):
        if is_comment(cells):
            continue
        if _is_title(cells, usual_count, missing_markers):
            if candidates and has_number(cells):  # below a header, this is a row of data with gaps
                return candidates, position
            continue
        if has_number(cells):
            return candidates, position
        if candidates and (header_is_certain or not _has_words_above_numbers(cells, typical_rows, missing_markers)):
            return candidates, position
        candidates.append(position)
    return candidates, len(rows)


def _usual_filled_count(rows: list[list[str]], typical_rows: list[list[str]]) -> int:
    """Return the commonest number of filled cells in `typical_rows`. Ties go by all `rows`, and then to the larger."""
    among_typical = Counter(map(_count_filled, typical_rows))
    among_all = Counter(map(_count_filled, rows))
    return max(among_typical, key=lambda count: (among_typical[count], among_all[count], count))


def _is_title(cells: list[str], usual_count: int, missing_markers: set[str]) -> bool:
    """Return whether a row starts with a word and fills fewer cells than the body does, as "Results of 2024" may."""
    n_lacking = usual_count - _count_filled(cells)
    if n_lacking <= 0:
        return False
    # A header may lack one name, as ",a,b" does. So a row that lacks one cell is a title only if that is the last cell.
    if n_lacking == 1 and (not cells[0] or used_width(cells) >= usual_count):
        return False
    first = next(cell for cell in cells if cell)
    return not (is_number(first) or is_date(first) or first.lower() in missing_markers)


def _has_words_above_numbers(cells: list[str], typical_rows: list[list[str]], missing_markers: set[str]) -> bool:
    """Return whether a row without numbers has a word where the body has a number, as the units "date,MW,MW" do.

    A row such as "Monday,NA,NA" has none, so it is data. So is any row that starts with a date.
    """
    if is_date(cells[0]):
        return False
    for typical_cells in typical_rows:
        for cell, cell_below in zip(_sample_cells(cells), _sample_cells(typical_cells), strict=False):
            if cell.lower() not in missing_markers and is_number(cell_below):
                return True
    return False


def _header_in_skipped_row(cells: list[str], body: list[list[str]]) -> list[str] | None:
    """Return the names in the row above the body, which was taken for a comment or a title, or None if it has none."""
    width = len(body[0])
    if is_comment(cells):
        # `numpy.savetxt` writes the header as "# a b c". If spaces separate the cells, the "#" is a cell of its own.
        hash_is_extra_cell = cells[0] == "#" and len(cells) != width
        names = cells[1:] if hash_is_extra_cell else [cells[0].lstrip("# "), *cells[1:]]
        return names if len(names) == width else None

    if len(cells) == width and _count_filled(cells) > 1 and not has_number(cells):
        return cells  # a header that leaves some columns unnamed

    lacks_one_name = len(cells) > 1 and len(cells) == width - 1
    if not lacks_one_name:
        return None
    # R's `write.table` leaves out the cell above the row names, which are whole numbers or words.
    if all(row[0].isdecimal() or not is_number(row[0]) for row in body):
        return ["", *cells]
    raise InputError(
        f"The header has {len(cells)} names, and the table has {width} columns. Name each column, "
        "or drop the header with --skip-line."
    )


def _is_header_with_numbers(row: Row, body: list[list[str]], missing_markers: set[str], unit: str) -> bool:
    """Return whether a first row that holds numbers is a header all the same. Raise an `InputError` if in doubt."""
    if not body:
        return False
    line, cells = row
    cells = cells[: used_width(cells)]
    rows_below = [pad_or_cut(other, len(cells)) for other in body[:_COMPARED_ROWS]]
    name_columns = [
        column for column, cell in enumerate(cells) if _is_column_name(cell, column, rows_below, missing_markers)
    ]
    numbers = [cell for cell in cells if is_number(cell)]
    all_are_whole = all(number.isdecimal() for number in numbers)

    # A name stands beside the numbers, as in "baseline,10,20" or "date,0.1,0.5".
    if name_columns and (all_are_whole or base_name(cells[0]) in _LABEL_COLUMN_NAMES):
        return True

    # The corner above a column of labels is empty, as in ",10,20".
    first_column = [other[0] for other in rows_below]
    has_empty_corner = not cells[0] and all(first_column)
    if has_empty_corner and (all_are_whole or not any(map(is_number, first_column))):
        return True

    # The columns are numbered, as in "0,1,2". One cell may hold something else.
    counts_up = all_are_whole and len(numbers) >= len(cells) - 1 and _counts_up_from_0_or_1(numbers)
    if counts_up and not name_columns:
        if cells == ["1"]:
            return False
        if _count_differs_from_body(numbers, body):
            return True

    if name_columns or (counts_up and len(numbers) == len(cells)):
        first_shown = name_columns[0] if name_columns else 0
        shown = ", ".join(cells[first_shown : first_shown + _CELLS_IN_MESSAGE])
        raise InputError(
            f"{unit.capitalize()} {line} ({shown:.80}) may be names or data. Give --header or --no-header."
        )
    return False


def _is_column_name(cell: str, column: int, rows_below: list[list[str]], missing_markers: set[str]) -> bool:
    """Return whether a cell is a word above numbers or dates, or is a usual name for labels, such as "day"."""
    if cell.lower() in missing_markers or is_number(cell):
        return False
    for other in rows_below:
        cell_below = other[column]
        if is_number(cell_below) or (is_date(cell_below) and not is_date(cell)):
            return True
    return base_name(cell) in _LABEL_COLUMN_NAMES


def _counts_up_from_0_or_1(numbers: list[str]) -> bool:
    from_0 = [str(number) for number in range(len(numbers))]
    from_1 = [str(number + 1) for number in range(len(numbers))]
    return numbers in (from_0, from_1)


def _count_differs_from_body(count: list[str], body: list[list[str]]) -> bool:
    """Return whether a row such as "0,1,2" stands out from the body.

    It does if the body holds only 0 and 1, or holds some number that is not written in digits alone, such as 0.5.
    """
    body_numbers = {cell for cells in body for cell in _sample_cells(cells) if is_number(cell)}
    zero_and_one = {"0", "1"}
    # pandas writes the float 1 as "1.0". So if the body has a bare 0 or 1, the row "0,1" may well be losses.
    if int(count[-1]) <= 1 and body_numbers & zero_and_one:
        return False
    return body_numbers <= zero_and_one or not all(map(str.isdecimal, body_numbers))
