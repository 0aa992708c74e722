"""`Reading`, the working form of a table's plan, and `Purpose`, which says what the table is read for.

The package `plan` fills a `Reading` in, rule by rule. The modules that build arrays then follow it, and decide nothing
about the columns themselves. A column is its index in the sheet, counting from 0.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.options import Column, Options

GIVEN_AS_OPTION = "given as an option"
"""The reason that a plan states for a role that the user chose."""


@dataclass(frozen=True)
class Purpose:
    """What a table is read for. The rules need this, since a column may be normal among losses but not forecasts."""

    loss: str | None = None
    """The loss function that scores the forecasts, or None if the table holds losses."""
    quantile: float | None = None
    """The quantile of the pinball loss."""
    target: Any = None
    """Where the outcomes are: a column, an expert of a long or transposed table, or a second file."""
    target_column: Column | None = None
    """The column of outcomes in the second file."""
    scale: float | str | None = None
    """The `scale` argument of `read_losses`."""
    combining: bool = False
    """Whether the table is read for `combine`, which also needs its series, its order and its timing."""
    delayed: bool = False
    """Whether the user said when outcomes arrive, with the `batch` or `delay` argument of `combine`."""


@dataclass
class Reading:
    """A sheet, with the role of each of its columns and all else that was decided about it.

    A transposed table has two readings. The first is of the sheet as it is written. The second is of the wide sheet
    that comes from swapping its rows and columns, and arrays are built from that one.
    """

    sheet: Sheet
    options: Options
    purpose: Purpose = field(default_factory=Purpose)
    roles: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Each column's role and the reason for it. Of the labels, those likeliest to identify the day come first."""
    layout: str = "wide"
    """One of "wide", "transposed" and "long", or "series" for a single time series."""
    chosen_by: list[int] = field(default_factory=list)
    """The columns by which --where chose the rows."""
    unchosen: list[str] = field(default_factory=list)
    """The experts of a long or transposed table whose rows --columns left out."""
    day: list[int] = field(default_factory=list)
    """The columns that together identify a day within its series. If there are none, each row is a day."""
    repeats: str = "keep"
    """What is done with rows that have the same day and expert: one of the values of --repeats."""
    outcome_name: str | None = None
    """The name of the expert in a long table whose values are the outcomes."""
    second: "Reading | None" = None
    """The reading of a second file, if that holds the outcomes."""
    match: dict[int, int] = field(default_factory=dict)
    """Maps columns of this sheet to those of `second` that must agree. If it is empty, rows are matched by position."""
    time: list[int] = field(default_factory=list)
    """For combining, the columns of the time that is forecast, the largest unit first."""
    order: str = "file"
    """For combining, the order in which the rows are taken: "time", "file" or "reversed"."""
    timing: dict[str, int] = field(default_factory=dict)
    """For combining, maps each of "cutoff", "issued" and "lead" that the table has to its column."""
    unexplained: list[int] = field(default_factory=list)
    """For combining, the columns that may hold timing but are not used for it."""
    unfiltered: Sheet | None = None
    """The sheet before any rows were left out."""
    turned: "Reading | None" = None
    """In the second reading of a transposed table, the first one."""
    pins: dict[str, Any] = field(default_factory=dict)
    """What was inferred about the rows, as values of the options `skip_labels` and `fill_down`."""
    remarks: list[str] = field(default_factory=list)
    """Phrases on what was left out or not used. They become `TablePlan.left_out`."""
    doubts: list[str] = field(default_factory=list)
    """Sentences on what may have been misread. They are given as one `TableWarning`."""

    def assign(self, columns: Iterable[int], role: str, reason: str) -> None:
        """Give `columns` a role, in place of any that they had."""
        self.roles.update(dict.fromkeys(columns, (role, reason)))

    def having(self, *roles: str) -> list[int]:
        """Return the columns that have one of `roles`, in the order in which they were first given a role."""
        return [column for column, (role, _) in self.roles.items() if role in roles]

    def one(self, role: str) -> int | None:
        """Return the first column that has `role`, or None if no column has it."""
        columns = self.having(role)
        return columns[0] if columns else None

    def find(self, column: Column) -> int:
        """Return the index of a column that the user gave by name or by position."""
        return self.sheet.find(column, exact=self.options.pinned)

    def remark(self, text: str) -> None:
        """Record that something is left out. The text goes into the description, and is printed with any results."""
        self.remarks.append(text)
        self.sheet.notes.append(text)

    @property
    def infers_timing(self) -> bool:
        """Whether the planner must look for columns of timing, as it does for `combine` unless `combine` pinned them.

        Options that `read_losses` pinned say nothing about timing. They can be recognised by their lack of `order`,
        which `combine` always pins.
        """
        is_pinned_by_combine = self.options.pinned and self.options.order is not None
        return self.purpose.combining and not is_pinned_by_combine

    @property
    def free(self) -> list[int]:
        """The columns that have no role yet."""
        return [column for column in range(self.sheet.width) if column not in self.roles]

    @property
    def labels(self) -> list[int]:
        """The columns of labels. Those of --where come last, since they do not tell the chosen rows apart."""
        return sorted(self.having("label"), key=lambda column: column in self.chosen_by)

    @property
    def series(self) -> list[int]:
        """The columns that together say which series a row belongs to."""
        return self.having("series")

    @property
    def outcomes(self) -> np.ndarray | None:
        """A copy of the column of outcomes, or None if there is no such column.

        Outcomes in a second file are not matched to this sheet's rows here, so they may be for other days.
        """
        reading = self if self.second is None else self.second
        column = reading.one("outcome")
        if column is None:
            return None
        return reading.sheet.values[:, column].astype(np.float64)
