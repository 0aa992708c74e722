"""`LaggedForecasters`, the loss source that makes many simple forecasters out of one time series.

It stores no table: a forecast is computed from the series when it is asked for. `Series` is the input that
`read_series` makes from a file.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from expertenv.core import Floats, Ids, InputError, one_of, real_number, whole_number
from expertenv.core.blocks import all_in_unit_interval
from expertenv.jit import kernel
from expertenv.losses.scoring import Scoring, checked_scale, describe_clipping, score_row
from expertenv.losses.sequence import DayKernels
from expertenv.losses.source import LossSource

MAX_FORECASTERS = 10**7
_MAX_WEIGHT = 1e6
_SERIES_LOSSES = ("absolute", "squared", "percentage", "pinball")

# The ending that `full_description` adds to a description.
_CLIPPED_SUFFIX = re.compile(r", (0 values clipped|[\d,]+ of [^;]* clipped at 1)$")


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values of one time series, and a note of how they were read.

    `read_series` returns one, and `LaggedForecasters` takes one. It has a length, and NumPy takes it as an array.

    Parameters
    ----------
    values
        A one-dimensional float64 array, oldest first. It is not checked here.
    description
        One line on how the values were read. `LaggedForecasters` starts its own description with it.
    times
        The time of each value, if that is known.
    filled
        Which values fill a gap, if any do. `combine` gives them the value before, and does not score them.
    plan
        The `TablePlan` by which the series was read, if it came from `read_series`.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> series = expertenv.Series(np.array([3.0, 5.0, 4.0]), "three readings")
    >>> len(series), float(np.mean(series)), series.description
    (3, 4.0, 'three readings')
    """

    values: Floats
    description: str
    times: np.ndarray | None = None
    filled: np.ndarray | None = None
    plan: Any = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)


class LaggedForecasters(LossSource):
    """Losses of a large family of simple forecasters of one time series, computed when they are asked for.

    Expert (a, b, w) forecasts `x[t−a] + w·(x[t−b] − x[t−a−b])`: a recent value, plus a share of the change seen b steps
    ago. a runs from 1 to `lags`, b from 1 to `seasons`, and w over `weights`, each from −10^6 to 10^6. Ids count
    through w first, then b, then a. The defaults suit hourly data, and make 16,128 experts. The limit is 10^7.

    The first `lags + seasons` values are warm-up, and each later one is a day. Agents see `min(1, loss / scale)`. The
    forecasts are also the advice, the predictions that `MemExpertsAdvice-v0` shows before the play.

    Parameters
    ----------
    series
        Evenly spaced finite numbers, oldest first, and more of them than the warm-up: a `Series`, an array, a list or a
        pandas series. They are copied. A pandas index of times that do not rise evenly is refused.
    loss, quantile
        As in `Forecasts`, but the loss must be `"absolute"`, `"squared"`, `"percentage"` or `"pinball"`.
    scale
        The loss, above 0, that counts as 1. Larger ones are clipped. By default the loss of an error as large as the
        series' range, or 1 if the series is constant. For the percentage loss it is 1, an error of 100%.

    Attributes
    ----------
    series, outcomes : Floats
        All the values, and those after the warm-up, one for each day.
    warm_up : int
        How many values come before the first day.
    labels : array or None
        The time of each day, if the series had times.
    filled : array or None
        Which values fill a gap, as in `Series`.
    scale : float
        The scale in use.
    description : str
        One line with the sizes, the loss and the scale.

    Examples
    --------
    A rising series with a season of three steps is forecast exactly by its last value, plus the change a season ago:

    >>> import gymnasium as gym
    >>> import expertenv
    >>> series = [step + (0, 5, 2)[step % 3] for step in range(50)]
    >>> source = expertenv.LaggedForecasters(series, lags=2, seasons=4, weights=[0.5, 1])
    >>> source.n_experts, source.horizon
    (16, 44)
    >>> episode = expertenv.run("uniform", gym.make("MemExperts-v0", losses=source), seed=0)
    >>> episode.best_name, episode.best_loss
    ('a=1, b=3, w=1', 0.0)
    """

    fixed = True
    has_errors = True
    labels: Any = None
    filled: np.ndarray | None = None
    _not_fingerprinted = ("labels", "filled", "plan")

    def __init__(
        self,
        series: Any,
        loss: str = "absolute",
        scale: float | None = None,
        *,
        quantile: float | None = None,
        lags: int = 24,
        seasons: int = 168,
        weights: Sequence[float] = (0.25, 0.5, 0.75, 1.0),
    ) -> None:
        loss = one_of("loss for a series", loss, _SERIES_LOSSES)
        self.scoring = Scoring(loss, quantile)
        lags = whole_number("lags", lags)
        seasons = whole_number("seasons", seasons)
        weights = [
            real_number("a weight", weight, least=-_MAX_WEIGHT, most=_MAX_WEIGHT)
            for weight in np.ravel(weights).tolist()
        ]
        n_experts = whole_number("lags x seasons x weights", lags * seasons * len(weights), most=MAX_FORECASTERS)

        self.warm_up = lags + seasons
        self.series = self._validate_series(series)
        self.outcomes = self.series[self.warm_up :]
        is_pandas = hasattr(series, "iloc")
        times = series.index if is_pandas else getattr(series, "times", None)
        self.labels = None if times is None else times[self.warm_up :]
        description_parts = []
        if isinstance(series, Series):
            self.filled = series.filled
            self.plan = series.plan
            description_parts.append(series.description)
        else:
            self.filled = None
            self.plan = None
        super().__init__(n_experts, len(self.outcomes))

        # These three arrays hold each expert's a, b and w.
        grid_shape = (lags, seasons, len(weights))
        lag_index, season_index, weight_index = np.unravel_index(np.arange(n_experts), grid_shape)
        self._lag = lag_index + 1
        self._season = season_index + 1
        self._weight = np.array(weights)[weight_index]

        if scale is None:
            self.scale, scale_reason = self._choose_default_scale()
        else:
            self.scale = checked_scale(scale)
            scale_reason = "as given"
        description_parts.append(
            f"{n_experts:,} lagged forecasters x {self.horizon:,} days after a warm-up of {self.warm_up:,}"
        )
        description_parts.append(f"{self.scoring} / {self.scale:.6g} ({scale_reason})")
        self.description = "; ".join(description_parts)

    def _validate_series(self, series: Any) -> Floats:
        """Return a float copy of `series`, which must be evenly spaced, longer than the warm-up, and scorable."""
        index = getattr(series, "index", None)
        has_datetime_index = hasattr(index, "tz")
        if has_datetime_index and len(series) > 2 and not _rises_evenly(index):
            raise InputError(
                "The series' times are out of order, repeated or uneven. Sort and resample it, or pass "
                "series.to_numpy() to take the rows as they are."
            )
        try:
            masked = np.ma.array(series, dtype=np.float64, copy=True)
            values = np.ma.filled(masked, np.nan)  # a masked value becomes NaN, so that it is refused below
        except (TypeError, ValueError):
            raise InputError(f"{series!r:.60} is no series of numbers. For a file, use read_series(path).") from None
        if values.ndim != 1:
            raise InputError(f"The series has shape {values.shape}. Give one number for each step.")
        if len(values) <= self.warm_up:
            raise InputError(
                f"The series has {len(values):,} values, and the warm-up takes {self.warm_up:,}. "
                "Give a longer one, or lower --lags and --seasons."
            )
        # Every value goes into forecasts, but only those after the warm-up are outcomes too.
        self._refuse_unscorable(values, first_step=0, are_outcomes=False)
        self._refuse_unscorable(values, first_step=self.warm_up, are_outcomes=True)
        return values

    def _refuse_unscorable(self, values: Floats, first_step: int, are_outcomes: bool) -> None:
        """Raise an `InputError` if the loss cannot score one of the `values` from `first_step` on."""
        is_unscorable, rule = self.scoring.find_unscorable(values[first_step:], are_outcomes)
        if is_unscorable.any():
            step = first_step + int(is_unscorable.argmax())
            raise InputError(f"The series is {values[step]} at step {step}, counting from 0. {rule}")

    def _choose_default_scale(self) -> tuple[float, str]:
        """Return the scale to use if the user gave none, and the reason for it that the description states.

        `Forecasts` takes the largest loss. Finding that would evaluate every expert, which this source exists to avoid.
        """
        if self.scoring.loss == "percentage":
            return 1.0, "an error of 100%"
        value_range = float(np.ptp(self.series))
        # Errors of both signs are scored, because the pinball loss is not symmetric.
        errors = np.array([[-value_range, value_range]])
        scale = float(self.scoring.overwrite(errors, outcomes=np.zeros(1)).max())
        if scale == 0:
            scale = 1.0
        return checked_scale(scale), "the loss of an error as large as the series' range"

    def name_of(self, expert: int) -> str:
        """An expert's parameters as its name, such as `"a=1, b=168, w=0.5"`."""
        return f"a={self._lag[expert]}, b={self._season[expert]}, w={self._weight[expert]:g}"

    def advice(self, key: int, days: range, experts: Ids) -> Floats:
        """The forecasts themselves, in the data's own units, as a new array of days × experts.

        Day 0 is the first step after the warm-up. A day that is not from 0 to `horizon - 1` raises `InputError`.
        """
        if len(days) and not 0 <= days.start < days.stop <= self.horizon:  # the kernel checks no bounds
            raise InputError(f"Got the days {days}. Ask for days from 0 to {self.horizon - 1}.")
        forecasts = np.empty((len(days), len(experts)))
        first_step = self.warm_up + days.start
        _fill_forecasts(
            self.series, first_step, self._lag[experts], self._season[experts], self._weight[experts], forecasts
        )
        return forecasts

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        forecasts = self.advice(key, days, experts)
        return self.scoring.overwrite(forecasts, self.outcomes[days.start : days.stop], self.scale, cap=1.0)

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels:
        kind, quantile = self.scoring.codes
        data = (self.series, self.warm_up, self._lag, self._season, self._weight, kind, quantile, self.scale)
        return DayKernels(_fill_day, data)

    def errors(self, key: int, days: range, plays: Ids) -> Floats:
        """For each day, the forecast of the expert played less the outcome, neither scaled nor clipped."""
        series = self.series
        steps = np.arange(days.start, days.stop) + self.warm_up
        lags = self._lag[plays]
        seasons = self._season[plays]
        changes = series[steps - seasons] - series[steps - lags - seasons]
        forecasts = series[steps - lags] + self._weight[plays] * changes
        return forecasts - series[steps]

    @cached_property
    def clipped(self) -> int:
        """How many losses are cut down to 1. Counting them evaluates every expert."""
        margins_below, margins_above = self.scoring.margins_within_scale(self.outcomes, self.scale)
        return _count_clipped(self.series, self._lag, self._season, self._weight, margins_below, margins_above)

    def full_description(self) -> str:
        """`description`, with the number of losses clipped. The first call evaluates every expert."""
        return f"{self.description}, {describe_clipping(self.clipped, self.n_experts * self.horizon)}"

    def _fingerprinted_description(self) -> str | None:
        # Releases up to 0.3.0 wrote a multiplication sign, and their results folders must still resume.
        if not isinstance(self.description, str):
            return self.description
        return self.description.replace(" forecasters x ", " forecasters \N{MULTIPLICATION SIGN} ")

    def _described_as(self, stored_description: str) -> Self:
        # A folder may hold the full description, which ends with the number of losses clipped.
        return super()._described_as(_CLIPPED_SUFFIX.sub("", stored_description))


def _rises_evenly(index: Any) -> bool:
    """Whether the times of a pandas `DatetimeIndex` rise in even steps. Calendar months count as even."""
    gaps = np.diff(index.asi8)
    shortest = gaps.min()
    if shortest <= 0:
        return False
    if index.freq is not None:
        return True
    # A month has from 28 to 31 days, and one day more allows for a change of the clocks.
    return bool(gaps.max() <= shortest / 28 * 32)


@kernel
def _count_clipped(
    series: Floats, lags: Ids, seasons: Ids, weights: Floats, margins_below: Floats, margins_above: Floats
) -> int:
    """Count the forecasts, of all experts on all days, that miss the outcome by more than that day's margin."""
    n_days = len(margins_below)
    warm_up = len(series) - n_days
    count = 0
    # Taking one expert at a time reads the series in order, which is several times faster than one day at a time.
    for expert in range(len(lags)):
        # Each slice is the series shifted, so that its entry `day` is one term of that day's error.
        outcomes = series[warm_up:]
        recent = series[warm_up - lags[expert] :]
        change_end = series[warm_up - seasons[expert] :]
        change_start = series[warm_up - lags[expert] - seasons[expert] :]
        weight = weights[expert]
        for day in range(n_days):
            error = recent[day] + weight * (change_end[day] - change_start[day]) - outcomes[day]
            # This adds 1 if the error is beyond either margin. With no branch, the loop can be vectorised.
            count += (error > margins_above[day]) | (-error > margins_below[day])
    return count


@kernel
def _fill_forecasts(
    series: Floats, first_step: int, lags: Ids, seasons: Ids, weights: Floats, forecasts: Floats
) -> None:
    """Fill `forecasts` (days × experts), whose first row is for the step `first_step` of the series."""
    for row in range(len(forecasts)):
        for i in range(len(lags)):
            forecasts[row, i] = _forecast_step(series, first_step + row, lags[i], seasons[i], weights[i])


@kernel
def _forecast_step(series: Floats, step: int, lag: int, season: int, weight: float) -> float:
    """Return one expert's forecast of `series[step]`."""
    # The indices are unsigned, so that numba does not test them for negative values.
    recent = series[np.uint64(step - lag)]
    change_end = series[np.uint64(step - season)]
    change_start = series[np.uint64(step - lag - season)]
    return recent + weight * (change_end - change_start)


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    """Fill `losses` with the losses of `experts` on `day`, and return whether they all lie in [0, 1]."""
    series, warm_up, lags, seasons, weights, kind, quantile, scale = data
    step = warm_up + day
    for i in range(len(experts)):
        expert = np.uint64(experts[i])
        losses[i] = _forecast_step(series, step, lags[expert], seasons[expert], weights[expert])
    score_row(losses, series[step], kind, quantile, scale, 1.0)  # replaces each forecast with its loss, capped at 1
    return all_in_unit_interval(losses)
