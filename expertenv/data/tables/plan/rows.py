"""Which rows count: merged labels, --where, and rows that sum up the others."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from expertenv.core import Ids, InputError, format_count
from expertenv.data.tables.cells.keys import first_repeat, key_ids
from expertenv.data.tables.cells.sheet import Sheet, folded, number_in, some
from expertenv.data.tables.cells.spelling import among, is_date, is_number
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.summaries import SUMMARY_WORDS, summaries
from expertenv.data.tables.reading import Reading
from expertenv.data.tables.words import FILLERS, IDS, STATISTICS, TALLIES, TIMES, words_of

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_WHOLE_LABELS = STATISTICS["mean"] | STATISTICS["median"] | STATISTICS["sum"]
_LEADING, _LAST_ROWS, _SHOWN = 4, 8, 12


def choose_rows(reading: Reading) -> None:
    """The steps that come before any column has its role."""
    options = reading.options
    if options.skip_labels:
        skip_labelled(reading, options.skip_labels, "(--skip-label)")
    if not options.pinned and (label := _footer(reading.sheet)):
        skip_labelled(reading, [label], "as the totals")
    if options.fill_down is None and not options.pinned:
        _fill_groups(reading)
    for column in map(reading.find, options.fill_down or ()):
        _fill_down(reading, column)
    _keep_where(reading)


def skip_labelled(reading: Reading, labels: list[str], why: str) -> None:
    """Leave out the rows in which a cell is one of `labels`."""
    sheet, wanted = reading.sheet, pa.array(labels, pa.large_string())
    found = np.zeros(len(sheet.values), bool)
    for column in np.flatnonzero(np.isnan(sheet.values.min(axis=0))).tolist():
        found |= pc.is_in(sheet.text(column), wanted).to_numpy(zero_copy_only=False)
    if found.all():
        raise InputError(f"Every row has the label {some(list(map(repr, labels)))}. Leave --skip-label out.")
    if found.any():
        reading.sheet = replace(sheet.take(np.flatnonzero(~found)), origin=None)
        reading.remark(f"left out {format_count(found.sum(), 'row')} labelled {some(list(map(repr, labels)))} {why}")
    reading.pins.setdefault("skip_labels", []).extend(labels)


def _footer(sheet: Sheet) -> str | None:
    """The label of a file's last row, if it is that of totals or means."""
    last = len(sheet.values) - 1
    if isinstance(sheet.lines, range) or not last:
        return None
    column = next((column for column in range(min(sheet.width, 50)) if sheet.cell(last, column)), 0)
    label, above = sheet.cell(last, column), sheet.cell(last - 1, 0)  # below other names, "mean" may be an expert
    is_mean = label.lower() in ("mean", "average", "avg") and (is_date(above) or is_number(above))
    return label if (is_mean or _TOTAL.fullmatch(label)) and among(sheet.text(column), [label]).sum() == 1 else None


def _fill_groups(reading: Reading) -> None:
    """Find labels that are written once for a group of rows. The inner ones are the evidence for the outer."""
    options, sheet = reading.options, reading.sheet
    said = {folded(str(name)) for name in (*options.where, *options.day, *(options.index or ()), options.expert)}
    for column in reversed(range(0 if sheet.bare else min(_LEADING, sheet.width - 2))):
        gaps, words = np.isnan(sheet.values[:, column]), words_of(sheet.name(column))
        named = folded(sheet.name(column)) in said or (bool(words) and (IDS | TIMES).issuperset(words))
        # Other numbers with gaps are an expert's.
        if 3 * gaps.sum() >= len(gaps) and (gaps.all() or named) and _heads_groups(reading.sheet, column):
            _fill_down(reading, column)


def _heads_groups(sheet: Sheet, column: int) -> bool:
    """Whether the next columns run through the same labels below each cell of this one."""
    starts = pc.not_equal(sheet.text(column), "").to_numpy(zero_copy_only=False)
    rows, groups = len(starts), int(starts.sum())
    if not starts[0] or not 2 <= groups <= rows / 1.5:
        return False
    for end in range(column + 2, min(column + _LEADING + 1, sheet.width)):
        if not (sheet.words(end - 1).all() or (sheet.values[:, end - 1] % 1 == 0).all()):
            break
        inner = key_ids(sheet, range(column + 1, end))
        distinct = int(inner.max()) + 1
        if max(1.5, 0.7 * groups) * distinct <= rows and first_repeat(starts.cumsum() * distinct + inner) is None:
            return True
    return False


def _fill_down(reading: Reading, column: int) -> None:
    sheet = reading.sheet
    filled = pc.not_equal(sheet.text(column), "").to_numpy(zero_copy_only=False)
    rows = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
    values, cells = sheet.values.copy(), sheet.text(column).take(rows)
    values[:, column] = values[rows, column]
    reading.sheet = replace(sheet, values=values, text=lambda each: cells if each == column else sheet.text(each))
    sheet.notes.append(f"empty cells of {sheet.title(column)} given the label above them")
    reading.pins.setdefault("fill_down", []).append(column)


def _keep_where(reading: Reading) -> None:
    wanted: dict[int, list[str]] = {}
    for name, values in reading.options.where.items():
        wanted.setdefault(reading.find(name), []).extend(values)
    sheet, count = reading.sheet, len(reading.sheet.values)
    for column, values in wanted.items():
        found = [_holding(sheet, column, value, reading.options.dayfirst) for value in values]
        for value, rows in zip(values, found, strict=True):
            if not rows.any():
                known = [f"{cell!r:.60}" for cell in pc.unique(sheet.text(column))[: _SHOWN + 1].to_pylist()]
                shown = ", ".join(known if len(known) <= _SHOWN else [*known[:_SHOWN], "..."])
                among_which = "No row" if len(sheet.values) == count else "No row that the other conditions keep"
                raise InputError(f"{among_which} has {value!r} in {sheet.title(column)}. Give --where one of: {shown}.")
        kept = np.any(found, axis=0)
        if blank := int((sheet.absent(column) & ~kept).sum()):
            reading.remark(f"left out {format_count(blank, 'row')} with no value in {sheet.title(column)}")
        sheet = sheet.take(np.flatnonzero(kept))
    if wanted:
        reading.sheet, reading.chosen_by = sheet, list(wanted)
        said = (f"{sheet.title(column)} is {' or '.join(map(repr, values))}" for column, values in wanted.items())
        reading.remark(f"kept {len(sheet.values):,} of {format_count(count, 'row')}, where {' and '.join(said)}")


def _holding(sheet: Sheet, column: int, value: str, dayfirst: bool | None) -> np.ndarray:
    cells, number = sheet.text(column), number_in({"true": "1", "false": "0"}.get(value.lower(), value))
    cells, value = pc.utf8_normalize(cells, "NFD"), pc.utf8_normalize(value, "NFD").as_py()
    rows = pc.equal(cells, value).to_numpy(zero_copy_only=False)
    if abs(number) < 2**53:  # longer ids differ in digits that a float has lost
        rows = rows | (sheet.values[:, column] == number)
    if not rows.any():
        rows = among(cells, [value])
    if not rows.any() and holds_dates(sheet, column) and value[:4].isdecimal() and len(value) >= 10:
        time, times = pd.to_datetime(value, format="ISO8601", errors="coerce"), times_of(sheet, column, dayfirst)
        if times and not pd.isna(time):  # with no zone, it means the local clock
            rows = (times.local if time.tz is None else times.start) == time.value // 1000
    return rows


def without_summary_days(reading: Reading, labels: pa.Array, values: np.ndarray, days: Ids) -> None:
    """Leave out days such as `Average`. `labels` and `values` are by day, and `days` has each row's."""
    sheet = reading.sheet
    for found in _summary_days(labels, values):
        names = [labels[day].as_py() for day in found.columns]
        if found.verdict == "aside":
            if not reading.options.pinned:
                skip_labelled(reading, names, f"as {found.what}")
            continue
        lines = np.asarray(sheet.lines)[np.isin(days, found.columns)]
        skips = " ".join(f"--skip-line {line}" for line in lines[:_SHOWN])
        reading.doubts.append(
            f"The day {some(list(map(repr, names)))} may be {found.what}. If so, drop it with --skip-label, or with "
            f"{skips}{' and so on' if len(lines) > _SHOWN else ''}. If it is a day, give --layout {reading.layout}."
        )


def _summary_days(labels: pa.Array, values: np.ndarray) -> list[Finding]:
    """Last days with a telling word, and any with a label such as `Mean`."""
    days = len(labels)
    last = [words_of(cell) for cell in labels[-_LAST_ROWS:].to_pylist()][::-1]
    count = len(list(takewhile(lambda words: SUMMARY_WORDS.intersection(words) or _is_tally(words), last)))
    if tallies := [days - 1 - n for n in range(count if count < days else 0) if _is_tally(last[n])]:
        return [Finding(tallies[::-1], "a summary of the others", "doubt")]
    named = {*range(days - count, days), *np.flatnonzero(among(labels, _WHOLE_LABELS))[:_LAST_ROWS].tolist()}
    if not named:
        return []
    names = [labels[day].as_py() if day in named else "" for day in range(days)]
    with np.errstate(all="ignore"):
        findings = list(summaries(Columns(values.T, names), named_only=True))
    if not findings and count and days - count > 1 and STATISTICS["mean"].issuperset(last[0]):
        return [Finding([days - 1], "the mean of the others", "doubt")]
    return findings


def _is_tally(words: tuple[str, ...]) -> bool:
    """Such as `Wins` or `Geometric mean`, which the numbers are not checked for."""
    return bool(TALLIES.intersection(words)) and all(w in TALLIES or w in SUMMARY_WORDS or w in FILLERS for w in words)
