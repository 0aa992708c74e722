"""The weights of every row, kept within a limit."""

from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.core import Floats, Ids

if TYPE_CHECKING:
    import pandas as pd

MAX_WEIGHTS = 2 * 10**7


class WeightLog:
    """Stores all weights, or if `sparse` only those above 0: for a bounded rule, or forecasters that come and go."""

    def __init__(self, n_rows: int, n_forecasters: int, width: int, bounded: bool, sparse: bool) -> None:
        self.step = -(-n_rows * width // MAX_WEIGHTS)
        """Every `step`-th row is kept, to stay within `MAX_WEIGHTS`."""
        self.shape, self.bounded, self.sparse = (-(-n_rows // self.step), n_forecasters), bounded, sparse
        self._matrix: Any = None if sparse else np.zeros(self.shape)
        # These grow in place, where joining arrays would hold everything twice.
        self._weights, self._columns, self._counts, self._rows = array("d"), array("i"), array("i"), array("i")

    def add(self, rows: Ids, pool: Ids | None, weights: Floats) -> None:
        if self.step > 1:
            rows, weights = rows[rows % self.step == 0] // self.step, weights[rows % self.step == 0]
        if not self.sparse:
            in_a_row = len(rows) and (np.diff(rows) == 1).all()
            self._matrix[slice(rows[0], rows[-1] + 1) if in_a_row else rows] = weights
            return
        row, slot = np.nonzero(weights)
        columns = slot if pool is None else pool[slot]
        self._weights.frombytes(weights[row, slot].tobytes())
        for kept, part in ((self._columns, columns), (self._counts, (weights != 0).sum(axis=1)), (self._rows, rows)):
            kept.frombytes(part.astype(np.intc).tobytes())

    @property
    def matrix(self) -> Any:
        """Kept rows × forecasters: an array, or a sparse one of SciPy's."""
        if self._matrix is None:
            from scipy.sparse import csr_array

            starts, rows = np.append(0, np.cumsum(self._counts)).astype(np.intc), np.asarray(self._rows)
            matrix = csr_array((np.asarray(self._weights), np.asarray(self._columns), starts), shape=self.shape)
            self._matrix = matrix if (np.diff(rows) == 1).all() else matrix[rows.argsort()]
        return self._matrix

    def frame(self, index: "pd.Index", name_of: Callable[[int], str]) -> "pd.DataFrame":
        import pandas as pd

        if not self.sparse:
            return pd.DataFrame(self.matrix, index[:: self.step], list(map(name_of, range(self.shape[1]))), copy=False)
        used, parts = np.flatnonzero(self.matrix.T @ np.ones(self.shape[0])), []
        for some in np.array_split(used, max(1, min(8, len(used)))):  # in parts, since each step makes a copy
            part = pd.DataFrame.sparse.from_spmatrix(self.matrix[:, some], columns=list(map(name_of, some.tolist())))
            parts.append(part.fillna(0.0))  # from pandas 3 on, what a sparse matrix leaves out is NaN
        frame = pd.concat(parts, axis=1)
        frame.index = index[:: self.step]
        return frame

    def heaviest(self, rows: Ids, count: int) -> tuple[Ids, Ids, Floats]:
        """The places among `rows` that were kept, the forecasters with most weight on them, and those weights."""
        places = np.flatnonzero(rows % self.step == 0)
        kept = rows[places] // self.step
        totals = self.matrix.T @ np.bincount(kept, minlength=self.shape[0]).astype(np.float64)
        top = np.argsort(-totals, kind="stable")[: min(count, np.count_nonzero(totals))]
        return places, top, self.matrix[:, top][kept].toarray() if self.sparse else self.matrix[np.ix_(kept, top)]
