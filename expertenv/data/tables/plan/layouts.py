"""The rules that infer whether a table is wide, long or transposed.

A table is wide unless `looks_long` finds a row for each day and expert, or `column_of_experts` finds a row for each
expert. The planner calls these once the labels are known. A key is a column whose repeated values group the rows.
"""

import re
from collections import Counter

import numpy as np
import pyarrow.compute as pc

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys, key_ids, where_option
from expertenv.data.tables.cells.sheet import Sheet, match_name
from expertenv.data.tables.cells.spelling import is_date
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import Column
from expertenv.data.tables.plan.labels import is_named_in_options, is_time, names_experts
from expertenv.data.tables.plan.shapes import MIN_PATTERN_ROWS, is_whole
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import (
    DATA_SET_NAMES,
    DAY_HEADERS,
    EXPERT_HEADERS,
    EXPERT_NOUNS,
    FILLER_WORDS,
    ITEM_WORDS,
    MEASURE_WORDS,
    MODEL_NAMES,
    POSSIBLE_EXPERT_NOUNS,
    VALUE_HEADERS,
    WORDS_BY_METRIC_KIND,
    base_name,
    words_of,
)

_DAY_OR_EXPERT_WORDS = DAY_HEADERS | EXPERT_HEADERS
_POSSIBLE_EXPERT_WORDS = EXPERT_NOUNS | POSSIBLE_EXPERT_NOUNS
_METRIC_WORDS: frozenset[str] = frozenset().union(*WORDS_BY_METRIC_KIND.values())

_MAX_LONG_WIDTH = 20
"""A table with more columns is not inferred to be long."""
_MAX_LABELS_CHECKED = 20
_MAX_NAMES_CHECKED = 40
_MIN_ROWS_PER_DAY = 1.5
"""A long table has at least this many rows for each day, on average."""
_MIN_COLUMNS_PER_ROW = 20
"""A table with this many columns of data for each row is flat enough to suggest that its rows are the experts."""

_HAS_DATE = re.compile(r"(?<!\d)((19|20)\d\d(\d\d){0,2}|\d\d?/\d\d?/\d\d|\d\d[-.]\d\d[-.]\d\d)(?!\d)")
"""Finds a date within a name, such as 2030, 20300304, 3/4/30 or 30-03-04."""
_DATE_PARTS = re.compile(r"\d+|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.IGNORECASE)


def candidate_keys(reading: Reading) -> list[int]:
    """Return the columns that could name a day or an expert: they hold text or whole numbers, and have repeats."""
    sheet = reading.sheet
    where_columns = reading.chosen_by
    has_three_columns = reading.one("outcome") is None and sheet.width - len(where_columns) == 3

    keys = []
    for column in sorted(reading.free + reading.labels):
        values = sheet.values[:, column]
        name = base_name(sheet.name(column))
        if name in VALUE_HEADERS:
            continue
        # Whole numbers may be losses or forecasts. They make a key only under a name such as `day` or `model`, in a
        # column of --day, or in the first two of three columns, not counting those of --where.
        position = column - sum(other < column for other in where_columns)
        may_be_numbered = name in _DAY_OR_EXPERT_WORDS or column in reading.day or (has_three_columns and position < 2)
        is_numbered = may_be_numbered and is_whole(values)
        if is_numbered or sheet.words(column).mean() > 0.5:
            n_distinct = pc.count_distinct(sheet.text(column)).as_py()
            may_be_constant = name in DAY_HEADERS and column not in where_columns  # A table may have just one day.
            if n_distinct < len(values) and (n_distinct > 1 or may_be_constant):
                keys.append(column)

    if all(_may_be_zero_one_losses(sheet, key) for key in keys):
        return []
    return keys


def _may_be_zero_one_losses(sheet: Sheet, column: int) -> bool:
    return bool(sheet.values[:, column].max() <= 1) and base_name(sheet.name(column)) not in _DAY_OR_EXPERT_WORDS


def looks_long(reading: Reading) -> bool:
    """Return whether the table has a row for each day and expert, as with the columns `date`, `model` and `loss`."""
    sheet = reading.sheet
    options = reading.options
    if sheet.bare or not 3 <= sheet.width <= _MAX_LONG_WIDTH:
        return False
    names = [base_name(name) for name in sheet.names]
    if _has_long_header(sheet, names):
        return True

    keys = candidate_keys(reading)
    if len(reading.day) > 1:
        days_repeat = count_keys(sheet, reading.day) < len(sheet.values)
        return days_repeat and any(names_experts(sheet, key) for key in keys if key not in reading.day)
    if options.columns is not None and not _may_select_cells(sheet, keys, options.columns):
        return False
    key_names = {names[key] for key in keys}
    if DAY_HEADERS.intersection(key_names) and EXPERT_HEADERS.intersection(key_names):
        return True

    # A key such as `model` that has several rows for each day names the experts.
    origins = [column for role, column in reading.timing.items() if role != "lead"]  # When forecasts were made.
    expert_keys = [key for key in keys if names_experts(sheet, key) and _is_all_text(sheet, key)]
    day_keys = [key for key in keys if names[key] in DAY_HEADERS or is_time(sheet, key) or key in reading.day]
    if expert_keys and any(_has_several_experts_a_day(sheet, expert_keys[0], day) for day in day_keys + origins):
        # `name` may name anything, so it counts only if no other key could hold the experts.
        return names[expert_keys[0]] != "name" or len(keys) == 2

    return _keys_look_long(reading, keys, names, origins)


def _has_long_header(sheet: Sheet, names: list[str]) -> bool:
    """Return whether `names` has a name for the day, the expert and the value, and the expert's column is text."""
    if not all(words.intersection(names) for words in (DAY_HEADERS, EXPERT_HEADERS, VALUE_HEADERS)):
        return False
    expert_column = next(column for column, name in enumerate(names) if name in EXPERT_HEADERS)
    # A column of numbers is one forecaster among others, which happens to be named `model`.
    return _is_all_text(sheet, expert_column)


def _is_all_text(sheet: Sheet, column: int) -> bool:
    return bool(np.isnan(sheet.values[:, column]).all() and sheet.words(column).any())


def _may_select_cells(sheet: Sheet, keys: list[int], patterns: list[Column]) -> bool:
    """Return whether the `patterns` of --columns may name cells of the keys, and not only columns of the header."""
    if not all(match_name(sheet.header or [], str(pattern)) for pattern in patterns):
        return True
    cells = [cell for key in keys for cell in pc.unique(sheet.text(key)).to_pylist()]
    return all(match_name(cells, str(pattern)) for pattern in patterns)


def _has_several_experts_a_day(sheet: Sheet, expert_column: int, day_column: int) -> bool:
    """Return whether the table has more than one day, and its days have several experts on average."""
    n_pairs = count_keys(sheet, [expert_column, day_column])
    n_days = count_keys(sheet, [day_column])
    return n_days > 1 and n_pairs >= _MIN_ROWS_PER_DAY * n_days


def _keys_look_long(reading: Reading, keys: list[int], names: list[str], origins: list[int]) -> bool:
    """Return whether the way in which the `keys` repeat shows a long table, when no name has settled it.

    `names` has the base name of each column, and `origins` are the columns that say when forecasts were made.
    """
    sheet = reading.sheet
    time_keys = [
        key for key in keys if names[key] in DAY_HEADERS or holds_dates(sheet, key, True) or key in reading.day
    ]
    # Keys that all tell the time, such as a date and an hour, leave none for the experts.
    if is_backtest(sheet) or len(time_keys) == len(keys):
        return False
    data = [column for column in reading.free if column not in keys]
    if reading.options.repeats is not None and len(data) > 1:
        return False  # Each expert has a column, and --repeats is to merge the rows that differ in the second key.
    if len(data) == 1 and _has_one_outcome_a_day(reading, origins + time_keys):
        return True
    return len(keys) == 2 and _keys_form_grid(reading, keys)


def _has_one_outcome_a_day(reading: Reading, day_columns: list[int]) -> bool:
    """Return whether days have several rows that share one outcome. Rows of forecasters do, and rows of series do not.

    A table of losses has no outcomes, so it is enough that it has more than one day and that the days repeat.
    """
    if not day_columns:
        return False
    sheet = reading.sheet
    day_key = reading.series + day_columns
    n_days = count_keys(sheet, day_key)
    if n_days > len(sheet.values) / _MIN_ROWS_PER_DAY:
        return False
    outcome_column = reading.one("outcome")
    if outcome_column is None:
        return reading.purpose.loss is None and n_days > 1

    days = key_ids(sheet, day_key)
    outcomes = sheet.values[:, outcome_column]
    known = ~np.isnan(outcomes)
    # A complex number packs a day and its outcome, so that one flat sort counts the distinct pairs.
    n_pairs = len(np.unique(days[known] + 1j * outcomes[known]))
    return n_pairs == len(np.unique(days[known]))


def _keys_form_grid(reading: Reading, keys: list[int]) -> bool:
    """Return whether two keys are a day and an expert: most pairs of their values have a row, and few have two.

    Two columns of numbers under other names may be experts. A perfect grid of those only records a doubt.
    """
    sheet = reading.sheet
    n_rows = len(sheet.values)
    n_pairs = count_keys(sheet, keys)
    n_possible_pairs = count_keys(sheet, keys[:1]) * count_keys(sheet, keys[1:])
    if n_pairs < 0.9 * n_rows or n_pairs < 0.7 * n_possible_pairs:
        return False
    if any(sheet.words(key).any() or base_name(sheet.name(key)) in _DAY_OR_EXPERT_WORDS for key in keys):
        return True
    if n_pairs == n_rows and n_rows >= n_possible_pairs:
        reading.doubts.append(
            f"Each pair of numbers in {sheet.titles(keys)} has one row, as a day and an expert would. If they are "
            "those, give --layout long. If they are experts, give --layout wide."
        )
    return False


def doubt_pinned_layout(reading: Reading) -> None:
    """Record the doubts that inferring the layout would record. The pinned layout stands, whatever the checks find."""
    if reading.layout == "long" or reading.sheet.bare:
        return
    if reading.layout == "wide" and reading.sheet.width <= _MAX_LONG_WIDTH:
        keys = candidate_keys(reading)
        if len(keys) == 2 and set(keys) <= set(reading.free):
            _keys_form_grid(reading, keys)
    if reading.one("outcome") is None:
        column_of_experts(reading)


def column_of_experts(reading: Reading) -> int | None:
    """Return the column that names an expert on each row if the table is clearly transposed, and otherwise None.

    It is clearly transposed if that column has a name such as `model`, or if the columns of data are named as dates or
    as `item_1`, `item_2` and so on. Weaker signs only record a doubt.
    """
    sheet = reading.sheet
    column = _column_of_row_names(reading)
    if column is None:
        return None
    data = reading.free
    corner = sheet.name(column)  # The cell that is above the rows' names and beside the columns' names.
    row_names = sheet.text(column)[:_MAX_NAMES_CHECKED].to_pylist()
    column_names = [sheet.name(data_column) for data_column in data[:_MAX_NAMES_CHECKED]]
    # In a table of benchmarks the models are the experts, and the data sets are the days.
    rows_look_like_experts = _most_contain(row_names, MODEL_NAMES) or _most_contain(column_names, DATA_SET_NAMES)
    columns_look_like_experts = _most_contain(column_names, MODEL_NAMES) or _most_contain(row_names, DATA_SET_NAMES)

    if names_experts(sheet, column):
        if columns_look_like_experts and not rows_look_like_experts and base_name(corner) == "name":
            _doubt_rows(reading, column, taken_as="experts")
        return column
    if all(is_date(sheet.name(data_column)) for data_column in data):
        return column
    if columns_look_like_experts or reading.options.settling("index") is not None or not sheet.words(column).all():
        return None

    is_doubtful = rows_look_like_experts or _corner_suggests_experts(corner)
    corner_suggests_days = base_name(corner) in DAY_HEADERS or bool(ITEM_WORDS.intersection(words_of(corner)))
    if not corner_suggests_days:
        if _are_numbered_items([sheet.name(data_column) for data_column in data]):
            return column
        is_flat = len(data) >= _MIN_COLUMNS_PER_ROW * len(sheet.values)
        # A name with a slash may be that of a published model, as in `maker/model`.
        if is_flat and (corner or "/" in row_names[0]) and not _most_contain(column_names, _POSSIBLE_EXPERT_WORDS):
            is_doubtful = True
        if _differ_only_by_date(column_names):
            is_doubtful = True
    if is_doubtful:
        _doubt_rows(reading, column, taken_as="days")
    return None


def _column_of_row_names(reading: Reading) -> int | None:
    """Return the label that would name the experts if the table were transposed, or None if no label could."""
    sheet = reading.sheet
    labels = reading.having("expert name")
    if not labels:
        labels = [column for column in reading.labels if column not in reading.chosen_by]
    if not labels and 0 in reading.chosen_by:
        labels = [0]
    if not labels or holds_dates(sheet, labels[0], True):
        return None

    first = labels[0]
    is_pandas_index = not sheet.name(first) and not sheet.words(first).any()
    if is_pandas_index and len(labels) > 1 and names_experts(sheet, labels[1]):
        second = labels[1]
        has_no_repeats = count_keys(sheet, [second]) == len(sheet.values)
        if has_no_repeats and base_name(sheet.name(second)) != "name":
            return second
    return first


def _corner_suggests_experts(corner: str) -> bool:
    """Return whether the name above the rows' names is one such as `Trading strategy` or `Model / Data set`."""
    words = [word for word in words_of(corner) if word not in FILLER_WORDS]
    if not words:
        return False
    if words[-1] in _POSSIBLE_EXPERT_WORDS:
        return True
    return words[0] in EXPERT_NOUNS and ("/" in corner or "\\" in corner)


def _doubt_rows(reading: Reading, column: int, taken_as: str) -> None:
    """Record that the rows, named in `column`, may be experts or days. `taken_as` is "experts" or "days"."""
    sheet = reading.sheet
    other_layout = "transposed" if taken_as == "days" else "wide"
    if reading.options.layout == other_layout:
        return  # The pinned options read the table the other way, so the message would be wrong.
    reading.doubts.append(
        f"The rows, named in {sheet.title(column)} ({sheet.cell(0, column)!r:.60}, ...), may be experts or days, and "
        f"are taken as {taken_as}. Give --layout transposed if each is an expert, or --layout wide if each is a day."
    )


def _are_numbered_items(names: list[str]) -> bool:
    """Return whether there are many `names`, and all are like `item_1` or `question 2`."""
    if len(names) < MIN_PATTERN_ROWS:
        return False
    return all(len(words) == 2 and words[0] in ITEM_WORDS and words[1].isdecimal() for words in map(words_of, names))


def _differ_only_by_date(names: list[str]) -> bool:
    """Return whether most of `names` repeat some text with different dates in it, as `mae_2030-03-04` may."""
    counts_by_text = Counter(_DATE_PARTS.sub("", name) for name in names if _HAS_DATE.search(name))
    n_repeating = sum(count for count in counts_by_text.values() if count >= 3)
    return n_repeating > len(names) / 2


def _most_contain(names: list[str], words: frozenset[str]) -> bool:
    """Return whether most of the distinct `names`, and at least two, contain one of `words`."""
    # The whole name is tried too, because `words_of` splits a name such as `LightGBM` in two.
    found = {name for name in names if words.intersection(words_of(name)) or name.lower() in words}
    return len(found) > max(1, len(set(names)) / 2)


def refuse_stacked_measures(reading: Reading) -> None:
    """Raise an InputError if rows differ only in their measure, such as MAE and RMSE, since those do not add up."""
    sheet = reading.sheet
    text_labels = [column for column in reading.labels if sheet.words(column).any()]
    for column in text_labels[:_MAX_LABELS_CHECKED]:
        cells = pc.unique(sheet.text(column))[:_MAX_NAMES_CHECKED].to_pylist()
        is_named_as_measure = bool(MEASURE_WORDS.intersection(words_of(sheet.name(column))))
        holds_measures = is_named_as_measure or _METRIC_WORDS.issuperset(map(str.lower, cells))
        if not holds_measures or len(cells) < 2 or is_named_in_options(reading, column):
            continue
        # A label with no name, such as the index of pandas, may differ on every row, and would hide the repeats.
        other_labels = [
            other
            for other in reading.having("label", "series", "timing")
            if other != column and base_name(sheet.name(other))
        ]
        if count_keys(sheet, other_labels) < len(sheet.values):
            raise InputError(
                f"The rows hold different measures, named in {sheet.title(column)}, which do not add up. Keep "
                f"one, as with {where_option(sheet, column)}, or if they do, give --index {sheet.typed(column)}."
            )
