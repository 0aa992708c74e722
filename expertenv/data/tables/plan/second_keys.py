"""Rows that repeat the same days for each store, horizon or fold are not one run of days."""

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys, key_ids, where_option
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.plan.labels import is_said, is_time
from expertenv.data.tables.plan.shapes import repeats_ids
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import DAY_WORDS, EXPERT_WORDS, EXPERTS, SERIES, base_name, words_of

_MOST_KEYS = 12
_TELLING = SERIES | EXPERTS | (EXPERT_WORDS - {"name"})


def refuse_second_key(reading: Reading, counters: list[int]) -> None:
    """For a wide table. `counters` are the labels that a rule has found among the numbers."""
    sheet, pinned = reading.sheet, reading.options.pinned
    data = reading.having("expert") if pinned else [*reading.free, *reading.having("expert")]
    if apart := reading.having("series", "timing"):  # the longest run that they leave stands for all
        ids = key_ids(sheet, apart)
        sheet = sheet.take(np.flatnonzero(ids == np.bincount(ids).argmax()))
    days = [column for column in reading.labels if is_time(sheet, column)]
    said = [*sheet.index, *(reading.chosen_by if pinned else [c for c in reading.labels if is_said(reading, c)])]
    keys = [column for column in reading.labels if column in days or column not in said]
    seconds = []
    if days and reading.options.index != [] and len(data) > 1:
        seconds = crossing_ids(sheet, days, data)
        if not seconds and count_keys(sheet, reading.labels[:_MOST_KEYS]) < len(sheet.values):
            seconds = _crossing_level(sheet, days, data)
    seconds = [column for column in seconds if column not in reading.roles][:1]
    if not seconds:
        days, seconds = _among_labels(sheet, keys, counters, len(data))
    if seconds:
        ways = [
            f"Keep one, as with {' '.join(where_option(sheet, column) for column in seconds[:4])}, or merge each day's "
            f"rows with {sheet.flags('day', days)} --repeats mean, or play every row with --layout wide."
        ]
        if reading.purpose.combining:
            ways.insert(0, f"Combine each by itself, by adding {sheet.flags('series', seconds[:1])}.")
        if len(data) <= 3:
            ways.append("If it names the experts, give --day, --expert and --value.")
        raise InputError(
            f"The rows hold {count_keys(sheet, seconds):,} series, told apart by {sheet.titles(seconds)}, and "
            f"would be played as one. {' '.join(ways)}"
        )


def _among_labels(sheet: Sheet, labels: list[int], counters: list[int], experts: int) -> tuple[list[int], list[int]]:
    """The columns of the days, and those for whose values the days come again."""
    rows = len(sheet.values)
    sizes = {c: count_keys(sheet, [c]) for c in labels[:_MOST_KEYS] if sheet.name(c) or holds_dates(sheet, c)}
    keys = [column for column, size in sizes.items() if size > 1]
    days = [column for column in keys if is_time(sheet, column)]
    if is_backtest(sheet) and (ids := [column for column in keys if sheet.name(column) == "unique_id"]):
        return days, ids
    if len(keys) < 2 or rows in [sizes[c] for c in days or keys] or count_keys(sheet, keys) < 0.9 * rows:
        return days, []
    if not days and not (experts == 1 or set(keys) & set(counters)):
        return days, []  # such as data sets at several levels of noise
    days = days or [next((c for c in keys if base_name(sheet.name(c)) in DAY_WORDS), keys[0])]
    count, seconds = count_keys(sheet, days), []
    for column in (column for column in keys if column not in days and sizes[column] < rows):
        pairs, telling = count_keys(sheet, [*days, column]), _TELLING.intersection(words_of(sheet.name(column)))
        if pairs >= max(0.7 * sizes[column], 1.5) * count or (telling and pairs > 1.2 * count):
            seconds.append(column)
    return days, seconds


def crossing_ids(sheet: Sheet, key: list[int], data: list[int]) -> list[int]:
    """Columns among `data` whose few whole numbers come again for each value of `key`, as a second key's do."""
    count, rows = count_keys(sheet, key), len(sheet.values)
    if 1.5 * count > rows:
        return []
    head = sheet.values[:100, data]
    whole = (head % 1 == 0).all(axis=0)
    # Among whole numbers, 0 and 1 in turn are losses.
    suspects = [data[c] for c in np.flatnonzero(whole & ((head.max(axis=0) > 1) | (not whole.all())))[:_MOST_KEYS]]
    return [
        column
        for column in suspects
        if repeats_ids(sheet.values[:, column])
        and count_keys(sheet, [*key, column]) >= max(0.9 * count * count_keys(sheet, [column]), 0.2 * rows)
    ]


def _crossing_level(sheet: Sheet, key: list[int], data: list[int]) -> list[int]:
    """The one column among `data`, if any, whose fractions such as 0.5 and 0.9 each come once for each `key`."""
    count, rows = count_keys(sheet, key), len(sheet.values)
    levels = [
        column
        for column in (data[:_MOST_KEYS] if 2 < count <= rows / 2 else ())
        if (sheet.values[:, column] % 1 > 0).any()
        and count * count_keys(sheet, [column]) == rows == count_keys(sheet, [*key, column])
    ]
    return levels if len(levels) == 1 else []
