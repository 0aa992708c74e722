"""Checking the names and the numbers that a `Combiner` is given."""

import math
import sys
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from expertenv.combining.roster import Name
from expertenv.core import InputError
from expertenv.losses.scoring import MAX_COMBINED_VALUE, TOO_SMALL_MESSAGE, Scoring

_PLAIN_NAMES, _FLOATS = {str, int}, {float, np.float64}


def checked_name(name: Any) -> Name:
    if isinstance(name, str):
        return str(name)
    if isinstance(name, Integral) and not isinstance(name, bool):
        return int(name)
    raise InputError(f"{name!r:.60} cannot name a forecaster. Give text or a whole number.")


def checked_forecasts(forecasts: dict[Any, Any], scoring: Scoring) -> dict[Name, float]:
    """The forecasts of a dict by name, with NaN for an absent one. The usual dict of floats takes no loop in Python."""
    given = forecasts
    if not ({*map(type, given)} <= _PLAIN_NAMES and {*map(type, given.values())} <= _FLOATS):
        given = {checked_name(name): _number(value, name) for name, value in forecasts.items()}
    if scoring.loss == "log" or not math.hypot(*given.values()) <= MAX_COMBINED_VALUE:
        unfit, rule = scoring.find_uncombinable(np.array(list(given.values()), np.float64), are_outcomes=False)
        if unfit.any():
            name, value = list(given.items())[unfit.argmax()]
            raise InputError(f"The forecast of {name!r:.60} is {value}. {rule}")
    return given


def has_size(forecasts: dict[Name, float]) -> bool:
    """Whether some forecast is large enough to combine. Raises if none is, unless all are 0 or absent."""
    largest = max((abs(value) for value in forecasts.values() if not math.isnan(value)), default=0.0)
    if 0 < largest < 1 / MAX_COMBINED_VALUE:
        raise InputError(TOO_SMALL_MESSAGE)
    return largest > 0


def checked_outcome(outcome: Any, scoring: Scoring) -> float:
    number = outcome if type(outcome) is float else _number(outcome, None)
    if scoring.loss in ("log", "percentage") or abs(number) > MAX_COMBINED_VALUE:
        unfit, rule = scoring.find_uncombinable(np.array([number]), are_outcomes=True)
        if unfit.any():
            raise InputError(f"The outcome is {number}. {rule} To skip this forecast, call learn(None).")
    return number


def _number(value: Any, name: Any) -> float:
    """`value` as a float, or NaN if it is absent. `name` is its forecaster's, or None for an outcome."""
    if isinstance(value, np.ndarray) and value.size == 1 and value is not np.ma.masked:
        value = value.item()
    if value is None or value is np.ma.masked or value is getattr(sys.modules.get("pandas"), "NA", None):
        return math.nan
    if not isinstance(value, Real | Decimal | np.bool_):
        what = "The outcome" if name is None else f"The forecast of {name!r:.60}"
        raise InputError(f"{what} is {value!r:.60}, which is no number. Give one number, or None if there is none.")
    try:
        return float(value)
    except OverflowError:
        return math.inf
