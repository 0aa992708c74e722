"""Writing CSV files. Text is escaped, so that a spreadsheet cannot take a user's label for a formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.core import spreadsheet_text
from expertenv.core.atomic_write import atomic_file, write_atomically

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_DTYPE_KINDS_WITHOUT_TEXT = "biufM"  # bool, signed and unsigned integer, float, datetime


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """Write a column for every key of any row. NaN and missing values become empty cells."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writerow({name: _escape_cell(name) for name in columns})
    for row in rows:
        writer.writerow({name: _escape_cell(value) for name, value in row.items()})
    write_atomically(path, text.getvalue().encode("utf-8"))


def write_csv_in_parts(path: Path, frames: Iterable["DataFrame"]) -> None:
    """Write a large table that arrives as several frames with the same columns, one frame at a time."""
    with atomic_file(path) as file:
        for frame_number, frame in enumerate(frames):
            header = [spreadsheet_text(str(name)) for name in frame]
            # Columns are addressed by position, because two of them may have the same name.
            frame = frame.set_axis(range(len(header)), axis=1)
            for position, dtype in enumerate(frame.dtypes):
                if dtype.kind not in _DTYPE_KINDS_WITHOUT_TEXT:
                    frame[position] = _escape_column(frame[position])
            text = frame.to_csv(index=False, header=header if frame_number == 0 else False)
            file.write(text.encode("utf-8"))


def _escape_column(column: "Series") -> np.ndarray:
    """Escape the text in a column. Each distinct value is escaped only once, since labels repeat on many rows."""
    codes, distinct_values = column.factorize()
    escaped = [value if isinstance(value, Real) else spreadsheet_text(str(value)) for value in distinct_values]
    escaped.append("")  # A missing value has the code -1, which selects this last entry.
    return np.array(escaped, object)[codes]


def _escape_cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    return value
