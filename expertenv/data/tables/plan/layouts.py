"""Whether a table is wide, long or transposed."""

import re
from collections import Counter

import numpy as np
import pyarrow.compute as pc

from expertenv.core import InputError
from expertenv.data.tables.cells.keys import count_keys, key_ids, where_option
from expertenv.data.tables.cells.sheet import Sheet, matching
from expertenv.data.tables.cells.spelling import is_date
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.plan.labels import is_said, is_time, names_experts
from expertenv.data.tables.plan.shapes import LONG, is_whole
from expertenv.data.tables.plan.tools import is_backtest
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import (
    DATA_SETS,
    DAY_WORDS,
    EXPERT_WORDS,
    EXPERTS,
    FILLERS,
    ITEMS,
    MAYBE_EXPERTS,
    MEASURE_WORDS,
    METRICS,
    MODELS,
    VALUE_WORDS,
    base_name,
    words_of,
)

_ROLE_WORDS = DAY_WORDS | EXPERT_WORDS
_MOST_COLUMNS, _JUDGED = 20, 40
_HAS_DATE = re.compile(r"(?<!\d)((19|20)\d\d(\d\d){0,2}|\d\d?/\d\d?/\d\d|\d\d[-.]\d\d[-.]\d\d)(?!\d)")
_DATE_PARTS = re.compile(r"\d+|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.IGNORECASE)


def keys_of(reading: Reading) -> list[int]:
    """The columns that could name a day or an expert: text or whole numbers, and with repeats."""
    sheet, chosen_by, keys = reading.sheet, reading.chosen_by, []
    three = reading.one("outcome") is None and sheet.width - len(chosen_by) == 3
    for column in sorted([*reading.free, *reading.labels]):
        values, word = sheet.values[:, column], base_name(sheet.name(column))
        # Whole numbers under another name may be anybody's losses or forecasts.
        in_front = three and column < 2 + sum(each < column for each in chosen_by)
        numbered = (word in _ROLE_WORDS or in_front or column in reading.day) and is_whole(values)
        if word not in VALUE_WORDS and (numbered or sheet.words(column).mean() > 0.5):
            distinct = pc.count_distinct(sheet.text(column)).as_py()
            if distinct < len(values) and (distinct > 1 or (word in DAY_WORDS and column not in chosen_by)):
                keys.append(column)
    if all(sheet.values[:, key].max() <= 1 and base_name(sheet.name(key)) not in _ROLE_WORDS for key in keys):
        return []  # 0/1 losses
    return keys


def looks_long(reading: Reading) -> bool:
    """Whether two columns of labels repeat, and no pair of them does."""
    sheet, options = reading.sheet, reading.options
    if sheet.bare or not 3 <= sheet.width <= _MOST_COLUMNS:
        return False
    names = list(map(base_name, sheet.names))
    if all(role.intersection(names) for role in (DAY_WORDS, EXPERT_WORDS, VALUE_WORDS)):
        column = next(column for column, name in enumerate(names) if name in EXPERT_WORDS)
        if _is_all_text(sheet, column):  # or else it is one forecaster among others, named "model"
            return True
    keys = keys_of(reading)
    if len(day := reading.day) > 1:
        return count_keys(sheet, day) < len(sheet.values) and any(names_experts(sheet, c) for c in {*keys} - {*day})
    if options.columns is not None and not _hold_experts(sheet, keys, options.columns):
        return False
    if DAY_WORDS.intersection(names[key] for key in keys) and EXPERT_WORDS.intersection(names[key] for key in keys):
        return True
    made = [column for role, column in reading.timing.items() if role != "lead"]
    experts = [column for column in keys if names_experts(sheet, column) and _is_all_text(sheet, column)]
    days = [column for column in keys if names[column] in DAY_WORDS or is_time(sheet, column) or column in day]
    if experts and any(count_keys(sheet, [experts[0], c]) >= 1.5 * count_keys(sheet, [c]) > 1.5 for c in days + made):
        return names[experts[0]] != "name" or len(keys) == 2
    others = [c for c in keys if names[c] not in DAY_WORDS and not holds_dates(sheet, c, True) and c not in day]
    if is_backtest(sheet) or not others:  # a date and an hour are no day and expert
        return False
    numbers = [column for column in reading.free if column not in keys]
    if options.repeats is not None and len(numbers) > 1:
        return False  # a column for each expert, and the second key is what is to be merged
    if len(numbers) == 1 and _one_outcome_a_day(reading, [*made, *(key for key in keys if key not in others)]):
        return True
    return len(keys) == 2 and _cross(reading, keys)


def _is_all_text(sheet: Sheet, column: int) -> bool:
    return bool(np.isnan(sheet.values[:, column]).all() and sheet.words(column).any())


def _hold_experts(sheet: Sheet, keys: list[int], patterns: list) -> bool:
    """Whether --columns speaks of the cells of a key, and not of the header."""
    cells = [cell for column in keys for cell in pc.unique(sheet.text(column)).to_pylist()]
    in_header = all(matching(sheet.header or [], str(pattern)) for pattern in patterns)
    return not in_header or all(matching(cells, str(pattern)) for pattern in patterns)


def _one_outcome_a_day(reading: Reading, day: list[int]) -> bool:
    """Whether the rows of a day all have one outcome, as those of its forecasters do and those of series do not."""
    sheet, target = reading.sheet, reading.one("outcome")
    if not day or (count := count_keys(sheet, key := [*reading.series, *day])) > len(sheet.values) / 1.5:
        return False
    if target is None:
        return reading.purpose.loss is None and count > 1
    days, outcomes = key_ids(sheet, key), sheet.values[:, target]
    known = ~np.isnan(outcomes)
    return len(np.unique(days[known] + 1j * outcomes[known])) == len(np.unique(days[known]))


def _cross(reading: Reading, keys: list[int]) -> bool:
    """Whether most pairs of two keys have a row, and few have two."""
    sheet = reading.sheet
    distinct, possible = count_keys(sheet, keys), count_keys(sheet, keys[:1]) * count_keys(sheet, keys[1:])
    if distinct < max(0.9 * len(sheet.values), 0.7 * possible):
        return False
    if any(sheet.words(key).any() or base_name(sheet.name(key)) in _ROLE_WORDS for key in keys):
        return True
    if distinct == len(sheet.values) >= possible:
        reading.doubts.append(
            f"Each pair of numbers in {sheet.titles(keys)} has one row, as a day and an expert would. If they are "
            "those, give --layout long. If they are experts, give --layout wide."
        )
    return False


def doubt_pinned_layout(reading: Reading) -> None:
    """Record the doubts that inferring the layout would. The pinned layout stands."""
    if reading.layout == "long" or reading.sheet.bare:
        return
    if reading.layout == "wide" and reading.sheet.width <= _MOST_COLUMNS:
        keys = keys_of(reading)
        if len(keys) == 2 and set(keys) <= set(reading.free):
            _cross(reading, keys)
    if reading.one("outcome") is None:
        column_of_experts(reading)


def column_of_experts(reading: Reading) -> int | None:
    """The column that names an expert on each row, if the table is known to be transposed."""
    sheet, data = reading.sheet, reading.free
    labels = [c for c in reading.labels if c not in reading.chosen_by] or [c for c in reading.chosen_by if c == 0]
    labels = reading.having("expert name") or labels
    if not labels or holds_dates(sheet, first := labels[0], True):
        return None
    if not sheet.name(first) and not sheet.words(first).any() and labels[1:] and names_experts(sheet, labels[1]):
        unique = count_keys(sheet, labels[1:2]) == len(sheet.values)  # behind the index that pandas writes
        first = labels[1] if unique and base_name(sheet.name(labels[1])) != "name" else first
    rows, header = sheet.text(first)[:_JUDGED].to_pylist(), [sheet.name(column) for column in data[:_JUDGED]]
    in_rows = _mostly(rows, MODELS) or _mostly(header, DATA_SETS)
    in_header = _mostly(header, MODELS) or _mostly(rows, DATA_SETS)
    corner = sheet.name(first)
    if names_experts(sheet, first):
        if in_header and not in_rows and base_name(corner) == "name":
            _doubt_rows(reading, first, "experts")
        return first
    if all(is_date(sheet.name(column)) for column in data):
        return first
    if in_header or reading.options.settling("index") is not None or not sheet.words(first).all():
        return None
    may_be_days = base_name(corner) in DAY_WORDS or ITEMS.intersection(words_of(corner))
    if not may_be_days and _numbered_items([sheet.name(column) for column in data]):
        return first
    words = [word for word in words_of(corner) if word not in FILLERS] or [""]
    hinted = words[-1] in EXPERTS | MAYBE_EXPERTS or (words[0] in EXPERTS and re.search(r"[/\\]", corner))
    flat = not may_be_days and len(data) >= 20 * len(sheet.values) and (corner or "/" in rows[0])
    dated = not may_be_days and _differ_by_date(header)
    if hinted or in_rows or dated or (flat and not _mostly(header, EXPERTS | MAYBE_EXPERTS)):
        _doubt_rows(reading, first, "days")
    return None


def _doubt_rows(reading: Reading, column: int, taken_as: str) -> None:
    sheet = reading.sheet
    if reading.options.layout == ("transposed" if taken_as == "days" else "wide"):
        return  # the user has pinned the other reading
    reading.doubts.append(
        f"The rows, named in {sheet.title(column)} ({sheet.cell(0, column)!r:.60}, ...), may be experts or days, and "
        f"are taken as {taken_as}. Give --layout transposed if each is an expert, or --layout wide if each is a day."
    )


def _numbered_items(names: list[str]) -> bool:
    """Such as item_1, item_2 and so on."""
    parts = [words_of(name) for name in names]
    return len(names) >= LONG and all(len(words) == 2 and words[0] in ITEMS and words[1].isdecimal() for words in parts)


def _differ_by_date(names: list[str]) -> bool:
    """Whether most of `names` are one text with different dates in it, such as `mae_2030-03-04`."""
    texts = Counter(_DATE_PARTS.sub("", name) for name in names if _HAS_DATE.search(name))
    return sum(count for count in texts.values() if count >= 3) > len(names) / 2


def _mostly(names: list[str], words: frozenset[str]) -> bool:
    """Whether most of `names` have one of the `words`."""
    known = {name for name in names if words.intersection((*words_of(name), name.lower()))}
    return len(known) > max(1, len(set(names)) / 2)


def refuse_stacked_measures(reading: Reading) -> None:
    """Rows that differ only in their measure, such as MAE and RMSE, do not add up."""
    sheet, measures = reading.sheet, frozenset().union(*METRICS.values())
    labels = [column for column in reading.labels if sheet.words(column).any()]
    for column in labels[:_MOST_COLUMNS]:
        cells = pc.unique(sheet.text(column))[:_JUDGED].to_pylist()
        named = MEASURE_WORDS.intersection(words_of(sheet.name(column))) or measures.issuperset(map(str.lower, cells))
        if named and len(cells) > 1 and not is_said(reading, column):
            rest = [c for c in reading.having("label", "series", "timing") if c != column and base_name(sheet.name(c))]
            if count_keys(sheet, rest) < len(sheet.values):
                raise InputError(
                    f"The rows hold different measures, named in {sheet.title(column)}, which do not add up. Keep "
                    f"one, as with {where_option(sheet, column)}, or if they do, give --index {sheet.typed(column)}."
                )
