"""Text files: their encoding, their separator and their rows."""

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
from expertenv.data.tables.cells.encodings import foreign_encoding
from expertenv.data.tables.cells.header import SAMPLE_ROWS, Row, sheet_of
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import is_number
from expertenv.data.tables.options import SEPARATORS, Options

_CHUNK_BYTES = 2**20
_SNIFFED_CELLS = 200
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_JSON_START = re.compile(r'\{\s*("|$)|\[\s*([\[{"\d-]|$)')
_DECLARED = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)


def read_text(path: Path, gzipped: bool, options: Options) -> Sheet:
    """A delimited file."""
    encoding, line_count = _survey(path, gzipped, options.encoding)
    with io.TextIOWrapper(_open(path, gzipped), encoding) as file, _long_cells_allowed():

        def lines() -> Iterator[str]:
            file.seek(0)
            return _lines(file, options)

        declared = _DECLARED.match(file.readline().lstrip("\ufeff"))
        _refuse_other_formats(list(islice(filter(str.strip, lines()), SAMPLE_ROWS)))
        separator = options.separator or (declared[1] if declared else _separator(lines))
        sheet = sheet_of(_rows(lines(), separator), line_count, options, semicolons=separator == ";")
    spelled = {mark: name for name, mark in SEPARATORS.items()}.get(separator, repr(separator))
    kind = f"{spelled}-separated text" if sheet.width > 1 else "one-column text"
    if encoding != "utf-8":
        kind += f" in {encoding}"
    if not encoding.startswith("utf") and not options.encoding:
        kind += " (assumed, as it is not UTF-8; see --encoding)"
    sheet.notes.insert(0, f"gzipped {kind}" if gzipped else kind)
    sheet.spelling |= {"encoding": encoding, "separator": spelled if spelled in SEPARATORS else separator}
    return sheet


@contextmanager
def _long_cells_allowed() -> Iterator[None]:
    """Raise the csv module's limit on a cell. It holds for the whole process, so it is put back afterwards."""
    former_limit = csv.field_size_limit(limits.MAX_LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(former_limit)


def _open(path: Path, gzipped: bool) -> Any:
    return gzip.open(path) if gzipped else open(path, "rb")


def _survey(path: Path, gzipped: bool, given: str | None) -> tuple[str, int]:
    """The encoding and the number of lines, from a pass that holds one chunk at a time."""
    with _open(path, gzipped) as file:
        start = file.read(512)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if marked is None and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for encoding in [given or marked] if given or marked else _guesses(path, gzipped):
        try:
            return str(encoding), _count_lines(path, gzipped, str(encoding))
        except UnicodeError:
            continue
    raise InputError(f"The text is not valid {encoding}. Give its encoding with --encoding.")


def _guesses(path: Path, gzipped: bool) -> Iterator[str]:
    yield "utf-8"
    with _open(path, gzipped) as file:
        # Each chunk ends with a whole line, so that no character is cut in two.
        chunks = iter(lambda: file.read(_CHUNK_BYTES) + file.readline(_CHUNK_BYTES), b"")
        foreign = foreign_encoding(islice(chunks, limits.MAX_BYTES // _CHUNK_BYTES))
    yield from filter(None, (foreign, "cp1252", "latin-1"))


def _refuse_other_formats(sample: list[str]) -> None:
    lines = [line.strip() for line in sample if not line.startswith(("%", "```"))] or [""]
    if lines[0].lower().startswith("@relation"):
        raise InputError(
            "This is ARFF. Save the table as CSV, or in Python give read_losses a DataFrame of it: "
            "pandas.DataFrame(scipy.io.arff.loadarff(path)[0])."
        )
    if _is_json(lines):
        raise InputError(
            "This is JSON. Save the table as CSV, or in Python give read_losses a DataFrame of it: "
            "pandas.read_json(path), with lines=True if each line is a record."
        )


def _is_json(lines: list[str]) -> bool:
    if not _JSON_START.match(lines[0]):
        return False
    try:  # a header may start with a dict of settings, and a title may be one
        end = json.JSONDecoder().raw_decode(lines[0][:_CHUNK_BYTES])[1]
    except (ValueError, RecursionError):
        return lines[0][-1] in "[{,]}" and (len(lines) == 1 or lines[1][:1] in tuple('[{"') or lines[0] == "[")
    return end == len(lines[0]) and all(map(_JSON_START.match, lines))


def _count_lines(path: Path, gzipped: bool, encoding: str) -> int:
    size, lines, line_length = 0, 1, 0
    with io.TextIOWrapper(_open(path, gzipped), encoding) as file:
        while chunk := file.read(_CHUNK_BYTES):
            if "\0" in chunk:
                raise InputError("This is not text, Parquet, xlsx or .npy. Save the table in one of these forms.")
            limits.check_bytes(size := size + len(chunk))
            lines += chunk.count("\n")
            line_length = line_length + len(chunk) if "\n" not in chunk else 0
            if line_length > limits.MAX_LINE_BYTES:
                raise InputError(f"Line {lines} is over the limit of {limits.MAX_LINE_BYTES:,} bytes. Use .npy.")
    return lines


def _lines(file: Iterable[str], options: Options) -> Iterator[str]:
    """Every line, with those that the user skips made empty so that the numbering stays."""
    for number, line in enumerate(file, 1):
        line = line.lstrip("\ufeff")
        yield "\n" if number in options.skip_lines or (number == 1 and _DECLARED.match(line)) else line


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # The added line is an empty row, unless a quote that is still open takes it in.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
    first = 1
    open_quote_line = None
    try:
        for cells in reader:
            is_fence = len(cells) == 1 and cells[0].startswith("```")  # around a table that was pasted from Markdown
            yield first, [] if is_fence else cells
            open_quote_line = first if reader.line_num > first + 1 else None
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {first} cannot be split ({error}). Check its quotes, or give --separator.") from None
    if open_quote_line is not None:
        raise InputError(f"Line {open_quote_line} opens a quote that is never closed. Close it or remove it.")


def _sample(lines: Iterable[str], separator: str) -> list[list[str]]:
    """The first rows if `separator` is the one, less comments. The start of a row tells as much as all of it."""
    rows: list[list[str]] = []
    with suppress(InputError):
        filled = (cells for _, cells in _rows(lines, separator) if any(map(str.strip, cells)))
        rows.extend(cells[:_SNIFFED_CELLS] for cells in islice(filled, SAMPLE_ROWS))
    return [cells for cells in rows if not cells[0].startswith("#")] or rows


def _separator(lines: Callable[[], Iterable[str]]) -> str:
    samples = {mark: _sample(lines(), mark) for mark in SEPARATORS.values()}
    bodies = {mark: rows[len(rows) // 2 :] for mark, rows in samples.items()}  # the later half is past any title
    if _one_column_of_decimal_commas([";".join(cells) for cells in samples[";"]]):
        return ";"
    fitting = [mark for mark, rows in bodies.items() if 2 * sum(len(row) > 1 for row in rows) > len(rows)]
    numeric = {mark: all(is_number(cell) for row in bodies[mark] for cell in row[:-1] or row) for mark in fitting}
    if numeric.get(" ") and numeric.get(",") is False:
        fits = {mark: len(samples[mark][0]) == len(samples[mark][-1]) for mark in ", "}
        if fits[" "] or not fits[","]:  # or else the space is in a label such as "2024 Q1"
            return " "  # with decimal commas
    with_numbers = [mark for mark in fitting if any(is_number(cell) for row in bodies[mark] for cell in row)]
    return next(iter(with_numbers or fitting), ",")


def _one_column_of_decimal_commas(lines: list[str]) -> bool:
    """Whether "0,25" under a header of one name is one number and not two."""
    body, names = lines[len(lines) // 2 :], [line for line in lines if not is_number(line)]
    whole = all(is_number(line) for line in body) and any(re.search(r",(\d\d|[2-9])", line) for line in body)
    return whole and bool(names) and "," not in names[-1]
