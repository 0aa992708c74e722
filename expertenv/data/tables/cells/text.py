"""Reads a delimited text file: finds its encoding and its separator, and splits it into rows.

`body.sheet_of_rows` then finds the table among those rows. The file is read several times, a part at a time, so
that its whole text is never in memory.
"""

import codecs
import csv
import gzip
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from expertenv.core import InputError
from expertenv.data.tables.cells import limits
from expertenv.data.tables.cells.body import SAMPLE_ROWS, sheet_of_rows
from expertenv.data.tables.cells.encodings import foreign_encoding
from expertenv.data.tables.cells.header import Row
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import is_number
from expertenv.data.tables.options import SEPARATORS, Options

_CHUNK_BYTES = 2**20
_SAMPLE_BYTES = 512
"""The number of bytes from which UTF-16 is recognised."""
_SAMPLE_CELLS_PER_ROW = 200
"""The number of a row's cells from which the separator is guessed. The start of a row tells as much as all of it."""

_BYTE_ORDER_MARK = "\ufeff"
# UTF-32 must come first, because its mark starts with that of UTF-16.
_ENCODINGS_BY_MARK = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_SEPARATOR_NAMES = {separator: name for name, separator in SEPARATORS.items()}
_SEPARATOR_DECLARATION = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
"""Matches a first line such as "sep=;", with which a file tells Excel its separator."""
_JSON_START = re.compile(r'\{\s*("|$)|\[\s*([\[{"\d-]|$)')
_MARKDOWN_FENCE = "```"
"""The start of the lines around a table that was pasted from Markdown."""


def read_text(path: Path, gzipped: bool, options: Options) -> Sheet:
    """Read a delimited text file, such as a CSV file."""
    encoding, n_lines = _find_encoding_and_count_lines(path, gzipped, options.encoding)
    with io.TextIOWrapper(_open_bytes(path, gzipped), encoding) as file, _long_cells_allowed():

        def read_lines() -> Iterator[str]:
            file.seek(0)
            return _blank_skipped_lines(file, options)

        declaration = _SEPARATOR_DECLARATION.match(file.readline().lstrip(_BYTE_ORDER_MARK))
        _reject_json_and_arff(read_lines())
        if options.separator is not None:
            separator = options.separator
        elif declaration:
            separator = declaration[1]
        else:
            separator = _guess_separator(read_lines)
        rows = _split_rows(read_lines(), separator)
        sheet = sheet_of_rows(rows, expected_rows=n_lines, options=options, semicolons=separator == ";")

    description = _describe_format(sheet.width, separator, encoding, encoding_was_given=bool(options.encoding))
    sheet.notes.insert(0, f"gzipped {description}" if gzipped else description)
    sheet.spelling["encoding"] = encoding
    sheet.spelling["separator"] = _SEPARATOR_NAMES.get(separator, separator)
    return sheet


def _describe_format(width: int, separator: str, encoding: str, encoding_was_given: bool) -> str:
    """Return a note such as "semicolon-separated text in cp1251"."""
    separator_name = _SEPARATOR_NAMES.get(separator, repr(separator))
    description = f"{separator_name}-separated text" if width > 1 else "one-column text"
    if encoding != "utf-8":
        description += f" in {encoding}"
    if not encoding.startswith("utf") and not encoding_was_given:
        description += " (assumed, as it is not UTF-8; see --encoding)"
    return description


@contextmanager
def _long_cells_allowed() -> Iterator[None]:
    """Raise the csv module's limit on a cell's size. The limit holds for the whole process, so restore it after."""
    former_limit = csv.field_size_limit(limits.MAX_LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(former_limit)


def _open_bytes(path: Path, gzipped: bool) -> Any:
    return gzip.open(path) if gzipped else open(path, "rb")


def _find_encoding_and_count_lines(path: Path, gzipped: bool, given_encoding: str | None) -> tuple[str, int]:
    """Return the first candidate encoding in which the whole file is valid, and the number of lines."""
    with _open_bytes(path, gzipped) as file:
        first_bytes = file.read(_SAMPLE_BYTES)
    known_encoding = given_encoding or _detect_utf16_or_utf32(first_bytes)
    candidates: Iterable[str] = [known_encoding] if known_encoding else _guess_encodings(path, gzipped)
    for encoding in candidates:
        try:
            return str(encoding), _count_lines(path, gzipped, str(encoding))
        except UnicodeError:
            continue
    raise InputError(f"The text is not valid {encoding}. Give its encoding with --encoding.")


def _detect_utf16_or_utf32(first_bytes: bytes) -> str | None:
    """Return the encoding that a byte order mark or many zero bytes show, or None if there are neither."""
    for mark, encoding in _ENCODINGS_BY_MARK.items():
        if first_bytes.startswith(mark):
            return encoding
    # In UTF-16, one of the two bytes of an ASCII character is zero. In little-endian order it is the second.
    if first_bytes.count(0) > len(first_bytes) / 4:
        is_little_endian = first_bytes[1::2].count(0) > first_bytes[::2].count(0)
        return "utf-16-le" if is_little_endian else "utf-16-be"
    return None


def _guess_encodings(path: Path, gzipped: bool) -> Iterator[str]:
    """Yield the encodings to try, in order. The costly guess at another script is made only if UTF-8 has failed."""
    yield "utf-8"
    with _open_bytes(path, gzipped) as file:

        def read_chunk() -> bytes:
            # Each chunk ends with a whole line, so that no character is cut in two.
            return file.read(_CHUNK_BYTES) + file.readline(_CHUNK_BYTES)

        max_chunks = limits.MAX_BYTES // _CHUNK_BYTES
        foreign = foreign_encoding(islice(iter(read_chunk, b""), max_chunks))
    if foreign is not None:
        yield foreign
    yield "cp1252"
    yield "latin-1"  # accepts the few bytes that Windows-1252 leaves undefined


def _count_lines(path: Path, gzipped: bool, encoding: str) -> int:
    """Count the lines, and check the limits on the way. Raise a `UnicodeError` if the file is not in `encoding`."""
    size = 0
    n_lines = 1
    line_length = 0  # counts whole chunks only, which is close enough for a limit of hundreds of chunks
    with io.TextIOWrapper(_open_bytes(path, gzipped), encoding) as file:
        for chunk in iter(lambda: file.read(_CHUNK_BYTES), ""):
            if "\0" in chunk:
                raise InputError("This is not text, Parquet, xlsx or .npy. Save the table in one of these forms.")
            size += len(chunk)
            limits.check_bytes(size)
            n_lines += chunk.count("\n")
            if "\n" in chunk:
                line_length = 0
            else:
                line_length += len(chunk)
            if line_length > limits.MAX_LINE_BYTES:
                raise InputError(f"Line {n_lines} is over the limit of {limits.MAX_LINE_BYTES:,} bytes. Use .npy.")
    return n_lines


def _reject_json_and_arff(lines: Iterable[str]) -> None:
    """Raise an `InputError` if the text is JSON or ARFF, which would otherwise be misread as a table."""
    first_lines = islice(filter(str.strip, lines), SAMPLE_ROWS)
    # "%" starts a comment in ARFF.
    sample = [line.strip() for line in first_lines if not line.startswith(("%", _MARKDOWN_FENCE))]
    if not sample:
        return
    if sample[0].lower().startswith("@relation"):
        raise InputError(
            "This is ARFF. Save the table as CSV, or in Python give read_losses a DataFrame of it: "
            "pandas.DataFrame(scipy.io.arff.loadarff(path)[0])."
        )
    if _is_json(sample):
        raise InputError(
            "This is JSON. Save the table as CSV, or in Python give read_losses a DataFrame of it: "
            "pandas.read_json(path), with lines=True if each line is a record."
        )


def _is_json(lines: list[str]) -> bool:
    """Return whether a file's first lines are JSON: either one document, or one record on each line.

    The first character does not settle it, because a table's title or first column name may be a dict of settings.
    """
    first_line = lines[0]
    if not _JSON_START.match(first_line):
        return False
    try:
        _, end_of_value = json.JSONDecoder().raw_decode(first_line[:_CHUNK_BYTES])
    except (ValueError, RecursionError):
        # The first line starts with no complete value. It may be the start of a longer document.
        if first_line[-1] not in "[{,]}":
            return False
        return len(lines) == 1 or lines[1].startswith(("[", "{", '"')) or first_line == "["
    return end_of_value == len(first_line) and all(map(_JSON_START.match, lines))


def _blank_skipped_lines(file: Iterable[str], options: Options) -> Iterator[str]:
    """Yield every line. Skipped lines and a first line such as "sep=;" are made empty, to keep the numbering."""
    for number, line in enumerate(file, 1):
        line = line.lstrip(_BYTE_ORDER_MARK)
        if number in options.skip_lines or (number == 1 and _SEPARATOR_DECLARATION.match(line)):
            yield "\n"
        else:
            yield line


def _split_rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Yield the cells of each row, with the number of its first line. A quoted cell may span several lines."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # The csv module does not report a quote that is never closed, so an empty line is added at the end. That line is a
    # row of its own, unless an open quote takes it in. So a quote is open if the last row spans several lines.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
    first_line = 1
    open_quote_line = None
    try:
        for cells in reader:
            if len(cells) == 1 and cells[0].startswith(_MARKDOWN_FENCE):
                cells = []
            yield first_line, cells
            open_quote_line = first_line if reader.line_num > first_line + 1 else None
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {first_line} cannot be split ({error}). Check its quotes, or give --separator."
        ) from None
    if open_quote_line is not None:
        raise InputError(f"Line {open_quote_line} opens a quote that is never closed. Close it or remove it.")


def _guess_separator(read_lines: Callable[[], Iterable[str]]) -> str:
    """Return the first of SEPARATORS that splits most rows, with a preference for one that gives some numbers."""
    samples = {separator: _sample_rows(read_lines(), separator) for separator in SEPARATORS.values()}
    if _is_one_column_with_decimal_commas([";".join(cells) for cells in samples[";"]]):
        return ";"

    bodies = {separator: _later_half(rows) for separator, rows in samples.items()}
    candidates = [separator for separator, rows in bodies.items() if _most_rows_are_split(rows)]
    if " " in candidates and "," in candidates and _commas_are_decimal_marks(samples[" "], samples[","]):
        return " "
    for separator in candidates:
        if any(is_number(cell) for cells in bodies[separator] for cell in cells):
            return separator
    return candidates[0] if candidates else ","


def _sample_rows(lines: Iterable[str], separator: str) -> list[list[str]]:
    """Return the first rows that are not empty, as `separator` splits them. Comments are left out, unless all are."""
    rows = []
    with suppress(InputError):  # a wrong separator may fail to split a line, and then the rows before it are judged
        filled_rows = (cells for _, cells in _split_rows(lines, separator) if any(map(str.strip, cells)))
        for cells in islice(filled_rows, SAMPLE_ROWS):
            rows.append(cells[:_SAMPLE_CELLS_PER_ROW])
    without_comments = [cells for cells in rows if not cells[0].startswith("#")]
    return without_comments if without_comments else rows


def _later_half(sample: list[Any]) -> list[Any]:
    """Return the later half of the sampled rows or lines, which is past any title and header."""
    return sample[len(sample) // 2 :]


def _most_rows_are_split(rows: list[list[str]]) -> bool:
    n_split = sum(len(cells) > 1 for cells in rows)
    return 2 * n_split > len(rows)


def _commas_are_decimal_marks(rows_by_space: list[list[str]], rows_by_comma: list[list[str]]) -> bool:
    """Return whether lines such as "0,25 0,5" hold numbers with decimal commas, separated by spaces."""
    if not _holds_only_numbers(_later_half(rows_by_space)) or _holds_only_numbers(_later_half(rows_by_comma)):
        return False
    # If only commas split the header like the body, then the space is part of a label, as in "2024 Q1,0.5".
    header_fits_spaces = len(rows_by_space[0]) == len(rows_by_space[-1])
    header_fits_commas = len(rows_by_comma[0]) == len(rows_by_comma[-1])
    return header_fits_spaces or not header_fits_commas


def _holds_only_numbers(rows: list[list[str]]) -> bool:
    """Return whether all cells are numbers. The last cell of a row is not looked at, unless it is the only one."""
    for cells in rows:
        checked_cells = cells[:-1] if len(cells) > 1 else cells
        if not all(map(is_number, checked_cells)):
            return False
    return True


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Return whether lines such as "0,25" are one number each and not two, because the header has only one name."""
    body = _later_half(lines)
    if not all(is_number(line) for line in body):
        return False
    # Lines such as "0,1" and "1,0" are more likely two losses of 0 or 1.
    if not any(re.search(r",(\d\d|[2-9])", line) for line in body):
        return False
    text_lines = [line for line in lines if not is_number(line)]
    return bool(text_lines) and "," not in text_lines[-1]
