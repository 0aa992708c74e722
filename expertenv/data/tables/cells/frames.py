"""Converts a DataFrame to a `Sheet`. Parquet files are read through a DataFrame too."""

from functools import lru_cache, partial
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from expertenv.core import InputError
from expertenv.data.tables.cells.names import plain_name
from expertenv.data.tables.cells.sheet import CACHED_COLUMNS, Sheet
from expertenv.data.tables.cells.spelling import plain_cells, typed_to_numbers
from expertenv.data.tables.options import Options

_FILE_OPTIONS = ("encoding", "separator", "header", "sheet")
# NumPy's codes for kinds of dtype: booleans, signed and unsigned integers, and floats; and timestamps.
_NUMERIC_KINDS = ("b", "i", "u", "f")
_DATETIME_KIND = "M"


def as_frame(data: Any) -> Any:
    """Convert a table with the Arrow interface, such as one of polars, to pandas. Return anything else unchanged."""
    if hasattr(data, "iloc") or not hasattr(data, "__arrow_c_stream__"):
        return data
    try:
        table = pa.table(data)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"This {type(data).__name__} is no table ({error}). Convert it with .to_pandas().") from None
    return table.to_pandas()


def sheet_of_frame(frame: Any, options: Options, index_first: bool = False) -> Sheet:
    """Convert a pandas DataFrame or Series to a sheet, in which each level of the index is a column.

    Unless `index_first`, those columns come last, so that every other column keeps the position it has in the frame.
    """
    for option in _FILE_OPTIONS:
        if getattr(options, option) is not None:
            raise InputError(f"The option {option} is for files. Leave it out.")
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if frame.empty:
        raise InputError("The table is empty. Give at least one row of numbers.")

    table, index_columns = _move_index_to_columns(frame, index_first)
    object_columns = np.flatnonzero(table.dtypes.map(pd.api.types.is_object_dtype)).tolist()
    for column in object_columns:
        table.isetitem(column, pd.Series([_as_label(cell) for cell in table.iloc[:, column]], dtype=object))

    @lru_cache(CACHED_COLUMNS)
    def column_text(column: int) -> pa.Array:
        cells = table.iloc[:, column]
        texts = np.where(cells.isna(), "", cells.astype(str).to_numpy(object))
        return plain_cells(texts.tolist())

    kinds = np.array([dtype.kind for dtype in table.dtypes])
    is_numeric = np.isin(kinds, _NUMERIC_KINDS)
    values = np.full(table.shape, np.nan)
    values[:, is_numeric] = table.loc[:, is_numeric].to_numpy(np.float64, na_value=np.nan)
    sheet = Sheet(
        values=values,
        text=column_text,
        header=[plain_name(name) for name in table.columns],
        lines=range(1, len(table) + 1),
        notes=[],
        unit="row",
        index=index_columns,
        numbered=any(isinstance(name, int) for name in frame.columns.tolist()),
        frame=table,
    )
    text_columns = np.flatnonzero(~is_numeric & (kinds != _DATETIME_KIND)).tolist()
    for column in text_columns:
        _parse_text_column(sheet, column, options.decimal, holds_objects=column in object_columns)
    return sheet


def _move_index_to_columns(frame: pd.DataFrame, index_first: bool) -> tuple[pd.DataFrame, list[int]]:
    """Return a frame whose names are strings and whose index has become columns, and the positions of those columns."""
    names = [_name_as_text(name) for name in frame.columns]
    index = frame.index.to_frame(index=False, name=range(frame.index.nlevels))
    index.columns = ["" if name is None else str(name) for name in frame.index.names]
    has_default_index = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
    if has_default_index:
        index = index.iloc[:, :0]
    # After `set_index(drop=False)`, a level of the index is a column already.
    is_also_a_column = index.columns.isin([name for name in names if name])
    index = index.loc[:, ~is_also_a_column]

    body = frame.set_axis(names, axis=1).reset_index(drop=True)
    if index_first:
        table = pd.concat([index, body], axis=1)
        first_index_column = 0
    else:
        table = pd.concat([body, index], axis=1)
        first_index_column = len(names)
    return table, list(range(first_index_column, first_index_column + index.shape[1]))


def _name_as_text(name: Any) -> str:
    """Return a column's name as a string. The levels of a MultiIndex are joined by spaces."""
    if isinstance(name, tuple):
        return " ".join(map(str, name))
    return str(name)


def _as_label(cell: Any) -> Any:
    """Return bytes and containers as text, so that they compare like other labels. Other cells are unchanged."""
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    if isinstance(cell, np.ndarray):
        return str(cell.tolist())
    if isinstance(cell, list | dict | set):
        return str(cell)
    return cell


def _parse_text_column(sheet: Sheet, column: int, decimal: str | None, holds_objects: bool) -> None:
    """Fill in `sheet.values` for a column whose dtype is not numeric. A column of objects may mix text and numbers."""
    if holds_objects:
        stored_as_number = np.array([isinstance(cell, Number) for cell in sheet.frame.iloc[:, column]])
    else:
        stored_as_number = np.zeros(len(sheet.values), bool)
    locate_cell = partial(sheet.where, column=column)
    numbers, notes = typed_to_numbers(sheet.text(column), stored_as_number, decimal, locate_cell)
    sheet.values[:, column] = numbers
    sheet.notes += [note for note in notes if note not in sheet.notes]
