"""Telling a file's format from its first bytes, and reading those that are not text."""

import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from expertenv.core import InputError, one_of
from expertenv.data.tables.cells import limits
from expertenv.data.tables.cells.frames import as_frame, sheet_of_frame
from expertenv.data.tables.cells.header import Row, sheet_of
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.text import read_text
from expertenv.data.tables.options import Options

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a workbook with a password",
    b"\x80\x04\x95": "a pickle, which could run code",
    b"\x80\x05\x95": "a pickle, which could run code",
    b"\x89HDF": "HDF5",
    b"ARROW1": "Feather",
    b"\xfd7zXZ": "packed with xz",
    b"BZh91AY": "packed with bzip2",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
}


def open_sheet(data: Any, options: Options) -> Sheet:
    """The cells of a DataFrame or of any file that we can read."""
    sheet = _open_file(data, options) if isinstance(data, Path) else sheet_of_frame(data, options)
    if options.skip_lines and isinstance(sheet.lines, range):  # text and workbooks skip as they are read
        sheet = replace(sheet.take(np.flatnonzero(~np.isin(sheet.lines, list(options.skip_lines)))), origin=None)
    if not sheet.values.size:
        raise InputError("The table is empty. Give at least one row of numbers.")
    sheet.mark_missing(options.na)
    return sheet


def _open_file(path: Path, options: Options) -> Sheet:
    if not path.is_file():
        found = "is a folder or a pipe" if os.path.exists(path) else "does not exist"
        raise InputError(f"This path {found}. Give the path of a file.")
    try:
        return _by_format(path, options)
    except (OSError, EOFError, zlib.error, pa.ArrowException) as error:
        raise InputError(f"Cannot read it: {error}. Check that the file is whole and readable.") from None


def _by_format(path: Path, options: Options) -> Sheet:
    with open(path, "rb") as file:
        start = file.read(8)
    for mark, kind in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"This is {kind}. Save the table as CSV, Parquet, xlsx or .npy.")
    if options.sheet is not None and not start.startswith(b"PK\x03\x04"):
        raise InputError("This is no workbook, so it has no sheets. Leave --sheet out.")
    if start.startswith(b"\x93NUMPY"):
        return _read_npy(path)
    if start.startswith(b"PAR1\x15"):
        return _read_parquet(path, options)
    limits.check_bytes(path.stat().st_size)
    if start.startswith(b"PK\x03\x04"):
        return _read_xlsx(path, options)
    return read_text(path, start.startswith(b"\x1f\x8b"), options)


def _read_npy(path: Path) -> Sheet:
    try:
        values = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except ValueError as error:
        raise InputError(f"Cannot map the array: {error}. Save a whole array of plain numbers.") from None
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2):
        raise InputError(f"The array is {values.dtype} of shape {values.shape}. Save real numbers, days x experts.")
    mapped = values.nbytes > limits.MAX_COPIED_BYTES
    if not mapped:  # a mapped array changes with its file, and kills the process if that shrinks
        values = np.array(values)
    table = values[:, None] if values.ndim == 1 else values
    rows = range(1, len(table) + 1)

    def text(column: int) -> pa.Array:
        return pa.array(table[:, column].astype(float)).cast(pa.large_string())

    return Sheet(table, text, None, rows, ["mapped .npy" if mapped else ".npy"], "row", bare=True)


def _read_parquet(path: Path, options: Options) -> Sheet:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        limits.check_cells(file.metadata.num_rows, file.metadata.num_columns)
        limits.check_bytes(sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups)))
        frame = as_frame(file.read())
    # A stored index comes first, as it does in a text file. A range takes no column of the file.
    sheet = sheet_of_frame(frame, Options(decimal=options.decimal), index_first=not hasattr(frame.index, "step"))
    sheet.notes.insert(0, "Parquet")
    return replace(sheet, numbered=False, frame=None)


def _read_xlsx(path: Path, options: Options) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_bytes(sum(entry.file_size for entry in archive.infolist()))
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which we do not read
            return _read_page(openpyxl.load_workbook(file, read_only=True, data_only=True), options)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged file makes its parts raise
        raise InputError(
            f"This is a zip archive but no whole xlsx workbook ({error}). Unpack it, or save it as xlsx, CSV or .npy."
        ) from None


def _read_page(book: Any, options: Options) -> Sheet:
    for page in book.worksheets:
        page.reset_dimensions()  # the size that a workbook declares is often wrong
    pages = {page.title: page for page in book.worksheets}
    if options.sheet is None:
        used = [name for name, page in pages.items() if any(c is not None for row in page.values for c in row)]
        if len(used) > 1:
            raise InputError(f"The sheets {', '.join(map(repr, used))} all hold data. Choose one with --sheet.")
        name = (used or list(pages))[0]
    else:
        name = one_of("sheet", options.sheet, pages)
    numeric: dict[int, bytes] = {}

    def rows() -> Iterator[Row]:
        for number, row in enumerate(pages[name].values, 1):
            if number not in options.skip_lines:
                numeric[number] = bytes(isinstance(cell, int | float) for cell in row)
                yield number, ["" if cell is None else str(cell) for cell in row]

    sheet = sheet_of(rows(), 1, options, numeric=numeric)
    sheet.notes.insert(0, f"xlsx sheet {name!r}")
    sheet.spelling["sheet"] = name
    return sheet
