"""The working form of a plan: what `plan` fills in, and all that `build` may go by."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.options import Column, Options

SAID = "given as an option"


@dataclass(frozen=True)
class Purpose:
    """What a table is read for, which decides what looks out of place in it."""

    loss: str | None = None
    """How forecasts are scored, or None if the table holds losses."""
    quantile: float | None = None
    target: Any = None
    """The outcomes: a column, an expert or a file."""
    target_column: Column | None = None
    scale: float | str | None = None
    combining: bool = False
    delayed: bool = False
    """Whether `batch` or `delay` says when outcomes arrive."""


@dataclass
class Reading:
    """A sheet and the role of each of its columns. A transposed table is read as the wide one that it turns into."""

    sheet: Sheet
    options: Options
    purpose: Purpose = field(default_factory=Purpose)
    roles: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Each column's role and the reason for it. Labels come in the order of their claim to tell the day."""
    layout: str = "wide"
    chosen_by: list[int] = field(default_factory=list)
    """The columns of --where."""
    unchosen: list[str] = field(default_factory=list)
    """The experts of a long or transposed table whose rows --columns left out."""
    day: list[int] = field(default_factory=list)
    """The columns that tell a series' days apart. With none, each row is a day."""
    repeats: str = "keep"
    """What becomes of rows that have one day and expert."""
    outcome_name: str | None = None
    """The expert of a long table whose values are the outcomes."""
    second: "Reading | None" = None
    """The file of the outcomes."""
    match: dict[int, int] = field(default_factory=dict)
    """The columns by which days are found in `second`, each with its partner there. With none, they go by position."""
    time: list[int] = field(default_factory=list)
    """For combining, the columns of the time that is forecast, the largest unit first."""
    order: str = "file"
    timing: dict[str, int] = field(default_factory=dict)
    """The columns of "cutoff", "issued" and "lead"."""
    unexplained: list[int] = field(default_factory=list)
    """For combining, the columns that may be timing and are not used as such."""
    unfiltered: Sheet | None = None
    """The sheet before any rows were left out."""
    turned: "Reading | None" = None
    """The transposed table that this one was made of."""
    pins: dict[str, Any] = field(default_factory=dict)
    """Options for what was inferred of the rows."""
    remarks: list[str] = field(default_factory=list)
    """What is left out or not used."""
    doubts: list[str] = field(default_factory=list)

    def assign(self, columns: Iterable[int], role: str, reason: str) -> None:
        self.roles.update(dict.fromkeys(columns, (role, reason)))

    def having(self, *roles: str) -> list[int]:
        return [column for column, (role, _) in self.roles.items() if role in roles]

    def one(self, role: str) -> int | None:
        return next(iter(self.having(role)), None)

    def find(self, column: Column) -> int:
        return self.sheet.find(column, exact=self.options.pinned)

    def remark(self, text: str) -> None:
        """Say that something is left out, in the description and wherever the numbers appear."""
        self.remarks.append(text)
        self.sheet.notes.append(text)

    @property
    def infers_timing(self) -> bool:
        """Options that `read_losses` pinned say nothing of time, and lack the `order` that `combine` always pins."""
        return self.purpose.combining and not (self.options.pinned and self.options.order)

    @property
    def free(self) -> list[int]:
        """The columns that have no role yet."""
        return [column for column in range(self.sheet.width) if column not in self.roles]

    @property
    def labels(self) -> list[int]:
        """Those of --where go last, since they do not tell the days apart."""
        return sorted(self.having("label"), key=lambda column: column in self.chosen_by)

    @property
    def series(self) -> list[int]:
        return self.having("series")

    @property
    def outcomes(self) -> np.ndarray | None:
        """The outcomes as they stand, if they have a column. Those of a second file may be for other days."""
        holder = self.second or self
        column = holder.one("outcome")
        return None if column is None else holder.sheet.values[:, column].astype(np.float64)
