"""`Panel`, an array of days × columns that can say where each value is in the file, and the rules for missing values.

By the time that a value is found to be wrong, its row may have been sorted, merged or matched. A panel keeps track of
that, so that the error still names the line and the column to correct.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from expertenv.core import InputError, format_count
from expertenv.core.blocks import iter_blocks
from expertenv.data.tables.reading import Reading


@dataclass(frozen=True)
class Panel:
    """An array of days × columns, with the columns' names and each value's place in the file."""

    values: np.ndarray
    """NaN marks a missing value."""
    names: list[str] | None
    locate: Callable[[int, int], str]
    """`locate(day, column)` names a value's place for the start of a message, such as "Line 3, column 'ridge'"."""

    def take(self, days: np.ndarray, columns: np.ndarray) -> "Panel":
        """Return a panel of some of the days and columns."""

        def locate(day: int, column: int) -> str:
            return self.locate(days[day], columns[column])

        names = None
        if self.names is not None:
            names = [self.names[column] for column in columns]
        return Panel(self.values[np.ix_(days, columns)], names, locate)

    def with_outcomes(self, outcomes: "Panel") -> "Panel":
        """Return a panel of these columns, followed by the one column of `outcomes`. All its columns have names."""
        width = self.values.shape[1]

        def locate(day: int, column: int) -> str:
            if column < width:
                return self.locate(day, column)
            return outcomes.locate(day, column - width)

        outcome_names = outcomes.names if outcomes.names else ["outcome"]
        names = self.names_or_numbers() + outcome_names
        return Panel(np.hstack([self.values, outcomes.values]), names, locate)

    def names_or_numbers(self) -> list[str]:
        """Return the columns' names, or if they have none their numbers from 0, as text."""
        if self.names:
            return self.names
        return [str(column) for column in range(self.values.shape[1])]

    def find_first(self, test: Callable[[np.ndarray], np.ndarray]) -> tuple[int, int] | None:
        """Return the day and the column of the first value for which the elementwise `test` is true, or None."""
        # The values may be a memory-mapped file that is too large to test at once.
        for start, block in iter_blocks(self.values):
            is_found = test(block)
            if is_found.any():
                day, column = np.argwhere(is_found)[0]
                return start + int(day), int(column)
        return None

    def value_error(self, cell: tuple[int, int], fix: str) -> InputError:
        """Make the error for a wrong value. `cell` is its day and column, and `fix` tells the user what to do."""
        return InputError(f"{self.locate(*cell)} holds {float(self.values[cell]):.12g}. {fix}")

    def require_range(self, low: float, high: float, fix: str) -> None:
        """Raise an `InputError` for the first value that is not finite, or is not from `low` to `high`."""
        cell = self.find_first(lambda block: ~np.isfinite(block) | (block < low) | (block > high))
        if cell is not None:
            raise self.value_error(cell, fix)


def resolve_missing(panel: Panel, reading: Reading, has_outcomes: bool = False) -> Panel:
    """Return a panel with no missing values, by applying the user's --missing rule, or raise an `InputError`.

    With `has_outcomes`, the last column holds the outcomes. They are never filled in, so a missing one can only be
    dropped along with its day.
    """
    first_missing = panel.find_first(np.isnan)
    if first_missing is None:
        return panel
    rule = reading.options.missing
    if rule == "error":
        raise _missing_value_error(panel, first_missing, has_outcomes)

    is_missing = np.isnan(panel.values)
    if rule == "drop-days":
        return _drop_days(panel, is_missing, reading)
    if has_outcomes and is_missing[:, -1].any():
        day = is_missing[:, -1].argmax()
        outcome_column = panel.values.shape[1] - 1
        raise InputError(f"{panel.locate(day, outcome_column)} has no outcome. Use --missing drop-days.")
    if rule == "drop-experts":
        return _drop_experts(panel, is_missing, reading, has_outcomes)

    if rule == "previous":
        first_day, _ = first_missing
        if first_day == 0:
            place = panel.locate(*first_missing)
            raise InputError(f"{place} has no value, and none before it. Choose another --missing rule.")
        values = _fill_forward(panel.values, is_missing)
        filler = "the day before's"
    else:
        values = np.where(is_missing, float(rule), panel.values)
        filler = f"{rule:g}"
    reading.sheet.notes.append(f"filled {format_count(is_missing.sum(), 'missing value')} with {filler}")
    return replace(panel, values=values)


def _missing_value_error(panel: Panel, cell: tuple[int, int], has_outcomes: bool) -> InputError:
    """Make the error for a missing value, for a user who chose no rule."""
    day, column = cell
    place = panel.locate(day, column)
    if has_outcomes and column == panel.values.shape[1] - 1:
        return InputError(f"{place} has no value. Fill it in, or leave out such days with --missing drop-days.")
    message = (
        f"{place} has no value. Fill it in, drop its line with --skip-line, or choose a rule "
        "with --missing: drop-days, drop-experts, previous, or a number to use."
    )
    if cell == (0, 0) and panel.names is None:  # a header of numbers often starts with an empty cell
        message += " If that line holds names, give --header."
    return InputError(message)


def _drop_days(panel: Panel, is_missing: np.ndarray, reading: Reading) -> Panel:
    """Drop the days that have a missing value."""
    is_dropped = is_missing.any(axis=1)
    if is_dropped.all():
        raise InputError("Every day has a missing value, so none would be left. Choose another --missing rule.")
    reading.remark(f"dropped {format_count(is_dropped.sum(), 'day')} with missing values")
    n_columns = panel.values.shape[1]
    return panel.take(days=np.flatnonzero(~is_dropped), columns=np.arange(n_columns))


def _drop_experts(panel: Panel, is_missing: np.ndarray, reading: Reading, has_outcomes: bool) -> Panel:
    """Drop the columns that have a missing value. The outcomes must have none."""
    n_days, n_columns = panel.values.shape
    n_experts = n_columns - 1 if has_outcomes else n_columns
    is_dropped = is_missing.any(axis=0)
    if is_dropped.sum() == n_experts:
        raise InputError("Every expert has a missing value, so none would be left. Choose another --missing rule.")
    reading.remark(f"dropped {format_count(is_dropped.sum(), 'expert')} with missing values")
    # Unnamed experts are named by their present numbers, so that the user can still tell which are left.
    named_panel = replace(panel, names=panel.names_or_numbers())
    return named_panel.take(days=np.arange(n_days), columns=np.flatnonzero(~is_dropped))


def _fill_forward(values: np.ndarray, is_missing: np.ndarray) -> np.ndarray:
    """Replace each missing value with the latest one above it in its column. The first day must have none missing."""
    days = np.arange(len(values))[:, None]
    latest_days_with_value = np.maximum.accumulate(np.where(is_missing, 0, days))
    return np.take_along_axis(values, latest_days_with_value, axis=0)
