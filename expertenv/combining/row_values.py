"""Validating the forecasters' names, the forecasts and the outcomes that a `Combiner` receives."""

import math
import sys
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from expertenv.combining.roster import Name
from expertenv.core import InputError
from expertenv.losses.scoring import MAX_COMBINED_VALUE, TOO_SMALL_MESSAGE, Scoring

# Names and forecasts of exactly these types need no conversion.
_NAME_TYPES = {str, int}
_FLOAT_TYPES = {float, np.float64}


def checked_name(name: Any) -> Name:
    """Validate a forecaster's name, and return it as a plain `str` or `int`."""
    if isinstance(name, str):
        return str(name)
    if isinstance(name, Integral) and not isinstance(name, bool):
        return int(name)
    raise InputError(f"{name!r:.60} cannot name a forecaster. Give text or a whole number.")


def checked_forecasts(forecasts: dict[Any, Any], scoring: Scoring) -> dict[Name, float]:
    """Validate one row of forecasts, and return them as floats by name, with NaN for an absent one.

    This runs for every live forecast, so the usual dict of floats passes without any loop in Python.
    """
    needs_no_conversion = {*map(type, forecasts)} <= _NAME_TYPES and {*map(type, forecasts.values())} <= _FLOAT_TYPES
    if not needs_no_conversion:
        forecasts = {checked_name(name): _to_float(value, name) for name, value in forecasts.items()}

    # No forecast is larger than the Euclidean norm of all, so one fast call clears them. A NaN fails the comparison.
    if scoring.loss != "log" and math.hypot(*forecasts.values()) <= MAX_COMBINED_VALUE:
        return forecasts

    values = np.array(list(forecasts.values()), np.float64)
    is_invalid, advice = scoring.find_uncombinable(values, are_outcomes=False)
    if is_invalid.any():
        name, value = list(forecasts.items())[is_invalid.argmax()]
        raise InputError(f"The forecast of {name!r:.60} is {value}. {advice}")
    return forecasts


def has_combinable_size(forecasts: dict[Name, float]) -> bool:
    """Return True if some forecast is large enough to combine, and False if all are 0 or absent. Otherwise raise."""
    sizes = (abs(value) for value in forecasts.values() if not math.isnan(value))
    largest = max(sizes, default=0.0)
    if 0 < largest < 1 / MAX_COMBINED_VALUE:
        raise InputError(TOO_SMALL_MESSAGE)
    return largest > 0


def checked_outcome(outcome: Any, scoring: Scoring) -> float:
    """Validate an outcome, and return it as a float, or as NaN if it will never be known."""
    number = outcome if type(outcome) is float else _to_float(outcome, None)
    # The other losses accept any outcome that is not too large, so they usually skip the slow check.
    if scoring.loss in ("log", "percentage") or abs(number) > MAX_COMBINED_VALUE:
        is_invalid, advice = scoring.find_uncombinable(np.array([number]), are_outcomes=True)
        if is_invalid.any():
            raise InputError(f"The outcome is {number}. {advice} To skip this forecast, call learn(None).")
    return number


def _to_float(value: Any, forecaster: Any) -> float:
    """Return `value` as a float, or NaN if it is absent. `forecaster` names its source, and is None for an outcome."""
    if isinstance(value, np.ndarray) and value.size == 1 and value is not np.ma.masked:
        value = value.item()
    # pandas is slow to import, and a value can only be its NA if the user has imported it already.
    pandas_na = getattr(sys.modules.get("pandas"), "NA", None)
    if value is None or value is np.ma.masked or value is pandas_na:
        return math.nan
    if not isinstance(value, Real | Decimal | np.bool_):
        subject = "The outcome" if forecaster is None else f"The forecast of {forecaster!r:.60}"
        raise InputError(f"{subject} is {value!r:.60}, which is no number. Give one number, or None if there is none.")
    try:
        return float(value)
    except OverflowError:  # the caller refuses infinity as too large
        return math.inf
