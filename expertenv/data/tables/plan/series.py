"""Plan a table that holds one time series, and no experts: find the columns of its time and of its values.

`planner.py` does the same job for tables of losses or forecasts.
"""

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.labels import place_given_columns, place_labels
from expertenv.data.tables.plan.markers import refuse_markers
from expertenv.data.tables.plan.planner import ignore_unpinned_columns
from expertenv.data.tables.plan.rows import choose_rows
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Reading


def plan_series(sheet: Sheet, options: Options) -> Reading:
    """Return the plan of a series, in which one column has the role "value"."""
    reading = Reading(sheet, options, layout="series")
    choose_rows(reading)
    place_given_columns(reading)
    if options.value is not None and options.columns is not None:
        raise InputError("--value and --columns both choose the series. Give one of them.")
    if options.value is not None:
        reading.assign([reading.find(options.value)], "value", GIVEN_AS_OPTION)
    if options.pinned and reading.having("value"):
        ignore_unpinned_columns(reading)
    else:
        _place_time_and_value(reading)
    refuse_markers(reading)
    return reading


def _place_time_and_value(reading: Reading) -> None:
    """Infer the columns of the time and of the values where no option names them, and ignore the other numbers."""
    place_labels(reading)
    sheet = reading.sheet
    candidates = reading.having("value")
    if not candidates:
        candidates = reading.free
    if reading.options.columns is not None:
        candidates = sheet.pick(reading.options.columns, usual=candidates)

    if not reading.day:
        labels = [column for column in reading.labels if column not in reading.chosen_by and column not in candidates]
        reading.day = _infer_time(sheet, labels)

    if len(candidates) != 1:
        raise InputError(
            f"{len(candidates)} columns could be the series ({sheet.titles(candidates)}). Choose one with --value."
        )
    if not reading.having("value"):
        reading.assign(candidates, "value", "the numbers")
    unused = reading.free
    if unused:
        reading.assign(unused, "ignored", "not used")
        reading.remark(f"{sheet.titles(unused)} not used")


def _infer_time(sheet: Sheet, labels: list[int]) -> list[int]:
    """The label that tells the time, as a list that may be empty: dates, or else named numbers such as `year`."""
    dates = [column for column in labels if holds_dates(sheet, column, or_clocks=True)]
    if dates:
        time = dates
        has_separate_hour = any(sheet.name(column).lower() == "hour" for column in labels if column not in dates)
    else:
        time = [column for column in labels if sheet.name(column) and not np.isnan(sheet.values[:, column]).any()]
        has_separate_hour = False
    if len(time) > 1 or has_separate_hour:
        raise InputError(
            "Several columns tell the time. Choose one with --day, or repeat --day for its parts, largest first."
        )
    return time
