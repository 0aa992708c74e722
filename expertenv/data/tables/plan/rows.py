"""Decide which rows of a table are read.

`choose_rows` runs before any column has a role. It drops labelled rows and a footer of totals, fills in labels that
are written once for a group of rows, and applies --where. A row such as `Average` is looked for later, once the
experts are known, because it is recognised by their numbers.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from expertenv.core import Ids, InputError, format_count
from expertenv.data.tables.cells.keys import first_repeat, key_ids
from expertenv.data.tables.cells.sheet import Sheet, fold_name, list_first_few, parse_typed_number
from expertenv.data.tables.cells.spelling import is_date, is_number, is_one_of
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.summaries import SUMMARY_WORDS, find_summaries
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import FILLER_WORDS, ID_WORDS, TALLY_WORDS, TIME_WORDS, WORDS_BY_STATISTIC, words_of

_TOTAL_LABEL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_SUMMARY_LABELS = WORDS_BY_STATISTIC["mean"] | WORDS_BY_STATISTIC["median"] | WORDS_BY_STATISTIC["sum"]
"""A row whose whole label is one of these words may be a summary, wherever it stands in the table."""
_BOOLEAN_NUMBERS = {"true": "1", "false": "0"}

_MAX_FOOTER_COLUMNS = 50
"""The label of the last row is looked for in this many columns."""
_MAX_GROUP_COLUMNS = 4
"""The labels of groups are sought in this many columns at the left. A group and its members span at most as many."""
_MAX_SUMMARY_ROWS = 8
"""This many rows at the end are tested for being summaries, and as many elsewhere."""
_MAX_LISTED = 12
"""A message lists at most this many values or lines."""
_EXACT_FLOAT_LIMIT = 2**53
"""A float holds every whole number below this limit exactly. Longer ids may differ in digits that it has lost."""


def choose_rows(reading: Reading) -> None:
    """Drop the rows that are not to be read, and fill in the labels of groups. No column has a role yet."""
    options = reading.options
    if options.skip_labels:
        drop_labelled_rows(reading, options.skip_labels, "(--skip-label)")
    if not options.pinned:
        footer = _footer_label(reading.sheet)
        if footer is not None:
            drop_labelled_rows(reading, [footer], "as the totals")

    if options.fill_down is not None:
        for name in options.fill_down:
            _fill_down(reading, reading.find(name))
    elif not options.pinned:
        _fill_group_labels(reading)

    _apply_where(reading)


def drop_labelled_rows(reading: Reading, labels: list[str], why: str) -> None:
    """Leave out the rows in which a cell is one of `labels`. `why` ends the remark that tells the user."""
    sheet = reading.sheet
    label_array = pa.array(labels, pa.large_string())
    may_hold_text = np.isnan(sheet.values.min(axis=0))
    is_labelled = np.zeros(len(sheet.values), bool)
    for column in np.flatnonzero(may_hold_text).tolist():
        is_labelled |= pc.is_in(sheet.text(column), label_array).to_numpy(zero_copy_only=False)

    if is_labelled.all():
        raise InputError(f"Every row has the label {_quote_some(labels)}. Leave --skip-label out.")
    if is_labelled.any():
        # These rows were never data, so the rest count as the whole table and not as a selection from it.
        reading.sheet = replace(sheet.take(np.flatnonzero(~is_labelled)), origin=None)
        reading.remark(f"left out {format_count(is_labelled.sum(), 'row')} labelled {_quote_some(labels)} {why}")
    reading.pins.setdefault("skip_labels", []).extend(labels)


def _quote_some(labels: list[str]) -> str:
    """The first few labels in quotes, for a message."""
    return list_first_few([repr(label) for label in labels])


def _footer_label(sheet: Sheet) -> str | None:
    """The label of a file's last row if that row holds totals or means, such as `Grand Total`. Otherwise None."""
    last_row = len(sheet.values) - 1
    if isinstance(sheet.lines, range) or last_row == 0:  # arrays and DataFrames have a range as their lines
        return None

    searched = range(min(sheet.width, _MAX_FOOTER_COLUMNS))
    label_column = next((column for column in searched if sheet.cell(last_row, column)), 0)
    label = sheet.cell(last_row, label_column)
    label_above = sheet.cell(last_row - 1, 0)
    # Below other names, "mean" may be the name of an expert. Below dates or numbers it cannot.
    is_mean = label.lower() in ("mean", "average", "avg") and (is_date(label_above) or is_number(label_above))
    if not is_mean and not _TOTAL_LABEL.fullmatch(label):
        return None
    occurrences = is_one_of(sheet.text(label_column), [label]).sum()
    return label if occurrences == 1 else None


def _fill_group_labels(reading: Reading) -> None:
    """Fill down each column whose labels are written once for a group of rows, as merged cells are."""
    options = reading.options
    sheet = reading.sheet
    if sheet.bare:
        return
    names_in_options = [*options.where, *options.day, *(options.index or ()), options.expert]
    folded_names = {fold_name(str(name)) for name in names_in_options}

    # Go from right to left, because the filled inner labels are the evidence for the outer ones.
    for column in reversed(range(min(_MAX_GROUP_COLUMNS, sheet.width - 2))):
        has_no_number = np.isnan(sheet.values[:, column])
        if 3 * has_no_number.sum() < len(has_no_number):  # groups leave at least a third of the cells empty
            continue
        words = words_of(sheet.name(column))
        has_key_name = bool(words) and (ID_WORDS | TIME_WORDS).issuperset(words)
        is_key = has_key_name or fold_name(sheet.name(column)) in folded_names
        # A column of numbers with gaps is an expert, unless its name or an option makes it a key.
        if (has_no_number.all() or is_key) and _heads_groups(reading.sheet, column):
            _fill_down(reading, column)


def _heads_groups(sheet: Sheet, column: int) -> bool:
    """Whether each filled cell of `column` starts a group, in which the next columns run through the same labels.

    An example is `2023, , 2024, ` beside `spring, autumn, spring, autumn`.
    """
    starts_group = pc.not_equal(sheet.text(column), "").to_numpy(zero_copy_only=False)
    n_rows = len(starts_group)
    n_groups = int(starts_group.sum())
    if not starts_group[0] or n_groups < 2 or n_groups > n_rows / 1.5:  # the mean group has at least 1.5 rows
        return False

    # The members of a group may be told apart by one column or by several.
    for last_inner in range(column + 1, min(column + _MAX_GROUP_COLUMNS, sheet.width - 1)):
        holds_labels = sheet.words(last_inner).all() or (sheet.values[:, last_inner] % 1 == 0).all()
        if not holds_labels:
            break
        member_ids = key_ids(sheet, range(column + 1, last_inner + 1))
        n_members = int(member_ids.max()) + 1
        # On average, a member must appear in 70% of the groups, and 1.5 times.
        members_recur = max(1.5, 0.7 * n_groups) * n_members <= n_rows
        if members_recur:
            pair_ids = starts_group.cumsum() * n_members + member_ids
            if first_repeat(pair_ids) is None:  # no group has a member twice
                return True
    return False


def _fill_down(reading: Reading, column: int) -> None:
    """Give each empty cell of `column` the content of the nearest filled cell above it."""
    sheet = reading.sheet
    is_filled = pc.not_equal(sheet.text(column), "").to_numpy(zero_copy_only=False)
    source_rows = np.maximum.accumulate(np.where(is_filled, np.arange(len(is_filled)), 0))
    values = sheet.values.copy()
    values[:, column] = values[source_rows, column]
    filled_cells = sheet.text(column).take(source_rows)

    def text(wanted: int) -> pa.Array:
        return filled_cells if wanted == column else sheet.text(wanted)

    reading.sheet = replace(sheet, values=values, text=text)
    sheet.notes.append(f"empty cells of {sheet.title(column)} given the label above them")
    reading.pins.setdefault("fill_down", []).append(column)


def _apply_where(reading: Reading) -> None:
    """Keep the rows that have, in each column of --where, one of the values given for that column."""
    conditions: dict[int, list[str]] = {}
    for name, values in reading.options.where.items():
        conditions.setdefault(reading.find(name), []).extend(values)
    if not conditions:
        return

    sheet = reading.sheet
    n_rows_before = len(sheet.values)
    descriptions = []
    for column, values in conditions.items():
        rows_by_value = [_rows_with_value(sheet, column, value, reading.options.dayfirst) for value in values]
        for value, rows in zip(values, rows_by_value, strict=True):
            if not rows.any():
                raise _no_row_error(sheet, column, value, is_filtered=len(sheet.values) != n_rows_before)
        is_kept = np.any(rows_by_value, axis=0)
        n_blank = int((sheet.absent(column) & ~is_kept).sum())
        if n_blank:
            reading.remark(f"left out {format_count(n_blank, 'row')} with no value in {sheet.title(column)}")
        sheet = sheet.take(np.flatnonzero(is_kept))
        descriptions.append(f"{sheet.title(column)} is {' or '.join(map(repr, values))}")

    reading.sheet = sheet
    reading.chosen_by = list(conditions)
    description = " and ".join(descriptions)
    reading.remark(f"kept {len(sheet.values):,} of {format_count(n_rows_before, 'row')}, where {description}")


def _no_row_error(sheet: Sheet, column: int, value: str, is_filtered: bool) -> InputError:
    """The error for a value of --where that no row has. `is_filtered` says that other conditions have dropped rows."""
    distinct = pc.unique(sheet.text(column))
    choices = [f"{cell!r:.60}" for cell in distinct[:_MAX_LISTED].to_pylist()]
    if len(distinct) > _MAX_LISTED:
        choices.append("...")
    subject = "No row that the other conditions keep" if is_filtered else "No row"
    return InputError(f"{subject} has {value!r} in {sheet.title(column)}. Give --where one of: {', '.join(choices)}.")


def _rows_with_value(sheet: Sheet, column: int, value: str, dayfirst: bool | None) -> np.ndarray:
    """A mask of the rows whose cell in `column` is `value`.

    A cell matches if it is the same text or the same number, so `1` matches `1.0`. If no cell does, case is ignored.
    If that fails too, an ISO date matches the same time in any spelling.
    """
    number = parse_typed_number(_BOOLEAN_NUMBERS.get(value.lower(), value))
    # A letter with an accent may be coded as one character or as two.
    cells = pc.utf8_normalize(sheet.text(column), "NFD")
    value = pc.utf8_normalize(value, "NFD").as_py()

    rows = pc.equal(cells, value).to_numpy(zero_copy_only=False)
    if abs(number) < _EXACT_FLOAT_LIMIT:
        rows = rows | (sheet.values[:, column] == number)
    if not rows.any():
        rows = is_one_of(cells, [value])

    may_be_iso_date = value[:4].isdecimal() and len(value) >= len("2024-01-31")
    if not rows.any() and holds_dates(sheet, column) and may_be_iso_date:
        wanted_time = pd.to_datetime(value, format="ISO8601", errors="coerce")
        times = times_of(sheet, column, dayfirst)
        if times is not None and not pd.isna(wanted_time):
            # A value without a time zone refers to the local clock.
            microseconds = times.local if wanted_time.tz is None else times.start
            rows = microseconds == wanted_time.value // 1000  # pandas counts nanoseconds
    return rows


def drop_summary_days(reading: Reading, labels: pa.Array, values: np.ndarray, days: Ids) -> None:
    """Leave out the days that summarise the others, such as `Average`, or record a doubt if that is not certain.

    `labels` and `values` have a row for each day. `days` gives the day of each row of the sheet.
    """
    sheet = reading.sheet
    for finding in _find_summary_days(labels, values):
        summary_days = finding.columns
        names = [labels[day].as_py() for day in summary_days]
        if finding.verdict == "aside":
            if not reading.options.pinned:
                drop_labelled_rows(reading, names, f"as {finding.what}")
            continue
        lines = np.asarray(sheet.lines)[np.isin(days, summary_days)]
        skip_options = " ".join(f"--skip-line {line}" for line in lines[:_MAX_LISTED])
        if len(lines) > _MAX_LISTED:
            skip_options += " and so on"
        reading.doubts.append(
            f"The day {_quote_some(names)} may be {finding.what}. If so, drop it with --skip-label, or with "
            f"{skip_options}. If it is a day, give --layout {reading.layout}."
        )


def _find_summary_days(labels: pa.Array, values: np.ndarray) -> list[Finding]:
    """Find the days that may summarise the others. The `columns` of these findings are days.

    The suspects are the last days as long as their labels contain a word such as `mean` or `wins`, and any other day
    whose whole label is a word such as `Mean`.
    """
    n_days = len(labels)
    trailing_words: dict[int, tuple[str, ...]] = {}  # the words of each suspect at the end, by day
    for day in reversed(range(n_days)[-_MAX_SUMMARY_ROWS:]):
        words = words_of(labels[day].as_py())
        if SUMMARY_WORDS.isdisjoint(words) and not _is_tally(words):
            break
        trailing_words[day] = words
    n_other_days = n_days - len(trailing_words)

    tallies = sorted(day for day, words in trailing_words.items() if _is_tally(words))
    if tallies and n_other_days > 0:
        return [Finding(tallies, "a summary of the others", "doubt")]

    suspects = set(trailing_words)
    suspects.update(np.flatnonzero(is_one_of(labels, _SUMMARY_LABELS))[:_MAX_SUMMARY_ROWS].tolist())
    if not suspects:
        return []
    # The rule for summaries tests columns, so it gets the transposed table, in which only the suspects have names.
    names = [labels[day].as_py() if day in suspects else "" for day in range(n_days)]
    with np.errstate(all="ignore"):
        findings = list(find_summaries(Columns(values.T, names), named_only=True))
    if findings:
        return findings

    # A last row called `Mean` is doubtful even if the numbers do not confirm it.
    last_day = n_days - 1
    if trailing_words and n_other_days > 1 and WORDS_BY_STATISTIC["mean"].issuperset(trailing_words[last_day]):
        return [Finding([last_day], "the mean of the others", "doubt")]
    return []


def _is_tally(words: tuple[str, ...]) -> bool:
    """Whether a label names a summary that cannot be checked against the numbers, as `Wins` or `Geometric mean` do."""
    if TALLY_WORDS.isdisjoint(words):
        return False
    return all(word in TALLY_WORDS or word in SUMMARY_WORDS or word in FILLER_WORDS for word in words)
