"""The columns that options speak of, and those that plainly label the rows."""

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.spelling import matches
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import TIMING, listed
from expertenv.data.tables.plan.counters import follows_outcomes
from expertenv.data.tables.plan.shapes import LONG, is_whole
from expertenv.data.tables.reading import SAID, Reading
from expertenv.data.tables.words import DAY_WORDS, EXPERT_WORDS, EXPERTS, FILLERS, SERIES, TIMES, base_name, words_of

_NUMBER_WITH_UNIT = r"^[$€£(]?[+-]?[\d.,' ]*\d([eE][+-]?\d+)? ?([%$€£)]|[A-Za-z°]{1,4})?$|^#\w+(/0)?[!?]$|^-?[iI]nf$"
_NUMBER_WITH_REMARK = (
    r"^([<>≤≥~≈*$]+|\\\w+\{)?[+-]?\d*[.,]\d+([*†‡$}]+| ?([(\[±]|\$?\\pm).*)?$|^\d+ ?([(\[]\d+[)\]]|±.*)$"
)


def place_said(reading: Reading) -> None:
    """Give its role to each column that an option names. Of two roles, the one that comes later here stands."""
    sheet, options = reading.sheet, reading.options
    reading.day = [reading.find(name) for name in options.day]
    reading.assign([*reading.day, *map(reading.find, options.index or ())], "label", SAID)
    reading.assign([c for c in sheet.index if c not in reading.roles], "label", "the index")
    reading.assign([c for c in reading.chosen_by if c not in reading.roles], "label", "chooses the rows")
    if ignored := [c for c in sheet.pick(options.ignore, exact=options.pinned) if c not in reading.day]:
        reading.assign(ignored, "ignored", SAID)
        reading.remark(f"left out {sheet.titles(ignored)} (--ignore)")
    reading.timing = {role: reading.find(name) for role in TIMING if (name := getattr(options, role)) is not None}
    if str(options.lead).isdecimal() and sheet.name(reading.timing["lead"]) not in ("", str(options.lead)):
        raise InputError(f"--lead takes a column's name. For {options.lead} steps, give one less as --delay.")
    reading.assign(reading.timing.values(), "timing", SAID)
    place_series(reading, [reading.find(name) for name in listed(options.series)], SAID)


def place_series(reading: Reading, columns: list[int], reason: str) -> None:
    for column in columns:
        if (blank := matches(reading.sheet.text(column), "^$")).any():
            raise InputError(f"{reading.sheet.where(int(blank.argmax()), column)} is empty. Give every row its series.")
        reading.roles.pop(column, None)  # they name a series in the order given
    reading.assign(columns, "series", reason)
    reading.sheet.literal = reading.series


def is_said(reading: Reading, column: int) -> bool:
    return column in reading.chosen_by or reading.roles.get(column, ("", ""))[1] == SAID


def is_time(sheet: Sheet, column: int) -> bool:
    """Whether a column of labels holds dates or a part of them, and not the date on which a forecast was made."""
    words = words_of(sheet.name(column))
    return not SERIES.intersection(words) and bool(TIMES.intersection(words) or holds_dates(sheet, column, True))


def names_experts(sheet: Sheet, column: int) -> bool:
    """Whether a column has a name such as `model` or `Classifier Name`."""
    words = [word for word in words_of(sheet.name(column)) if word not in FILLERS]
    return base_name(sheet.name(column)) in EXPERT_WORDS or (len(words) == 1 and words[0] in EXPERTS)


def place_labels(reading: Reading, outcomes: np.ndarray | None = None) -> None:
    """Label the columns of text or dates, and those that count the days. What stays free holds data."""
    sheet, outcomes = reading.sheet, reading.outcomes if outcomes is None else outcomes
    data: list[int] = []
    gappy = [] if sheet.bare else np.isnan(sheet.values.min(axis=0)).tolist()
    for column in [] if sheet.bare else reading.free:
        if gappy[column] and not sheet.name(column) and not matches(sheet.text(column), ".").any():
            reading.assign([column], "ignored", "an empty margin")
        elif gappy[column] and _is_text(sheet, column):
            reading.assign([column], "label", "dates" if holds_dates(sheet, column, True) else "text")
        elif not gappy[column] and not reading.options.pinned and _counts_days(reading, column, first=not data):
            reading.assign([column], "label", "numbers the days")
        else:
            data.append(column)
    for column in [column for column, (_, reason) in reading.roles.items() if reason == "numbers the days"]:
        if sheet.name(column) != "ds" and follows_outcomes(sheet.values[:, column], sheet.of(data[:LONG]), outcomes):
            del reading.roles[column]
    if not reading.free and not reading.having("outcome", "value"):
        last = max(reading.labels, default=sheet.width - 1)
        raise InputError(
            f"No column holds numbers: {sheet.unit} {sheet.lines[0]}, {sheet.title(last)} holds "
            f"{sheet.cell(0, last)!r:.60}. Check the file, or give --separator, --decimal or --index none."
        )


def _is_text(sheet: Sheet, column: int) -> bool:
    words = sheet.words(column)
    if not words.any():
        return False
    if base_name(sheet.name(column)) in DAY_WORDS or (holds_dates(sheet, column, True) and words.mean() > 0.5):
        return True
    # Numbers that we failed to read must not pass for labels: an expert would vanish.
    unread = matches(sheet.text(column), f"{_NUMBER_WITH_UNIT}|{_NUMBER_WITH_REMARK}" if column else _NUMBER_WITH_UNIT)
    return bool(np.isnan(sheet.values[:, column]).all()) and (unread & words).sum() < words.sum() / 2


def _counts_days(reading: Reading, column: int, first: bool) -> bool:
    """Whether a column of numbers is an index, a count of days or the like. `first`: no data comes before it."""
    sheet, index = reading.sheet, reading.options.index
    name, values = sheet.name(column), sheet.values[:, column]
    word = base_name(name)
    if index is not None:  # naming another label does not make the index of pandas an expert
        if not index or column or word or sheet.header is None or len(values) < 3:
            return False
    elif sheet.width == 1 or not (word in DAY_WORDS or first or (name and not word)):
        return False
    if not np.isfinite(values).all():
        return False
    steps, whole, beyond_losses = np.diff(values), is_whole(values), bool(values.max() > 1)
    counts, rises = whole and bool((steps == 1).all()), bool((steps > 0).all())
    if sheet.header is None:  # with no name to go by, only a count will do
        return counts and len(values) > 2
    if word in DAY_WORDS:
        dated = word in ("month", "quarter", "week") and bool(((values > 1800) & (values < 2200)).all())  # 2019.12
        return counts or dated or (beyond_losses and (whole or rises))
    if word:  # under a name that says nothing, a few rows may count 1, 2, 3 by chance
        return counts and len(values) >= LONG
    if counts or (whole and beyond_losses and len(np.unique(values)) == len(values)):
        return True
    if first and index is None:
        doubt_unnamed_index(reading, column)
    return False


def doubt_unnamed_index(reading: Reading, column: int) -> None:
    """Doubt the first column of data if it rises and the header gives it no name."""
    sheet = reading.sheet
    if sheet.header is None or sheet.name(column):
        return
    values = sheet.values[:, column]
    if len(values) >= LONG and (np.diff(values) > 0).all():
        reading.doubts.append(
            f"Column {column + 1} has no name and rises from {values[0]:g} to {values[-1]:g}. "
            f"Give --index {column + 1} if it labels the days, or --index none if it is an expert."
        )
