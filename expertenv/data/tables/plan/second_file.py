"""Plan outcomes that are in a file of their own.

`open_outcomes` opens that second file and finds its column of outcomes. Once the forecasts have their plan,
`plan_match` decides which row of outcomes belongs to each day. `tables/matching.py` then does the matching.

Throughout, `reading` is the plan of the forecasts and `second` is the plan of the outcomes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from expertenv.core import InputError
from expertenv.data.tables.cells.formats import open_sheet
from expertenv.data.tables.cells.keys import count_keys, key_text
from expertenv.data.tables.cells.sheet import Sheet, fold_name
from expertenv.data.tables.cells.times import holds_dates
from expertenv.data.tables.options import Options
from expertenv.data.tables.plan.labels import place_given_columns, place_labels
from expertenv.data.tables.plan.rows import choose_rows
from expertenv.data.tables.plan.wide import informative_labels, is_out_of_order
from expertenv.data.tables.reading import GIVEN_AS_OPTION, Reading
from expertenv.data.tables.words import base_name

_UNCLEAR_OUTCOMES = "Several columns hold numbers. Choose the outcomes with --target-column."


@contextmanager
def _naming_the_outcome_file(reading: Reading) -> Iterator[None]:
    """Put the name of the file of outcomes before the message of any `InputError` that is raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the outcomes {Path(reading.purpose.target).name!r}: {error}") from None


def open_outcomes(reading: Reading) -> Reading:
    """Open the file of outcomes, and return its plan, in which one column has the role "outcome"."""
    given = reading.options
    target_column = reading.purpose.target_column
    # The options on how cells are spelled apply to both files. Those on the shape of the first file do not.
    options = Options(
        encoding=given.encoding, decimal=given.decimal, header=given.header, na=given.na, dayfirst=given.dayfirst
    )
    with _naming_the_outcome_file(reading):
        second = Reading(open_sheet(Path(reading.purpose.target), options), options)
        # A condition of --where applies here too if this file has a column of that name.
        names = {fold_name(name) for name in second.sheet.names}
        options.where = {name: values for name, values in given.where.items() if fold_name(str(name)) in names}
        choose_rows(second)
        place_given_columns(second)

        last_column = second.sheet.width - 1
        if target_column is not None:
            second.assign([second.sheet.find(target_column, exact=given.pinned)], "outcome", GIVEN_AS_OPTION)
        elif reading.purpose.loss == "zero-one" and second.sheet.words(last_column).any():
            # Classes may be words, which the next step would take for labels.
            second.assign([last_column], "outcome", "the last column")
        place_labels(second)
        if second.one("outcome") is None:
            second.assign([_only_column_of_numbers(reading, second)], "outcome", "the numbers")
    return second


def _only_column_of_numbers(reading: Reading, second: Reading) -> int:
    """The one column of numbers that can be the outcomes. If there is not exactly one, raise an `InputError`."""
    candidates = second.free
    if len(candidates) != 1:
        # Numbers under a name that the forecasts have too may be labels. `plan_match` checks later that they are.
        forecast_names = {fold_name(name) for name in reading.sheet.names if name}
        candidates = [column for column in candidates if fold_name(second.sheet.name(column)) not in forecast_names]
    if len(candidates) != 1:
        raise InputError(_UNCLEAR_OUTCOMES)
    return candidates[0]


def plan_match(reading: Reading, second: Reading) -> None:
    """Fill in `reading.match`. Days are matched by label if both files have labels of one kind, else by position."""
    (outcome,) = second.having("outcome")
    labels = [*reading.series, *reading.day] if reading.layout == "long" else _day_labels(reading)
    same_name = _pair_by_name(reading.sheet, labels, second.sheet)

    unexplained_numbers = set(second.free) - set(same_name.values())
    if reading.purpose.target_column is None and unexplained_numbers:
        with _naming_the_outcome_file(reading):
            raise InputError(_UNCLEAR_OUTCOMES)
    _refuse_outcome_among_experts(reading, second.sheet.name(outcome))

    shared_series = [same_name[column] for column in reading.series if column in same_name]
    second.sheet.literal = shared_series
    day_parts = [column for column in reading.day if column not in reading.timing.values()]
    shares_all_day_parts = len(day_parts) > 1 and all(column in same_name for column in day_parts)
    if reading.options.match is not None:
        with _naming_the_outcome_file(reading):
            reading.match = {
                reading.find(name): second.sheet.find(partner) for name, partner in reading.options.match.items()
            }
    elif shared_series or shares_all_day_parts:  # a date alone may belong to another series
        reading.match = same_name
    elif not reading.turned:
        series_and_timing = reading.having("series", "timing")
        plain_labels = [column for column in labels if column not in series_and_timing]
        reading.match = _infer_match(reading, second, plain_labels, same_name)

    dates = [column for column in second.labels if holds_dates(second.sheet, column)]
    by_position = not reading.match
    if by_position and reading.purpose.combining and dates and is_out_of_order(second.sheet, dates[0], dayfirst=None):
        raise InputError(
            "The outcomes' dates are not in order, and the forecasts have none. Give both files the dates."
        )
    details = ", ".join([*second.sheet.notes, f"in {second.sheet.title(outcome)}"])
    method = "position" if by_position else "label"
    reading.sheet.notes.append(f"outcomes from {Path(reading.purpose.target).name} ({details}), matched by {method}")


def _day_labels(reading: Reading) -> list[int]:
    """The columns that label the days of a wide table."""
    return list(dict.fromkeys([*reading.having("series", "timing"), *informative_labels(reading)]))


def _pair_by_name(sheet: Sheet, columns: list[int], outcome_sheet: Sheet) -> dict[int, int]:
    """Map each of `columns` to the column of `outcome_sheet` that has the same name, if there is one."""
    partners = {fold_name(name): column for column, name in enumerate(outcome_sheet.names) if name}
    pairs = {}
    for column in columns:
        name = fold_name(sheet.name(column))
        if name in partners:
            pairs[column] = partners[name]
    return pairs


def _refuse_outcome_among_experts(reading: Reading, outcome_name: str) -> None:
    """Raise an `InputError` if an expert has the name of the outcomes, since it is probably a copy of them."""
    if not outcome_name or outcome_name.isdecimal():
        return
    expert_names = [fold_name(reading.sheet.name(column)) for column in reading.having("expert")]
    if fold_name(outcome_name) in expert_names:
        raise InputError(
            f"Both files have a column {outcome_name!r}, so the outcome would compete. Leave it out with --ignore."
        )


def _infer_match(reading: Reading, second: Reading, labels: list[int], same_name: dict[int, int]) -> dict[int, int]:
    """Pair the `labels` of the forecasts with labels of the outcomes. An empty result means matching by position."""
    outcome_labels = informative_labels(second)
    main_pair = _pair_main_labels(reading.sheet, labels, second.sheet, outcome_labels)
    if main_pair and count_keys(second.sheet, list(main_pair.values())) == len(second.sheet.values):
        return main_pair  # it tells all the outcomes apart

    # Other labels, named or not, are used if they show that the same position is not the same day.
    if same_name:
        other_pairs = same_name
    elif labels and outcome_labels:
        other_pairs = {labels[0]: outcome_labels[0]}
    else:
        return main_pair
    forecast_keys = key_text(reading.sheet, list(other_pairs))
    outcome_keys = key_text(second.sheet, list(other_pairs.values()))
    distinct_keys = set(outcome_keys)
    if len(distinct_keys) < len(outcome_keys) or distinct_keys.isdisjoint(forecast_keys):
        return main_pair

    # Row numbers prove nothing, unless they are shuffled: R counts from 1, and pandas starts again after a filter.
    has_row_numbers = not same_name and (_are_row_numbers(forecast_keys) or _are_row_numbers(outcome_keys))
    if has_row_numbers and sorted(forecast_keys) != sorted(outcome_keys):
        return main_pair
    return other_pairs


def _pair_main_labels(
    sheet: Sheet, labels: list[int], outcome_sheet: Sheet, outcome_labels: list[int]
) -> dict[int, int]:
    """Pair the files' first columns of dates or, if neither has dates, their first named labels. It may be empty."""
    columns = [column for column in labels if holds_dates(sheet, column, or_clocks=True)]
    partners = [column for column in outcome_labels if holds_dates(outcome_sheet, column, or_clocks=True)]
    if not columns and not partners:
        columns = [column for column in labels if base_name(sheet.name(column))]
        partners = [column for column in outcome_labels if base_name(outcome_sheet.name(column))]
    if columns and partners:
        return {columns[0]: partners[0]}
    return {}


def _are_row_numbers(keys: np.ndarray) -> bool:
    """Whether the keys are "0", "1", "2" and so on, or "1", "2", "3" and so on."""
    for first in (0, 1):
        row_numbers = list(map(str, range(first, first + len(keys))))
        if keys.tolist() == row_numbers:
            return True
    return False
