"""The referee of a run whose environment has no wrapper that could change a day. It skips `env.step`."""

import gymnasium as gym

from expertenv.core import Agent, Floats, Ids, InputError
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.envs.budget import budgets_of
from expertenv.envs.experts import core_of
from expertenv.envs.ledger import Ledger
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.on_demand import OnDemand
from expertenv.memory.meter import count_words
from expertenv.running.recorder import Recorder
from expertenv.running.tracking import count_watching
from expertenv.user_code import is_ours

_FEWEST_AHEAD, _MOST_AHEAD = 4, 256


class DirectReferee:
    """Does what the steps of the environment and its budgets would, without their observations."""

    def __init__(self, env: gym.Env, agent: Agent, record: bool, ahead: bool) -> None:
        """`env` has just been reset. `ahead` allows making losses before their day."""
        self.core, self.budgets, self.agent = core_of(env), budgets_of(env), agent
        self.ledger = self.core.started()
        self.days_left, self.shows_advice = self.ledger.horizon, self.core.shows_advice
        self.recorder = Recorder(self.ledger, record)
        self._losses = _DailyLosses(self.ledger, ahead)
        self._allowed: Ids | None = None  # the last query that was found within the limits

    def measure(self) -> int:
        """Count the agent's words, and raise if they are over a budget."""
        words = count_words(self.agent)
        for budget in self.budgets:
            budget.held = words
            if words > budget.words:
                budget.check_agent()
        return words

    def advice(self, query: Ids) -> Floats | None:
        return None  # a day with advice is two steps, which a SteppingReferee takes

    def end_day(self, query: Ids, position: int) -> Floats:
        if query is not self._allowed:
            self._allow(query)
        words, losses, play = self.measure(), self._losses.today(query), query.item(position)
        self.ledger.charge(play, loss := losses.item(position))
        self.recorder.add_day(play, loss, words, query)
        self.days_left -= 1
        return losses

    def begin_block(self, query: Ids, days: int) -> tuple[Floats, Floats | None]:
        if query is not self._allowed:
            self._allow(query)
        self._words = self.measure()
        # The source gets a copy of the query: a user's source may write into it, and later days use it again.
        return self.ledger.sequence.losses(range(self.ledger.day, self.ledger.day + days), query.copy()), None

    def begin_days(self) -> bool:
        """Whether the agent is within its budget, before days of the compiled loop."""
        self._words = count_words(self.agent)
        for budget in self.budgets:
            budget.held = self._words
        return all(self._words <= budget.words for budget in self.budgets)

    def end_block(self, query: Ids, plays: Ids, taken: Floats) -> None:
        if self.recorder.tracked is not None:
            count_watching(self.recorder.tracked, query, self.ledger.day, len(plays))
        self.end_days(query, plays, taken)

    def end_days(self, query: Ids, plays: Ids, taken: Floats) -> None:
        """Hear of days whose last had this query."""
        before = self.ledger.loss
        self.ledger.charge_days(plays, taken)
        self.recorder.add_block(plays, taken, before, self._words, query)
        self.days_left -= len(plays)

    def _allow(self, query: Ids) -> None:
        for budget in self.budgets:
            budget.check_query(query)
        self.core.check_query(query)
        self._allowed = query


class _DailyLosses:
    """Makes an oblivious source's losses some days ahead, the more the longer the query has stayed the same.

    Users' own code is never asked ahead: it may be costly, and must not fail over a loss that nobody watches.
    """

    def __init__(self, ledger: Ledger, ahead: bool) -> None:
        self.ledger, source = ledger, ledger.sequence.source
        self.ahead = ahead and is_ours(type(source).__module__) and not isinstance(source, OnDemand | AdaptiveSource)
        self._query: Ids | None = None
        self._since = self._start = self._stop = 0

    def today(self, query: Ids) -> Floats:
        """Today's losses, as a copy, since through a view the agent could reach later days."""
        day = self.ledger.day
        if query is not self._query:
            self._query, self._since, self._stop = query, day, day
        if day >= self._stop:
            days = min(day - self._since, _MOST_AHEAD, BLOCK_CELLS // len(query), self.ledger.horizon - day)
            if days < _FEWEST_AHEAD or not self.ahead:
                return self.ledger.sequence.day(day, query if self.ahead else query.copy())
            try:
                self._rows = self.ledger.sequence.losses(range(day, day + days), query)
            except InputError:  # a table was changed to hold a bad loss: raise only when its day comes
                self.ahead = False
                return self.today(query)
            self._start, self._stop = day, day + days
        return self._rows[day - self._start].copy()
