"""A table in which most cells are empty, as when forecasters come and go."""

from dataclasses import dataclass

import numpy as np

from expertenv.core import Floats, Ids


@dataclass(frozen=True)
class Scattered:
    """The cells that have a value, row after row."""

    values: Floats
    columns: Ids
    starts: Ids
    """Where each row starts among the cells, and where the last ends."""
    shape: tuple[int, int]

    @classmethod
    def of(cls, rows: Ids, columns: Ids, values: Floats, shape: tuple[int, int]) -> "Scattered":
        order = np.argsort(rows, kind="stable")
        return cls(values[order], columns[order], np.searchsorted(rows[order], np.arange(shape[0] + 1)), shape)

    def _cells_of(self, rows: Ids) -> tuple[Ids, Ids]:
        """The cells of `rows`, and the place among `rows` of each."""
        counts = self.starts[rows + 1] - self.starts[rows]
        places = np.repeat(np.arange(len(rows)), counts)
        return (self.starts[rows] - counts.cumsum() + counts)[places] + np.arange(len(places)), places

    def present(self, rows: Ids) -> Ids:
        """The columns that have a cell in any of `rows`, in their order."""
        return np.unique(self.columns[self._cells_of(rows)[0]])

    def block(self, rows: Ids, columns: Ids | None) -> Floats:
        """A new array of some rows and columns, or of all columns, with NaN where there is no cell."""
        cells, places = self._cells_of(rows)
        distinct, back = np.unique(np.arange(self.shape[1]) if columns is None else columns, return_inverse=True)
        wanted = np.isin(self.columns[cells], distinct, kind="sort")
        block, cells = np.full((len(rows), len(distinct)), np.nan), cells[wanted]
        block[places[wanted], np.searchsorted(distinct, self.columns[cells])] = self.values[cells]
        return block if np.array_equal(back, np.arange(len(back))) else block.take(back, axis=1)
