"""A plan's cells by day and expert."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.cells import limits
from expertenv.data.tables.cells.keys import first_repeat, first_rows, joint_ranks, key_ids, key_text, merged
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.options import MERGES
from expertenv.data.tables.panel import Panel
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.scattered import Scattered


@dataclass(frozen=True)
class Arranged:
    """The experts' values, the outcomes if the sheet has them, and the rows that they came from."""

    experts: Panel
    outcomes: Panel | None
    days: Ids
    """The day of each row of the sheet, or -1 for a repeat that was dropped."""
    rows: Ids
    """A row of the sheet for each day."""


def arranged(reading: Reading) -> Arranged:
    return _long(reading) if reading.layout == "long" else _wide(reading)


def day_ids(reading: Reading) -> tuple[Ids, bool]:
    """The place of each row's day among the days, and whether they are sorted. Only a long table's are."""
    sheet, key = reading.sheet, [*reading.series, *reading.day]
    if reading.layout != "long":
        return np.arange(len(sheet.values)) if reading.repeats == "keep" else key_ids(sheet, key), False
    places = [_places(reading, column) for column in key]
    sortable = next((count for count, (_, in_order) in enumerate(places) if not in_order), len(key))
    ids = joint_ranks([own for own, _ in places])
    if sortable < len(key):  # sorted as far as the first columns allow
        ids = joint_ranks([*(own for own, _ in places[:sortable]), pd.factorize(ids)[0]])
    return ids, sortable == len(key)


def _places(reading: Reading, column: int) -> tuple[np.ndarray, bool]:
    """Numbers that tell a column's cells apart, and whether they rise with time."""
    sheet = reading.sheet
    if column in (*reading.series, *reading.timing.values()):
        return key_ids(sheet, [column]), False
    _refuse_empty(sheet, column, np.ones(len(sheet.values), bool))
    if holds_dates(sheet, column, True) and (times := times_of(sheet, column, reading.options.dayfirst, True)):
        return complete(sheet, column, times.start), True
    if np.isnan(sheet.values[:, column]).any():
        return key_ids(sheet, [column]), False
    return sheet.values[:, column], True


def complete(sheet: Sheet, column: int, times: np.ndarray) -> np.ndarray:
    """The `times` of a column, of which none may be missing."""
    if np.isnan(times).any():
        raise InputError(f"{sheet.where(int(np.isnan(times).argmax()), column)} has no time. Give every row one.")
    return times


def _refuse_empty(sheet: Sheet, column: int, rows: np.ndarray) -> None:
    if (empty := rows & (sheet.text(column).to_pandas() == "").to_numpy()).any():
        raise InputError(f"{sheet.where(int(empty.argmax()), column)} is empty. Give every row its day and its expert.")


def expert_ids(reading: Reading) -> tuple[Ids, list[str]]:
    """In a long table, each row's expert, and their names. A row with neither a name nor a value has -1."""
    sheet, (name,), (value,) = reading.sheet, reading.having("expert name"), reading.having("value")
    _refuse_empty(sheet, name, valued := ~sheet.absent(value))
    nameless = sheet.absent(name)
    named = ~nameless if not (nameless & valued).any() else np.ones(len(valued), bool)  # NA may be a name
    if not named.any():
        raise InputError(f"No row has an expert in {sheet.title(name)}. Name the experts' column with --expert.")
    numbers, ids = sheet.values[named, name], np.full(len(named), -1)
    ids[named] = pd.factorize(key_ids(sheet, [name])[named])[0] if np.isnan(numbers).any() else joint_ranks([numbers])
    return ids, sheet.text(name).take(np.flatnonzero(named)[first_rows(ids[named])]).to_pylist()


def is_scattered(days: Ids, experts: Ids) -> bool:
    """Whether so few pairs of a day and an expert have a row that a full table would waste memory."""
    return (int(days.max()) + 1) * (int(experts.max()) + 1) > max(20 * len(days), 10**5)


def _wide(reading: Reading) -> Arranged:
    sheet, experts, outcome = reading.sheet, sorted(reading.having("expert")), reading.having("outcome")
    values, outcomes = sheet.numbers(experts), sheet.numbers(outcome) if outcome else None
    days = day_ids(reading)[0]
    rows = first_rows(days)
    if len(rows) < len(days):
        if reading.repeats == "error" and (pair := first_repeat(days)):
            raise InputError(
                f"{sheet.both(pair)} are both for the day {key_text(sheet, reading.day)[pair[0]]!r:.60}. Choose rows "
                "with --where, add a column to the day with --day, or merge them with --repeats mean, first or last."
            )
        values, rows = merged(values, days, reading.repeats, sheet.notes)
        outcomes = None if outcomes is None else merged(outcomes, days, reading.repeats, [])[0]
        days = days if reading.repeats == "mean" else np.where(np.isin(np.arange(len(days)), rows), days, -1)

    def panel(values: np.ndarray, columns: list[int]) -> Panel:
        names = sheet.header and [sheet.name(column) or f"column {column + 1}" for column in columns]
        return Panel(values, names, lambda day, place: sheet.where(rows[day], columns[place]))

    if outcome:
        sheet.notes.append(f"outcomes in {sheet.title(outcome[0])}")
    return Arranged(panel(values, experts), None if outcomes is None else panel(outcomes, outcome), days, rows)


def _long(reading: Reading) -> Arranged:
    """Days come in the order of their dates or numbers, and experts in that of their numbers or first rows."""
    sheet, (name,), (value,) = reading.sheet, reading.having("expert name"), reading.having("value")
    (days, in_order), (experts, names) = day_ids(reading), expert_ids(reading)
    if reading.purpose.combining:  # it sorts for itself, and returns the days as they come
        days, in_order = pd.factorize(days)[0], False
    day_rows, rows = first_rows(days), np.flatnonzero(experts >= 0)
    given = sheet.numbers([value])[rows]
    if reading.repeats in MERGES:
        given, kept = merged(given, (days * len(names) + experts)[rows], reading.repeats, sheet.notes)
        counted = np.isin(np.arange(len(days)), rows[kept]) | (experts < 0) | (reading.repeats == "mean")
        rows, days = rows[kept], np.where(counted, days, -1)
    by = "sorted" if in_order else "in the order they first appear"
    said = f"days in {sheet.titles(reading.day)} ({by}), experts in {sheet.title(name)}, values in {sheet.title(value)}"
    sheet.notes.append(f"long: {said}")

    def panel(wanted: list[int], dense: bool) -> Panel:
        places = np.full(len(names), -1)
        places[wanted] = np.arange(len(wanted))
        own = places[experts[rows]] >= 0
        cells: Any = Scattered.of(
            days[rows[own]], places[experts[rows[own]]], given[own, 0], (len(day_rows), len(wanted))
        )
        if dense:
            limits.check_cells(*cells.shape)
            cells = cells.block(np.arange(len(day_rows)), np.arange(len(wanted)))
        return Panel(cells, [names[expert] for expert in wanted], lambda day, place: where(day, wanted[place]))

    def where(day: int, expert: int) -> str:
        if len(own := rows[(days[rows] == day) & (experts[rows] == expert)]):
            return sheet.where(own[0], value)
        place = f"The expert {names[expert]!r} on day {key_text(sheet, reading.day)[day_rows[day]]!r}"
        if len(day_rows) > 2 and len(lone := np.flatnonzero(np.bincount(experts[rows]) == 1)):
            line = sheet.lines[(experts == lone[0]).argmax()]
            return f"{names[lone[0]]!r:.60} is on {sheet.unit} {line} only, and may be misspelt. {place}"
        return place

    forecasters = [expert for expert, each in enumerate(names) if each != reading.outcome_name]
    values = panel(forecasters, dense=not (reading.purpose.combining and is_scattered(days, experts)))
    if reading.outcome_name is not None:
        return Arranged(values, panel([names.index(reading.outcome_name)], dense=True), days, day_rows)
    outcome = reading.one("outcome")
    return Arranged(values, None if outcome is None else _outcomes(reading, outcome, days, day_rows), days, day_rows)


def _outcomes(reading: Reading, column: int, days: Ids, day_rows: Ids) -> Panel:
    sheet = reading.sheet
    given, outcomes = sheet.numbers([column])[:, 0], np.full(len(day_rows), np.nan)
    known = ~np.isnan(given) & (days >= 0)
    outcomes[days[known]] = given[known]
    if (differs := known & (given != outcomes[days])).any():
        row = int(differs.argmax())
        each = " Or name the column of the series with --series." if reading.purpose.combining else ""
        raise InputError(
            f"{sheet.where(row, column)} holds {given[row]:g}, and another row of that day holds "
            f"{outcomes[days[row]]:g}. Give each day one outcome, or keep one series with --where.{each}"
        )
    sheet.notes.append(f"outcomes in {sheet.title(column)}")
    return Panel(outcomes[:, None], [sheet.name(column)], lambda day, _: sheet.where(day_rows[day], column))
