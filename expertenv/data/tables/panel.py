"""Numbers by day and expert that still know where in the file they came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from expertenv.core import InputError, format_count
from expertenv.core.blocks import iter_blocks
from expertenv.data.tables.reading import Reading


@dataclass(frozen=True)
class Panel:
    """Days × columns, with NaN for what is missing."""

    values: np.ndarray
    names: list[str] | None
    where: Callable[[int, int], str]
    """The place in the file of a day and a column, for the start of a message."""

    def take(self, days: np.ndarray, columns: np.ndarray) -> "Panel":
        """Some of the days and columns."""
        names = None if self.names is None else [self.names[column] for column in columns]
        values = self.values[np.ix_(days, columns)]
        return Panel(values, names, lambda day, column: self.where(days[day], columns[column]))

    def beside(self, other: "Panel") -> "Panel":
        """These columns, and then those of `other`."""
        width = self.values.shape[1]
        return replace(
            self,
            values=np.hstack([self.values, other.values]),
            names=[*(self.names or map(str, range(width))), *(other.names or ["outcome"])],
            where=lambda day, column: self.where(day, column) if column < width else other.where(day, column - width),
        )

    def first(self, test: Callable[[np.ndarray], np.ndarray]) -> tuple[int, int] | None:
        """The day and column of the first value that `test` marks. It goes by blocks, as the table may be mapped."""
        for start, rows in iter_blocks(self.values):
            if (marked := test(rows)).any():
                day, column = np.argwhere(marked)[0]
                return start + int(day), int(column)
        return None

    def require(self, low: float, high: float, fix: str) -> None:
        """Refuse the first value that is not finite, or not from `low` to `high`."""
        if bad := self.first(lambda block: ~np.isfinite(block) | (block < low) | (block > high)):
            raise InputError(f"{self.where(*bad)} holds {float(self.values[bad]):.12g}. {fix}")


def without_missing(panel: Panel, reading: Reading, has_outcomes: bool = False) -> Panel:
    """Apply the user's rule for missing values. With `has_outcomes`, the last column is never filled."""
    rule = reading.options.missing
    if (first := panel.first(np.isnan)) is None:
        return panel
    if rule == "error" and has_outcomes and first[1] == panel.values.shape[1] - 1:
        raise InputError(
            f"{panel.where(*first)} has no value. Fill it in, or leave out such days with --missing drop-days."
        )
    if rule == "error":
        header = " If that line holds names, give --header." if first == (0, 0) and panel.names is None else ""
        raise InputError(
            f"{panel.where(*first)} has no value. Fill it in, drop its line with --skip-line, or choose a rule "
            f"with --missing: drop-days, drop-experts, previous, or a number to use.{header}"
        )
    missing = np.isnan(panel.values)
    days, columns = np.arange(len(missing)), np.arange(missing.shape[1])
    if has_outcomes and rule != "drop-days" and missing[:, -1].any():
        raise InputError(
            f"{panel.where(missing[:, -1].argmax(), columns[-1])} has no outcome. Use --missing drop-days."
        )
    if rule in ("drop-days", "drop-experts"):
        what, gone = ("day", missing.any(axis=1)) if rule == "drop-days" else ("expert", missing.any(axis=0))
        if gone.sum() == len(gone) - (has_outcomes and what == "expert"):
            raise InputError(f"Every {what} has a missing value, so none would be left. Choose another --missing rule.")
        reading.remark(f"dropped {format_count(gone.sum(), what)} with missing values")
        if what == "day":
            return panel.take(days[~gone], columns)
        return replace(panel, names=panel.names or list(map(str, columns))).take(days, columns[~gone])
    if rule == "previous":
        if first[0] == 0:
            raise InputError(f"{panel.where(*first)} has no value, and none before it. Choose another --missing rule.")
        values = np.take_along_axis(panel.values, np.maximum.accumulate(np.where(missing, 0, days[:, None])), axis=0)
    else:
        values = np.where(missing, float(rule), panel.values)
    filler = "the day before's" if rule == "previous" else f"{rule:g}"
    reading.sheet.notes.append(f"filled {format_count(missing.sum(), 'missing value')} with {filler}")
    return replace(panel, values=values)
