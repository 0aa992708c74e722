"""Refuse a wide table that holds several series, one below the other.

A key is a column that tells rows apart, and the day is the first one. A second key is a column such as a store, a
horizon or a fold, for each value of which the same days come again. Such rows are not one run of days, so the user must
say whether to keep one series, to merge them or to play every row.
"""

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys, key_ids, where_option
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.plan.labels import is_named_in_options, is_time
from expertenv.data.tables.plan.shapes import repeats_ids
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import DAY_HEADERS, EXPERT_HEADERS, EXPERT_NOUNS, SERIES_WORDS, base_name, words_of

_MAX_KEYS_TESTED = 12
"""Each search tests at most this many columns, because a test passes over all the rows."""
_PREVIEW_ROWS = 100
"""This many rows at the top decide which columns of numbers are worth a test."""
_SECOND_KEY_WORDS = SERIES_WORDS | EXPERT_NOUNS | (EXPERT_HEADERS - {"name"})
"""A column with one of these words in its name, such as `horizon` or `model`, needs less evidence to be a key."""


def refuse_second_key(reading: Reading, counters: list[int]) -> None:
    """Raise an `InputError` if a wide table has a second key.

    `counters` are the columns of numbers that a rule has found to be labels.
    """
    sheet = reading.sheet
    if reading.options.pinned:
        data = reading.having("expert")
        given_labels = reading.chosen_by
    else:
        data = [*reading.free, *reading.having("expert")]
        given_labels = [column for column in reading.labels if is_named_in_options(reading, column)]

    known_keys = reading.having("series", "timing")
    if known_keys:
        # These columns already split the rows into groups. The largest group is tested in place of them all.
        group_ids = key_ids(sheet, known_keys)
        largest_group = np.bincount(group_ids).argmax()
        sheet = sheet.take(np.flatnonzero(group_ids == largest_group))

    day_columns = [column for column in reading.labels if is_time(sheet, column)]
    second_keys = []
    if day_columns and reading.options.index != [] and len(data) > 1:
        second_keys = _keys_among_numbers(reading, sheet, day_columns, data)
    if not second_keys:
        settled = [*sheet.index, *given_labels]
        labels = [column for column in reading.labels if column in day_columns or column not in settled]
        day_columns, second_keys = _keys_among_labels(sheet, labels, counters, n_experts=len(data))
    if not second_keys:
        return

    where_options = " ".join(where_option(sheet, column) for column in second_keys[:4])
    advice = []
    if reading.purpose.combining:
        advice.append(f"Combine each by itself, by adding {sheet.flags('series', second_keys[:1])}.")
    advice.append(
        f"Keep one, as with {where_options}, or merge each day's rows with {sheet.flags('day', day_columns)} "
        "--repeats mean, or play every row with --layout wide."
    )
    if len(data) <= 3:  # so few columns of numbers may be a long table
        advice.append("If it names the experts, give --day, --expert and --value.")
    raise InputError(
        f"The rows hold {count_keys(sheet, second_keys):,} series, told apart by {sheet.titles(second_keys)}, and "
        f"would be played as one. {' '.join(advice)}"
    )


def _keys_among_numbers(reading: Reading, sheet: Sheet, day_columns: list[int], data: list[int]) -> list[int]:
    """The first column of `data` that has no role and is a second key, as a list that may be empty."""
    found = find_crossing_ids(sheet, day_columns, data)
    if not found:
        labels_repeat = count_keys(sheet, reading.labels[:_MAX_KEYS_TESTED]) < len(sheet.values)
        if labels_repeat:
            found = _find_crossing_level(sheet, day_columns, data)
    return [column for column in found if column not in reading.roles][:1]


def _keys_among_labels(
    sheet: Sheet, labels: list[int], counters: list[int], n_experts: int
) -> tuple[list[int], list[int]]:
    """Return the labels that tell the day, and the labels for whose values the days come again, such as `store`."""
    n_rows = len(sheet.values)
    n_values = {}  # the number of distinct values of each label that is tested
    for column in labels[:_MAX_KEYS_TESTED]:
        if sheet.name(column) or holds_dates(sheet, column):
            n_values[column] = count_keys(sheet, [column])
    keys = [column for column in n_values if n_values[column] > 1]
    day_columns = [column for column in keys if is_time(sheet, column)]

    if is_backtest(sheet):
        series_ids = [column for column in keys if sheet.name(column) == "unique_id"]
        if series_ids:
            return day_columns, series_ids
    if len(keys) < 2:
        return day_columns, []
    possible_days = day_columns if day_columns else keys
    if any(n_values[column] == n_rows for column in possible_days):
        return day_columns, []  # every row is a day of its own
    if count_keys(sheet, keys) < 0.9 * n_rows:
        return day_columns, []  # keys would tell nearly all the rows apart, so these labels only describe them

    if not day_columns:
        if n_experts != 1 and set(keys).isdisjoint(counters):
            return [], []  # each row is a problem of its own, as with data sets at several levels of noise
        named_as_days = [column for column in keys if base_name(sheet.name(column)) in DAY_HEADERS]
        day_columns = named_as_days[:1] if named_as_days else keys[:1]

    n_days = count_keys(sheet, day_columns)
    second_keys = []
    for column in keys:
        if column in day_columns or n_values[column] == n_rows:
            continue
        n_pairs = count_keys(sheet, [*day_columns, column])
        # The mean day must have 70% of the column's values, and at least 1.5 of them. With a key's name, 1.2 will do.
        crosses_days = n_pairs >= max(0.7 * n_values[column], 1.5) * n_days
        has_key_name = not _SECOND_KEY_WORDS.isdisjoint(words_of(sheet.name(column)))
        if crosses_days or (has_key_name and n_pairs > 1.2 * n_days):
            second_keys.append(column)
    return day_columns, second_keys


def find_crossing_ids(sheet: Sheet, key: list[int], data: list[int]) -> list[int]:
    """The columns of `data` whose few whole numbers come again for each value of the columns `key`.

    An example is `1, 2, 3, 1, 2, 3` beside the days `Mon, Mon, Mon, Tue, Tue, Tue`.
    """
    n_keys = count_keys(sheet, key)
    n_rows = len(sheet.values)
    if 1.5 * n_keys > n_rows:  # the key hardly repeats
        return []

    preview = sheet.values[:_PREVIEW_ROWS, data]
    is_suspect = (preview % 1 == 0).all(axis=0)
    if is_suspect.all():
        # If every column holds whole numbers, one that alternates between 0 and 1 holds losses.
        is_suspect &= preview.max(axis=0) > 1

    found = []
    for position in np.flatnonzero(is_suspect)[:_MAX_KEYS_TESTED]:
        column = data[position]
        if not repeats_ids(sheet.values[:, column]):
            continue
        # 90% of the possible pairs of a key and an id must occur, with at most five rows for each on average.
        min_pairs = max(0.9 * n_keys * count_keys(sheet, [column]), 0.2 * n_rows)
        if count_keys(sheet, [*key, column]) >= min_pairs:
            found.append(column)
    return found


def _find_crossing_level(sheet: Sheet, key: list[int], data: list[int]) -> list[int]:
    """The column of `data` whose fractions, such as the levels 0.5 and 0.9, each come once for each value of `key`.

    The list is empty unless exactly one column is like that.
    """
    n_keys = count_keys(sheet, key)
    n_rows = len(sheet.values)
    if not 2 < n_keys <= n_rows / 2:
        return []
    found = []
    for column in data[:_MAX_KEYS_TESTED]:
        has_fractions = (sheet.values[:, column] % 1 > 0).any()
        if not has_fractions:
            continue
        n_possible_pairs = n_keys * count_keys(sheet, [column])
        if n_possible_pairs == n_rows and count_keys(sheet, [*key, column]) == n_rows:
            found.append(column)
    return found if len(found) == 1 else []
