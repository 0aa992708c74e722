"""The way in for every reader: from a path or a frame, through its cells, to its plan."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from expertenv.core import InputError
from expertenv.data.tables.cells.formats import open_sheet
from expertenv.data.tables.cells.frames import as_frame
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.pins import warn_of_doubts
from expertenv.data.tables.plan.planner import plan_reading
from expertenv.data.tables.plan.series import plan_series
from expertenv.data.tables.reading import Purpose, Reading


@contextmanager
def planned(data: Any, options: Options, purpose: Purpose | None) -> Iterator[tuple[Reading, str]]:
    """Yields the plan, of one series if there is no `purpose`, and the data's name. Errors start with its path."""
    if isinstance(data, str | os.PathLike):
        about, data = os.fspath(data), Path(os.path.expanduser(data))
        name = data.name
    elif hasattr(data := as_frame(data), "iloc"):
        about, name = f"The {type(data).__name__}", f"a {type(data).__name__}"
    else:
        raise InputError(
            f"This {type(data).__name__} is not a path or a DataFrame. For an array, use expertenv.Table or "
            "expertenv.Forecasts. A lazy table needs .collect(), and others may have .to_pandas()."
        )
    try:
        sheet = open_sheet(data, options)
        reading = plan_reading(sheet, options, purpose) if purpose else plan_series(sheet, options)
        warn_of_doubts(reading, f"{about}: ")
        yield reading, name
    except InputError as error:
        raise InputError(f"{about}: {error}{_caution(str(error), purpose)}") from None


def _caution(message: str, purpose: Purpose | None) -> str:
    """A sentence to follow advice that would also settle a column of timing, unless the advice allows for that."""
    if purpose is None or not purpose.combining or purpose.delayed or "--delay" in message:
        return ""
    if not any(flag in message for flag in ("--ignore", "--where", "--series")):
        return ""
    return " If that column says when forecasts were made, or how far ahead, give --issued, --lead or --delay too."
