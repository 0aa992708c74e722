"""The first two steps of every reader: parsing a file or a frame into cells, and planning how to read them."""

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

# An error may advise one of these flags for a column that it cannot place. If the column is really one of timing, the
# flag ends the error but lets forecasts learn from outcomes that were not yet known.
_FLAGS_THAT_MAY_HIDE_TIMING = ("--ignore", "--where", "--series")


@contextmanager
def open_and_plan(data: Any, options: Options, purpose: Purpose | None) -> Iterator[tuple[Reading, str]]:
    """Open and plan a file or a frame. Yield the plan, and the name by which a description calls the data.

    With no `purpose`, the data is planned as a single time series. The caller builds its arrays inside the `with`
    block, so that an `InputError` from any of the three steps starts with the file's path.
    """
    if isinstance(data, str | os.PathLike):
        message_prefix = f"{os.fspath(data)}: "
        data = Path(os.path.expanduser(data))
        name = data.name
    else:
        data = as_frame(data)
        type_name = type(data).__name__
        if not hasattr(data, "iloc"):
            raise InputError(
                f"This {type_name} is not a path or a DataFrame. For an array, use expertenv.Table or "
                "expertenv.Forecasts. A lazy table needs .collect(), and others may have .to_pandas()."
            )
        message_prefix = f"The {type_name}: "
        name = f"a {type_name}"

    try:
        sheet = open_sheet(data, options)
        reading = plan_series(sheet, options) if purpose is None else plan_reading(sheet, options, purpose)
        warn_of_doubts(reading, message_prefix)
        yield reading, name
    except InputError as error:
        message = str(error)
        if _needs_timing_reminder(message, purpose):
            message += (
                " If that column says when forecasts were made, or how far ahead, give --issued, --lead or --delay too."
            )
        raise InputError(message_prefix + message) from None


def _needs_timing_reminder(message: str, purpose: Purpose | None) -> bool:
    """Whether following the advice in an error's `message` could make `combine` overlook a column of timing."""
    if purpose is None or not purpose.combining:
        return False
    if purpose.delayed or "--delay" in message:  # the user, or the message, has already allowed for late outcomes
        return False
    return any(flag in message for flag in _FLAGS_THAT_MAY_HIDE_TIMING)
