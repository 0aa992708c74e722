"""Transposed tables: a row for each expert. They are turned, and then read as wide ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys, first_repeat, key_ids, merged, where_option
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import to_numbers
from expertenv.data.tables.options import MERGES
from expertenv.data.tables.plan.finding import Columns
from expertenv.data.tables.plan.long import choose_experts
from expertenv.data.tables.plan.rules import RULES_FOR_DAYS, keep_the_rest, leave_out, survey
from expertenv.data.tables.plan.second_keys import crossing_ids
from expertenv.data.tables.reading import Reading


def plan_transposed(reading: Reading) -> Sheet:
    """Say which columns are days, and return the table with a column for each expert."""
    sheet, options, name = reading.sheet, reading.options, reading.one("expert name")
    data, findings = reading.free, []
    if data and not (sheet.bare or options.settling("index") == []):
        findings = survey(Columns(sheet.of(data), [sheet.name(column) for column in data]), RULES_FOR_DAYS, data)
    counters = [column for finding in findings if finding.verdict == "label" for column in finding.columns]
    named_in = "" if name is None else f", named in {sheet.title(name)}"
    sheet.notes.append(f"transposed: a row for each expert{named_in}")
    leave_out(
        reading,
        [replace(finding, verdict="aside") if finding.verdict == "label" else finding for finding in findings],
        lambda columns: f"If so, give {sheet.flags('ignore', columns)}. If each is a day, give --index none.",
    )
    keep_the_rest(reading, "value", findings)
    data = sorted(reading.having("value"))
    if options.layout is None and name is not None and (seconds := crossing_ids(sheet, [name], data)):
        raise InputError(
            f"The names in {sheet.title(name)} come again for each number in {sheet.title(seconds[0])}. If each row "
            "is one day of an expert, give --day, --expert and --value. If it is one run of an expert, keep one, as "
            f"with {where_option(sheet, seconds[0])}. If it is an expert of its own, give --layout transposed."
        )
    choose_experts(reading, name)
    if name is not None:
        _settle_repeats(reading, name, data, [*reading.labels, *counters])
    return _turned(reading.sheet, name, data, with_days=reading.purpose.combining)


def _settle_repeats(reading: Reading, name: int, data: list[int], labels: list[int]) -> None:
    sheet, rule = reading.sheet, reading.options.repeats
    if not (pair := first_repeat(ids := key_ids(sheet, [name]))):
        return
    if rule in MERGES:
        values, rows = merged(sheet.numbers(data), ids, str(rule), sheet.notes)
        reading.sheet = sheet.take(rows)
        reading.sheet.values[:, data] = values
    elif rule == "error" or (rule is None and reading.options.layout is None and _matter(sheet, name, labels)):
        others = [each for each in labels if 1 < count_keys(sheet, [each]) < len(ids)]
        keep = f"Keep some, as with {where_option(sheet, others[0])}, or merge" if others else "Merge"
        raise InputError(
            f"{sheet.both(pair)} both have {sheet.cell(pair[0], name)!r:.60} in {sheet.title(name)}. {keep} them with "
            "--repeats mean. If each row is one day of an expert, give --day, --expert and --value. If each is an "
            "expert of its own, give --layout transposed."
        )


def _matter(sheet: Sheet, name: int, labels: list[int]) -> bool:
    """Whether names repeat too much for rows that are variants, such as an `svm` with each of two kernels."""
    if len(sheet.values) < 1.5 * count_keys(sheet, [name]):
        return False
    others = [column for column in labels if sheet.name(column)]
    shared = any(count_keys(sheet, [name, column]) >= 1.5 * count_keys(sheet, [column]) > 1.5 for column in others)
    return shared or count_keys(sheet, [name, *others]) < len(sheet.values)


def _turned(sheet: Sheet, name: int | None, data: list[int], with_days: bool) -> Sheet:
    """`with_days` adds the days' headings, as a last column."""
    experts, values = len(sheet.values), sheet.of(data).T
    header = None if name is None else sheet.text(name).to_pylist()
    headings = pa.array([sheet.name(column) for column in data], pa.large_string())
    cells = cache(lambda: pa.concat_arrays([sheet.text(column) for column in data]))

    def text(row: int) -> pa.Array:
        return headings if row == experts else cells().take(np.arange(len(data)) * experts + row)

    def where(day: int, row: int) -> str:
        return f"The heading of {sheet.title(data[day])}" if row == experts else sheet.where(row, data[day])

    turned = Sheet(values, text, header, range(1, len(data) + 1), sheet.notes, "column", sheet.bare, sheet.markers)
    turned.marked = None if sheet.marked is None else sheet.marked[:, data].T
    turned.turned_from, turned.spelling = where, sheet.spelling
    if with_days and sheet.header is not None:
        turned.values = np.column_stack([values, to_numbers(headings, ".", False, str)[0]])
        turned.marked = None if sheet.marked is None else np.pad(sheet.marked[:, data].T, ((0, 0), (0, 1)))
        turned.header, turned.index = [*(header or map(str, range(experts))), "day"], [experts]
    return turned
