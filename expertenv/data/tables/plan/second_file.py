"""Outcomes in a file of their own: which column they are, and how their days are found."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.formats import open_sheet
from expertenv.data.tables.cells.keys import count_keys, key_text
from expertenv.data.tables.cells.sheet import folded
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.labels import place_labels, place_said
from expertenv.data.tables.plan.rows import choose_rows
from expertenv.data.tables.plan.wide import is_out_of_order, telling_labels
from expertenv.data.tables.reading import SAID, Reading
from expertenv.data.tables.words import base_name

_UNCLEAR = "Several columns hold numbers. Choose the outcomes with --target-column."


@contextmanager
def _in_outcomes(reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In the outcomes {Path(reading.purpose.target).name!r}: {error}") from None


def open_outcomes(reading: Reading) -> Reading:
    """What describes the first file's shape does not carry over to the second."""
    given, column = reading.options, reading.purpose.target_column
    options = Options(given.encoding, decimal=given.decimal, header=given.header, na=given.na, dayfirst=given.dayfirst)
    with _in_outcomes(reading):
        second = Reading(open_sheet(Path(reading.purpose.target), options), options)
        theirs = set(map(folded, second.sheet.names))
        options.where = {name: values for name, values in given.where.items() if folded(str(name)) in theirs}
        choose_rows(second)
        place_said(second)
        if column is not None:
            second.assign([second.sheet.find(column, exact=given.pinned)], "outcome", SAID)
        elif reading.purpose.loss == "zero-one" and second.sheet.words(last := second.sheet.width - 1).any():
            second.assign([last], "outcome", "the last column")
        place_labels(second)
        if second.one("outcome") is None:
            # Numbers under a name that the forecasts have too may be labels, which reading the forecasts will tell.
            names, data = set(map(folded, filter(None, reading.sheet.names))), second.free
            own = data if len(data) == 1 else [c for c in data if folded(second.sheet.name(c)) not in names]
            if len(own) != 1:
                raise InputError(_UNCLEAR)
            second.assign(own, "outcome", "the numbers")
    return second


def plan_match(reading: Reading, second: Reading) -> None:
    """Days are matched by label if both files have labels of one kind, and else by position."""
    sheet, other, (outcome,) = reading.sheet, second.sheet, second.having("outcome")
    own = [*reading.series, *reading.day] if reading.layout == "long" else day_labels(reading)
    places = {folded(name): place for place, name in enumerate(other.names) if name}
    shared = {column: places[name] for column in own if (name := folded(sheet.name(column))) in places}
    if reading.purpose.target_column is None and set(second.free) - set(shared.values()):
        with _in_outcomes(reading):
            raise InputError(_UNCLEAR)
    name = other.name(outcome)
    if name and not name.isdecimal() and folded(name) in [folded(sheet.name(c)) for c in reading.having("expert")]:
        raise InputError(
            f"Both files have a column {name!r}, so the outcome would compete. Leave it out with --ignore."
        )
    other.literal = [shared[column] for column in reading.series if column in shared]
    day = [column for column in reading.day if column not in reading.timing.values()]
    if reading.options.match is not None:
        with _in_outcomes(reading):
            reading.match = {reading.find(mine): other.find(theirs) for mine, theirs in reading.options.match.items()}
    elif other.literal or (len(day) > 1 and set(day) <= set(shared)):  # a date alone may be another series'
        reading.match = shared
    elif not reading.turned:
        reading.match = _by_labels(
            reading, second, [c for c in own if c not in reading.having("series", "timing")], shared
        )
    dated = [column for column in second.labels if holds_dates(other, column)]
    if not reading.match and reading.purpose.combining and dated and is_out_of_order(other, dated[0], None):
        raise InputError(
            "The outcomes' dates are not in order, and the forecasts have none. Give both files the dates."
        )
    about = ", ".join([*other.notes, f"in {other.title(outcome)}"])
    how = "label" if reading.match else "position"
    sheet.notes.append(f"outcomes from {Path(reading.purpose.target).name} ({about}), matched by {how}")


def day_labels(reading: Reading) -> list[int]:
    """The columns that label the days of a wide table."""
    return list(dict.fromkeys([*reading.having("series", "timing"), *telling_labels(reading)]))


def _main_label(reading: Reading, labels: list[int]) -> tuple[int, bool] | None:
    """The first column of dates, or else the first named one, and which it is."""
    dated = [(column, True) for column in labels if holds_dates(reading.sheet, column, True)]
    return next(iter(dated or [(column, False) for column in labels if base_name(reading.sheet.name(column))]), None)


def _by_labels(reading: Reading, second: Reading, labels: list[int], shared: dict[int, int]) -> dict[int, int]:
    other, theirs = second.sheet, telling_labels(second)
    mine, partner = _main_label(reading, labels), _main_label(second, theirs)
    main = {mine[0]: partner[0]} if mine and partner and mine[1] == partner[1] else {}
    if main and count_keys(other, list(main.values())) == len(other.values):
        return main
    # Other labels, named or not, count if they show that the same position is not the same day.
    if not (pairs := shared or dict(zip(labels[:1], theirs[:1], strict=False))):
        return main
    wanted, own = key_text(reading.sheet, list(pairs)), key_text(other, list(pairs.values()))
    if len(set(own)) < len(own) or set(own).isdisjoint(wanted):
        return main
    # Row numbers prove nothing, unless they are shuffled: R counts from 1, and pandas starts again after a filter.
    if not shared and (_numbers_rows(wanted) or _numbers_rows(own)) and sorted(wanted) != sorted(own):
        return main
    return pairs


def _numbers_rows(labels: np.ndarray) -> bool:
    return any(labels.tolist() == list(map(str, range(first, first + len(labels)))) for first in (0, 1))
