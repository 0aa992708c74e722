"""A large family of forecasters of one series, computed when asked for."""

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
        The `TablePlan` by which it was read, if it was.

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
        self.scoring = Scoring(
            one_of("loss for a series", loss, ("absolute", "squared", "percentage", "pinball")), quantile
        )
        lags, seasons = whole_number("lags", lags), whole_number("seasons", seasons)
        weights = [real_number("a weight", weight, least=-1e6, most=1e6) for weight in np.ravel(weights).tolist()]
        n_experts = whole_number("lags x seasons x weights", lags * seasons * len(weights), most=MAX_FORECASTERS)
        self.warm_up = lags + seasons
        self.series = self._checked(series)
        self.outcomes = self.series[self.warm_up :]
        times = series.index if hasattr(series, "iloc") else getattr(series, "times", None)
        self.labels = None if times is None else times[self.warm_up :]
        self.filled, self.plan = (series.filled, series.plan) if isinstance(series, Series) else (None, None)
        super().__init__(n_experts, len(self.outcomes))
        lag, season, weight = np.unravel_index(np.arange(n_experts), (lags, seasons, len(weights)))
        self._lag, self._season, self._weight = lag + 1, season + 1, np.array(weights)[weight]
        self.scale, rule = self._default_scale() if scale is None else (checked_scale(scale), "as given")
        read = [series.description] if isinstance(series, Series) else []
        family = f"{n_experts:,} lagged forecasters x {self.horizon:,} days after a warm-up of {self.warm_up:,}"
        self.description = "; ".join([*read, family, f"{self.scoring} / {self.scale:.6g} ({rule})"])

    def _checked(self, series: Any) -> Floats:
        times = getattr(series, "index", None)
        if hasattr(times, "tz") and len(series) > 2 and not _evenly_rising(times):
            raise InputError(
                "The series' times are out of order, repeated or uneven. Sort and resample it, or pass "
                "series.to_numpy() to take the rows as they are."
            )
        try:
            values = np.ma.filled(np.ma.array(series, dtype=np.float64, copy=True), np.nan)
        except (TypeError, ValueError):
            raise InputError(f"{series!r:.60} is no series of numbers. For a file, use read_series(path).") from None
        if values.ndim != 1:
            raise InputError(f"The series has shape {values.shape}. Give one number for each step.")
        if len(values) <= self.warm_up:
            raise InputError(
                f"The series has {len(values):,} values, and the warm-up takes {self.warm_up:,}. "
                "Give a longer one, or lower --lags and --seasons."
            )
        for first, are_outcomes in ((0, False), (self.warm_up, True)):
            unfit, rule = self.scoring.find_unscorable(values[first:], are_outcomes)
            if unfit.any():
                step = first + int(unfit.argmax())
                raise InputError(f"The series is {values[step]} at step {step}, counting from 0. {rule}")
        return values

    def _default_scale(self) -> tuple[float, str]:
        # The largest loss would take evaluating every expert, which this source is there to avoid.
        if self.scoring.loss == "percentage":
            return 1.0, "an error of 100%"
        spread = float(np.ptp(self.series))
        worst = self.scoring.overwrite(np.array([[-spread, spread]]), np.zeros(1)).max()
        return checked_scale(float(worst) or 1.0), "the loss of an error as large as the series' range"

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
        first = self.warm_up + days.start
        _forecast(self.series, first, self._lag[experts], self._season[experts], self._weight[experts], forecasts)
        return forecasts

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        forecasts = self.advice(key, days, experts)
        return self.scoring.overwrite(forecasts, self.outcomes[days.start : days.stop], self.scale, cap=1.0)

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels:
        family = self._lag, self._season, self._weight
        return DayKernels(_fill_day, (self.series, self.warm_up, *family, *self.scoring.codes, self.scale))

    def errors(self, key: int, days: range, plays: Ids) -> Floats:
        """For each day, the forecast of the expert played less the outcome, neither scaled nor clipped."""
        now, lag, season = np.arange(days.start, days.stop) + self.warm_up, self._lag[plays], self._season[plays]
        x = self.series
        return x[now - lag] + self._weight[plays] * (x[now - season] - x[now - lag - season]) - x[now]

    @cached_property
    def clipped(self) -> int:
        """How many losses are cut down to 1. Counting them evaluates every expert."""
        below, above = self.scoring.margins_within_scale(self.outcomes, self.scale)
        return _count_beyond(self.series, self._lag, self._season, self._weight, below, above)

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


def _evenly_rising(times: Any) -> bool:
    steps = np.diff(times.asi8)
    return bool(steps.min() > 0 and (times.freq is not None or steps.max() <= steps.min() / 28 * 32))  # months differ


@kernel
def _count_beyond(series: Floats, lag: Ids, season: Ids, weight: Floats, below: Floats, above: Floats) -> int:
    # An expert at a time, which reads the series in order and is several times faster than a day at a time.
    first, count = len(series) - len(below), 0
    for i in range(len(lag)):
        outcome, recent, share = series[first:], series[first - lag[i] :], weight[i]
        earlier, earliest = series[first - season[i] :], series[first - lag[i] - season[i] :]
        for day in range(len(below)):
            error = recent[day] + share * (earlier[day] - earliest[day]) - outcome[day]
            count += (error > above[day]) | (-error > below[day])
    return count


@kernel
def _forecast(series: Floats, first: int, lag: Ids, season: Ids, weight: Floats, forecasts: Floats) -> None:
    for row in range(len(forecasts)):
        for i in range(len(lag)):
            forecasts[row, i] = _one_forecast(series, first + row, lag[i], season[i], weight[i])


@kernel
def _one_forecast(series: Floats, now: int, lag: int, season: int, weight: float) -> float:
    # Unsigned indices spare numba's test for negative ones.
    recent, earlier = series[np.uint64(now - lag)], series[np.uint64(now - season)]
    return recent + weight * (earlier - series[np.uint64(now - lag - season)])


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    series, warm_up, lag, season, weight, kind, quantile, scale = data
    for i in range(len(experts)):
        expert = np.uint64(experts[i])
        losses[i] = _one_forecast(series, warm_up + day, lag[expert], season[expert], weight[expert])
    score_row(losses, series[warm_up + day], kind, quantile, scale, 1.0)
    return all_in_unit_interval(losses)
