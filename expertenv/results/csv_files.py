"""CSV files in which no text can pass for a spreadsheet's formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.core import spreadsheet_text
from expertenv.core.atomic_write import replacing, write_whole

if TYPE_CHECKING:
    from pandas import DataFrame


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    write_whole(path, text.getvalue().encode("utf-8"))


def write_frames(path: Path, frames: Iterable["DataFrame"]) -> None:
    """As `write_csv`, for a large table that comes in parts."""
    with replacing(path) as file:
        for number, frame in enumerate(frames):
            header = [spreadsheet_text(str(name)) for name in frame]
            frame = frame.set_axis(range(frame.shape[1]), axis=1)
            for place in (place for place, dtype in enumerate(frame.dtypes) if dtype.kind not in "biufM"):
                codes, cells = frame[place].factorize()
                safe = [cell if isinstance(cell, Real) else spreadsheet_text(str(cell)) for cell in cells]
                frame[place] = np.array([*safe, ""], object)[codes]
            file.write(frame.to_csv(index=False, header=header if number == 0 else False).encode("utf-8"))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return None if isinstance(value, float) and math.isnan(value) else value
