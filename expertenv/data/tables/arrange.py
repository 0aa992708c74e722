"""Rearranges the cells of a planned sheet into an array of days × experts.

A wide table is in that form already, but for repeated days. A long table has a row for each day and expert, and is
pivoted. A transposed table arrives here as a wide one. `build` deals with missing values afterwards.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.cells import limits
from expertenv.data.tables.cells.keys import first_repeat, first_rows, joint_ranks, key_ids, key_text, merge_repeats
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.options import MERGE_RULES
from expertenv.data.tables.panel import Panel
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.scattered import Scattered

# A long table is stored sparsely if a dense array would exceed both of these sizes.
_MAX_DENSE_CELLS_PER_ROW = 20
_ALWAYS_DENSE_CELLS = 10**5


@dataclass(frozen=True)
class ArrangedTable:
    """A sheet's values by day and expert, and how its rows correspond to the days."""

    experts: Panel
    """For combining a sparse long table, the values are a `Scattered` and no array."""
    outcomes: Panel | None
    """One column, or None if the sheet has no outcomes."""
    days: Ids
    """The day of each row of the sheet, or -1 for a repeat that was dropped."""
    rows: Ids
    """For each day, one of its rows in the sheet."""


def arrange_by_day(reading: Reading) -> ArrangedTable:
    """Arrange a planned sheet by day and expert, and merge its repeated rows as the plan says."""
    if reading.layout == "long":
        return _arrange_long(reading)
    return _arrange_wide(reading)


def day_ids(reading: Reading) -> tuple[Ids, bool]:
    """Number the days from 0. Return each row's day, and whether the numbers are in the order of time.

    Only a long table's days are sorted, by their dates or numbers. Other days are numbered as they first appear. The
    same time in two series makes two days.
    """
    sheet = reading.sheet
    key_columns = [*reading.series, *reading.day]
    if reading.layout != "long":
        if reading.repeats == "keep":
            return np.arange(len(sheet.values)), False
        return key_ids(sheet, key_columns), False

    keys = []
    is_sortable = []
    for column in key_columns:
        key, rises_with_time = _make_sort_key(reading, column)
        keys.append(key)
        is_sortable.append(rises_with_time)
    days = joint_ranks(keys)
    if all(is_sortable):
        return days, True
    # Sort by the leading columns that have an order. Days that agree in those stay as they first appear.
    n_sortable = is_sortable.index(False)
    appearance_order = pd.factorize(days)[0]
    return joint_ranks([*keys[:n_sortable], appearance_order]), False


def _make_sort_key(reading: Reading, column: int) -> tuple[np.ndarray, bool]:
    """Return a number for each cell of a column, equal for equal cells, and whether the numbers rise with time."""
    sheet = reading.sheet
    if column in reading.series or column in reading.timing.values():
        return key_ids(sheet, [column]), False
    _refuse_empty_cells(sheet, column, is_required=np.ones(len(sheet.values), bool))
    if holds_dates(sheet, column, or_clocks=True):
        times = times_of(sheet, column, reading.options.dayfirst, order_only=True)
        if times is not None:
            refuse_missing_times(sheet, column, times.start)
            return times.start, True
    if np.isnan(sheet.values[:, column]).any():  # the column holds text, which has no order
        return key_ids(sheet, [column]), False
    return sheet.values[:, column], True


def refuse_missing_times(sheet: Sheet, column: int, times: np.ndarray) -> None:
    """Raise an `InputError` if any of the `times`, which were parsed from `column`, is NaN."""
    is_missing = np.isnan(times)
    if is_missing.any():
        row = int(is_missing.argmax())
        raise InputError(f"{sheet.where(row, column)} has no time. Give every row one.")


def _refuse_empty_cells(sheet: Sheet, column: int, is_required: np.ndarray) -> None:
    """Raise an `InputError` if a long table's column of days or experts is empty in a row where it is required."""
    is_empty = (sheet.text(column).to_pandas() == "").to_numpy()
    is_fault = is_required & is_empty
    if is_fault.any():
        row = int(is_fault.argmax())
        raise InputError(f"{sheet.where(row, column)} is empty. Give every row its day and its expert.")


def expert_ids(reading: Reading) -> tuple[Ids, list[str]]:
    """Number the experts of a long table from 0. Return each row's expert, and the experts' names.

    Experts whose names are all numbers are sorted, and others are numbered as they first appear. A row with neither a
    name nor a value has the expert -1.
    """
    sheet = reading.sheet
    (name_column,) = reading.having("expert name")
    (value_column,) = reading.having("value")
    has_value = ~sheet.absent(value_column)
    _refuse_empty_cells(sheet, name_column, is_required=has_value)

    has_name = ~sheet.absent(name_column)
    if (has_value & ~has_name).any():
        # A text such as "NA" stands beside a value, so it is an expert's name and no marker of a missing one.
        has_name = np.ones(len(has_value), bool)
    if not has_name.any():
        raise InputError(f"No row has an expert in {sheet.title(name_column)}. Name the experts' column with --expert.")

    names_as_numbers = sheet.values[has_name, name_column]
    experts = np.full(len(has_name), -1)
    if np.isnan(names_as_numbers).any():
        experts[has_name] = pd.factorize(key_ids(sheet, [name_column])[has_name])[0]
    else:
        experts[has_name] = joint_ranks([names_as_numbers])
    first_row_of_expert = np.flatnonzero(has_name)[first_rows(experts[has_name])]
    names = sheet.text(name_column).take(first_row_of_expert).to_pylist()
    return experts, names


def is_scattered(days: Ids, experts: Ids) -> bool:
    """Whether so few pairs of a day and an expert have a row in a long table that a dense array would waste memory."""
    n_rows = len(days)
    n_days = int(days.max()) + 1
    n_experts = int(experts.max()) + 1
    return n_days * n_experts > max(_MAX_DENSE_CELLS_PER_ROW * n_rows, _ALWAYS_DENSE_CELLS)


def _arrange_wide(reading: Reading) -> ArrangedTable:
    """Arrange a table that has a row for each day and a column for each expert."""
    sheet = reading.sheet
    expert_columns = sorted(reading.having("expert"))
    outcome_columns = reading.having("outcome")  # one column, or none
    values = sheet.numbers(expert_columns)
    outcomes = sheet.numbers(outcome_columns) if outcome_columns else None
    days, _ = day_ids(reading)
    day_rows = first_rows(days)

    has_repeats = len(day_rows) < len(days)
    if has_repeats:
        if reading.repeats == "error":
            _refuse_repeated_days(reading, days)
        values, day_rows = merge_repeats(values, days, reading.repeats, sheet.notes)
        if outcomes is not None:
            outcomes = merge_repeats(outcomes, days, reading.repeats, notes=[])[
                0
            ]  # the merge has been noted once already
        if reading.repeats != "mean":
            is_kept = np.isin(np.arange(len(days)), day_rows)
            days = np.where(is_kept, days, -1)

    expert_panel = _make_wide_panel(sheet, values, day_rows, expert_columns)
    outcome_panel = None
    if outcomes is not None:
        sheet.notes.append(f"outcomes in {sheet.title(outcome_columns[0])}")
        outcome_panel = _make_wide_panel(sheet, outcomes, day_rows, outcome_columns)
    return ArrangedTable(experts=expert_panel, outcomes=outcome_panel, days=days, rows=day_rows)


def _refuse_repeated_days(reading: Reading, days: Ids) -> None:
    """Raise an `InputError` if two rows of a wide table are for the same day."""
    rows = first_repeat(days)
    if rows is not None:
        label = key_text(reading.sheet, reading.day)[rows[0]]
        raise InputError(
            f"{reading.sheet.both(rows)} are both for the day {label!r:.60}. Choose rows "
            "with --where, add a column to the day with --day, or merge them with --repeats mean, first or last."
        )


def _make_wide_panel(sheet: Sheet, values: np.ndarray, day_rows: Ids, columns: list[int]) -> Panel:
    """Make a panel of `values`, which came from these rows and columns of the sheet."""

    def locate(day: int, position: int) -> str:
        return sheet.where(day_rows[day], columns[position])

    if sheet.header is None:
        return Panel(values, None, locate)
    names = []
    for column in columns:
        name = sheet.name(column)
        names.append(name if name else f"column {column + 1}")
    return Panel(values, names, locate)


@dataclass(frozen=True)
class _Pivot:
    """Says which cell of the days × experts array each row of a long table belongs in."""

    reading: Reading
    value_column: int
    days: Ids
    """The day of each row of the sheet, or -1 for a repeat that was dropped."""
    experts: Ids
    """The expert of each row of the sheet, or -1 if it has none."""
    names: list[str]
    """The name of each expert."""
    day_rows: Ids
    """The first row of each day."""
    used_rows: Ids
    """The rows that fill a cell: those that have an expert, and of merged repeats only one."""

    def make_panel(self, values: np.ndarray, wanted_experts: list[int], dense: bool) -> Panel:
        """Make a panel with a column for each of `wanted_experts`. `values` has an entry for each of `used_rows`."""
        column_of_expert = np.full(len(self.names), -1)
        column_of_expert[wanted_experts] = np.arange(len(wanted_experts))
        is_wanted = column_of_expert[self.experts[self.used_rows]] >= 0
        n_days = len(self.day_rows)
        n_columns = len(wanted_experts)
        table: Any = Scattered.of(
            rows=self.days[self.used_rows[is_wanted]],
            columns=column_of_expert[self.experts[self.used_rows[is_wanted]]],
            values=values[is_wanted],
            shape=(n_days, n_columns),
        )
        if dense:
            limits.check_cells(n_days, n_columns)
            table = table.block(np.arange(n_days), np.arange(n_columns))

        def locate(day: int, column: int) -> str:
            return self._locate(day, wanted_experts[column])

        return Panel(table, [self.names[expert] for expert in wanted_experts], locate)

    def _locate(self, day: int, expert: int) -> str:
        """Name the place of a value for the start of a message. If no row holds it, name its day and its expert."""
        sheet = self.reading.sheet
        used_experts = self.experts[self.used_rows]
        rows = self.used_rows[(self.days[self.used_rows] == day) & (used_experts == expert)]
        if len(rows) > 0:
            return sheet.where(rows[0], self.value_column)

        day_label = key_text(sheet, self.reading.day)[self.day_rows[day]]
        place = f"The expert {self.names[expert]!r} on day {day_label!r}"
        # A name that occurs only once may be a typing error, which would also explain the absent row. With just two
        # days, any expert that lacks a row occurs once, so that is no evidence.
        single_row_experts = np.flatnonzero(np.bincount(used_experts) == 1)
        if len(self.day_rows) > 2 and len(single_row_experts) > 0:
            suspect = single_row_experts[0]
            line = sheet.lines[(self.experts == suspect).argmax()]
            return f"{self.names[suspect]!r:.60} is on {sheet.unit} {line} only, and may be misspelt. {place}"
        return place


def _arrange_long(reading: Reading) -> ArrangedTable:
    """Arrange a table that has a row for each day and expert."""
    sheet = reading.sheet
    (name_column,) = reading.having("expert name")
    (value_column,) = reading.having("value")
    days, is_sorted = day_ids(reading)
    experts, names = expert_ids(reading)
    if reading.purpose.combining:
        # `combine` puts the days in order for itself, and returns its results in the order of the file.
        days = pd.factorize(days)[0]
        is_sorted = False
    day_rows = first_rows(days)
    used_rows = np.flatnonzero(experts >= 0)
    values = sheet.numbers([value_column])[used_rows]

    if reading.repeats in MERGE_RULES:
        # day * len(names) + expert is one id for each pair of a day and an expert.
        values, kept = merge_repeats(values, (days * len(names) + experts)[used_rows], reading.repeats, sheet.notes)
        used_rows = used_rows[kept]
        if reading.repeats != "mean":
            is_kept = np.isin(np.arange(len(days)), used_rows) | (experts < 0)
            days = np.where(is_kept, days, -1)
    order = "sorted" if is_sorted else "in the order they first appear"
    sheet.notes.append(
        f"long: days in {sheet.titles(reading.day)} ({order}), experts in {sheet.title(name_column)}, "
        f"values in {sheet.title(value_column)}"
    )

    pivot = _Pivot(
        reading=reading,
        value_column=value_column,
        days=days,
        experts=experts,
        names=names,
        day_rows=day_rows,
        used_rows=used_rows,
    )
    forecasters = [expert for expert, name in enumerate(names) if name != reading.outcome_name]
    is_sparse = reading.purpose.combining and is_scattered(days, experts)
    expert_panel = pivot.make_panel(values[:, 0], forecasters, dense=not is_sparse)

    outcome_column = reading.one("outcome")
    outcome_panel = None
    if reading.outcome_name is not None:
        outcome_panel = pivot.make_panel(values[:, 0], [names.index(reading.outcome_name)], dense=True)
    elif outcome_column is not None:
        outcome_panel = _collect_long_outcomes(reading, outcome_column, days, day_rows)
    return ArrangedTable(experts=expert_panel, outcomes=outcome_panel, days=days, rows=day_rows)


def _collect_long_outcomes(reading: Reading, column: int, days: Ids, day_rows: Ids) -> Panel:
    """Take one outcome for each day from a long table's `column`, in which the rows of a day must agree."""
    sheet = reading.sheet
    row_outcomes = sheet.numbers([column])[:, 0]
    has_outcome = ~np.isnan(row_outcomes) & (days >= 0)
    outcomes = np.full(len(day_rows), np.nan)
    outcomes[days[has_outcome]] = row_outcomes[has_outcome]

    disagrees = has_outcome & (row_outcomes != outcomes[days])
    if disagrees.any():
        row = int(disagrees.argmax())
        message = (
            f"{sheet.where(row, column)} holds {row_outcomes[row]:g}, and another row of that day holds "
            f"{outcomes[days[row]]:g}. Give each day one outcome, or keep one series with --where."
        )
        if reading.purpose.combining:
            message += " Or name the column of the series with --series."
        raise InputError(message)
    sheet.notes.append(f"outcomes in {sheet.title(column)}")
    return Panel(outcomes[:, None], [sheet.name(column)], locate=lambda day, _: sheet.where(day_rows[day], column))
