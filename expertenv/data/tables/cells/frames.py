"""A pandas DataFrame as a sheet."""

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


def as_frame(data: Any) -> Any:
    """A table that has the Arrow interface, such as one of polars, as a DataFrame of pandas. Anything else as it is."""
    if hasattr(data, "iloc") or not hasattr(data, "__arrow_c_stream__"):
        return data
    try:
        table = pa.table(data)
    except (pa.ArrowException, TypeError) as error:
        raise InputError(f"This {type(data).__name__} is no table ({error}). Convert it with .to_pandas().") from None
    return table.to_pandas()


def sheet_of_frame(frame: Any, options: Options, index_first: bool = False) -> Sheet:
    """The index labels the rows. It comes last, so that a column's position is the one it has in the frame."""
    for name in ("encoding", "separator", "header", "sheet"):
        if getattr(options, name) is not None:
            raise InputError(f"The option {name} is for files. Leave it out.")
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if frame.empty:
        raise InputError("The table is empty. Give at least one row of numbers.")
    numbered = any(isinstance(name, int) for name in frame.columns.tolist())
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    index = frame.index.to_frame(index=False, name=range(frame.index.nlevels))
    index.columns = ["" if name is None else str(name) for name in frame.index.names]
    if frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame))):
        index = index.iloc[:, :0]
    index = index.loc[:, ~index.columns.isin(filter(None, names))]  # set_index(drop=False) leaves a copy
    parts = [frame.set_axis(names, axis=1).reset_index(drop=True), index]
    whole = pd.concat(parts[::-1] if index_first else parts, axis=1)
    objects = np.flatnonzero(whole.dtypes.map(pd.api.types.is_object_dtype)).tolist()
    for place in objects:
        whole.isetitem(place, pd.Series([_as_label(cell) for cell in whole.iloc[:, place]], dtype=object))

    @lru_cache(CACHED_COLUMNS)
    def text(place: int) -> pa.Array:
        cells = whole.iloc[:, place]
        spelled = np.where(cells.isna(), "", cells.astype(str).to_numpy(object))
        return plain_cells(spelled.tolist())

    kinds, values = np.array([dtype.kind for dtype in whole.dtypes]), np.full(whole.shape, np.nan)
    numeric = np.isin(kinds, list("biuf"))
    values[:, numeric] = whole.loc[:, numeric].to_numpy(np.float64, na_value=np.nan)
    sheet = Sheet(values, text, [plain_name(name) for name in whole.columns], range(1, len(whole) + 1), [], "row")
    first = 0 if index_first else len(names)
    sheet.index, sheet.numbered, sheet.frame = list(range(first, first + index.shape[1])), numbered, whole
    for place in np.flatnonzero(~numeric & (kinds != "M")).tolist():
        is_number = np.zeros(len(whole), bool)
        if place in objects:
            is_number = np.array([isinstance(cell, Number) for cell in whole.iloc[:, place]])
        where = partial(sheet.where, column=place)
        values[:, place], notes = typed_to_numbers(text(place), is_number, options.decimal, where)
        sheet.notes += [note for note in notes if note not in sheet.notes]
    return sheet


def _as_label(cell: Any) -> Any:
    """Return bytes and containers as text, so that they can be compared like other labels. Other cells stay."""
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    if isinstance(cell, np.ndarray):
        return str(cell.tolist())
    return str(cell) if isinstance(cell, list | dict | set) else cell
