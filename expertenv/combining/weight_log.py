"""The weights that `combine` gave on each row, stored within a limit on their number."""

from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.core import Floats, Ids

if TYPE_CHECKING:
    import pandas as pd

MAX_WEIGHTS = 2 * 10**7
_MAX_FRAME_PARTS = 8
"""A sparse DataFrame is built in this many parts, because each step of building it makes a copy."""


class WeightLog:
    """Stores the weights of every row, or of evenly spaced rows if there would be more than `MAX_WEIGHTS`.

    Parameters
    ----------
    width
        How many weights each row counts as, towards `MAX_WEIGHTS`.
    bounded
        Whether the rule is a bounded one. The log only keeps this for the summary.
    sparse
        Whether to store only the weights above 0. That suits a bounded rule, and forecasters that come and go.

    Attributes
    ----------
    step
        The rows that are kept are those whose index is a multiple of this.
    shape
        The number of rows that are kept, and the number of forecasters.
    """

    def __init__(self, n_rows: int, n_forecasters: int, width: int, bounded: bool, sparse: bool) -> None:
        self.step = _divide_rounding_up(n_rows * width, MAX_WEIGHTS)
        self.shape = (_divide_rounding_up(n_rows, self.step), n_forecasters)
        self.bounded = bounded
        self.sparse = sparse
        self._matrix: Any = None if sparse else np.zeros(self.shape)
        # The parts of a sparse matrix. They grow in place, whereas joining NumPy arrays would hold everything twice.
        self._weights = array("d")  # the weights above 0, row after row
        self._columns = array("i")  # the forecaster of each of those weights
        self._counts = array("i")  # how many weights each row has
        self._rows = array("i")  # the index of each row among the kept rows

    def add(self, rows: Ids, pool: Ids | None, weights: Floats) -> None:
        """Record the `weights` of some `rows` of the table. `pool` has each column's forecaster, or is None for all."""
        if self.step > 1:
            is_kept = rows % self.step == 0
            rows = rows[is_kept] // self.step
            weights = weights[is_kept]
        if self.sparse:
            self._add_sparse(rows, pool, weights)
        elif len(rows) > 0 and _are_consecutive(rows):
            self._matrix[rows[0] : rows[-1] + 1] = weights  # a slice is faster than an array of indices
        else:
            self._matrix[rows] = weights

    def _add_sparse(self, rows: Ids, pool: Ids | None, weights: Floats) -> None:
        block_rows, slots = np.nonzero(weights)
        forecasters = slots if pool is None else pool[slots]
        counts = (weights != 0).sum(axis=1)
        self._weights.frombytes(weights[block_rows, slots].tobytes())
        self._columns.frombytes(forecasters.astype(np.intc).tobytes())
        self._counts.frombytes(counts.astype(np.intc).tobytes())
        self._rows.frombytes(rows.astype(np.intc).tobytes())

    @property
    def matrix(self) -> Any:
        """The weights, as kept rows × forecasters: a NumPy array, or if the log is sparse, a SciPy `csr_array`."""
        if self._matrix is None:
            from scipy.sparse import csr_array

            row_starts = np.append(0, np.cumsum(self._counts)).astype(np.intc)
            matrix = csr_array((np.asarray(self._weights), np.asarray(self._columns), row_starts), shape=self.shape)
            # Rows were added series by series, in the order of time. The matrix has them in the order of the input.
            rows = np.asarray(self._rows)
            if not _are_consecutive(rows):
                matrix = matrix[rows.argsort()]
            self._matrix = matrix
        return self._matrix

    def to_frame(self, index: "pd.Index", name_of: Callable[[int], str]) -> "pd.DataFrame":
        """Return the weights as a DataFrame. `index` labels all the table's rows, and `name_of` names a forecaster.

        A sparse log gives a sparse frame, of only the forecasters that ever had weight.
        """
        import pandas as pd

        n_kept_rows, n_forecasters = self.shape
        kept_index = index[:: self.step]
        if not self.sparse:
            names = [name_of(forecaster) for forecaster in range(n_forecasters)]
            return pd.DataFrame(self.matrix, index=kept_index, columns=names, copy=False)

        ever_weighted = np.flatnonzero(self.matrix.T @ np.ones(n_kept_rows))  # the product sums each column
        n_parts = max(1, min(_MAX_FRAME_PARTS, len(ever_weighted)))
        parts = []
        for forecasters in np.array_split(ever_weighted, n_parts):
            names = [name_of(forecaster) for forecaster in forecasters.tolist()]
            part = pd.DataFrame.sparse.from_spmatrix(self.matrix[:, forecasters], columns=names)
            parts.append(part.fillna(0.0))  # from pandas 3 on, what a sparse matrix leaves out is NaN
        frame = pd.concat(parts, axis=1)
        frame.index = kept_index
        return frame

    def top_forecasters(self, rows: Ids, count: int) -> tuple[Ids, Ids, Floats]:
        """Find up to `count` forecasters with the most weight on the kept rows among `rows`.

        Returns the positions in `rows` of the kept rows, the forecasters with the heaviest first, and their weights as
        kept rows × forecasters.
        """
        positions = np.flatnonzero(rows % self.step == 0)
        matrix_rows = rows[positions] // self.step
        # A product with a vector of 0s and 1s sums these rows of the matrix without copying them.
        is_selected = np.bincount(matrix_rows, minlength=self.shape[0]).astype(np.float64)
        totals = self.matrix.T @ is_selected
        n_top = min(count, np.count_nonzero(totals))
        top = np.argsort(-totals, kind="stable")[:n_top]
        if self.sparse:
            return positions, top, self.matrix[:, top][matrix_rows].toarray()
        return positions, top, self.matrix[np.ix_(matrix_rows, top)]


def _divide_rounding_up(dividend: int, divisor: int) -> int:
    return (dividend + divisor - 1) // divisor


def _are_consecutive(rows: np.ndarray) -> bool:
    return bool((np.diff(rows) == 1).all())
