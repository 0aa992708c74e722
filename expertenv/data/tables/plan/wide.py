"""Plan a wide table, which has a row for each day and a column for each expert.

By now the columns that options name, and those that plainly label the rows, have their roles. The rules of `rules.py`
sort the remaining columns of numbers into further labels, columns to leave out, and experts.
"""

from functools import partial

import numpy as np

from expertenv.core import InputError, format_count
from expertenv.data.tables.cells.keys import count_keys, where_option
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.labels import doubt_unnamed_index, is_named_in_options, is_time
from expertenv.data.tables.plan.rows import drop_summary_days
from expertenv.data.tables.plan.rules import (
    apply_findings,
    assign_remaining,
    rules_for_columns,
    run_rules,
    settle_findings,
)
from expertenv.data.tables.plan.second_keys import refuse_second_key
from expertenv.data.tables.plan.shapes import is_sorted, is_whole, may_be_timing, repeats_ids
from expertenv.data.tables.plan.tools import find_backtest_columns, is_backtest
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Reading
from expertenv.data.tables.words import DAY_HEADERS, base_name

OUT_OF_ORDER_NOTE = "dates not in order, and rows played as they are in the file"
"""A note in a source's description. `combine` looks for it there, and refuses such a source."""

_MIN_ROWS_FOR_TOTALS = 4
"""In a shorter table, the last row is too often the sum of the others by chance."""


def plan_wide(reading: Reading) -> None:
    """Decide which columns are experts, which tell the day, and what becomes of several rows for one day."""
    options = reading.options
    if options.pinned:
        _place_pinned_experts(reading)
    else:
        _infer_experts(reading)
    if not reading.having("expert"):
        if reading.one("outcome") is not None:
            raise InputError("There are outcomes but no forecasts. Add a column for each forecaster, or use --lagged.")
        raise InputError("No column is left for an expert. Name the experts with --columns.")

    if options.repeats is not None:
        reading.repeats = options.repeats
    elif len(reading.day) > 1 and not options.pinned:
        reading.repeats = "error"  # the user has named the parts of the day, so they should tell the rows apart
    else:
        reading.repeats = "keep"
    if reading.repeats != "keep" and not options.pinned:
        _complete_day(reading)
    _add_notes(reading)


def _place_pinned_experts(reading: Reading) -> None:
    """Make experts of the columns that pinned options name. The rules still run, but can only warn."""
    if reading.options.columns is None:
        raise InputError("Pinned options name the experts of a wide table. Give --columns, or leave --pinned out.")
    named = reading.sheet.pick(reading.options.columns, exact=True)
    experts = [column for column in named if column not in reading.roles]
    reading.assign(experts, "expert", GIVEN_AS_OPTION)
    if experts:
        _check_summary_days(reading, experts)
        doubt_unnamed_index(reading, experts[0])
        findings = find_non_experts(reading, reading.outcomes, experts)
        settle_findings(reading, findings, reading.sheet.title, partial(_advice, reading))
        _doubt_totals(reading)
    # A new file may have the pinned columns and yet hold several series, as when a second store has been added.
    if reading.options.repeats is None:
        refuse_second_key(reading, counters=[])


def _infer_experts(reading: Reading) -> None:
    """Give a role to every column that has none. The experts are those of --columns, or all that the rules leave."""
    options = reading.options
    _check_summary_days(reading, reading.free)

    findings = find_non_experts(reading, reading.outcomes)
    counters: list[int] = []
    for finding in findings:
        if finding.verdict == "label":
            reading.assign(finding.columns, "label", finding.what)
            counters += finding.columns
    if options.columns is not None:
        _place_chosen_experts(reading)

    rows_are_explained = options.layout is not None or options.repeats is not None or len(options.day) > 1
    if not rows_are_explained:
        refuse_second_key(reading, counters)

    if options.columns is None:
        apply_findings(reading, findings, partial(_advice, reading))
        assign_remaining(reading, "expert", findings)
        _doubt_totals(reading)
        return
    unchosen = reading.free
    if unchosen:
        reading.assign(unchosen, "ignored", "not among the columns given")
        reading.remark(f"left out {format_count(len(unchosen), 'column')} (--columns)")


def _place_chosen_experts(reading: Reading) -> None:
    """Make experts of the columns of --columns. This overrules a label that was inferred, but no other role."""
    sheet = reading.sheet
    inferred_labels = {
        column for column in reading.labels if not is_named_in_options(reading, column) and column not in sheet.index
    }
    chosen = sheet.pick(reading.options.columns, usual=reading.free)
    experts = [column for column in chosen if column in inferred_labels or column not in reading.roles]
    reading.assign(experts, "expert", GIVEN_AS_OPTION)


def find_non_experts(reading: Reading, outcomes: np.ndarray | None, columns: list[int] | None = None) -> list[Finding]:
    """Run the rules for a wide table on `columns`, which by default are the columns that have no role."""
    sheet = reading.sheet
    if sheet.bare or reading.options.settling("index") == []:
        return []
    if columns is None:
        columns = reading.free
    rules = rules_for_columns(reading.purpose)
    if is_backtest(sheet):
        rules = [find_backtest_columns, *rules]
    table = Columns(sheet.of(columns), [sheet.name(column) for column in columns], outcomes)
    return run_rules(table, rules, columns)


def _check_summary_days(reading: Reading, columns: list[int]) -> None:
    """In a table of losses, leave out or doubt the rows that summarise the others in `columns`, such as `Average`."""
    options = reading.options
    labels = reading.labels
    every_row_is_a_day = options.settling("index") == [] or options.settling("layout") is not None
    if labels and not every_row_is_a_day and reading.purpose.loss is None:
        sheet = reading.sheet
        drop_summary_days(reading, sheet.text(labels[0]), sheet.of(columns), np.arange(len(sheet.values)))


def _advice(reading: Reading, columns: list[int]) -> str:
    """The sentences that tell the user which options to give for columns that may be no experts."""
    sheet = reading.sheet
    purpose = reading.purpose
    values = sheet.values[:, columns[0]]
    is_one_column = len(columns) == 1

    if purpose.combining and not purpose.delayed and any(map(may_be_timing, sheet.of(columns).T)):
        # Ignoring a column of timing would leak outcomes, so the advice has no option that is ready to paste.
        condition = "If so, and only if that is no timing"
        remedy = "--ignore"
    else:
        condition = "If so"
        remedy = sheet.flags("ignore", columns)
        if is_one_column and (is_whole(values) or is_sorted(values)):
            remedy += f", or {sheet.flags('index', columns)} if it labels the days"

    if is_one_column:
        _, value_ranks = np.unique(values, return_inverse=True)  # so that fractions can count as ids too
        if repeats_ids(value_ranks):
            remedy = f"{where_option(sheet, columns[0])} to keep one series, or to keep every row {remedy}"
            if purpose.combining:
                remedy = f"{sheet.flags('series', columns)} to combine each series by itself, {remedy}"
    return f"{condition}, give {remedy}. Or name the experts with --columns, where the pattern '*' keeps them all."


def _doubt_totals(reading: Reading) -> None:
    """Record a doubt if the last row is the sum of the rows above it, whatever its label."""
    sheet = reading.sheet
    if sheet.bare or len(sheet.values) < _MIN_ROWS_FOR_TOTALS or reading.options.settling("layout") is not None:
        return
    values = sheet.of(sorted(reading.having("expert", "outcome")))
    last_row = values[-1]
    # In a single column, or among small or whole numbers, a row may be the sum of the others by chance.
    is_distinctive = len(last_row) > 1 and 1 < last_row.max() < np.inf and (last_row % 1).any()
    if is_distinctive and np.allclose(values[:-1].sum(axis=0), last_row, rtol=1e-4):
        line = sheet.lines[-1]
        reading.doubts.append(
            f"{sheet.unit.capitalize()} {line} is the sum of the rest. Drop it with --skip-line {line}, or give "
            "--layout wide if it is a day."
        )


def informative_labels(reading: Reading) -> list[int]:
    """The labels that can tell days apart, which are all except those that --where has made constant."""
    sheet = reading.sheet
    return [column for column in reading.labels if column not in reading.chosen_by or count_keys(sheet, [column]) > 1]


def _complete_day(reading: Reading) -> None:
    """Set `reading.day` to all the columns in which two rows must agree to count as repeats of one day."""
    # Forecasts that were made at different times are no repeats. A lead counts only beside other timing.
    timing_columns = [column for role, column in reading.timing.items() if role != "lead" or len(reading.timing) > 1]
    day_columns = reading.day if reading.day else _infer_day_columns(reading)
    reading.day = list(dict.fromkeys([*timing_columns, *day_columns]))


def _infer_day_columns(reading: Reading) -> list[int]:
    """The labels that tell the day: those of the time, or else one with a name such as `task`, or else the only one."""
    sheet = reading.sheet
    labels = informative_labels(reading)
    times = [column for column in labels if is_time(sheet, column)]
    if times:
        return times
    if not labels and reading.timing:
        return []  # the columns of timing alone tell the day

    named_as_days = [column for column in labels if base_name(sheet.name(column)) in DAY_HEADERS]
    candidates = named_as_days if named_as_days else labels
    if len(candidates) != 1:
        raise InputError("--repeats merges the rows of one day, and which column tells the day is unclear. Give --day.")
    return candidates


def _add_notes(reading: Reading) -> None:
    """Say in the source's description which columns are labels, and what is unusual about the experts or the dates."""
    sheet = reading.sheet
    if reading.labels:
        sheet.notes.append(f"{sheet.titles(reading.labels)} taken as labels")
    if sheet.header is not None:
        unnamed = [column for column in reading.having("expert") if not sheet.name(column)]
        if unnamed:
            sheet.notes.append(f"{sheet.titles(unnamed)} kept as data though unnamed (see --index)")

    dates = [column for column in informative_labels(reading) if holds_dates(sheet, column)]
    if not dates or len(reading.day) > 1 or reading.purpose.combining:  # for combining, `order.py` checks the dates
        return
    if is_out_of_order(sheet, dates[0], reading.options.dayfirst):
        sheet.notes.append(OUT_OF_ORDER_NOTE)
    if reading.repeats == "keep":
        n_repeats = len(sheet.values) - count_keys(sheet, dates[:1])
        if n_repeats:
            sheet.notes.append(f"{format_count(n_repeats, 'row')} with a repeated date, each played as a day")


def is_out_of_order(sheet: Sheet, column: int, dayfirst: bool | None) -> bool:
    """Whether some date in `column` is earlier than the one above it."""
    try:
        times = times_of(sheet, column, dayfirst, order_only=True)
    except InputError:
        return False  # the dates are only labels, so they need not be readable
    return times is not None and bool((np.diff(times.start) < 0).any())
