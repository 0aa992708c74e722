"""The steps from a sheet and its options to a plan, in their order."""

import os
from dataclasses import replace

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet, folded
from expertenv.data.tables.options import TIMING, Options
from expertenv.data.tables.plan.finding import Columns
from expertenv.data.tables.plan.labels import place_labels, place_said
from expertenv.data.tables.plan.layouts import (
    column_of_experts,
    doubt_pinned_layout,
    looks_long,
    refuse_stacked_measures,
)
from expertenv.data.tables.plan.long import NAME_THE_EXPERTS, plan_long
from expertenv.data.tables.plan.markers import refuse_markers
from expertenv.data.tables.plan.order import plan_order
from expertenv.data.tables.plan.rows import choose_rows
from expertenv.data.tables.plan.rules import keep_the_rest, leave_out, rules_for_names, survey
from expertenv.data.tables.plan.second_file import open_outcomes, plan_match
from expertenv.data.tables.plan.timing import check_timing, place_timing
from expertenv.data.tables.plan.tools import place_search
from expertenv.data.tables.plan.transposed import plan_transposed
from expertenv.data.tables.plan.unexplained import doubt_unexplained
from expertenv.data.tables.plan.wide import plan_wide
from expertenv.data.tables.reading import SAID, Purpose, Reading

_HOW_TO_SETTLE = (
    "With --pinned, --layout, --index and --columns settle no doubt. Leave out what does not belong with --ignore, "
    "--skip-label or --skip-line. If the table is read correctly, give the options without --pinned."
)


def plan_reading(sheet: Sheet, options: Options, purpose: Purpose) -> Reading:
    """The plan of a table of losses or forecasts."""
    turns = options.layout == "transposed"  # its timing is in rows, which have their turn later
    reading = Reading(sheet, replace(options, cutoff=None, issued=None, lead=None) if turns else options, purpose)
    reading.unfiltered = sheet
    choose_rows(reading)
    place_said(reading)
    reading.options = options
    if purpose.loss:
        _place_target(reading)
    _place_layout(reading)
    if reading.layout == "transposed":
        reading = _turn(reading)
    elif reading.layout == "long":
        plan_long(reading)
    else:
        plan_wide(reading)
    if options.pinned and reading.doubts:
        reading.doubts.append(_HOW_TO_SETTLE)
    leave_out_new(reading)
    if reading.second:
        plan_match(reading, reading.second)
    if purpose.combining:
        plan_order(reading)
    if reading.infers_timing:
        check_timing(reading)
    if purpose.combining:
        doubt_unexplained(reading)
    if purpose.loss != "zero-one" and (purpose.loss or purpose.scale is not None):  # else such a number is out of range
        refuse_markers(reading)
    return reading


def leave_out_new(reading: Reading) -> None:
    """Only pinned options leave a column with no role."""
    sheet = reading.sheet
    new = [column for column in reading.free if sheet.name(column) or not sheet.absent(column).all()]
    reading.assign(reading.free, "ignored", "not in the pinned options")
    if new:
        timing = "If it is timing, give it to --cutoff, --issued or --lead. If not, add"
        reading.doubts.append(
            f"The pinned options do not name {sheet.titles(new)}, so that is left out. "
            f"{timing if reading.purpose.combining else 'Add'} it to --columns, --index or --ignore."
        )


def _place_target(reading: Reading) -> None:
    """The target is a column or a file. Otherwise it is an expert, and is found once the layout is."""
    sheet, target, column = reading.sheet, reading.purpose.target, reading.purpose.target_column
    in_header = isinstance(target, str) and folded(target) in map(folded, sheet.header or ())
    if isinstance(target, os.PathLike) or (isinstance(target, str) and not in_header and os.path.isfile(target)):
        reading.second = open_outcomes(reading)
    elif column is not None:
        raise InputError(f"--target-column picks from a second file, and {target!r} is no file. Give --target alone.")
    elif reading.options.layout != "transposed" and (in_header or isinstance(target, int) or target.isdecimal()):
        if (column := reading.find(target)) in (*reading.series, *reading.day, *reading.timing.values()):
            raise InputError(f"{target!r} is both the target and the series, the day or the timing. Name another.")
        reading.assign([column], "outcome", SAID)
    if reading.purpose.loss == "zero-one":
        _number_classes(reading.second or reading, sheet)


def _number_classes(holder: Reading, forecasts: Sheet) -> None:
    """Let the zero-one loss compare classes that are words."""
    sheet, column = holder.sheet, holder.one("outcome")
    if column is not None and sheet.words(column).any():
        classes = sorted(set(sheet.text(column).take(np.flatnonzero(~sheet.absent(column))).to_pylist()))
        for each in [sheet] if sheet is forecasts else [sheet, forecasts]:
            each.number_classes(classes)
        sheet.notes.append(f"{len(classes):,} classes numbered in alphabetical order")


def _place_layout(reading: Reading) -> None:
    options, layout = reading.options, reading.options.layout
    if layout is None and (options.expert is not None or options.value is not None):
        layout = "long"
    said = {"expert name": options.expert} if layout == "transposed" else {}
    for role, name in ({"expert name": options.expert, "value": options.value} if layout == "long" else said).items():
        if name is not None:
            if (column := reading.find(name)) in (*reading.day, *reading.having("outcome", "expert name")):
                raise InputError(
                    "The day, the expert, the value and the target need a column each. Name different ones."
                )
            reading.assign([column], role, SAID)
    has_target = reading.one("outcome") is not None
    if not (options.pinned or has_target or layout == "long") and place_search(reading):
        layout = "transposed"
    elif not options.pinned:
        place_labels(reading)
        refuse_stacked_measures(reading)
    if reading.infers_timing and layout != "transposed":
        place_timing(reading)
    if layout is None and not options.pinned:
        if looks_long(reading):
            layout = "long"
        elif not has_target and (names := column_of_experts(reading)) is not None:
            layout = "transposed"
            reading.assign([names], "expert name", "names an expert on each row")
    reading.layout = layout or "wide"
    if options.pinned:
        doubt_pinned_layout(reading)
    if reading.layout == "wide" and reading.purpose.loss and reading.outcomes is None:
        _find_target(reading)
    if layout == "transposed" and not reading.having("expert name") and not options.pinned:
        named = [column for column in reading.labels if column not in reading.chosen_by] or reading.labels
        if len(named) > 1 and not reading.sheet.name(named[0]) and not reading.sheet.words(named[0]).any():
            named = named[1:]  # the index that pandas writes names no expert
        reading.assign(named[:1], "expert name", "the first column of labels")


def _find_target(reading: Reading) -> None:
    try:
        reading.assign([reading.find(reading.purpose.target)], "outcome", SAID)
    except InputError as error:
        raise InputError(f"The target is neither a column nor a file. {error}") from None


def _turn(outer: Reading) -> Reading:
    """Plan a transposed table's columns, and then its rows as the columns of a wide one."""
    given, purpose = outer.options, outer.purpose
    if outer.series:
        raise InputError("--series needs a row for each day, or for each day and forecaster. Give --layout wide.")
    if outer.having("timing") and given.layout is None and any(getattr(given, role) for role in TIMING):
        raise InputError("In a transposed table, --cutoff, --issued and --lead name rows. Give --layout transposed.")
    outer.assign(outer.having("timing"), "label", "its name speaks of timing")
    outer.timing.clear()  # a column is no timing of the days, so it stays in doubt
    sheet, timing = plan_transposed(outer), {role: getattr(given, role) for role in TIMING}
    if outer.infers_timing:
        check_timing(outer)
    options = Options(na=given.na, missing=given.missing, dayfirst=given.dayfirst, order=given.order, **timing)
    options.pinned, options.match = given.pinned, given.match
    reading = Reading(sheet, options, purpose, second=outer.second, turned=outer, pins=outer.pins)
    reading.remarks, reading.doubts = outer.remarks, outer.doubts
    place_said(reading)
    if purpose.loss and not reading.second:
        _find_target(reading)
    if reading.infers_timing:
        place_timing(reading)
    data, findings = reading.free, []
    if given.settling("columns") is None and given.settling("index") != [] and sheet.header is not None:
        table = Columns(sheet.of(data), [sheet.name(column) for column in data], reading.outcomes)
        findings = survey(table, rules_for_names(purpose), data)
    leave_out(reading, findings, lambda _: NAME_THE_EXPERTS)
    if gone := reading.having("ignored"):
        reading.pins.setdefault("skip_labels", []).extend(map(sheet.name, gone))
    keep_the_rest(reading, "expert", findings)
    if not reading.having("expert"):
        raise InputError("There are outcomes but no forecasts. Add a row for each forecaster, or use --lagged.")
    return reading
