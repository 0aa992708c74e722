"""The referee of a run in which no wrapper could change a day. It reads the source itself, and skips `env.step`."""

import gymnasium as gym

from expertenv.core import Agent, Floats, Ids, InputError
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.envs.budget import find_budget_wrappers
from expertenv.envs.experts import get_core_env
from expertenv.envs.ledger import Ledger
from expertenv.memory.meter import count_words
from expertenv.running.recorder import Recorder
from expertenv.running.tracking import count_watching

_MIN_DAYS_AHEAD = 4
_MAX_DAYS_AHEAD = 256


class DirectReferee:
    """Does what the `step` of the environment and of its budgets would do, without building their observations.

    `env` must just have been reset. `reads_ahead` allows computing losses before their day, though the agent never sees
    them early.
    """

    def __init__(self, env: gym.Env, agent: Agent, recorder: Recorder, reads_ahead: bool) -> None:
        self.core = get_core_env(env)
        self.budgets = find_budget_wrappers(env)
        self.agent = agent
        self.recorder = recorder
        self.ledger = self.core.started()
        self.days_left = self.ledger.horizon
        self.shows_advice = self.core.shows_advice
        self._daily_losses = _DailyLosses(self.ledger, reads_ahead)
        self._checked_query: Ids | None = None
        """The last query that was found to be within the limits."""
        self._words_before_block = 0

    def measure_memory(self) -> int:
        """Count the agent's words, and raise `MemoryBudgetExceeded` if they are over a budget."""
        words = count_words(self.agent)
        for budget in self.budgets:
            budget.held = words
            if words > budget.words:
                budget.check_agent()  # raises, with a message that says where the words are
        return words

    def advice(self, query: Ids) -> Floats | None:
        return None  # a day with advice is two steps of the environment, which a `SteppingReferee` takes

    def end_day(self, query: Ids, position: int) -> Floats:
        if query is not self._checked_query:
            self._check_query(query)
        words = self.measure_memory()
        losses = self._daily_losses.today(query)
        play = query.item(position)
        loss = losses.item(position)
        self.ledger.charge(play, loss)
        self.recorder.add_day(play, loss, words, query)
        self.days_left -= 1
        return losses

    def begin_block(self, query: Ids, days: int) -> tuple[Floats, Floats | None]:
        if query is not self._checked_query:
            self._check_query(query)
        self._words_before_block = self.measure_memory()
        first_day = self.ledger.day
        # A user's source may write into the query, which later days use again. So it gets a copy.
        return self.ledger.sequence.losses(range(first_day, first_day + days), query.copy()), None

    def begin_compiled_days(self) -> bool:
        """Count the agent's words before a call of the compiled loop, and return whether they are within the budget."""
        words = count_words(self.agent)
        self._words_before_block = words
        for budget in self.budgets:
            budget.held = words
        return all(words <= budget.words for budget in self.budgets)

    def end_block(self, query: Ids, plays: Ids, play_losses: Floats) -> None:
        if self.recorder.tracked is not None:
            count_watching(self.recorder.tracked, query, self.ledger.day, len(plays))
        self.end_days(query, plays, play_losses)

    def end_days(self, query: Ids, plays: Ids, play_losses: Floats) -> None:
        """Record several finished days. `query` is the query of the last one."""
        loss_before = self.ledger.loss
        self.ledger.charge_days(plays, play_losses)
        self.recorder.add_block(plays, play_losses, loss_before, self._words_before_block, query)
        self.days_left -= len(plays)

    def _check_query(self, query: Ids) -> None:
        """Raise if the query has more experts than a budget or the cap on queries allows."""
        for budget in self.budgets:
            budget.check_query(query)
        self.core.check_query(query)
        self._checked_query = query


class _DailyLosses:
    """Gives the losses of one day at a time.

    A call of the source costs more than a loss does. So with `reads_ahead` it computes several days in one call: as
    many as the query has already stayed the same, which bounds the work that a change of the query wastes.
    """

    def __init__(self, ledger: Ledger, reads_ahead: bool) -> None:
        self.ledger = ledger
        self.reads_ahead = reads_ahead
        self._query: Ids | None = None
        self._query_since = 0
        # `_rows` holds the losses of the days from `_start` up to `_stop`.
        self._start = 0
        self._stop = 0

    def today(self, query: Ids) -> Floats:
        """Return today's losses as a new array. Through a view, the agent could reach those of later days."""
        day = self.ledger.day
        sequence = self.ledger.sequence
        if not self.reads_ahead:
            # A user's source may write into the query, so it gets a copy.
            return sequence.day(day, query.copy())
        if query is not self._query:
            self._query = query
            self._query_since = day
            self._stop = day
        if day >= self._stop:
            days_left = self.ledger.horizon - day
            days = min(day - self._query_since, _MAX_DAYS_AHEAD, BLOCK_CELLS // len(query), days_left)
            if days < _MIN_DAYS_AHEAD:
                return sequence.day(day, query)
            try:
                self._rows = sequence.losses(range(day, day + days), query)
            except InputError:
                # The user has written a bad loss into a table. That is an error only when its day comes.
                self.reads_ahead = False
                return self.today(query)
            self._start = day
            self._stop = day + days
        return self._rows[day - self._start].copy()
