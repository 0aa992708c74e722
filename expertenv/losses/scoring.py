"""From forecasts and outcomes to losses in [0, 1]."""

from dataclasses import dataclass

import numpy as np

from expertenv.core import Floats, InputError, one_of, real_number
from expertenv.jit import kernel

LOSSES = ("absolute", "squared", "percentage", "pinball", "zero-one", "log")
_ABSOLUTE, _SQUARED, _PERCENTAGE, _PINBALL, _ZERO_ONE, _LOG = range(6)
LARGEST_MIXED = 1e60
"""The largest value that can be combined. A rule may square a gain, so a value's fourth power must fit a float."""
TOO_SMALL = f"All the forecasts are below {1 / LARGEST_MIXED:g} in size. Give them in a smaller unit."
_CERTAIN, _INSTEAD = 1e-12, 0.01
"""In the log loss's slope, a chance of _CERTAIN or less counts as _INSTEAD, since a huge gain would freeze a rule."""


@dataclass(frozen=True)
class Scoring:
    """A loss function by name. `quantile` belongs to the pinball loss."""

    loss: str = "absolute"
    quantile: float | None = None

    def __post_init__(self) -> None:
        one_of("loss", self.loss, LOSSES)
        if self.loss == "pinball" and self.quantile is None:
            raise InputError("The pinball loss needs the quantile that is forecast. Give one, such as --quantile 0.9.")
        if self.loss != "pinball" and self.quantile is not None:
            raise InputError(f"The {self.loss} loss takes no quantile. Leave it out, or use --loss pinball.")
        if self.quantile is not None and real_number("quantile", self.quantile, most=1) in (0, 1):
            raise InputError(f"The quantile is {self.quantile}. Give a number strictly between 0 and 1.")

    def __str__(self) -> str:
        return f"{self.loss} loss" + ("" if self.quantile is None else f" at quantile {self.quantile:g}")

    def overwrite(self, forecasts: Floats, outcomes: Floats, scale: float = 1.0, cap: float = np.inf) -> Floats:
        """Turn `forecasts`, days × experts, into min(cap, loss / scale) in place."""
        _score(forecasts, outcomes, *self.codes, scale, cap)
        return forecasts

    def tolerated(self, outcomes: Floats, scale: float) -> tuple[Floats, Floats]:
        """How far below and above each outcome a forecast may be before a loss with units passes `scale`."""
        reach = np.full(len(outcomes), scale**0.5 if self.loss == "squared" else scale)
        if self.quantile is not None:
            return reach / self.quantile, reach / (1 - self.quantile)
        reach *= abs(outcomes) if self.loss == "percentage" else 1
        return reach, reach

    def unfit(self, values: np.ndarray, are_outcomes: bool) -> tuple[np.ndarray, str]:
        """Which of the forecasts or outcomes this loss cannot take, and why."""
        if not (finite := np.isfinite(values)).all():
            return ~finite, "Give finite numbers only."
        if self.loss == "percentage" and are_outcomes:
            return values == 0, "The percentage loss divides by the outcome. Use --loss absolute."
        if self.loss == "zero-one":
            return values % 1 != 0, "The zero-one loss compares classes. For probabilities, use --loss log."
        if self.loss == "log" and are_outcomes:
            return (values < 0) | (values > 1), "The log loss needs outcomes of 0 or 1, or between them for a draw."
        if self.loss == "log":
            return (values < 0) | (values > 1), "The log loss needs forecasts in [0, 1]: the probability of a 1."
        return ~finite, ""

    def unmixable(self, values: np.ndarray, are_outcomes: bool) -> tuple[np.ndarray, str]:
        """As `unfit`, for combining. There NaN stands for a value that is absent."""
        if (huge := abs(values) > np.float64(LARGEST_MIXED)).any():
            return huge, f"Give finite numbers, up to {LARGEST_MIXED:g} in size, or leave the value out."
        if self.loss == "percentage" and are_outcomes:
            values = np.where(abs(values) < np.float64(1 / LARGEST_MIXED), 0, values)
        if self.loss not in ("percentage", "log"):
            return huge, ""
        return self.unfit(np.where(np.isnan(values), 0.5, values), are_outcomes)

    @property
    def codes(self) -> tuple[int, float]:
        """The loss and the quantile, as kernels take them."""
        return LOSSES.index(self.loss), float(self.quantile or 0.0)


def checked_scale(scale: object) -> float:
    """`scale` as a positive float."""
    if (number := real_number("scale", scale)) == 0:
        raise InputError("The scale is 0. Give the loss, above 0, that is to count as 1.")
    return number


def clipping(count: int, total: int) -> str:
    """How many values were cut down to 1, in words."""
    return f"{count:,} of {total:,} values ({100 * count / total:.3g}%) clipped at 1" if count else "0 values clipped"


@kernel
def slope(kind: int, quantile: float, forecast: float, outcome: float) -> float:
    """The derivative of a loss in the forecast. It stays finite even where the log loss is infinite."""
    if kind == _SQUARED:
        return 2 * (forecast - outcome)
    if kind == _PINBALL:
        return (forecast > outcome) - quantile
    if kind == _LOG:
        yes, no = forecast if forecast > _CERTAIN else _INSTEAD, 1 - forecast if 1 - forecast > _CERTAIN else _INSTEAD
        return (1 - outcome) / no - outcome / yes
    sign = 1.0 if forecast > outcome else -1.0 if forecast < outcome else 0.0
    return sign / abs(outcome) if kind == _PERCENTAGE else sign


@kernel
def _score(block: Floats, outcomes: Floats, kind: int, quantile: float, scale: float, cap: float) -> None:
    for day in range(len(block)):
        score_row(block[day], outcomes[day], kind, quantile, scale, cap)


@kernel
def score_row(row: Floats, outcome: float, kind: int, quantile: float, scale: float, cap: float) -> None:
    """One day of `Scoring.overwrite`. It has a loop for each kind, so that each one vectorises."""
    if kind in (_ABSOLUTE, _PERCENTAGE):
        unit = scale * abs(outcome) if kind == _PERCENTAGE else scale
        for i in range(len(row)):
            row[i] = min(cap, abs(row[i] - outcome) / unit)
    elif kind == _SQUARED:
        for i in range(len(row)):
            row[i] = min(cap, (row[i] - outcome) ** 2 / scale)
    elif kind == _PINBALL:
        for i in range(len(row)):
            row[i] = min(cap, max(quantile * (outcome - row[i]), (1 - quantile) * (row[i] - outcome)) / scale)
    elif kind == _ZERO_ONE:
        for i in range(len(row)):
            row[i] = min(cap, (row[i] != outcome) / scale)
    elif 0 < outcome < 1:
        for i in range(len(row)):
            row[i] = min(cap, -(outcome * np.log(row[i]) + (1 - outcome) * np.log(1 - row[i])) / scale)
    else:  # an outcome of 0 or 1 needs its own formula, since 0 × ln 0 is NaN
        for i in range(len(row)):
            row[i] = min(cap, abs(np.log(row[i] if outcome == 1 else 1 - row[i])) / scale)
