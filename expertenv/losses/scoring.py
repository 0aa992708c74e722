"""The loss functions that score a forecast against an outcome.

Sources made from forecasts use them to get losses in [0, 1]. Combining uses them too, along with their derivatives.
"""

from dataclasses import dataclass

import numpy as np

from expertenv.core import Floats, InputError, one_of, real_number
from expertenv.jit import kernel

LOSSES = ("absolute", "squared", "percentage", "pinball", "zero-one", "log")
# Kernels take a loss function as its `kind`, which is its index in LOSSES.
_ABSOLUTE, _SQUARED, _PERCENTAGE, _PINBALL, _ZERO_ONE, _LOG = range(6)

MAX_COMBINED_VALUE = 1e60
"""The largest value that can be combined. A rule may square a squared error, so the fourth power must fit a float."""
TOO_SMALL_MESSAGE = f"All the forecasts are below {1 / MAX_COMBINED_VALUE:g} in size. Give them in a smaller unit."

# The derivative of the log loss divides by a probability. A probability near 0 would give a combining rule so large an
# update that it would never learn again, so a moderate one is used in its place.
_NEGLIGIBLE_PROBABILITY = 1e-12
_SUBSTITUTE_PROBABILITY = 0.01


@dataclass(frozen=True)
class Scoring:
    """A loss function. `loss` is one of `LOSSES`, and `quantile` is given for the pinball loss only."""

    loss: str = "absolute"
    quantile: float | None = None

    def __post_init__(self) -> None:
        one_of("loss", self.loss, LOSSES)
        if self.loss == "pinball" and self.quantile is None:
            raise InputError("The pinball loss needs the quantile that is forecast. Give one, such as --quantile 0.9.")
        if self.loss != "pinball" and self.quantile is not None:
            raise InputError(f"The {self.loss} loss takes no quantile. Leave it out, or use --loss pinball.")
        if self.quantile is not None:
            quantile = real_number("quantile", self.quantile, most=1)
            if quantile in (0, 1):
                raise InputError(f"The quantile is {self.quantile}. Give a number strictly between 0 and 1.")

    def __str__(self) -> str:
        if self.quantile is None:
            return f"{self.loss} loss"
        return f"{self.loss} loss at quantile {self.quantile:g}"

    def overwrite(self, forecasts: Floats, outcomes: Floats, scale: float = 1.0, cap: float = np.inf) -> Floats:
        """Replace each of the `forecasts` (days × experts) with min(cap, loss / scale), and return the same array."""
        kind, quantile = self.codes
        _score_block(forecasts, outcomes, kind, quantile, scale, cap)
        return forecasts

    def margins_within_scale(self, outcomes: Floats, scale: float) -> tuple[Floats, Floats]:
        """Return how far below and how far above each outcome a forecast may be before its loss exceeds `scale`.

        This applies to the absolute, squared, percentage and pinball losses.
        """
        distance = np.full(len(outcomes), scale**0.5 if self.loss == "squared" else scale)
        if self.quantile is not None:
            return distance / self.quantile, distance / (1 - self.quantile)
        if self.loss == "percentage":
            distance *= abs(outcomes)
        return distance, distance

    def find_unscorable(self, values: np.ndarray, are_outcomes: bool) -> tuple[np.ndarray, str]:
        """Find the forecasts, or the outcomes, that this loss cannot score.

        Returns a mask of those `values`, and a sentence for the error message that states the rule which they break.
        """
        not_finite = ~np.isfinite(values)
        if not_finite.any():
            return not_finite, "Give finite numbers only."
        if self.loss == "percentage" and are_outcomes:
            return values == 0, "The percentage loss divides by the outcome. Use --loss absolute."
        if self.loss == "zero-one":
            return values % 1 != 0, "The zero-one loss compares classes. For probabilities, use --loss log."
        if self.loss == "log":
            out_of_range = (values < 0) | (values > 1)
            if are_outcomes:
                return out_of_range, "The log loss needs outcomes of 0 or 1, or between them for a draw."
            return out_of_range, "The log loss needs forecasts in [0, 1]: the probability of a 1."
        return not_finite, ""  # the mask is all False

    def find_uncombinable(self, values: np.ndarray, are_outcomes: bool) -> tuple[np.ndarray, str]:
        """Like `find_unscorable`, for values to be combined. NaN, an absent value, is valid."""
        # The limits are float64 so that float32 values, in which they would overflow, are compared in float64.
        too_large = abs(values) > np.float64(MAX_COMBINED_VALUE)
        if too_large.any():
            return too_large, f"Give finite numbers, up to {MAX_COMBINED_VALUE:g} in size, or leave the value out."
        if self.loss not in ("percentage", "log"):
            return too_large, ""  # the mask is all False
        if self.loss == "percentage" and are_outcomes:
            # Dividing by a tiny outcome gives too large a loss, so such an outcome is refused as 0 is.
            is_tiny = abs(values) < np.float64(1 / MAX_COMBINED_VALUE)
            values = np.where(is_tiny, 0, values)
        without_nan = np.where(np.isnan(values), 0.5, values)  # both of these losses accept 0.5
        return self.find_unscorable(without_nan, are_outcomes)

    @property
    def codes(self) -> tuple[int, float]:
        """The arguments `kind` and `quantile` of the kernels below. A loss with no quantile has 0."""
        quantile = 0.0 if self.quantile is None else float(self.quantile)
        return LOSSES.index(self.loss), quantile


def checked_scale(scale: object) -> float:
    """Validate `scale`, the loss that is to count as 1, and return it as a positive float."""
    number = real_number("scale", scale)
    if number == 0:
        raise InputError("The scale is 0. Give the loss, above 0, that is to count as 1.")
    return number


def describe_clipping(count: int, total: int) -> str:
    """Say, for a source's description, that `count` of its `total` losses were clipped at 1."""
    if count == 0:
        return "0 values clipped"
    return f"{count:,} of {total:,} values ({100 * count / total:.3g}%) clipped at 1"


@kernel
def slope(kind: int, quantile: float, forecast: float, outcome: float) -> float:
    """Return the derivative of a loss with respect to the forecast. It is finite even where the log loss is not."""
    if kind == _SQUARED:
        return 2 * (forecast - outcome)
    if kind == _PINBALL:
        is_above = 1.0 if forecast > outcome else 0.0
        return is_above - quantile
    if kind == _LOG:
        chance_of_one = forecast if forecast > _NEGLIGIBLE_PROBABILITY else _SUBSTITUTE_PROBABILITY
        chance_of_zero = 1 - forecast if 1 - forecast > _NEGLIGIBLE_PROBABILITY else _SUBSTITUTE_PROBABILITY
        return (1 - outcome) / chance_of_zero - outcome / chance_of_one

    if forecast > outcome:
        sign = 1.0
    elif forecast < outcome:
        sign = -1.0
    else:
        sign = 0.0
    if kind == _PERCENTAGE:
        return sign / abs(outcome)
    return sign


@kernel
def _score_block(block: Floats, outcomes: Floats, kind: int, quantile: float, scale: float, cap: float) -> None:
    for day in range(len(block)):
        score_row(block[day], outcomes[day], kind, quantile, scale, cap)


@kernel
def score_row(row: Floats, outcome: float, kind: int, quantile: float, scale: float, cap: float) -> None:
    """Replace each of one day's forecasts in `row` with min(cap, loss / scale).

    Each kind of loss has its own loop, because a loop that chose the kind inside would not vectorise.
    """
    if kind in (_ABSOLUTE, _PERCENTAGE):
        unit = scale * abs(outcome) if kind == _PERCENTAGE else scale
        for i in range(len(row)):
            row[i] = min(cap, abs(row[i] - outcome) / unit)
    elif kind == _SQUARED:
        for i in range(len(row)):
            row[i] = min(cap, (row[i] - outcome) ** 2 / scale)
    elif kind == _PINBALL:
        for i in range(len(row)):
            loss = max(quantile * (outcome - row[i]), (1 - quantile) * (row[i] - outcome))
            row[i] = min(cap, loss / scale)
    elif kind == _ZERO_ONE:
        for i in range(len(row)):
            loss = 1.0 if row[i] != outcome else 0.0
            row[i] = min(cap, loss / scale)
    elif 0 < outcome < 1:  # the log loss of a draw
        for i in range(len(row)):
            loss = -(outcome * np.log(row[i]) + (1 - outcome) * np.log(1 - row[i]))
            row[i] = min(cap, loss / scale)
    else:  # the log loss of an outcome of 0 or 1, where the formula above could give 0 × ln 0, which is NaN
        for i in range(len(row)):
            chance_of_outcome = row[i] if outcome == 1 else 1 - row[i]
            row[i] = min(cap, abs(np.log(chance_of_outcome)) / scale)  # abs, since negating ln 1 would give -0.0
