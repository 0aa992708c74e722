"""Plan a transposed table, which has a row for each expert and a column for each day.

This module decides which columns are days, and then swaps the rows and the columns. `planner.py` plans the result as a
wide table.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys, first_repeat, key_ids, merge_repeats, where_option
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import to_numbers
from expertenv.data.tables.options import MERGE_RULES
from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.long import choose_experts
from expertenv.data.tables.plan.rules import RULES_FOR_DAYS, apply_findings, assign_remaining, run_rules
from expertenv.data.tables.plan.second_keys import find_crossing_ids
from expertenv.data.tables.reading import Reading

_MIN_ROWS_PER_KEY = 1.5
"""A column counts as repeating if its values have at least this many rows each, on average."""


def plan_transposed(reading: Reading) -> Sheet:
    """Give the role "value" to the columns that are days, and return the sheet with a column for each expert."""
    sheet = reading.sheet
    name_column = reading.one("expert name")
    findings = _find_non_days(reading)
    note = "transposed: a row for each expert"
    if name_column is not None:
        note += f", named in {sheet.title(name_column)}"
    sheet.notes.append(note)

    # A counter, such as `seed`, describes the experts and cannot label the days, so it is left out.
    counters: list[int] = []
    findings_to_apply = []
    for finding in findings:
        if finding.verdict == "label":
            counters += finding.columns
            findings_to_apply.append(replace(finding, verdict="aside"))
        else:
            findings_to_apply.append(finding)

    def advice(columns: list[int]) -> str:
        return f"If so, give {sheet.flags('ignore', columns)}. If each is a day, give --index none."

    apply_findings(reading, findings_to_apply, advice)
    assign_remaining(reading, "value", findings)
    day_columns = sorted(reading.having("value"))

    if reading.options.layout is None and name_column is not None:
        _refuse_crossing_ids(sheet, name_column, day_columns)
    choose_experts(reading, name_column)
    if name_column is not None:
        _handle_repeated_names(reading, name_column, day_columns, labels=[*reading.labels, *counters])
    return _transpose(reading.sheet, name_column, day_columns, with_headings=reading.purpose.combining)


def _find_non_days(reading: Reading) -> list[Finding]:
    """Run the rules on the columns that have no role, to find those that are no days, such as `mean` or `seed`."""
    sheet = reading.sheet
    columns = reading.free
    if not columns or sheet.bare or reading.options.settling("index") == []:
        return []
    table = Columns(sheet.of(columns), [sheet.name(column) for column in columns])
    return run_rules(table, RULES_FOR_DAYS, columns)


def _refuse_crossing_ids(sheet: Sheet, name_column: int, day_columns: list[int]) -> None:
    """Raise an `InputError` if a supposed day holds ids, such as 1, 2, 3, that come again for each expert."""
    id_columns = find_crossing_ids(sheet, [name_column], day_columns)
    if not id_columns:
        return
    column = id_columns[0]
    raise InputError(
        f"The names in {sheet.title(name_column)} come again for each number in {sheet.title(column)}. If each row "
        "is one day of an expert, give --day, --expert and --value. If it is one run of an expert, keep one, as "
        f"with {where_option(sheet, column)}. If it is an expert of its own, give --layout transposed."
    )


def _handle_repeated_names(reading: Reading, name_column: int, day_columns: list[int], labels: list[int]) -> None:
    """Merge the rows that name the same expert, refuse them, or keep them as experts of their own."""
    sheet = reading.sheet
    rule = reading.options.repeats
    name_ids = key_ids(sheet, [name_column])
    repeated_rows = first_repeat(name_ids)
    if repeated_rows is None:
        return

    if rule in MERGE_RULES:
        values, kept_rows = merge_repeats(sheet.numbers(day_columns), name_ids, str(rule), sheet.notes)
        reading.sheet = sheet.take(kept_rows)
        reading.sheet.values[:, day_columns] = values
        return

    no_option_decides = rule is None and reading.options.layout is None
    if rule == "error" or (no_option_decides and _repeats_too_much_for_variants(sheet, name_column, labels)):
        grouping_labels = [column for column in labels if 1 < count_keys(sheet, [column]) < len(name_ids)]
        if grouping_labels:
            advice = f"Keep some, as with {where_option(sheet, grouping_labels[0])}, or merge"
        else:
            advice = "Merge"
        name = sheet.cell(repeated_rows[0], name_column)
        raise InputError(
            f"{sheet.both(repeated_rows)} both have {name!r:.60} in {sheet.title(name_column)}. {advice} them with "
            "--repeats mean. If each row is one day of an expert, give --day, --expert and --value. If each is an "
            "expert of its own, give --layout transposed."
        )


def _repeats_too_much_for_variants(sheet: Sheet, name_column: int, labels: list[int]) -> bool:
    """Whether the rows of one name are unlikely to be variants of an expert, such as an `svm` with two kernels."""
    n_rows = len(sheet.values)
    if n_rows < _MIN_ROWS_PER_KEY * count_keys(sheet, [name_column]):
        return False

    # The values of a label such as `fold` recur among the experts, while the values of `kernel` belong to one of them.
    named_labels = [column for column in labels if sheet.name(column)]
    for column in named_labels:
        n_values = count_keys(sheet, [column])
        if n_values > 1 and count_keys(sheet, [name_column, column]) >= _MIN_ROWS_PER_KEY * n_values:
            return True
    # Variants would differ in some label.
    return count_keys(sheet, [name_column, *named_labels]) < n_rows


def _transpose(sheet: Sheet, name_column: int | None, day_columns: list[int], with_headings: bool) -> Sheet:
    """Return a sheet with a row for each of `day_columns`, and a column for each row of `sheet`.

    With `with_headings`, the names of the `day_columns` become a last column, which labels the days.
    """
    n_experts = len(sheet.values)
    n_days = len(day_columns)
    heading_column = n_experts
    values = sheet.of(day_columns).T
    expert_names = None if name_column is None else sheet.text(name_column).to_pylist()
    headings = pa.array([sheet.name(column) for column in day_columns], pa.large_string())

    @cache
    def all_cells() -> pa.Array:
        """The text of every cell, day after day. It is built on first use, since most tables never need it."""
        return pa.concat_arrays([sheet.text(column) for column in day_columns])

    def text(column: int) -> pa.Array:
        if column == heading_column:
            return headings
        return all_cells().take(np.arange(n_days) * n_experts + column)

    def place_in_file(day: int, column: int) -> str:
        if column == heading_column:
            return f"The heading of {sheet.title(day_columns[day])}"
        return sheet.where(column, day_columns[day])  # the new column was a row in the file

    transposed = Sheet(
        values=values,
        text=text,
        header=expert_names,
        lines=range(1, n_days + 1),
        notes=sheet.notes,
        unit="column",
        bare=sheet.bare,
        markers=sheet.markers,
        marked=None if sheet.marked is None else sheet.marked[:, day_columns].T,
        spelling=sheet.spelling,
        turned_from=place_in_file,
    )
    if with_headings and sheet.header is not None:
        heading_numbers, _ = to_numbers(headings, decimal=".", semicolons=False, where=str)
        transposed.values = np.column_stack([values, heading_numbers])
        if transposed.marked is not None:
            transposed.marked = np.pad(transposed.marked, ((0, 0), (0, 1)))  # no heading is marked as missing
        if expert_names is None:
            expert_names = [str(expert) for expert in range(n_experts)]
        transposed.header = [*expert_names, "day"]
        transposed.index = [heading_column]
    return transposed
