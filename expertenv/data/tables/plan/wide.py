"""Wide tables: a row for each day."""

import numpy as np

from expertenv.core import InputError, format_count
from expertenv.data.tables.cells.keys import count_keys, where_option
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.labels import doubt_unnamed_index, is_said, is_time
from expertenv.data.tables.plan.rows import without_summary_days
from expertenv.data.tables.plan.rules import keep_the_rest, leave_out, rules_for_columns, settle, survey
from expertenv.data.tables.plan.second_keys import refuse_second_key
from expertenv.data.tables.plan.shapes import is_sorted, is_whole, may_be_timing, repeats_ids
from expertenv.data.tables.plan.tools import backtest_columns, is_backtest
from expertenv.data.tables.reading import SAID, Reading
from expertenv.data.tables.words import DAY_WORDS, base_name

OUT_OF_ORDER = "dates not in order, and rows played as they are in the file"


def plan_wide(reading: Reading) -> None:
    """Sort the free columns into labels, experts and the rest, and say what tells a day."""
    options = reading.options
    if options.pinned:
        _place_pinned(reading)
    else:
        _place_experts(reading)
    if not reading.having("expert"):
        if reading.one("outcome") is not None:
            raise InputError("There are outcomes but no forecasts. Add a column for each forecaster, or use --lagged.")
        raise InputError("No column is left for an expert. Name the experts with --columns.")
    reading.repeats = options.repeats or ("error" if len(reading.day) > 1 and not options.pinned else "keep")
    if reading.repeats != "keep" and not options.pinned:
        made = [column for role, column in reading.timing.items() if role != "lead" or len(reading.timing) > 1]
        reading.day = list(dict.fromkeys([*made, *(reading.day or _day_key(reading))]))
    _describe(reading)


def _place_pinned(reading: Reading) -> None:
    if reading.options.columns is None:
        raise InputError("Pinned options name the experts of a wide table. Give --columns, or leave --pinned out.")
    named = reading.sheet.pick(reading.options.columns, exact=True)
    experts = [column for column in named if column not in reading.roles]
    reading.assign(experts, "expert", SAID)
    if experts:
        _check_summary_days(reading, experts)
        doubt_unnamed_index(reading, experts[0])
        findings = findings_in(reading, reading.outcomes, experts)
        settle(reading, findings, reading.sheet.title, lambda columns: _fix(reading, columns))
        _doubt_totals(reading)
    if reading.options.repeats is None:  # a second store is no new column, and yet makes another table
        refuse_second_key(reading, [])


def findings_in(reading: Reading, outcomes: np.ndarray | None, data: list[int] | None = None) -> list[Finding]:
    """What the rules find among the columns `data`, by default the free ones."""
    sheet, rules = reading.sheet, rules_for_columns(reading.purpose)
    data = reading.free if data is None else data
    if sheet.bare or reading.options.settling("index") == []:
        return []
    table = Columns(sheet.of(data), [sheet.name(column) for column in data], outcomes)
    return survey(table, [backtest_columns, *rules] if is_backtest(sheet) else rules, data)


def _check_summary_days(reading: Reading, data: list[int]) -> None:
    options, labels = reading.options, reading.labels
    is_settled = options.settling("index") == [] or options.settling("layout") is not None
    if labels and not is_settled and reading.purpose.loss is None:
        sheet = reading.sheet
        without_summary_days(reading, sheet.text(labels[0]), sheet.of(data), np.arange(len(sheet.values)))


def _place_experts(reading: Reading) -> None:
    options = reading.options
    _check_summary_days(reading, reading.free)
    sheet, findings = reading.sheet, findings_in(reading, reading.outcomes)
    counters = [finding for finding in findings if finding.verdict == "label"]
    for finding in counters:
        reading.assign(finding.columns, "label", finding.what)
    if options.columns is not None:
        data = reading.free
        guessed = {column for column in reading.labels if not is_said(reading, column) and column not in sheet.index}
        chosen = [c for c in sheet.pick(options.columns, usual=data) if c in guessed or c not in reading.roles]
        reading.assign(chosen, "expert", SAID)
    if options.layout is None and options.repeats is None and len(options.day) < 2:
        refuse_second_key(reading, [column for finding in counters for column in finding.columns])
    if options.columns is None:
        leave_out(reading, findings, lambda columns: _fix(reading, columns))
        keep_the_rest(reading, "expert", findings)
        _doubt_totals(reading)
    elif left := reading.free:
        reading.assign(left, "ignored", "not among the columns given")
        reading.remark(f"left out {format_count(len(left), 'column')} (--columns)")


def _fix(reading: Reading, columns: list[int]) -> str:
    sheet = reading.sheet
    values, advice = sheet.values[:, columns[0]], sheet.flags("ignore", columns)
    condition = "If so"
    if reading.purpose.combining and not reading.purpose.delayed and any(map(may_be_timing, sheet.of(columns).T)):
        condition = "If so, and only if that is no timing"
        advice = "--ignore"
    elif len(columns) == 1 and (is_whole(values) or is_sorted(values)):
        advice += f", or {sheet.flags('index', columns)} if it labels the days"
    if len(columns) == 1 and repeats_ids(np.unique(values, return_inverse=True)[1]):
        advice = f"{where_option(sheet, columns[0])} to keep one series, or to keep every row {advice}"
        if reading.purpose.combining:
            advice = f"{sheet.flags('series', columns)} to combine each series by itself, {advice}"
    return f"{condition}, give {advice}. Or name the experts with --columns, where the pattern '*' keeps them all."


def _doubt_totals(reading: Reading) -> None:
    sheet = reading.sheet
    if sheet.bare or len(sheet.values) < 4 or reading.options.settling("layout") is not None:
        return
    values = sheet.of(sorted(reading.having("expert", "outcome")))
    last = values[-1]  # among whole numbers or small ones, a row may be the sum of the others by chance
    if (
        len(last) > 1
        and 1 < last.max() < np.inf
        and (last % 1).any()
        and np.allclose(values[:-1].sum(axis=0), last, 1e-4)
    ):
        line = sheet.lines[-1]
        reading.doubts.append(
            f"{sheet.unit.capitalize()} {line} is the sum of the rest. Drop it with --skip-line {line}, or give "
            "--layout wide if it is a day."
        )


def telling_labels(reading: Reading) -> list[int]:
    """The labels, less those that --where has made constant."""
    return [c for c in reading.labels if c not in reading.chosen_by or count_keys(reading.sheet, [c]) > 1]


def _day_key(reading: Reading) -> list[int]:
    sheet, labels = reading.sheet, telling_labels(reading)
    times = [column for column in labels if is_time(sheet, column)]
    key = times or [column for column in labels if base_name(sheet.name(column)) in DAY_WORDS] or labels
    if not times and len(key) != 1 and not (reading.timing and not key):
        raise InputError("--repeats merges the rows of one day, and which column tells the day is unclear. Give --day.")
    return key


def _describe(reading: Reading) -> None:
    sheet, notes = reading.sheet, reading.sheet.notes
    if reading.labels:
        notes.append(f"{sheet.titles(reading.labels)} taken as labels")
    if sheet.header is not None and (unnamed := [c for c in reading.having("expert") if not sheet.name(c)]):
        notes.append(f"{sheet.titles(unnamed)} kept as data though unnamed (see --index)")
    dated = [column for column in telling_labels(reading) if holds_dates(sheet, column)]
    if dated and len(reading.day) < 2 and not reading.purpose.combining:
        if is_out_of_order(sheet, dated[0], reading.options.dayfirst):
            notes.append(OUT_OF_ORDER)
        if reading.repeats == "keep" and (repeats := len(sheet.values) - count_keys(sheet, dated[:1])):
            notes.append(f"{format_count(repeats, 'row')} with a repeated date, each played as a day")


def is_out_of_order(sheet: Sheet, column: int, dayfirst: bool | None) -> bool:
    try:
        times = times_of(sheet, column, dayfirst, order_only=True)
    except InputError:
        return False  # they are only labels, so they need not be readable
    return times is not None and bool((np.diff(times.start) < 0).any())
