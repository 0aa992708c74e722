"""Losses given as a table of days × experts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from expertenv.core import Ids, InputError
from expertenv.core.blocks import as_block, blocks_of, first_outside
from expertenv.losses.source import LossSource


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
            from expertenv.tables.plan.whole_frame import plan_whole_frame  # pandas is slow to import

            self.plan = plan_whole_frame(losses, named=names is not None)
        super().__init__(n_experts=self.values.shape[1], horizon=len(self.values))
        for start, rows in blocks_of(self.values):
            if bad := first_outside(as_block(rows)):
                row, column = start + bad[0], bad[1]
                named = "" if self.names is None else f" ({self.names[column]!r})"
                raise InputError(
                    f"The loss in row {row}, column {column}{named} is {self.values[row, column]}, counting "
                    "from 0. Losses must be numbers in [0, 1]: rescale the table, and fill what is missing."
                )

    def losses(self, key: int, days: range, experts: Ids) -> Any:
        return select(self.values, days, experts)


def select(values: np.ndarray, days: range, experts: Ids) -> np.ndarray:
    """Some rows and columns of a table."""
    rows = values[days.start : days.stop]
    if len(experts) == rows.shape[1] and np.asarray(experts).tobytes() == np.arange(len(experts)).tobytes():
        return rows.astype(np.float64, order="C")  # a copy: a view would lead to the later days
    return rows.take(experts, axis=1) if rows.flags.c_contiguous else rows[:, experts]


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "dtypes")


def from_arrow(data: Any) -> Any:
    """A table of polars or Arrow as a DataFrame of pandas, and anything else as it is."""
    if not hasattr(data, "__arrow_c_stream__"):
        return data
    from expertenv.tables.cells.frames import as_frame

    return as_frame(data)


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
