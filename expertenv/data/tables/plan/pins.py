"""A reading as the plan that users see, with the options that pin it."""

import os
from collections import Counter
from collections.abc import Callable
from typing import Any

from expertenv.core import TableWarning, warn_caller
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.options import Column
from expertenv.data.tables.plan.rules import may_be_wanted_quantile
from expertenv.data.tables.plan.timing import timing_by_name, unheeded_timing
from expertenv.data.tables.plan.unexplained import unexplained_columns
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.table_plan import TablePlan


def warn_of_doubts(reading: Reading, about: str = "") -> None:
    if reading.doubts:
        warn_caller(about + " ".join(reading.doubts), TableWarning)


def public_plan(reading: Reading, **arguments: Any) -> TablePlan:
    """`arguments` are the reader's others, such as the loss. Those that are None are left out."""
    outer = reading.turned or reading
    columns = [(name or str(c + 1), *outer.roles[c]) for c, name in enumerate(outer.sheet.names)]
    options = _of_cells(reading) | _of_columns(outer) | _of_outcomes(reading) | _of_timing(reading) | arguments
    options = {name: value for name, value in options.items() if value is not None and value not in ([], {})}
    left_out = [f"{remark[0].upper()}{remark[1:]}." for remark in reading.remarks]
    return TablePlan(columns, options | {"pinned": True}, left_out, reading.doubts, unheeded_timing(reading))


def _namer(sheet: Sheet) -> Callable[[int], Column]:
    """A column goes by its name if no other has that, and else by its position."""
    counts = Counter(sheet.header or ())
    return lambda column: sheet.name(column) if counts[sheet.name(column)] == 1 else column + 1


def _of_cells(reading: Reading) -> dict[str, Any]:
    outer = reading.turned or reading
    given, spelling = outer.options, dict(outer.sheet.spelling)
    for name in ("encoding", "decimal", "header", "dayfirst"):
        if getattr(given, name) is not None:
            spelling[name] = getattr(given, name)
        elif reading.second and reading.second.sheet.spelling.get(name) != spelling.get(name):
            spelling.pop(name, None)  # it would go for the file of outcomes too
    return spelling | {
        "skip_lines": sorted(given.skip_lines),
        "skip_labels": outer.pins.get("skip_labels"),
        "fill_down": list(map(_namer(outer.sheet), outer.pins.get("fill_down", ()))),
        "where": given.where,
        "na": given.na,
        "missing": None if given.missing == "error" else given.missing,
    }


def _of_columns(reading: Reading) -> dict[str, Any]:
    sheet, layout, name = reading.sheet, reading.layout, _namer(reading.sheet)
    day = reading.day if reading.repeats != "keep" or layout == "series" else reading.time or reading.day
    # What may be timing is never pinned under --ignore, since that would settle it for `combine`.
    suspects = timing_by_name(reading)
    if reading.purpose.loss and not reading.purpose.combining and reading.having("ignored"):
        suspects += unexplained_columns(reading)
    labels = reading.labels + [column for column in reading.having("ignored") if column in suspects]
    ignored = [c for c in reading.having("ignored") if c not in labels and c not in reading.unexplained]
    ignored = [c for c in ignored if not may_be_wanted_quantile(reading, reading.roles[c][1])]  # those are in doubt
    options: dict[str, Any] = {
        "layout": None if layout == "series" else layout,
        "day": list(map(name, day)),
        "index": [name(c) for c in labels if c not in day and (sheet.name(c) or c not in sheet.index)],
        "ignore": [name(c) for c in ignored if reading.roles[c][1] != "an empty margin" or layout == "transposed"],
        "repeats": reading.options.repeats,
    }
    if layout == "wide":
        options["columns"] = [name(column) for column in sorted(reading.having("expert"))]
        given = reading.options  # with none of these, the days were checked for a second key, and will be again
        checked = not (given.layout or given.day or given.index or given.repeats) or (
            given.pinned and not given.repeats
        )
        options["repeats"] = None if checked else reading.repeats
    elif layout != "series":
        options["expert"] = next(map(name, reading.having("expert name")), None)
        options["columns"] = reading.options.columns
    if layout in ("long", "series"):
        options["value"] = name(reading.having("value")[0])
    return options


def _of_outcomes(reading: Reading) -> dict[str, Any]:
    name = _namer(reading.sheet)
    if reading.second is None:
        return {"target": next(map(name, reading.having("outcome")), reading.outcome_name)}
    theirs = _namer(reading.second.sheet)
    return {
        "target": os.fspath(reading.purpose.target),
        "target_column": theirs(reading.second.having("outcome")[0]),
        "match": {name(own): theirs(partner) for own, partner in reading.match.items()} or "position",
    }


def _of_timing(reading: Reading) -> dict[str, Any]:
    if not reading.purpose.combining:
        return {}
    name = _namer(reading.sheet)
    timing = {role: name(column) for role, column in reading.timing.items()}
    return {"series": list(map(name, reading.series)), "order": reading.order, **timing}
