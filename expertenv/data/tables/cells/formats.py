"""Opens a file or a DataFrame as a `Sheet`.

A file's format is told from its first bytes, and never from its name. This module reads .npy, Parquet and xlsx files,
and passes any other file to `text`.
"""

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
from expertenv.data.tables.cells.body import sheet_of_rows
from expertenv.data.tables.cells.frames import as_frame, sheet_of_frame
from expertenv.data.tables.cells.header import Row
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.text import read_text
from expertenv.data.tables.options import Options

# A signature is the bytes with which every file of a format starts.
_MAX_SIGNATURE_BYTES = 8
_NPY_SIGNATURE = b"\x93NUMPY"
_PARQUET_SIGNATURE = b"PAR1\x15"
_ZIP_SIGNATURE = b"PK\x03\x04"  # an xlsx workbook is a zip archive
_GZIP_SIGNATURE = b"\x1f\x8b"
_UNSUPPORTED_FORMATS = {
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
    """Return the cells of `data`, which is a `Path` or a pandas DataFrame or Series."""
    sheet = _open_file(data, options) if isinstance(data, Path) else sheet_of_frame(data, options)
    # Text files and workbooks skip lines while they are read. All other sheets number their rows with a range.
    if options.skip_lines and isinstance(sheet.lines, range):
        is_skipped = np.isin(sheet.lines, list(options.skip_lines))
        sheet = sheet.take(np.flatnonzero(~is_skipped))
        sheet.origin = None  # skipped lines do not count as rows of the table
    if sheet.values.size == 0:
        raise InputError("The table is empty. Give at least one row of numbers.")
    sheet.mark_missing(options.na)
    return sheet


def _open_file(path: Path, options: Options) -> Sheet:
    """Read a file, and turn any failure to read it into an `InputError`."""
    if not path.is_file():
        problem = "is a folder or a pipe" if os.path.exists(path) else "does not exist"
        raise InputError(f"This path {problem}. Give the path of a file.")
    try:
        return _read_by_signature(path, options)
    except (OSError, EOFError, zlib.error, pa.ArrowException) as error:
        raise InputError(f"Cannot read it: {error}. Check that the file is whole and readable.") from None


def _read_by_signature(path: Path, options: Options) -> Sheet:
    """Read a file in the format that its first bytes show."""
    with open(path, "rb") as file:
        first_bytes = file.read(_MAX_SIGNATURE_BYTES)
    for signature, description in _UNSUPPORTED_FORMATS.items():
        if first_bytes.startswith(signature):
            raise InputError(f"This is {description}. Save the table as CSV, Parquet, xlsx or .npy.")
    is_workbook = first_bytes.startswith(_ZIP_SIGNATURE)
    if options.sheet is not None and not is_workbook:
        raise InputError("This is no workbook, so it has no sheets. Leave --sheet out.")
    if first_bytes.startswith(_NPY_SIGNATURE):
        return _read_npy(path)
    if first_bytes.startswith(_PARQUET_SIGNATURE):
        return _read_parquet(path, options)
    limits.check_bytes(path.stat().st_size)
    if is_workbook:
        return _read_xlsx(path, options)
    return read_text(path, gzipped=first_bytes.startswith(_GZIP_SIGNATURE), options=options)


def _read_npy(path: Path) -> Sheet:
    try:
        values = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except ValueError as error:
        raise InputError(f"Cannot map the array: {error}. Save a whole array of plain numbers.") from None
    holds_real_numbers = values.dtype.kind in "biuf"  # booleans, signed and unsigned integers, and floats
    if not holds_real_numbers or values.ndim not in (1, 2):
        raise InputError(f"The array is {values.dtype} of shape {values.shape}. Save real numbers, days x experts.")

    # A small array is copied, because a mapped one changes with its file, and kills the process if the file shrinks.
    stays_mapped = values.nbytes > limits.MAX_COPIED_BYTES
    if not stays_mapped:
        values = np.array(values)
    table = values[:, None] if values.ndim == 1 else values

    def column_text(column: int) -> pa.Array:
        return pa.array(table[:, column].astype(float)).cast(pa.large_string())

    return Sheet(
        values=table,
        text=column_text,
        header=None,
        lines=range(1, len(table) + 1),
        notes=["mapped .npy" if stays_mapped else ".npy"],
        unit="row",
        bare=True,
    )


def _read_parquet(path: Path, options: Options) -> Sheet:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        metadata = file.metadata
        limits.check_cells(metadata.num_rows, metadata.num_columns)
        unpacked_bytes = sum(metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
        limits.check_bytes(unpacked_bytes)
        frame = as_frame(file.read())
    # A stored index comes first, as it does in a text file. A RangeIndex takes no column of the file, so it comes last.
    has_range_index = hasattr(frame.index, "step")
    sheet = sheet_of_frame(frame, Options(decimal=options.decimal), index_first=not has_range_index)
    sheet.notes.insert(0, "Parquet")
    # The user gave a file, so the rules that are only for a DataFrame do not apply.
    return replace(sheet, numbered=False, frame=None)


def _read_xlsx(path: Path, options: Options) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            limits.check_bytes(sum(entry.file_size for entry in archive.infolist()))
        with open(path, "rb") as file, warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which are not read here.
            warnings.filterwarnings("ignore", module="openpyxl")
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _read_worksheet(workbook, options)
    except InputError:
        raise
    except Exception as error:  # a damaged file can make openpyxl raise almost any kind of exception
        raise InputError(
            f"This is a zip archive but no whole xlsx workbook ({error}). Unpack it, or save it as xlsx, CSV or .npy."
        ) from None


def _read_worksheet(workbook: Any, options: Options) -> Sheet:
    """Read the worksheet that the user named, or else the only one that holds data."""
    for worksheet in workbook.worksheets:
        worksheet.reset_dimensions()  # the size that a workbook declares is often wrong
    worksheets = {worksheet.title: worksheet for worksheet in workbook.worksheets}
    name = _choose_worksheet(worksheets, options.sheet)

    # The flags are filled in while `sheet_of_rows` consumes the rows, so that the worksheet is read only once.
    number_flags: dict[int, bytes] = {}

    def read_rows() -> Iterator[Row]:
        for number, row in enumerate(worksheets[name].values, 1):
            if number not in options.skip_lines:
                number_flags[number] = bytes(isinstance(cell, int | float) for cell in row)
                yield number, ["" if cell is None else str(cell) for cell in row]

    # The number of rows is not known in advance. The limit on cells is checked as they are read.
    sheet = sheet_of_rows(read_rows(), expected_rows=1, options=options, number_flags=number_flags)
    sheet.notes.insert(0, f"xlsx sheet {name!r}")
    sheet.spelling["sheet"] = name
    return sheet


def _choose_worksheet(worksheets: dict[str, Any], given_name: str | None) -> str:
    """Return the name of the worksheet to read. If all are empty, that is the first."""
    if given_name is not None:
        return one_of("sheet", given_name, worksheets)
    with_data = [name for name, worksheet in worksheets.items() if _holds_data(worksheet)]
    if len(with_data) > 1:
        raise InputError(f"The sheets {', '.join(map(repr, with_data))} all hold data. Choose one with --sheet.")
    candidates = with_data if with_data else list(worksheets)
    return candidates[0]


def _holds_data(worksheet: Any) -> bool:
    return any(cell is not None for row in worksheet.values for cell in row)
