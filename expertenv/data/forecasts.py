"""Losses that come from a table of forecasts and their outcomes."""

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
        whole, target = from_arrow(forecasts), outcomes if isinstance(outcomes, str) else None
        forecasts, outcomes = _separated(whole, outcomes)
        self.values, self.names = as_table(forecasts, names)
        super().__init__(n_experts=self.values.shape[1], horizon=len(self.values))
        self.outcomes = self._checked_outcomes(outcomes)
        self.labels = forecasts.index if is_frame(forecasts) else None
        if is_frame(whole):
            from expertenv.data.tables.plan.whole_frame import plan_whole_frame  # pandas is slow to import

            meaning = {"loss": loss, "quantile": quantile, "scale": scale}
            self.plan = plan_whole_frame(whole, names is not None, self.outcomes, target, **meaning)
        self.has_errors = loss != "zero-one"  # classes have no units
        if scale is None:
            largest = max(float(raw.max(initial=0.0, where=np.isfinite(raw))) for raw in self._unscaled())
            self.scale = largest or 1.0
            rule = "the largest finite loss in the data" if largest else "as no finite loss is above 0"
        else:
            self.scale, rule = checked_scale(scale), "as given"
        self.clipped = sum(int((raw > self.scale).sum()) for raw in self._unscaled())
        self.description = (
            f"{self.horizon:,} days x {self.n_experts:,} forecasters; "
            f"{self.scoring} / {self.scale:.6g} ({rule}), {describe_clipping(self.clipped, self.values.size)}"
        )

    def _checked_outcomes(self, outcomes: Any) -> Floats:
        try:
            values = np.ma.filled(np.ma.array(outcomes, dtype=np.float64, copy=True), np.nan)
        except (TypeError, ValueError):
            raise InputError(f"The outcomes {outcomes!r:.60} are not all numbers. Give one for each day.") from None
        if values.shape not in ((self.horizon,), (self.horizon, 1)):
            raise InputError(f"Got outcomes of shape {values.shape} for {self.horizon} days. Give one for each day.")
        unfit, rule = self.scoring.find_unscorable(values := values.ravel(), are_outcomes=True)
        if unfit.any():
            raise InputError(
                f"The outcome in row {unfit.argmax()} is {values[unfit.argmax()]}, counting from 0. {rule}"
            )
        return values

    def _unscaled(self) -> Iterator[Floats]:
        for start, rows in iter_blocks(self.values):
            block = rows.astype(np.float64, order="C")
            unfit, rule = self.scoring.find_unscorable(block, are_outcomes=False)
            if unfit.any():
                row, column = np.argwhere(unfit)[0]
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
        return table_kernels(self.values, self.outcomes, *self.scoring.codes, self.scale)

    def errors(self, key: int, days: range, plays: Ids) -> Floats:
        """For each day, the forecast of the expert played less the outcome, neither scaled nor clipped."""
        return self.values[np.arange(days.start, days.stop), plays] - self.outcomes[days.start : days.stop]


def _separated(forecasts: Any, outcomes: Any) -> tuple[Any, Any]:
    named = hasattr(forecasts, "columns")
    if isinstance(outcomes, str):
        if not named:
            raise InputError(
                f"Only a DataFrame has a column {outcomes!r}. For files, use read_losses(path, target=...)."
            )
        if outcomes not in forecasts.columns:
            raise unknown_name_error("column", outcomes, map(str, forecasts.columns))
        return forecasts.drop(columns=outcomes), forecasts[outcomes]
    if named and (name := getattr(outcomes, "name", None)) is not None and name in forecasts.columns:
        raise InputError(
            f"The outcomes {name!r} are among the forecasts too. Give outcomes={name!r}, or drop that column."
        )
    both_indexed = named and hasattr(outcomes, "iloc") and len(outcomes) == len(forecasts)
    if both_indexed and not forecasts.index.equals(outcomes.index):
        raise InputError(
            "The forecasts and the outcomes have different indexes. Use outcomes.loc[forecasts.index] "
            "to match them by label, or outcomes.to_numpy() to match them by position."
        )
    return forecasts, outcomes
