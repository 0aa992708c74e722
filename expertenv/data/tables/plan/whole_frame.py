"""Check a DataFrame that is given directly to a source, and not to a reader such as `read_losses`.

Such a source takes every column as an expert. The usual rules run on the frame, but no column is left out without the
user's word: where a reader would leave one out, this module raises an error whose advice is written in Python.
"""

from typing import Any

import numpy as np
import pandas as pd

from expertenv.core import InputError
from expertenv.data.tables.cells.frames import sheet_of_frame
from expertenv.data.tables.cells.keys import joint_ranks
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.finding import Finding
from expertenv.data.tables.plan.labels import place_given_columns, place_labels
from expertenv.data.tables.plan.markers import find_missing_marker
from expertenv.data.tables.plan.order import plan_order
from expertenv.data.tables.plan.pins import public_plan, warn_of_doubts
from expertenv.data.tables.plan.rules import assign_remaining, merge_findings
from expertenv.data.tables.plan.wide import OUT_OF_ORDER_NOTE, find_non_experts
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Purpose, Reading
from expertenv.data.tables.schedule import parse_time_columns
from expertenv.data.tables.table_plan import TablePlan

_HOW_TO_CONFIRM = "say so with names=frame.columns."
_MAX_LISTED_COLUMNS = 8


def plan_whole_frame(
    frame: Any, named: bool, outcomes: np.ndarray | None = None, target: str | None = None, **meaning: Any
) -> TablePlan:
    """Return the plan of a DataFrame whose columns are all experts, apart from the `target`.

    `named` says that the user has named the experts, which turns the checks off. For forecasts, `meaning` holds the
    loss, the quantile and the scale. For losses it is empty.
    """
    reading = Reading(sheet_of_frame(frame, Options()), Options(), Purpose(target=target, **meaning))
    place_given_columns(reading)
    if target is not None:
        reading.assign([reading.find(target)], "outcome", GIVEN_AS_OPTION)
    if named or len(frame) < 2:
        reading.assign(reading.free, "expert", GIVEN_AS_OPTION)
    else:
        _check_and_place_experts(reading, frame.columns.tolist(), outcomes)
    warn_of_doubts(reading)

    # Forecasts that were not checked for markers of missing values must not be checked when they are read again.
    markers = ["none"] if named and meaning else None
    return public_plan(reading, **meaning, na=markers)


def _check_and_place_experts(reading: Reading, names: list[Any], outcomes: np.ndarray | None) -> None:
    """Make every column an expert, or raise an `InputError` if one is evidently something else.

    `names` are the frame's own column names, which need not be text. In the sheet, the index comes after them.
    """
    place_labels(reading, outcomes)
    reading.doubts.clear()  # their advice is for files
    findings = merge_findings(find_non_experts(reading, outcomes))
    labels = [column for column in reading.labels if column < len(names)]

    named_labels = [column for column in labels if isinstance(names[column], str)]
    counters = [column for finding in findings if finding.verdict == "label" for column in finding.columns]
    refused_labels = named_labels + counters
    if refused_labels:
        name = names[refused_labels[0]]
        raise InputError(
            f"The column {name!r} looks like labels of the days. Make it the index: frame.set_index({name!r}). "
            f"If it is an expert, {_HOW_TO_CONFIRM}"
        )
    for finding in findings:
        message = _describe_finding(finding, names)
        if finding.verdict != "doubt":
            raise InputError(message)
        reading.doubts.append(message)

    reading.assign(labels, "expert", "numbers")  # these only looked like labels, and have no text as their name
    assign_remaining(reading, "expert", findings)
    if outcomes is not None and reading.purpose.loss != "zero-one":
        _refuse_marker(reading, outcomes)


def _describe_finding(finding: Finding, names: list[Any]) -> str:
    """The error or warning for a finding, with advice for a user who has a DataFrame."""
    found_names = [names[column] for column in finding.columns[:_MAX_LISTED_COLUMNS]]
    return (
        f"The column {found_names[0]!r} may be {finding.what}. Leave it out with frame.drop(columns={found_names!r}), "
        f"or choose the experts with read_losses(frame, columns=...). If it is an expert, {_HOW_TO_CONFIRM}"
    )


def _refuse_marker(reading: Reading, outcomes: np.ndarray) -> None:
    """Raise an `InputError` if the forecasts or outcomes hold a number, such as -999, that may mark missing values."""
    marker = find_missing_marker(np.column_stack([reading.sheet.of(reading.having("expert")), outcomes]))
    if marker is not None:
        raise InputError(
            f"The frame holds {marker:.12g}, far outside its other numbers. If that marks a missing value, use "
            f"read_losses(frame, target=..., na=[{marker:.12g}], missing=...). If it is real, {_HOW_TO_CONFIRM}"
        )


def refuse_to_combine(plan: Any, description: str, index: pd.Index, delayed: bool) -> None:
    """Raise an `InputError` if a source's days are out of order, or if its table has a column of timing.

    `combine` takes a source's days as they come, so in both cases a row could learn from outcomes that were not yet
    known. `delayed` says that the user has told `combine` when outcomes arrive.
    """
    advice = "Give combine the file or the DataFrame itself."
    if OUT_OF_ORDER_NOTE in description or _is_index_out_of_order(index):
        raise InputError(f"The source's days are not in the order of time. {advice}")
    if isinstance(plan, TablePlan) and plan.timing_column and not delayed:
        raise InputError(f"The source's {plan.timing_column} may say when each forecast was made. {advice}")


def _is_index_out_of_order(index: pd.Index) -> bool:
    """Whether `combine` would reorder or refuse a table that had this index as its labels."""
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return False
    reading = Reading(sheet_of_frame(index.to_frame(index=False), Options()), Options())
    reading.assign(reading.free, "label", "the index")
    try:
        plan_order(reading)
    except InputError:
        return True
    times = [part.start for part in parse_time_columns(reading)]
    if reading.order == "file":
        return False
    return bool((np.diff(joint_ranks(times)) < 0).any())
