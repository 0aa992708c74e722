"""What is kept of an episode while it runs: its curves, its peaks and, on request, every play."""

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import add_in_order
from expertenv.core.ids import count_different
from expertenv.envs.ledger import Ledger
from expertenv.losses.interval import IntervalTally
from expertenv.losses.scan import ErrorTally
from expertenv.running.stopwatch import Stopwatch
from expertenv.running.tracking import count_watching

CURVE_POINTS = 200
MAX_RECORDED_DAYS = 10**8
_MAX_BUFFERED_PLAYS = 1024


def curve_days(horizon: int) -> Ids:
    """The evenly spaced days at which curves are kept. The last is the horizon."""
    # Integer arithmetic rounds up exactly, where floats would not for the longest horizons.
    days = [(horizon * point + CURVE_POINTS - 1) // CURVE_POINTS for point in range(1, CURVE_POINTS + 1)]
    return np.unique(days)


class Recorder:
    """Keeps the curves at a bounded number of days. With `record`, it keeps each day's play too.

    Attributes
    ----------
    days, losses, words
        For each point of the curves: the days finished, the total loss, and the most words held since the last point.
    plays, queries
        With `record`: each day's play, and the query at each point of the curves.
    peak_queries
        The most different experts that were watched on one day.
    sampled_losses
        For each point of the curves: the day, its play and the loss of that play. An audit asks the source for these
        losses again.
    errors, tracked, interval
        The tallies of forecast errors, of `track_best` and of the comparator "interval", in the runs that have them.
    """

    def __init__(self, ledger: Ledger, record: bool) -> None:
        if record and ledger.horizon > MAX_RECORDED_DAYS:
            raise InputError(f"record=True keeps at most {MAX_RECORDED_DAYS:,} days. Use watch= instead.")
        self.ledger = ledger
        self.record = record
        self.days: list[int] = []
        self.losses: list[float] = []
        self.words: list[int] = []
        self.plays = np.empty(ledger.horizon if record else 0, np.int64)
        self.queries: list[Ids] = []
        self.peak_queries = 0
        self.sampled_losses: list[tuple[int, int, float]] = []
        self.errors = ErrorTally(ledger.sequence) if ledger.sequence.source.has_errors else None
        self.tracked: Ids | None = None
        self.interval: IntervalTally | None = None
        self.interval_stopwatch = Stopwatch()

        # A stack of the coming points' days, with the next on top. A day past the horizon keeps it from running empty.
        self._coming_days = [ledger.horizon + 1, *reversed(curve_days(ledger.horizon).tolist())]
        self._peak_words = 0
        self._last_query: Ids = np.empty(0, np.int64)
        self._needs_plays = record or self.errors is not None
        # The plays of single days wait here, since the tallies take many at once much faster.
        self._buffered_plays: list[int] = []

    def seek_worst_interval(self) -> None:
        """Start the tally for the comparator "interval"."""
        horizon = self.ledger.horizon
        self.interval = IntervalTally(self.ledger.sequence, horizon, curve_days(horizon))
        self._needs_plays = True

    def some_watched_experts(self) -> list[int]:
        """A few experts that the agent watched. Its latest plays come first, as the likeliest to be good."""
        played = [play for _, play, _ in self.sampled_losses[::-25]]
        return played + self._last_query[:16].tolist()

    @property
    def next_curve_day(self) -> int:
        """The next day on which the curves get a point."""
        return self._coming_days[-1]

    def add_day(self, play: int, loss: float, words: int, query: Ids) -> None:
        """Record the day that the ledger has just finished."""
        if words > self._peak_words:
            self._peak_words = words
        if query is not self._last_query:
            self._record_query(query)
        if self.tracked is not None:
            count_watching(self.tracked, query, self.ledger.day - 1, 1)
        if self._needs_plays:
            self._buffered_plays.append(play)
            if len(self._buffered_plays) == _MAX_BUFFERED_PLAYS:
                self._flush_plays()
        if self.ledger.day == self._coming_days[-1]:
            self._add_point(self._coming_days.pop(), self.ledger.loss)
            self.sampled_losses.append((self.ledger.day - 1, play, loss))
            self._peak_words = 0

    def add_block(self, plays: Ids, play_losses: Floats, loss_before: float, words: int, query: Ids) -> None:
        """Record the days that the ledger has just finished. `loss_before` is the total loss before the first."""
        end = self.ledger.day
        self._peak_words = max(self._peak_words, words)
        self._record_query(query)
        if self._needs_plays:
            self._flush_plays(plays)
        while self._coming_days[-1] <= end:
            day = self._coming_days.pop()
            days_into_block = len(plays) - (end - day)
            if day == end:
                self._add_point(day, self.ledger.loss)
                self._peak_words = 0
            else:
                self._add_point(day, add_in_order(loss_before, play_losses[:days_into_block]))
                self._peak_words = words  # the rest of this block counts towards the next point
            row = days_into_block - 1
            self.sampled_losses.append((day - 1, plays.item(row), play_losses.item(row)))

    def finish(self, words: int) -> None:
        """Record the words held after the last day. A wrapper may have ended the episode between two points."""
        self._flush_plays()
        if not self.days or self.days[-1] != self.ledger.day:
            self._add_point(self.ledger.day, self.ledger.loss)
        self.words[-1] = max(self.words[-1], words)

    def _record_query(self, query: Ids) -> None:
        self._last_query = query
        if len(query) > self.peak_queries:
            self.peak_queries = max(self.peak_queries, count_different(query))

    def _flush_plays(self, block: Ids | None = None) -> None:
        """Pass the buffered plays, and then those of `block`, on to whatever needs them."""
        plays = np.array(self._buffered_plays, np.int64)
        self._buffered_plays = []
        if block is not None:
            plays = np.concatenate([plays, block])
        if self.record:
            self.plays[self.ledger.day - len(plays) : self.ledger.day] = plays
        if self.errors is not None and len(plays):
            self.errors.add(plays)
        if self.interval is not None:
            with self.interval_stopwatch.timing():
                self.interval.add(plays)

    def _add_point(self, day: int, loss: float) -> None:
        self.days.append(day)
        self.losses.append(loss)
        self.words.append(self._peak_words)
        if self.record:
            self.queries.append(self._last_query.copy())
