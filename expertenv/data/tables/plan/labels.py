"""The first roles that columns get: those that options give, and then the labels that are plain to see.

A label names or dates the rows. Columns of text, of dates and of counts such as 1, 2, 3 are recognised here, before the
layout is known. Labels that are harder to tell from data are left to the rules in `counters`.
"""

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import match_cells
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import TIMING_OPTIONS, as_list
from expertenv.data.tables.plan.counters import follows_outcomes
from expertenv.data.tables.plan.shapes import MIN_PATTERN_ROWS, is_whole
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Reading
from expertenv.data.tables.words import (
    DAY_HEADERS,
    EXPERT_HEADERS,
    EXPERT_NOUNS,
    FILLER_WORDS,
    SERIES_WORDS,
    TIME_WORDS,
    base_name,
    words_of,
)

_NUMBER_WITH_UNIT = r"^[$€£(]?[+-]?[\d.,' ]*\d([eE][+-]?\d+)? ?([%$€£)]|[A-Za-z°]{1,4})?$|^#\w+(/0)?[!?]$|^-?[iI]nf$"
"""Matches `$1,200`, `(35)` and `12 kg`, a spreadsheet's errors such as `#DIV/0!`, and `inf`."""
_NUMBER_WITH_REMARK = (
    r"^([<>≤≥~≈*$]+|\\\w+\{)?[+-]?\d*[.,]\d+([*†‡$}]+| ?([(\[±]|\$?\\pm).*)?$|^\d+ ?([(\[]\d+[)\]]|±.*)$"
)
"""Matches numbers as papers print them, such as `<0.01`, `0.93*`, `0.5 (0.1)` and `12 ± 3`, also in LaTeX."""
_NUMBERS_THE_DAYS = "numbers the days"
"""The reason that a plan gives for a label that counts the days."""


def place_given_columns(reading: Reading) -> None:
    """Give a role to each column that an option names. If two options name a column, the later role here wins."""
    sheet = reading.sheet
    options = reading.options

    reading.day = [reading.find(name) for name in options.day]
    index_columns = [reading.find(name) for name in options.index or ()]
    reading.assign(reading.day + index_columns, "label", GIVEN_AS_OPTION)
    frame_index = [column for column in sheet.index if column not in reading.roles]
    reading.assign(frame_index, "label", "the index")
    where_columns = [column for column in reading.chosen_by if column not in reading.roles]
    reading.assign(where_columns, "label", "chooses the rows")

    ignored = [column for column in sheet.pick(options.ignore, exact=options.pinned) if column not in reading.day]
    if ignored:
        reading.assign(ignored, "ignored", GIVEN_AS_OPTION)
        reading.remark(f"left out {sheet.titles(ignored)} (--ignore)")

    _place_given_timing(reading)
    series_columns = [reading.find(name) for name in as_list(options.series)]
    place_series(reading, series_columns, GIVEN_AS_OPTION)


def _place_given_timing(reading: Reading) -> None:
    """Give the role "timing" to the columns of --cutoff, --issued and --lead."""
    options = reading.options
    reading.timing = {}
    for role in TIMING_OPTIONS:
        name = getattr(options, role)
        if name is not None:
            reading.timing[role] = reading.find(name)
    # `--lead 3` would pick the third column, but the user more likely means three steps ahead.
    if str(options.lead).isdecimal():
        lead_name = reading.sheet.name(reading.timing["lead"])
        if lead_name not in ("", str(options.lead)):
            raise InputError(f"--lead takes a column's name. For {options.lead} steps, give one less as --delay.")
    reading.assign(reading.timing.values(), "timing", GIVEN_AS_OPTION)


def place_series(reading: Reading, columns: list[int], reason: str) -> None:
    """Give the role "series" to `columns`, which tell apart the series that are each combined by themselves."""
    sheet = reading.sheet
    for column in columns:
        is_empty = match_cells(sheet.text(column), "^$")
        if is_empty.any():
            raise InputError(f"{sheet.where(int(is_empty.argmax()), column)} is empty. Give every row its series.")
        # The columns name a series in the order given. `roles` keeps the order of insertion, so an old entry must go.
        reading.roles.pop(column, None)
    reading.assign(columns, "series", reason)
    sheet.literal = reading.series


def is_named_in_options(reading: Reading, column: int) -> bool:
    """Return whether the user named a column in an option, such as --index or --where."""
    if column in reading.chosen_by:
        return True
    if column not in reading.roles:
        return False
    _, reason = reading.roles[column]
    return reason == GIVEN_AS_OPTION


def is_time(sheet: Sheet, column: int) -> bool:
    """Return whether a label holds dates, or is named as a part of them such as `month`.

    A column with a name such as `cutoff` says when a forecast was made, and does not count.
    """
    words = words_of(sheet.name(column))
    if SERIES_WORDS.intersection(words):
        return False
    return bool(TIME_WORDS.intersection(words)) or holds_dates(sheet, column, True)


def names_experts(sheet: Sheet, column: int) -> bool:
    """Return whether a column has a name such as `model` or `Classifier Name`."""
    name = sheet.name(column)
    if base_name(name) in EXPERT_HEADERS:
        return True
    words = [word for word in words_of(name) if word not in FILLER_WORDS]
    return len(words) == 1 and words[0] in EXPERT_NOUNS


def place_labels(reading: Reading, outcomes: np.ndarray | None = None) -> None:
    """Label the columns of text or dates, and those that count the days. The columns that stay free hold data.

    `outcomes` replaces `reading.outcomes` in the check of whether a column with a name such as `step` is a forecast.
    """
    sheet = reading.sheet
    if outcomes is None:
        outcomes = reading.outcomes
    data = [] if sheet.bare else _label_free_columns(reading)

    # A forecaster may have a name such as `step` or `week`. `ds` is the usual name of a backtest's time, and stays.
    counters = [column for column, (_, reason) in reading.roles.items() if reason == _NUMBERS_THE_DAYS]
    for column in counters:
        if sheet.name(column) != "ds" and follows_outcomes(
            sheet.values[:, column], sheet.of(data[:MIN_PATTERN_ROWS]), outcomes
        ):
            del reading.roles[column]

    if not reading.free and not reading.having("outcome", "value"):
        last_label = max(reading.labels, default=sheet.width - 1)
        raise InputError(
            f"No column holds numbers: {sheet.unit} {sheet.lines[0]}, {sheet.title(last_label)} holds "
            f"{sheet.cell(0, last_label)!r:.60}. Check the file, or give --separator, --decimal or --index none."
        )


def _label_free_columns(reading: Reading) -> list[int]:
    """Give a role to each free column that is empty, holds text or counts the days, and return the other ones."""
    sheet = reading.sheet
    has_non_numbers = np.isnan(sheet.values.min(axis=0)).tolist()
    data: list[int] = []
    for column in reading.free:
        if has_non_numbers[column]:
            if not sheet.name(column) and not match_cells(sheet.text(column), ".").any():
                reading.assign([column], "ignored", "an empty margin")
            elif _is_text(sheet, column):
                reason = "dates" if holds_dates(sheet, column, True) else "text"
                reading.assign([column], "label", reason)
            else:
                data.append(column)
        elif not reading.options.pinned and _counts_days(reading, column, precedes_data=not data):
            reading.assign([column], "label", _NUMBERS_THE_DAYS)
        else:
            data.append(column)
    return data


def _is_text(sheet: Sheet, column: int) -> bool:
    """Return whether a column holds names or dates, and not numbers in a form that was not read, such as `12 kg`."""
    is_word = sheet.words(column)
    if not is_word.any():
        return False
    if base_name(sheet.name(column)) in DAY_HEADERS:
        return True
    if holds_dates(sheet, column, True) and is_word.mean() > 0.5:
        return True

    # Numbers that could not be read must not pass for labels, or an expert would vanish. In the first column, where
    # labels usually are, a cell such as `1.5 (old)` is taken for a name.
    pattern = _NUMBER_WITH_UNIT if column == 0 else f"{_NUMBER_WITH_UNIT}|{_NUMBER_WITH_REMARK}"
    is_unread_number = match_cells(sheet.text(column), pattern) & is_word
    has_no_numbers = np.isnan(sheet.values[:, column]).all()
    return bool(has_no_numbers and is_unread_number.sum() < is_word.sum() / 2)


def _counts_days(reading: Reading, column: int, precedes_data: bool) -> bool:
    """Return whether a column of numbers labels the days, as 0, 1, 2 does under no name, or 10, 20, 30 under `step`.

    `precedes_data` says that no column of data is to its left. If such a column has no name and is not taken for a
    label, a doubt may be recorded.
    """
    sheet = reading.sheet
    name = base_name(sheet.name(column))
    values = sheet.values[:, column]
    if not _may_count_days(reading, column, name, precedes_data) or not np.isfinite(values).all():
        return False

    steps = np.diff(values)
    whole = is_whole(values)
    counts_by_one = whole and bool((steps == 1).all())
    exceeds_losses = bool(values.max() > 1)

    if sheet.header is None:
        return counts_by_one and len(values) > 2  # With no names to go by, only a count is evidence.
    if name in DAY_HEADERS:
        # A period may be written after its year, as December 2019 is in 2019.12.
        starts_with_year = name in ("month", "quarter", "week") and bool(((values > 1800) & (values < 2200)).all())
        rises = bool((steps > 0).all())
        return counts_by_one or starts_with_year or (exceeds_losses and (whole or rises))
    if name:
        return counts_by_one and len(values) >= MIN_PATTERN_ROWS  # A few rows of an expert may count 1, 2, 3 by chance.

    # The column has no name in a table that has a header, which is how pandas writes its index.
    if counts_by_one or (whole and exceeds_losses and len(np.unique(values)) == len(values)):
        return True
    if precedes_data and reading.options.index is None:
        doubt_unnamed_index(reading, column)
    return False


def _may_count_days(reading: Reading, column: int, name: str, precedes_data: bool) -> bool:
    """Return whether a column's position and its `name`, as `base_name` gives it, allow it to be a count of days."""
    sheet = reading.sheet
    index = reading.options.index
    if index is not None:
        if not index:
            return False  # The user gave --index none.
        # Naming another label with --index does not make the unnamed index that pandas writes an expert.
        return column == 0 and not name and sheet.header is not None and len(sheet.values) >= 3
    if sheet.width == 1:
        return False
    has_placeholder_name = bool(sheet.name(column)) and not name  # Such as `Unnamed: 0` or `#`.
    return name in DAY_HEADERS or precedes_data or has_placeholder_name


def doubt_unnamed_index(reading: Reading, column: int) -> None:
    """Record a doubt about `column`, the first column of data, if it rises and the header gives it no name."""
    sheet = reading.sheet
    if sheet.header is None or sheet.name(column):
        return
    values = sheet.values[:, column]
    if len(values) >= MIN_PATTERN_ROWS and (np.diff(values) > 0).all():
        reading.doubts.append(
            f"Column {column + 1} has no name and rises from {values[0]:g} to {values[-1]:g}. "
            f"Give --index {column + 1} if it labels the days, or --index none if it is an expert."
        )
