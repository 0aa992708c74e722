"""`Table`, the source for losses that are held in memory, and helpers that it shares with tables of forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import all_in_unit_interval, as_block, first_invalid_loss, iter_blocks
from expertenv.jit import kernel
from expertenv.losses import lazy_data
from expertenv.losses.scoring import score_row
from expertenv.losses.sequence import DayKernels, out_of_range_error
from expertenv.losses.source import LossSource, always_in_range

_REAL_KINDS = "biuf"  # NumPy's `dtype.kind` of bools, signed ints, unsigned ints and floats


class Table(LossSource):
    """Losses from a table in memory, with a row for each day and a column for each expert.

    Every seed sees the same losses, in the order of the rows. For a file, use `read_losses`.

    Parameters
    ----------
    losses
        An array, nested lists or a DataFrame of numbers in [0, 1]. An array is kept by reference, so do not change it
        afterwards. In a DataFrame, the labels of the days belong in the index.
    names
        A name for each expert. By default a DataFrame's column names, and otherwise none. Giving them says that
        every column is an expert.

    Attributes
    ----------
    values : array
        The losses, days × experts.

    Raises
    ------
    InputError
        If the table is empty, ragged or not two-dimensional; if a value is missing, not a number or outside [0, 1];
        if `names` has the wrong length; or if, without `names`, a DataFrame's column is known to be no expert: labels
        of the days, the mean of the others, or the end of an interval. One that only may be gets a `TableWarning`.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> table = expertenv.Table([[0.25, 0.5], [0.5, 0.75], [0.25, 0.0]], names=["ridge", "forest"])
    >>> episode = expertenv.run("uniform", gym.make("MemExperts-v0", losses=table), seed=0)
    >>> episode.best_name, episode.best_loss
    ('ridge', 1.0)
    """

    fixed = True
    _not_fingerprinted = ("plan",)

    def __init__(self, losses: Any, names: Sequence[str] | None = None) -> None:
        losses = from_arrow(losses)
        self.values, self.names = as_table(losses, names)
        if is_frame(losses):
            self.plan = lazy_data.plan_frame(losses, named=names is not None)
        super().__init__(n_experts=self.values.shape[1], horizon=len(self.values))
        self._check_range()

    def _check_range(self) -> None:
        """Raise `InputError` at the first loss that is NaN or outside [0, 1]."""
        for first_row, rows in iter_blocks(self.values):
            position = first_invalid_loss(as_block(rows))
            if position is None:
                continue
            row_in_block, column = position
            row = first_row + row_in_block
            column_name = "" if self.names is None else f" ({self.names[column]!r})"
            raise InputError(
                f"The loss in row {row}, column {column}{column_name} is {self.values[row, column]}, counting "
                "from 0. Losses must be numbers in [0, 1]: rescale the table, and fill what is missing."
            )

    @always_in_range
    def losses(self, key: int, days: range, experts: Ids) -> Any:
        rows = select(self.values, days, experts)
        # numba compiles a kernel anew for each type of array. Contiguous read-only floats make only two types.
        dtype = np.float32 if rows.dtype == np.float32 else np.float64
        rows = np.ascontiguousarray(rows, dtype).view()
        rows.setflags(write=False)
        # The range is checked on every read, because the user may have changed the array since `__init__`.
        losses = np.empty(rows.shape)
        if not _copy_and_check_range(rows, losses):
            raise out_of_range_error(self, losses, days, experts)
        return losses

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels | None:
        return table_kernels(self.values)


def table_kernels(
    values: np.ndarray, outcomes: Floats | None = None, kind: int = 0, quantile: float = 0.0, scale: float = 1.0
) -> DayKernels | None:
    """Return the kernels for a table of losses, or None if numba does not support the table's dtype.

    If `outcomes` are given, `values` are forecasts, which `score_row` scores with `kind`, `quantile` and `scale`.
    """
    if values.dtype.type in (np.float16, np.longdouble) or not values.dtype.isnative:
        return None
    # A table that is mapped from disk is read-only. Making all tables so lets them share one compiled kernel.
    table = np.asarray(values).view()
    table.setflags(write=False)
    if outcomes is None:
        outcomes = np.empty(0)
    return DayKernels(_fill_day, (table, outcomes, kind, quantile, scale))


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    """The kernel `DayKernels.losses` of a table."""
    table, outcomes, kind, quantile, scale = data
    for i in range(len(experts)):
        losses[i] = table[day, np.uint64(experts[i])]  # an unsigned index spares numba's test for a negative one
    if len(outcomes) > 0:  # the table holds forecasts
        score_row(losses, outcomes[day], kind, quantile, scale, 1.0)
    return all_in_unit_interval(losses)


@kernel
def _copy_and_check_range(rows: np.ndarray, losses: Floats) -> bool:
    """Copy `rows` into `losses`, and return whether all are in [0, 1]. The loop has no early exit, so it vectorises."""
    all_in_range = True
    for i in range(rows.size):
        value = rows.flat[i]
        losses.flat[i] = value
        all_in_range &= (value >= 0) & (value <= 1)
    return all_in_range


def select(values: np.ndarray, days: range, experts: Ids) -> np.ndarray:
    """Return the rows `days` and the columns `experts` of a table.

    The result may be a view. Copy it before an agent gets it, since a view gives access to the later days.
    """
    rows = values[days.start : days.stop]
    # A query of all experts in order needs no indexing. Comparing bytes is the quickest test for one.
    if len(experts) == rows.shape[1] and np.asarray(experts).tobytes() == np.arange(len(experts)).tobytes():
        return rows
    if rows.flags.c_contiguous:
        return rows.take(experts, axis=1)  # faster than indexing, but it would first copy rows that are not contiguous
    return rows[:, experts]


def is_frame(data: Any) -> bool:
    """Whether `data` looks like a DataFrame. The test does not import pandas."""
    return hasattr(data, "columns") and hasattr(data, "dtypes")


def from_arrow(data: Any) -> Any:
    """Convert a table of polars or Arrow to a DataFrame of pandas. Anything else is returned as it is."""
    if not hasattr(data, "__arrow_c_stream__"):
        return data
    return lazy_data.arrow_to_frame(data)


def as_table(data: Any, names: Sequence[str] | None = None) -> tuple[np.ndarray, list[str] | None]:
    """Convert an array, nested lists or a DataFrame to a 2-D array of real numbers and the names of its columns."""
    if is_frame(data):
        if names is None:
            names = list(data.columns)
        data = _frame_to_array(data)
    if np.ma.is_masked(data):
        data = data.astype(np.float64).filled(np.nan)
    values = _as_real_matrix(data)

    if names is None:
        return values, None
    if len(names) != values.shape[1]:
        raise InputError(f"Got {len(names)} names for {values.shape[1]} experts. Give one for each column.")
    return values, [str(name) for name in names]


def _frame_to_array(frame: Any) -> np.ndarray:
    """Convert a DataFrame of numbers to floats, with NaN for what is missing. A frame of float32 stays float32."""
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in _REAL_KINDS and len(frame) > 0:  # an empty frame gets its own error later
            raise InputError(
                f"The column {name!r} holds {dtype}, not numbers. "
                f"If it labels the days, make it the index: frame.set_index({name!r})."
            )
    is_float32 = all(dtype == np.float32 for dtype in frame.dtypes)
    return frame.to_numpy(dtype=np.float32 if is_float32 else np.float64, na_value=np.nan)


def _as_real_matrix(data: Any) -> np.ndarray:
    """Convert `data` to a non-empty 2-D array of real numbers, or raise an `InputError` that says why it is not one."""
    try:
        values = np.asarray(data)
    except ValueError:
        raise _ragged_table_error(data) from None
    if values.size == 0:
        raise InputError(f"The table is empty (shape {values.shape}). Give at least one day and one expert.")
    if values.ndim != 2:
        raise InputError(f"The table has shape {values.shape}. Give two dimensions: days x experts.")
    if values.dtype.kind not in _REAL_KINDS:
        for (row, column), value in np.ndenumerate(values):
            if not isinstance(value, int | float | np.integer | np.floating):
                raise InputError(f"Row {row}, column {column} holds {value!r}. Give real numbers only.")
        values = values.astype(np.float64)
    return values


def _ragged_table_error(rows: Any) -> InputError:
    """Make the error that names the first row whose length differs from that of row 0."""
    lengths = [np.size(row) for row in rows]
    uneven_rows = [index for index, length in enumerate(lengths) if length != lengths[0]]
    row = uneven_rows[0] if uneven_rows else 0
    return InputError(
        f"The table is ragged: row {row} has {lengths[row]} values and row 0 has {lengths[0]}. "
        "Give one number for each expert on each day."
    )
