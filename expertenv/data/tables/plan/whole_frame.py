"""A DataFrame that a source takes whole, so that no column is left out unasked."""

from typing import Any

import numpy as np
import pandas as pd

from expertenv.core import InputError
from expertenv.data.tables.cells.frames import sheet_of_frame
from expertenv.data.tables.cells.keys import joint_ranks
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.labels import place_labels, place_said
from expertenv.data.tables.plan.markers import marker_in
from expertenv.data.tables.plan.order import plan_order
from expertenv.data.tables.plan.pins import public_plan, warn_of_doubts
from expertenv.data.tables.plan.rules import grouped, keep_the_rest
from expertenv.data.tables.plan.wide import OUT_OF_ORDER, findings_in
from expertenv.data.tables.reading import SAID, Purpose, Reading
from expertenv.data.tables.schedule import time_parts
from expertenv.data.tables.table_plan import TablePlan

_INSIST = "say so with names=frame.columns."


def plan_whole_frame(
    frame: Any, named: bool, outcomes: np.ndarray | None = None, target: str | None = None, **meaning: Any
) -> TablePlan:
    """`named`: the user named the experts. For forecasts, `meaning` has the loss, the quantile and the scale."""
    reading = _reading(frame, named, Purpose(target=target, **meaning), outcomes)
    warn_of_doubts(reading)
    return public_plan(reading, **meaning, na=["none"] if named and meaning else None)


def _reading(frame: Any, said: bool, purpose: Purpose, outcomes: np.ndarray | None) -> Reading:
    reading = Reading(sheet_of_frame(frame, Options()), Options(), purpose)
    place_said(reading)
    if purpose.target is not None:
        reading.assign([reading.find(purpose.target)], "outcome", SAID)
    if said or len(frame) < 2:
        reading.assign(reading.free, "expert", SAID)
        return reading
    sheet, columns = reading.sheet, frame.columns.tolist()
    place_labels(reading, outcomes)
    reading.doubts.clear()  # their advice is for files
    findings = grouped(findings_in(reading, outcomes))
    labels = [column for column in reading.labels if column < len(columns) and isinstance(columns[column], str)]
    labels += [column for finding in findings if finding.verdict == "label" for column in finding.columns]
    if labels:
        name = columns[labels[0]]
        raise InputError(
            f"The column {name!r} looks like labels of the days. Make it the index: frame.set_index({name!r}). "
            f"If it is an expert, {_INSIST}"
        )
    for finding in findings:
        found = [columns[column] for column in finding.columns[:8]]
        message = (
            f"The column {found[0]!r} may be {finding.what}. Leave it out with frame.drop(columns={found!r}), or "
            f"choose the experts with read_losses(frame, columns=...). If it is an expert, {_INSIST}"
        )
        if finding.verdict != "doubt":
            raise InputError(message)
        reading.doubts.append(message)
    reading.assign([column for column in reading.labels if column < len(columns)], "expert", "numbers")
    keep_the_rest(reading, "expert", findings)
    if outcomes is not None and purpose.loss != "zero-one":
        marker = marker_in(np.column_stack([sheet.of(reading.having("expert")), outcomes]))
        if marker is not None:
            raise InputError(
                f"The frame holds {marker:.12g}, far outside its other numbers. If that marks a missing value, use "
                f"read_losses(frame, target=..., na=[{marker:.12g}], missing=...). If it is real, {_INSIST}"
            )
    return reading


def refuse_to_combine(plan: Any, description: str, index: pd.Index, delayed: bool) -> None:
    """A source's days are combined as they come, so its labels must not call for another order or for timing."""
    fix = "Give combine the file or the DataFrame itself."
    if OUT_OF_ORDER in description or _runs_backwards(index):
        raise InputError(f"The source's days are not in the order of time. {fix}")
    if isinstance(plan, TablePlan) and plan.timing_column and not delayed:
        raise InputError(f"The source's {plan.timing_column} may say when each forecast was made. {fix}")


def _runs_backwards(index: pd.Index) -> bool:
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return False
    reading = Reading(sheet_of_frame(index.to_frame(index=False), Options()), Options())
    reading.assign(reading.free, "label", "the index")
    try:
        plan_order(reading)
    except InputError:
        return True
    times = [part.start for part in time_parts(reading)]
    return reading.order != "file" and bool((np.diff(joint_ranks(times)) < 0).any())
