"""`Scattered`, a sparse table of forecasts. `combine` uses it for a long table in which forecasters come and go."""

from dataclasses import dataclass

import numpy as np

from expertenv.core import Floats, Ids


@dataclass(frozen=True)
class Scattered:
    """A table that stores only the cells that it has, row after row, as a compressed sparse row (CSR) matrix does.

    The cells of row `r` are those from `starts[r]` up to `starts[r + 1]`. An absent cell reads as NaN.
    """

    values: Floats
    """The value of each stored cell."""
    columns: Ids
    """The column of each stored cell."""
    starts: Ids
    """The index of each row's first cell, followed by the number of cells."""
    shape: tuple[int, int]

    @classmethod
    def of(cls, rows: Ids, columns: Ids, values: Floats, shape: tuple[int, int]) -> "Scattered":
        """Make a table from the row, the column and the value of each cell. The cells may come in any order."""
        order = np.argsort(rows, kind="stable")
        return cls(
            values=values[order],
            columns=columns[order],
            starts=np.searchsorted(rows[order], np.arange(shape[0] + 1)),
            shape=shape,
        )

    def _find_cells(self, rows: Ids) -> tuple[Ids, Ids]:
        """Return the indices of the cells in `rows`, and for each cell the position of its row within `rows`."""
        counts = self.starts[rows + 1] - self.starts[rows]
        row_positions = np.repeat(np.arange(len(rows)), counts)
        # This joins the ranges of all the rows without a loop. A row's cells are consecutive both in the table and in
        # the result, so one shift for each row leads from a position in the result to an index in the table.
        starts_in_result = counts.cumsum() - counts
        shifts = self.starts[rows] - starts_in_result
        cells = shifts[row_positions] + np.arange(len(row_positions))
        return cells, row_positions

    def present(self, rows: Ids) -> Ids:
        """Return, in ascending order, the columns that have a cell in any of `rows`."""
        cells = self._find_cells(rows)[0]
        return np.unique(self.columns[cells])

    def block(self, rows: Ids, columns: Ids | None) -> Floats:
        """Return a new dense array of `rows` × `columns`, with NaN where there is no cell. None means all columns."""
        if columns is None:
            columns = np.arange(self.shape[1])
        cells, row_positions = self._find_cells(rows)

        # `columns` may be unsorted and may repeat. The block is filled for the distinct ones, and then rearranged.
        distinct_columns, column_positions = np.unique(columns, return_inverse=True)
        is_wanted = np.isin(self.columns[cells], distinct_columns, kind="sort")
        cells = cells[is_wanted]
        block = np.full((len(rows), len(distinct_columns)), np.nan)
        block[row_positions[is_wanted], np.searchsorted(distinct_columns, self.columns[cells])] = self.values[cells]

        if np.array_equal(column_positions, np.arange(len(column_positions))):
            return block
        return block.take(column_positions, axis=1)
