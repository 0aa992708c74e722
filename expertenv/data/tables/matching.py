"""Finding the outcome of each day in a second file."""

import numpy as np
import pandas as pd

from expertenv.core import Ids, InputError
from expertenv.data.tables.cells.keys import key_text, merged
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.cells.times import holds_dates, times_of
from expertenv.data.tables.options import MERGES
from expertenv.data.tables.panel import Panel
from expertenv.data.tables.reading import Reading


def outcomes_from(reading: Reading, second: Reading, rows: Ids) -> Panel:
    """The outcomes for these `rows` of the forecasts' sheet, which are one for each day."""
    other, (column,) = second.sheet, second.having("outcome")
    values, places, wanted = other.numbers([column]), np.arange(len(other.values)), None
    if not reading.match:
        places = _by_position(reading.sheet, rows, len(values))
    else:
        keys = [_comparable(reading, own, other, partner) for own, partner in reading.match.items()]
        wanted, own = (pd.MultiIndex.from_arrays([pair[side] for pair in keys]) for side in (0, 1))
        wanted = wanted[rows]
        if not wanted.equals(own):
            if len(reading.day) > 1 and reading.repeats in MERGES:
                values, kept = merged(values, own.factorize()[0], reading.repeats, [])
                other, own = other.take(kept), own[kept]
            places = _by_label(wanted, own, other, column)

    def where(day: int, _: int) -> str:
        if wanted is not None and places[day] < 0:
            return f"The outcome of {_shown(wanted[day])}"
        return f"{other.where(places[day], column)} of the outcomes"

    return Panel(np.where(places[:, None] < 0, np.nan, values[places]), [other.name(column) or "outcome"], where)


def _shown(key: tuple) -> str:
    return ", ".join(map(str, key))


def _comparable(reading: Reading, own: int, other: Sheet, partner: int) -> tuple[np.ndarray, np.ndarray]:
    """A column of each file: as times if both hold dates, which may be spelled differently, and else as text."""
    sheet, dayfirst = reading.sheet, reading.options.dayfirst
    texts = key_text(sheet, [own]), key_text(other, [partner])
    if np.array_equal(*texts) or not (holds_dates(sheet, own) and holds_dates(other, partner)):
        return texts
    mine, theirs = times_of(sheet, own, dayfirst), times_of(other, partner, dayfirst)
    if mine is None or theirs is None:
        return texts
    if (mine.offset is None) != (theirs.offset is None) and (mine.end is None or theirs.end is None):
        raise InputError(f"Only one of the files has a time zone in {sheet.title(own)}. Give both a zone, or neither.")
    if mine.offset is not None and theirs.offset is not None:
        return mine.start.astype("datetime64[us]"), theirs.start.astype("datetime64[us]")
    return mine.stamps(), theirs.stamps()


def _by_label(wanted: pd.Index, own: pd.Index, other: Sheet, column: int) -> Ids:
    if not own.is_unique:
        row = int(own.duplicated().argmax())
        raise InputError(f"{other.where(row, column)} is a second outcome for {_shown(own[row])}. Give each day one.")
    if ((places := own.get_indexer(wanted)) < 0).all():
        raise InputError(
            f"The forecasts start at {_shown(wanted[0])} and the outcomes at {_shown(own[0])}, and they share no day. "
            "Label them alike, or give --match position."
        )
    return places


def _by_position(sheet: Sheet, rows: Ids, count: int) -> Ids:
    if count == len(rows):
        return np.arange(count)
    places, total = sheet.origin or (np.arange(len(sheet.values)), len(sheet.values))
    if total == count:  # --where or --repeats chose among the forecasts
        return places[rows]
    raise InputError(
        f"There are {len(rows):,} days of forecasts and {count:,} outcomes. Give one outcome for each day, or a "
        "column of dates in both files."
    )
