"""Turn a finished `Reading` into the `TablePlan` that users see.

Most of the work is to write down all that was inferred as options. With these pinned options, a reader reads a table
of the same kind in the same way and infers nothing.
"""

import os
from collections import Counter
from collections.abc import Callable
from typing import Any

from expertenv.core import TableWarning, warn_caller
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.options import Column
from expertenv.data.tables.plan.rules import may_be_wanted_quantile
from expertenv.data.tables.plan.timing import columns_named_as_timing, unused_timing_title
from expertenv.data.tables.plan.unexplained import unexplained_columns
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.table_plan import TablePlan


def warn_of_doubts(reading: Reading, about: str = "") -> None:
    """Issue one TableWarning with all the doubts of `reading`, if it has any. The message starts with `about`."""
    if reading.doubts:
        warn_caller(about + " ".join(reading.doubts), TableWarning)


def public_plan(reading: Reading, **arguments: Any) -> TablePlan:
    """Return the plan of `reading`. `arguments` are the reader's other arguments, such as the loss, to be pinned too.

    Options that are None or empty are left out.
    """
    as_written = _as_written(reading)
    columns = []
    for column, name in enumerate(as_written.sheet.names):
        role, reason = as_written.roles[column]
        columns.append((name or str(column + 1), role, reason))

    options = _cell_options(reading)
    options.update(_column_options(as_written))
    options.update(_outcome_options(reading))
    options.update(_timing_options(reading))
    options.update(arguments)
    options = {name: value for name, value in options.items() if value is not None and value not in ([], {})}
    options["pinned"] = True

    sentences = [f"{remark[0].upper()}{remark[1:]}." for remark in reading.remarks]
    return TablePlan(
        columns=columns,
        options=options,
        left_out=sentences,
        doubts=reading.doubts,
        timing_column=unused_timing_title(reading),
    )


def _as_written(reading: Reading) -> Reading:
    """Return the reading of the table as it is in the file, which for a transposed table is before it was turned."""
    return reading if reading.turned is None else reading.turned


def _column_namer(sheet: Sheet) -> Callable[[int], Column]:
    """Return a function that gives a column's name for an option, or its position from 1 if the name is not unique."""
    name_counts = Counter(sheet.header or ())

    def name_of(column: int) -> Column:
        name = sheet.name(column)
        return name if name_counts[name] == 1 else column + 1

    return name_of


def _cell_options(reading: Reading) -> dict[str, Any]:
    """Return the options that say how the cells are written, and which rows are read."""
    as_written = _as_written(reading)
    given = as_written.options
    options = dict(as_written.sheet.spelling)
    # These four options apply to a file of outcomes too, so an inferred one is pinned only if both files agree on it.
    for name in ("encoding", "decimal", "header", "dayfirst"):
        if getattr(given, name) is not None:
            options[name] = getattr(given, name)
        elif reading.second and reading.second.sheet.spelling.get(name) != options.get(name):
            options.pop(name, None)

    name_of = _column_namer(as_written.sheet)
    options["skip_lines"] = sorted(given.skip_lines)
    options["skip_labels"] = as_written.pins.get("skip_labels")
    options["fill_down"] = [name_of(column) for column in as_written.pins.get("fill_down", ())]
    options["where"] = given.where
    options["na"] = given.na
    options["missing"] = None if given.missing == "error" else given.missing
    return options


def _column_options(reading: Reading) -> dict[str, Any]:
    """Return the options that give the layout, and the roles of the columns other than outcomes and timing."""
    sheet = reading.sheet
    layout = reading.layout
    name_of = _column_namer(sheet)

    day = reading.day
    if reading.repeats == "keep" and layout != "series" and reading.time:
        day = reading.time  # No rows are merged by --day, so it is free to pin the columns of the time.
    labels, ignored = _labels_and_ignored(reading)
    # The unnamed index of a DataFrame is always a label, and needs no option.
    index = [column for column in labels if column not in day and (sheet.name(column) or column not in sheet.index)]

    options: dict[str, Any] = {
        "layout": None if layout == "series" else layout,
        "day": [name_of(column) for column in day],
        "index": [name_of(column) for column in index],
        "ignore": [name_of(column) for column in ignored],
        "repeats": reading.options.repeats,
    }
    if layout == "wide":
        options["columns"] = [name_of(column) for column in sorted(reading.having("expert"))]
        # Pinning --repeats would turn the check for a second key off, so it is left out wherever the check applies.
        options["repeats"] = None if _checks_for_second_key(reading) else reading.repeats
    elif layout != "series":
        expert_column = reading.one("expert name")
        options["expert"] = None if expert_column is None else name_of(expert_column)
        options["columns"] = reading.options.columns
    if layout in ("long", "series"):
        options["value"] = name_of(reading.having("value")[0])
    return options


def _labels_and_ignored(reading: Reading) -> tuple[list[int], list[int]]:
    """Return the columns to pin as labels, and those to pin under --ignore.

    --ignore tells `combine` that a column is not timing, and settles any doubt about it. So an ignored column that may
    be timing is pinned as a label, and one that is in doubt is not pinned at all.
    """
    may_be_timing = columns_named_as_timing(reading)
    if reading.purpose.loss and not reading.purpose.combining and reading.having("ignored"):
        may_be_timing += unexplained_columns(reading)

    labels = reading.labels
    ignored = []
    for column in reading.having("ignored"):
        _, reason = reading.roles[column]
        is_in_doubt = column in reading.unexplained or may_be_wanted_quantile(reading, reason)
        needs_no_option = reason == "an empty margin" and reading.layout != "transposed"
        if column in may_be_timing:
            labels.append(column)
        elif not is_in_doubt and not needs_no_option:
            ignored.append(column)
    return labels, ignored


def _checks_for_second_key(reading: Reading) -> bool:
    """Return whether the options leave it open if a wide table holds several series, such as one for each store."""
    given = reading.options
    if given.repeats:
        return False
    return given.pinned or not (given.layout or given.day or given.index)


def _outcome_options(reading: Reading) -> dict[str, Any]:
    """Return the options that say where the outcomes are: in a column, under an expert's name or in a second file."""
    name_of = _column_namer(reading.sheet)
    if reading.second is None:
        outcome_column = reading.one("outcome")
        return {"target": reading.outcome_name if outcome_column is None else name_of(outcome_column)}

    name_in_second = _column_namer(reading.second.sheet)
    match = {name_of(column): name_in_second(partner) for column, partner in reading.match.items()}
    return {
        "target": os.fspath(reading.purpose.target),
        "target_column": name_in_second(reading.second.having("outcome")[0]),
        "match": match if match else "position",
    }


def _timing_options(reading: Reading) -> dict[str, Any]:
    """Return the options that only `combine` takes: the series, the order of the rows and the timing."""
    if not reading.purpose.combining:
        return {}
    name_of = _column_namer(reading.sheet)
    options: dict[str, Any] = {"series": [name_of(column) for column in reading.series], "order": reading.order}
    for role, column in reading.timing.items():
        options[role] = name_of(column)
    return options
