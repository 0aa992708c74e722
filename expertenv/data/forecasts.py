"""`Forecasts`, the loss source that scores a table of forecasts against their outcomes.

It takes arrays and DataFrames. `read_losses(path, target=...)` makes one from a file.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError, unknown_name_error
from expertenv.core.blocks import iter_blocks
from expertenv.losses.scoring import Scoring, checked_scale, describe_clipping
from expertenv.losses.sequence import DayKernels
from expertenv.losses.source import LossSource
from expertenv.losses.table import as_table, from_arrow, is_frame, select, table_kernels


class Forecasts(LossSource):
    """Losses from a table of forecasts and the outcomes that they tried to predict.

    Each forecaster is an expert. Agents see `min(1, loss / scale)`, which lies in [0, 1]. The forecasts are also the
    advice, the predictions that `MemExpertsAdvice-v0` shows before the play. Except with the zero-one loss, results
    give the errors of the forecasts followed too, in the data's own units.

    Parameters
    ----------
    forecasts
        An array, nested lists or a DataFrame, with a row for each day and a column for each forecaster.
    outcomes
        One number for each day, or the name of the DataFrame's column that holds them.
    loss
        How a forecast f is scored against an outcome y:

        - `"absolute"`: `|f − y|`.
        - `"squared"`: `(f − y)²`.
        - `"percentage"`: `|f − y| / |y|`, so that 0.1 is 10%. No outcome may be 0.
        - `"pinball"`: `max(q(y − f), (1 − q)(f − y))`, where q is `quantile`.
        - `"zero-one"`: 1 if f is not y, and otherwise 0. Both are classes, given as whole numbers.
        - `"log"`: `−y ln f − (1 − y) ln(1 − f)`. A forecast is the probability of a 1. An outcome is 0 or 1, or lies
          between them, such as 0.5 for a draw.
    scale
        The loss, above 0, that counts as 1. Larger ones are clipped. By default the largest finite loss in the data,
        or 1 if that is 0. The default depends on every day, and one outlier makes all other losses small.
    quantile
        The quantile that is forecast, strictly between 0 and 1. The pinball loss needs it, and the others refuse it.
    names
        A name for each forecaster. By default a DataFrame's column names, and otherwise none. Giving them says that
        every column is a forecaster, and every number real.

    Attributes
    ----------
    values, outcomes : array
        The forecasts, days × experts, and the outcome of each day.
    labels : pandas.Index or None
        The index, if the forecasts were a DataFrame.
    scale : float
        The scale in use.
    clipped : int
        How many losses are above the scale, and so cut down to 1.
    description : str
        One line with the sizes, the loss, the scale and the clipping.

    Raises
    ------
    InputError
        If the forecasts are not a table of finite numbers, or the outcomes not one finite number for each day; if a
        value does not suit the loss; if pandas outcomes have another index than the forecasts, or are among them; if,
        without `names`, a DataFrame has a column that is known to be no forecaster, or a marker such as -999; or
        if `loss`, `scale`, `quantile` or `names` is not as described.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> source = expertenv.Forecasts([[11, 14], [19, 28], [30, 26]], outcomes=[10, 20, 30], scale=5)
    >>> source.losses(0, range(3), np.array([0, 1])).tolist()
    [[0.2, 0.8], [0.2, 1.0], [0.0, 0.8]]
    >>> print(source.description)
    3 days x 2 forecasters; absolute loss / 5 (as given), 1 of 6 values (16.7%) clipped at 1
    """

    fixed = True
    labels: Any = None
    _not_fingerprinted = ("labels", "plan")

    def __init__(
        self,
        forecasts: Any,
        outcomes: Any,
        loss: str = "absolute",
        scale: float | None = None,
        *,
        quantile: float | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self.scoring = Scoring(loss, quantile)
        table = from_arrow(forecasts)  # this may include the column of outcomes
        outcome_column = outcomes if isinstance(outcomes, str) else None
        forecasts, outcomes = _separate_outcomes(table, outcomes)
        self.values, self.names = as_table(forecasts, names)
        super().__init__(n_experts=self.values.shape[1], horizon=len(self.values))
        self.outcomes = self._validate_outcomes(outcomes)
        self.labels = forecasts.index if is_frame(forecasts) else None
        if is_frame(table):
            from expertenv.data.tables.plan.whole_frame import plan_whole_frame  # pandas is slow to import

            has_names = names is not None
            self.plan = plan_whole_frame(
                table, has_names, self.outcomes, target=outcome_column, loss=loss, quantile=quantile, scale=scale
            )
        self.has_errors = loss != "zero-one"  # the difference of two classes means nothing

        if scale is None:
            self.scale, scale_reason = self._choose_default_scale()
        else:
            self.scale = checked_scale(scale)
            scale_reason = "as given"
        self.clipped = sum(int((block > self.scale).sum()) for block in self._iter_unscaled_losses())
        self.description = (
            f"{self.horizon:,} days x {self.n_experts:,} forecasters; "
            f"{self.scoring} / {self.scale:.6g} ({scale_reason}), {describe_clipping(self.clipped, self.values.size)}"
        )

    def _validate_outcomes(self, outcomes: Any) -> Floats:
        """Return a float copy of `outcomes`, which must be one number for each day that the loss can score."""
        try:
            masked = np.ma.array(outcomes, dtype=np.float64, copy=True)
            values = np.ma.filled(masked, np.nan)  # a masked value becomes NaN, so that it is refused below
        except (TypeError, ValueError):
            raise InputError(f"The outcomes {outcomes!r:.60} are not all numbers. Give one for each day.") from None
        if values.shape not in ((self.horizon,), (self.horizon, 1)):
            raise InputError(f"Got outcomes of shape {values.shape} for {self.horizon} days. Give one for each day.")
        values = values.ravel()
        is_unscorable, rule = self.scoring.find_unscorable(values, are_outcomes=True)
        if is_unscorable.any():
            row = is_unscorable.argmax()
            raise InputError(f"The outcome in row {row} is {values[row]}, counting from 0. {rule}")
        return values

    def _choose_default_scale(self) -> tuple[float, str]:
        """Return the scale to use if the user gave none, and the reason for it that the description states."""
        largest_loss = 0.0
        for block in self._iter_unscaled_losses():
            largest_in_block = float(block.max(initial=0.0, where=np.isfinite(block)))
            largest_loss = max(largest_loss, largest_in_block)
        if largest_loss == 0:
            return 1.0, "as no finite loss is above 0"
        return largest_loss, "the largest finite loss in the data"

    def _iter_unscaled_losses(self) -> Iterator[Floats]:
        """Yield all losses in the data's own units, a block of days at a time, and validate the forecasts meanwhile."""
        for start, rows in iter_blocks(self.values):
            block = rows.astype(np.float64, order="C")
            is_unscorable, rule = self.scoring.find_unscorable(block, are_outcomes=False)
            if is_unscorable.any():
                row, column = np.argwhere(is_unscorable)[0]
                raise InputError(
                    f"The forecast in row {start + row}, column {self.name_of(column)!r} is {block[row, column]}, "
                    f"counting from 0. {rule}"
                )
            yield self.scoring.overwrite(block, self.outcomes[start : start + len(rows)])

    def advice(self, key: int, days: range, experts: Ids) -> Floats:
        """The forecasts themselves, in the data's own units, as a new array of days × experts."""
        return np.array(select(self.values, days, experts), np.float64, order="C")

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        forecasts = self.advice(key, days, experts)
        return self.scoring.overwrite(forecasts, self.outcomes[days.start : days.stop], self.scale, cap=1.0)

    def _fingerprinted_description(self) -> str | None:
        # Releases up to 0.3.0 wrote a multiplication sign, and their results folders must still resume.
        if not isinstance(self.description, str):
            return self.description
        return self.description.replace(" days x ", " days \N{MULTIPLICATION SIGN} ")

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels | None:
        kind, quantile = self.scoring.codes
        return table_kernels(self.values, self.outcomes, kind, quantile, self.scale)

    def errors(self, key: int, days: range, plays: Ids) -> Floats:
        """For each day, the forecast of the expert played less the outcome, neither scaled nor clipped."""
        played_forecasts = self.values[np.arange(days.start, days.stop), plays]
        return played_forecasts - self.outcomes[days.start : days.stop]


def _separate_outcomes(forecasts: Any, outcomes: Any) -> tuple[Any, Any]:
    """Return the forecasts and the outcomes as two objects.

    If `outcomes` is the name of a column, that column is taken out of `forecasts`. Outcomes that come as a pandas
    series must not be a column of `forecasts` too, and must have the same index.
    """
    has_columns = hasattr(forecasts, "columns")
    if isinstance(outcomes, str):
        if not has_columns:
            raise InputError(
                f"Only a DataFrame has a column {outcomes!r}. For files, use read_losses(path, target=...)."
            )
        if outcomes not in forecasts.columns:
            raise unknown_name_error("column", outcomes, map(str, forecasts.columns))
        return forecasts.drop(columns=outcomes), forecasts[outcomes]
    if not has_columns:
        return forecasts, outcomes

    name = getattr(outcomes, "name", None)
    if name is not None and name in forecasts.columns:
        raise InputError(
            f"The outcomes {name!r} are among the forecasts too. Give outcomes={name!r}, or drop that column."
        )
    is_pandas = hasattr(outcomes, "iloc")
    if is_pandas and len(outcomes) == len(forecasts) and not forecasts.index.equals(outcomes.index):
        raise InputError(
            "The forecasts and the outcomes have different indexes. Use outcomes.loc[forecasts.index] "
            "to match them by label, or outcomes.to_numpy() to match them by position."
        )
    return forecasts, outcomes
