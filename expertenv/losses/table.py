"""Losses given as a table of days × experts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import as_block, blocks_of, first_outside, surely_inside
from expertenv.jit import kernel
from expertenv.losses import lazy_data
from expertenv.losses.scoring import score_row
from expertenv.losses.sequence import DayKernels, outside_range
from expertenv.losses.source import LossSource, always_in_range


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
    _not_defining = ("plan",)

    def __init__(self, losses: Any, names: Sequence[str] | None = None) -> None:
        self.values, self.names = as_table(losses := from_arrow(losses), names)
        if is_frame(losses):
            self.plan = lazy_data.plan_frame(losses, named=names is not None)
        super().__init__(n_experts=self.values.shape[1], horizon=len(self.values))
        for start, rows in blocks_of(self.values):
            if bad := first_outside(as_block(rows)):
                row, column = start + bad[0], bad[1]
                named = "" if self.names is None else f" ({self.names[column]!r})"
                raise InputError(
                    f"The loss in row {row}, column {column}{named} is {self.values[row, column]}, counting "
                    "from 0. Losses must be numbers in [0, 1]: rescale the table, and fill what is missing."
                )

    @always_in_range  # it checks while it copies, since the user's array may have been changed
    def losses(self, key: int, days: range, experts: Ids) -> Any:
        rows = select(self.values, days, experts)
        rows = np.ascontiguousarray(rows, np.float32 if rows.dtype == np.float32 else np.float64).view()
        rows.setflags(write=False)
        if not _copy_inside(rows, losses := np.empty(rows.shape)):
            raise outside_range(self, losses, days, experts)
        return losses

    def _in_kernels(self, key: int, day: int, width: int) -> DayKernels | None:
        return table_kernels(self.values)


def table_kernels(
    values: np.ndarray, outcomes: Floats | None = None, kind: int = 0, quantile: float = 0.0, scale: float = 1.0
) -> DayKernels | None:
    """The kernels of a table of losses or, with `outcomes`, of forecasts. numba lacks some of NumPy's floats."""
    if values.dtype.char in "eg" or not values.dtype.isnative:
        return None
    (table := np.asarray(values).view()).setflags(write=False)  # as a mapped one is, so that both share machine code
    return DayKernels(_fill_day, (table, np.empty(0) if outcomes is None else outcomes, kind, quantile, scale))


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    table, outcomes, kind, quantile, scale = data
    for i in range(len(experts)):
        losses[i] = table[day, np.uint64(experts[i])]
    if len(outcomes):
        score_row(losses, outcomes[day], kind, quantile, scale, 1.0)
    return surely_inside(losses)


@kernel
def _copy_inside(rows: np.ndarray, losses: Floats) -> bool:
    """Fill `losses`, and say whether all are in [0, 1]."""
    inside = True
    for i in range(rows.size):
        losses.flat[i] = value = rows.flat[i]
        inside &= (value >= 0) & (value <= 1)
    return inside


def select(values: np.ndarray, days: range, experts: Ids) -> np.ndarray:
    """Some rows and columns of a table. It may be a view, which would lead an agent to the later days."""
    rows = values[days.start : days.stop]
    if len(experts) == rows.shape[1] and np.asarray(experts).tobytes() == np.arange(len(experts)).tobytes():
        return rows
    return rows.take(experts, axis=1) if rows.flags.c_contiguous else rows[:, experts]


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "dtypes")


def from_arrow(data: Any) -> Any:
    """A table of polars or Arrow as a DataFrame of pandas, and anything else as it is."""
    if not hasattr(data, "__arrow_c_stream__"):
        return data
    return lazy_data.arrow_to_frame(data)


def as_table(data: Any, names: Sequence[str] | None = None) -> tuple[np.ndarray, list[str] | None]:
    """A 2-D array of real numbers and its columns' names, from an array, nested lists or a DataFrame."""
    if is_frame(data):
        for name, dtype in data.dtypes.items():
            if dtype.kind not in "biuf" and len(data):
                raise InputError(
                    f"The column {name!r} holds {dtype}, not numbers. "
                    f"If it labels the days, make it the index: frame.set_index({name!r})."
                )
        names = list(data.columns) if names is None else names
        all_single = all(dtype == np.float32 for dtype in data.dtypes)
        data = data.to_numpy(dtype=np.float32 if all_single else np.float64, na_value=np.nan)
    if np.ma.is_masked(data):
        data = data.astype(np.float64).filled(np.nan)
    values = _as_array(data)
    if names is not None and len(names) != values.shape[1]:
        raise InputError(f"Got {len(names)} names for {values.shape[1]} experts. Give one for each column.")
    return values, None if names is None else [str(name) for name in names]


def _as_array(data: Any) -> np.ndarray:
    try:
        values = np.asarray(data)
    except ValueError:
        lengths = [np.size(row) for row in data]
        row = next((i for i, length in enumerate(lengths) if length != lengths[0]), 0)
        raise InputError(
            f"The table is ragged: row {row} has {lengths[row]} values and row 0 has {lengths[0]}. "
            "Give one number for each expert on each day."
        ) from None
    if values.size == 0:
        raise InputError(f"The table is empty (shape {values.shape}). Give at least one day and one expert.")
    if values.ndim != 2:
        raise InputError(f"The table has shape {values.shape}. Give two dimensions: days × experts.")
    if values.dtype.kind not in "biuf":
        for (row, column), value in np.ndenumerate(values):
            if not isinstance(value, int | float | np.integer | np.floating):
                raise InputError(f"Row {row}, column {column} holds {value!r}. Give real numbers only.")
        values = values.astype(np.float64)
    return values
