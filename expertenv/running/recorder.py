"""What is kept of an episode while it runs."""

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.blocks import add_in_order
from expertenv.core.ids import count_different
from expertenv.envs.ledger import Ledger
from expertenv.losses.interval import IntervalTally
from expertenv.losses.scan import ErrorTally
from expertenv.running.stopwatch import stopwatch
from expertenv.running.tracking import count_watching

CURVE_POINTS = 200
MAX_RECORDED_DAYS = 10**8
_MOST_WAITING, _FEW = 1024, 16


def curve_days(horizon: int) -> Ids:
    """The evenly spaced days at which curves are kept. The last is the horizon."""
    return np.unique([-(-horizon * point // CURVE_POINTS) for point in range(1, CURVE_POINTS + 1)])


class Recorder:
    """Keeps the curves at a bounded number of days, and with `everything` each day's play too."""

    def __init__(self, ledger: Ledger, everything: bool) -> None:
        if everything and ledger.horizon > MAX_RECORDED_DAYS:
            raise InputError(f"record=True keeps at most {MAX_RECORDED_DAYS:,} days. Use watch= instead.")
        self.ledger, self.everything = ledger, everything
        self.plays = np.empty(ledger.horizon if everything else 0, np.int64)
        self.days: list[int] = []
        self.losses: list[float] = []
        self.words: list[int] = []
        self.queries: list[Ids] = []
        self.errors = ErrorTally(ledger.sequence) if ledger.sequence.source.has_errors else None
        self._due = [ledger.horizon + 1, *curve_days(ledger.horizon).tolist()[::-1]]
        self._peak, self.peak_queries = 0, 0
        self._query: Ids = np.empty(0, np.int64)
        self._keeps_plays = everything or self.errors is not None
        self._waiting: list[int] = []  # single days' plays, which are cheaper to take in together
        self.read: list[tuple[int, int, float]] = []
        """A day, its play and that one's loss, for each point of the curves."""
        self.tracked: Ids | None = None
        """With `track_best`, the tally of the best expert."""
        self.interval: IntervalTally | None = None
        self.seconds_of_interval = 0.0

    def seek_worst_interval(self) -> None:
        self.interval = IntervalTally(self.ledger.sequence, self.ledger.horizon, curve_days(self.ledger.horizon))
        self._keeps_plays = True

    def watched(self) -> list[int]:
        """Some experts that the agent watched, those likeliest to be good first."""
        return [*(play for _, play, _ in self.read[::-25]), *self._query[:_FEW].tolist()]

    @property
    def next_day(self) -> int:
        """The next day on which the curves get a point."""
        return self._due[-1]

    def add_day(self, play: int, loss: float, words: int, query: Ids) -> None:
        """Note the day that the ledger has just finished."""
        if words > self._peak:
            self._peak = words
        if query is not self._query:
            self._note_query(query)
        if self.tracked is not None:
            count_watching(self.tracked, query, self.ledger.day - 1, 1)
        if self._keeps_plays:
            self._waiting.append(play)
            if len(self._waiting) == _MOST_WAITING:
                self._keep_plays()
        if self.ledger.day == self._due[-1]:
            self._point(self._due.pop(), self.ledger.loss)
            self.read.append((self.ledger.day - 1, play, loss))
            self._peak = 0

    def add_block(self, plays: Ids, taken: Floats, loss_before: float, words: int, query: Ids) -> None:
        """Note the days that the ledger has just finished."""
        end, self._peak = self.ledger.day, max(self._peak, words)
        self._note_query(query)
        if self._keeps_plays:
            self._keep_plays(plays)
        while self._due[-1] <= end:
            day = self._due.pop()
            self._point(day, self.ledger.loss if day == end else add_in_order(loss_before, taken[: day - end]))
            self.read.append((day - 1, plays.item(day - 1 - end), taken.item(day - 1 - end)))
            self._peak = words if day < end else 0

    def finish(self, words: int) -> None:
        """Note the words held after the last day, which a wrapper may have brought early."""
        self._keep_plays()
        if self.days[-1:] != [self.ledger.day]:
            self._point(self.ledger.day, self.ledger.loss)
        self.words[-1] = max(self.words[-1], words)

    def _note_query(self, query: Ids) -> None:
        self._query = query
        if len(query) > self.peak_queries:
            self.peak_queries = max(self.peak_queries, count_different(query))

    def _keep_plays(self, *block: Ids) -> None:
        plays, self._waiting = np.concatenate([np.array(self._waiting, np.int64), *block]), []
        if self.everything:
            self.plays[self.ledger.day - len(plays) : self.ledger.day] = plays
        if self.errors is not None and len(plays):
            self.errors.add(plays)
        if self.interval is not None:
            with stopwatch() as elapsed:
                self.interval.add(plays)
            self.seconds_of_interval += elapsed[0]

    def _point(self, day: int, loss: float) -> None:
        self.days.append(day)
        self.losses.append(loss)
        self.words.append(self._peak)
        if self.everything:
            self.queries.append(self._query.copy())
