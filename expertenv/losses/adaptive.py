"""Losses that react to past plays."""

from abc import abstractmethod
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import as_block
from expertenv.losses.sequence import DayKernels, LossSequence
from expertenv.losses.source import LossSource
from expertenv.user_code import independent_copy

MAX_ADAPTIVE_DAYS = 10**8


class AdaptiveSource(LossSource):
    """The base class of an adaptive adversary: losses that react to the plays of earlier days, and never to today's.

    Each episode gets its own deep copy of the source. That copy hears `reset`, and then each day `losses` and `react`.
    `losses(key, days, experts)` is as for any `LossSource`, but `days` is always today alone. The same goes for
    `advice` and `errors`, if you define them.

    To find the best expert, the episode is replayed on another copy, with the same plays and all experts. So the losses
    must follow from the key, the day, the expert and the earlier plays alone. Change the state in `react` and not in
    `losses`, and take randomness from the key. A replay that gives other losses than the episode did is refused. An
    episode keeps 16 bytes a day for the replay, and may have at most 10^8 days.

    Examples
    --------
    Yesterday's play loses today:

    >>> import expertenv
    >>> class Spite(expertenv.AdaptiveSource):
    ...     def reset(self, key):
    ...         self.last = None
    ...     def losses(self, key, days, experts):
    ...         return [experts == self.last]
    ...     def react(self, key, day, play):
    ...         self.last = play
    >>> env = expertenv.ExpertsEnv(Spite(n_experts=2, horizon=10))
    >>> _ = env.reset(seed=0)
    >>> [env.step({"observe": [], "play": play})[1] for play in (0, 0, 0, 1)]
    [0.0, -1.0, -1.0, 0.0]
    >>> expertenv.regret(env)  # expert 1 lost nothing on those days
    2.0
    """

    __deepcopy__ = None  # type: ignore[assignment]  # it has state, so unlike other sources it is really copied

    def reset(self, key: int) -> None:
        """Set up the state of the episode with this `key`. By default the state is what `__init__` set."""

    @abstractmethod
    def react(self, key: int, day: int, play: int) -> None:
        """Hear that the expert `play` was played on `day`, which counts from 0. That day's losses are settled."""


class AdaptiveSequence(LossSequence):
    """One episode of an adaptive source. Today comes from the episode's own copy, and earlier days from a replay."""

    episode: "_History"

    def __init__(self, source: AdaptiveSource, key: int) -> None:
        if source.fixed:
            raise InputError(
                f"{type(source).__name__} is adaptive, so its losses are not the same in every run. Leave `fixed` out."
            )
        super().__init__(source, key)
        object.__setattr__(self, "episode", _History(source, key))

    def __reduce__(self) -> Any:  # the base class would pickle its own two fields alone
        return _restored, (self.episode,)

    def day(self, day: int, experts: Ids) -> Floats:
        return self.episode.on(day).day(day, experts)

    def played(self, play: int, loss: float) -> None:
        self.episode.add(play, loss)

    def played_days(self, plays: Ids, losses: Floats) -> None:
        self.episode.plays.frombytes(plays.tobytes())
        self.episode.taken.frombytes(losses.tobytes())

    def in_kernels(self, day: int, width: int) -> DayKernels | None:
        return self.episode.live.in_kernels(day, width)

    def losses(self, days: range, experts: Ids) -> Floats:
        return self._by_day(days, lambda then, day: then.day(day, experts))

    def advice(self, days: range, experts: Ids) -> Floats:
        return self._by_day(days, lambda then, day: then.advice(range(day, day + 1), experts)[0])

    def errors(self, days: range, plays: Ids) -> Floats:
        return self._by_day(days, lambda then, day: then.errors(range(day, day + 1), plays[[day - days.start]])[0])

    def _by_day(self, days: range, ask: Callable[[LossSequence, int], Any]) -> Floats:
        return as_block([ask(self.episode.on(day), day) for day in days])


class _History:
    """The plays so far, and copies of the source as it is today and as it was on an earlier day."""

    def __init__(self, source: AdaptiveSource, key: int) -> None:
        self.source, self.key = source, key
        self.plays, self.taken = array("q"), array("d")
        self.live: Any = self._fresh()
        self.replay: Any = None
        self.replayed = 0

    def _fresh(self) -> LossSequence:
        source = independent_copy(self.source)
        source.reset(self.key)
        return LossSequence(source, self.key)

    def add(self, play: int, loss: float) -> None:
        self.live.source.react(self.key, len(self.plays), play)
        self.plays.append(play)
        self.taken.append(loss)

    def on(self, day: int) -> LossSequence:
        """The source as it was on the morning of `day`."""
        if day == len(self.plays):
            return self.live
        if day > len(self.plays):
            raise InputError(
                f"The losses of day {day + 1} depend on plays that are still to come. Ask for earlier days."
            )
        if self.replay is None or day < self.replayed:
            self.replay, self.replayed = self._fresh(), 0
        while self.replayed < day:
            self.replay.source.react(self.key, self.replayed, self.plays[self.replayed])
            self.replayed += 1
        if (again := self.replay.day(day, np.array([self.plays[day]])).item()) != self.taken[day]:
            raise InputError(
                f"{type(self.source).__name__} gave expert {self.plays[day]} the loss {self.taken[day]} on day "
                f"{day + 1}, and {again} when the episode was replayed to find the best expert. Keep its state on "
                "self, change that in react() alone, and take randomness from the key."
            )
        return self.replay


_Episode = _History  # its name in the pickles of release 0.2.0


def _restored(episode: _History) -> AdaptiveSequence:
    sequence = AdaptiveSequence(episode.source, episode.key)
    object.__setattr__(sequence, "episode", episode)
    return sequence


def sequence_of(source: LossSource, key: int) -> LossSequence:
    """The losses of a new episode."""
    return AdaptiveSequence(source, key) if isinstance(source, AdaptiveSource) else LossSequence(source, key)
