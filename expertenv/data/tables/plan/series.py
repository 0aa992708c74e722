"""One series: which columns tell its time, and which holds its values."""

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.labels import place_labels, place_said
from expertenv.data.tables.plan.markers import refuse_markers
from expertenv.data.tables.plan.planner import leave_out_new
from expertenv.data.tables.plan.rows import choose_rows
from expertenv.data.tables.reading import SAID, Reading


def plan_series(sheet: Sheet, options: Options) -> Reading:
    reading = Reading(sheet, options, layout="series")
    choose_rows(reading)
    place_said(reading)
    if options.value is not None and options.columns is not None:
        raise InputError("--value and --columns both choose the series. Give one of them.")
    if options.value is not None:
        reading.assign([reading.find(options.value)], "value", SAID)
    if options.pinned and reading.having("value"):
        leave_out_new(reading)
    else:
        _place_time_and_value(reading)
    refuse_markers(reading)
    return reading


def _place_time_and_value(reading: Reading) -> None:
    place_labels(reading)
    sheet, data = reading.sheet, reading.having("value") or reading.free
    if reading.options.columns is not None:
        data = sheet.pick(reading.options.columns, usual=data)
    labels = [column for column in reading.labels if column not in reading.chosen_by and column not in data]
    if not reading.day:
        dated = [column for column in labels if holds_dates(sheet, column, True)]
        reading.day = dated or [c for c in labels if sheet.name(c) and not np.isnan(sheet.values[:, c]).any()]
        if len(reading.day) > 1 or (dated and any(sheet.name(c).lower() == "hour" for c in labels if c not in dated)):
            raise InputError(
                "Several columns tell the time. Choose one with --day, or repeat --day for its parts, largest first."
            )
    if len(data) != 1:
        raise InputError(f"{len(data)} columns could be the series ({sheet.titles(data)}). Choose one with --value.")
    if not reading.having("value"):
        reading.assign(data, "value", "the numbers")
    if unused := reading.free:
        reading.assign(unused, "ignored", "not used")
        reading.remark(f"{sheet.titles(unused)} not used")
