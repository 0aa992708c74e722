"""The entry point of planning: `plan_reading` runs the steps from a sheet and its options to a finished `Reading`.

The order of the steps matters. Options are applied before anything is inferred, and most steps look only at the
columns that earlier steps left without a role.
"""

import os
from dataclasses import replace

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet, fold_name
from expertenv.data.tables.options import TIMING_OPTIONS, Column, Options
from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.labels import place_given_columns, place_labels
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
from expertenv.data.tables.plan.rules import apply_findings, assign_remaining, rules_for_names, run_rules
from expertenv.data.tables.plan.second_file import open_outcomes, plan_match
from expertenv.data.tables.plan.timing import check_timing, place_timing
from expertenv.data.tables.plan.tools import place_sklearn_search
from expertenv.data.tables.plan.transposed import plan_transposed
from expertenv.data.tables.plan.unexplained import doubt_unexplained
from expertenv.data.tables.plan.wide import plan_wide
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Purpose, Reading

_HOW_TO_SETTLE_PINNED_DOUBTS = (
    "With --pinned, --layout, --index and --columns settle no doubt. Leave out what does not belong with --ignore, "
    "--skip-label or --skip-line. If the table is read correctly, give the options without --pinned."
)


def plan_reading(sheet: Sheet, options: Options, purpose: Purpose) -> Reading:
    """Give a role to every column of a table of losses or forecasts, and record the doubts about it."""
    reading = _start_reading(sheet, options, purpose)
    if purpose.loss:
        _place_target(reading)
    _place_layout(reading)

    if reading.layout == "transposed":
        reading = _plan_transposed_as_wide(reading)
    elif reading.layout == "long":
        plan_long(reading)
    else:
        plan_wide(reading)
    if options.pinned and reading.doubts:
        reading.doubts.append(_HOW_TO_SETTLE_PINNED_DOUBTS)
    ignore_unpinned_columns(reading)

    if reading.second:
        plan_match(reading, reading.second)
    if purpose.combining:
        plan_order(reading)
    if reading.infers_timing:
        check_timing(reading)
    if purpose.combining:
        doubt_unexplained(reading)

    # A marker such as -999 could pass unnoticed among forecasts or scaled losses. Among unscaled losses it is refused
    # later, as out of range, and the zero-one loss takes any number for a class.
    if purpose.loss != "zero-one" and (purpose.loss or purpose.scale is not None):
        refuse_markers(reading)
    return reading


def _start_reading(sheet: Sheet, options: Options, purpose: Purpose) -> Reading:
    """Return a reading in which the rows are chosen, and the columns that options name have their roles."""
    column_options = options
    if options.layout == "transposed":
        # The timing options then name rows, which are looked up once the table is turned.
        column_options = replace(options, cutoff=None, issued=None, lead=None)
    reading = Reading(sheet, column_options, purpose)
    reading.unfiltered = sheet
    choose_rows(reading)
    place_given_columns(reading)
    reading.options = options
    return reading


def ignore_unpinned_columns(reading: Reading) -> None:
    """Ignore the columns that still have no role, and record a doubt about those that have a name or any content.

    This only happens with pinned options, when the table has gained a column since they were pinned.
    """
    sheet = reading.sheet
    new_columns = [column for column in reading.free if sheet.name(column) or not sheet.absent(column).all()]
    reading.assign(reading.free, "ignored", "not in the pinned options")
    if not new_columns:
        return
    if reading.purpose.combining:
        advice = (
            "If it is timing, give it to --cutoff, --issued or --lead. "
            "If not, add it to --columns, --index or --ignore."
        )
    else:
        advice = "Add it to --columns, --index or --ignore."
    reading.doubts.append(f"The pinned options do not name {sheet.titles(new_columns)}, so that is left out. {advice}")


def _place_target(reading: Reading) -> None:
    """Find the outcomes if --target is a file or a column. Any other target is looked up once the layout is known."""
    sheet = reading.sheet
    target = reading.purpose.target
    in_header = isinstance(target, str) and fold_name(target) in map(fold_name, sheet.header or ())
    is_file = isinstance(target, os.PathLike) or (isinstance(target, str) and not in_header and os.path.isfile(target))

    if is_file:
        reading.second = open_outcomes(reading)
    elif reading.purpose.target_column is not None:
        raise InputError(f"--target-column picks from a second file, and {target!r} is no file. Give --target alone.")
    elif reading.options.layout != "transposed" and (in_header or isinstance(target, int) or target.isdecimal()):
        column = reading.find(target)
        if column in (*reading.series, *reading.day, *reading.timing.values()):
            raise InputError(f"{target!r} is both the target and the series, the day or the timing. Name another.")
        reading.assign([column], "outcome", GIVEN_AS_OPTION)

    if reading.purpose.loss == "zero-one":
        _number_classes(reading)


def _number_classes(reading: Reading) -> None:
    """Replace classes that are words, such as `cat` and `dog`, by numbers that the zero-one loss can compare."""
    outcome_reading = reading if reading.second is None else reading.second
    outcome_sheet = outcome_reading.sheet
    column = outcome_reading.one("outcome")
    if column is None or not outcome_sheet.words(column).any():
        return
    rows_with_outcome = np.flatnonzero(~outcome_sheet.absent(column))
    classes = sorted(set(outcome_sheet.text(column).take(rows_with_outcome).to_pylist()))
    outcome_sheet.number_classes(classes)
    if reading.sheet is not outcome_sheet:
        reading.sheet.number_classes(classes)
    outcome_sheet.notes.append(f"{len(classes):,} classes numbered in alphabetical order")


def _place_layout(reading: Reading) -> None:
    """Set `reading.layout`. The labels and the timing are placed first, because inferring it needs them."""
    options = reading.options
    layout = options.layout
    if layout is None and (options.expert is not None or options.value is not None):
        layout = "long"
    if layout in ("long", "transposed"):
        _place_given_column(reading, options.expert, "expert name")
    if layout == "long":
        _place_given_column(reading, options.value, "value")

    has_outcome_column = reading.one("outcome") is not None
    if not options.pinned:
        may_be_search = not has_outcome_column and layout != "long"
        if may_be_search and place_sklearn_search(reading):
            layout = "transposed"
        else:
            place_labels(reading)
            refuse_stacked_measures(reading)
    if reading.infers_timing and layout != "transposed":
        place_timing(reading)

    if layout is None:
        layout = "wide" if options.pinned else _infer_layout(reading, has_outcome_column)
    reading.layout = layout
    if options.pinned:
        doubt_pinned_layout(reading)

    if layout == "wide" and reading.purpose.loss and reading.outcomes is None:
        _place_target_column(reading)
    if layout == "transposed" and not reading.having("expert name") and not options.pinned:
        _name_experts_by_first_label(reading)


def _place_given_column(reading: Reading, name: Column | None, role: str) -> None:
    """Give `role` to the column that --expert or --value names, if that option was given."""
    if name is None:
        return
    column = reading.find(name)
    if column in reading.day or column in reading.having("outcome", "expert name"):
        raise InputError("The day, the expert, the value and the target need a column each. Name different ones.")
    reading.assign([column], role, GIVEN_AS_OPTION)


def _infer_layout(reading: Reading, has_outcome_column: bool) -> str:
    """Return "long", "transposed" or "wide". For a transposed table, also place the column of the experts' names."""
    if looks_long(reading):
        return "long"
    if has_outcome_column:
        return "wide"  # A transposed table would have its outcomes in a row.
    expert_column = column_of_experts(reading)
    if expert_column is None:
        return "wide"
    reading.assign([expert_column], "expert name", "names an expert on each row")
    return "transposed"


def _name_experts_by_first_label(reading: Reading) -> None:
    """Take the first label of a transposed table, if it has any, for the column of the experts' names."""
    sheet = reading.sheet
    labels = [column for column in reading.labels if column not in reading.chosen_by]
    if not labels:
        labels = reading.labels
    if len(labels) > 1 and not sheet.name(labels[0]) and not sheet.words(labels[0]).any():
        labels = labels[1:]  # Unnamed numbers are the index that pandas writes, which names no expert.
    reading.assign(labels[:1], "expert name", "the first column of labels")


def _place_target_column(reading: Reading) -> None:
    """Give the role "outcome" to the column that --target names, or raise an InputError if there is none."""
    try:
        column = reading.find(reading.purpose.target)
    except InputError as error:
        raise InputError(f"The target is neither a column nor a file. {error}") from None
    reading.assign([column], "outcome", GIVEN_AS_OPTION)


def _plan_transposed_as_wide(transposed: Reading) -> Reading:
    """Plan the columns of a transposed table, and return the finished reading of the wide table that it turns into."""
    given = transposed.options
    if transposed.series:
        raise InputError("--series needs a row for each day, or for each day and forecaster. Give --layout wide.")
    if transposed.having("timing") and given.layout is None and any(getattr(given, role) for role in TIMING_OPTIONS):
        raise InputError("In a transposed table, --cutoff, --issued and --lead name rows. Give --layout transposed.")
    # A column has a cell for each expert, so it cannot be the timing of the days. As a label it is still doubted.
    transposed.assign(transposed.having("timing"), "label", "its name speaks of timing")
    transposed.timing.clear()
    wide_sheet = plan_transposed(transposed)
    if transposed.infers_timing:
        check_timing(transposed)

    wide = _start_turned_reading(transposed, wide_sheet)
    place_given_columns(wide)
    if wide.purpose.loss and not wide.second:
        _place_target_column(wide)
    if wide.infers_timing:
        place_timing(wide)
    _place_turned_experts(wide, given)
    return wide


def _start_turned_reading(transposed: Reading, wide_sheet: Sheet) -> Reading:
    """Return an empty reading of `wide_sheet`, with those options of the transposed table that still apply to it."""
    given = transposed.options
    options = Options(
        na=given.na,
        missing=given.missing,
        dayfirst=given.dayfirst,
        order=given.order,
        cutoff=given.cutoff,
        issued=given.issued,
        lead=given.lead,
    )
    options.pinned = given.pinned
    options.match = given.match
    # The two readings share their pins, remarks and doubts, so that the plan has those of both.
    return Reading(
        sheet=wide_sheet,
        options=options,
        purpose=transposed.purpose,
        second=transposed.second,
        turned=transposed,
        pins=transposed.pins,
        remarks=transposed.remarks,
        doubts=transposed.doubts,
    )


def _place_turned_experts(wide: Reading, given: Options) -> None:
    """Take the free columns of a turned table as experts, unless a rule sets them aside.

    `given` holds the user's options, of which `wide.options` has only some.
    """
    sheet = wide.sheet
    findings: list[Finding] = []
    if given.settling("columns") is None and given.settling("index") != [] and sheet.header is not None:
        data = wide.free
        table = Columns(sheet.of(data), [sheet.name(column) for column in data], wide.outcomes)
        findings = run_rules(table, rules_for_names(wide.purpose), data)
    apply_findings(wide, findings, lambda _: NAME_THE_EXPERTS)

    # The ignored columns are rows in the file, so they are pinned under --skip-label.
    ignored_names = [sheet.name(column) for column in wide.having("ignored")]
    if ignored_names:
        wide.pins.setdefault("skip_labels", []).extend(ignored_names)
    assign_remaining(wide, "expert", findings)
    if not wide.having("expert"):
        raise InputError("There are outcomes but no forecasts. Add a row for each forecaster, or use --lagged.")
