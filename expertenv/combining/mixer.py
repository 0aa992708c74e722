"""One rule at work on one series. `combine` gives it blocks of rows, and `Combiner` blocks of one."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from expertenv.combining.row_loop import RETURNED, loop_for
from expertenv.core import AgentError, Floats, Ids, InputError, Task, agent_rng, one_of, whole_number
from expertenv.core.combining_rule import BoundedRule, CombiningRule
from expertenv.core.ids import checked_query
from expertenv.losses.scoring import Scoring
from expertenv.memory.meter import count_words, over_budget
from expertenv.user_code import independent_copy

LOSSES = ("squared", "absolute", "percentage", "pinball", "log")
_MEASURES = {"mae": "absolute", "mse": "squared", "rmse": "squared", "mape": "percentage"}


def scoring_of(loss: str, quantile: float | None) -> Scoring:
    if isinstance(loss, str) and (meant := _MEASURES.get(loss.lower())):
        raise InputError(f"{loss} is a measure of the loss {meant!r}. Give --loss {meant}.")
    scoring = Scoring(one_of("loss for combining", loss, LOSSES), quantile)
    return scoring if quantile is None else Scoring(loss, float(quantile))


@dataclass
class RuleState:
    """The part of a mixer that counts towards the memory budget."""

    rule: CombiningRule
    records: Floats
    shared: Floats


class Mixer:
    """A rule's state, and the rows that await their outcomes. Those are the caller's data, and cost no words."""

    def __init__(
        self, rule: CombiningRule, scoring: Scoring, n_forecasters: int, memory: int | None, seed: int
    ) -> None:
        rule = independent_copy(rule)
        self.scoring, self.memory, self.n_forecasters = scoring, memory, 0
        self.held = RuleState(rule, np.empty((len(rule.record), 0)), np.array(rule.shared, np.float64))
        self.pool: Ids | None = None
        self.made = self.closed = self.peak_words = 0
        """How many rows have been forecast, and how many of those have had their outcome."""
        self.review_at, self.promised = 0, False
        self._loop = loop_for(rule)
        self._forecasts, self._mixed, self._first = np.empty((0, 0)), np.empty(0), 0
        if isinstance(rule, BoundedRule):
            rule.reset(Task(n_forecasters, memory=memory), agent_rng(seed))
            self.pool, self.n_forecasters = np.empty(0, np.int64), n_forecasters
            self._take_pool(rule)
        else:
            self.admit(n_forecasters)

    @property
    def width(self) -> int:
        """The number of forecasts in a row."""
        return self.held.records.shape[1]

    @property
    def _open(self) -> slice:
        return slice(self._first, self._first + self.made - self.closed)

    def admit(self, n_forecasters: int) -> None:
        """Raise the number of forecasters to `n_forecasters`. A bounded rule hears of them at its next review."""
        if self.pool is None:
            words = count_words(self.held) + len(self.held.rule.record) * (n_forecasters - self.width)
            if self.memory is not None and words > self.memory:
                raise InputError(
                    f"memory={self.memory} is too small for {type(self.held.rule).__name__}, which needs {words:,} "
                    f"words for {n_forecasters:,} forecasters. Raise it, or choose the bounded rule blend."
                )
            self._widen(n_forecasters)
            self.peak_words = max(self.peak_words, words)
        self.n_forecasters = n_forecasters

    def query(self) -> Ids | None:
        """The forecasters of the next row, or None for all. The answer does not change until that row is forecast."""
        rule = self.held.rule
        if isinstance(rule, BoundedRule) and self.closed >= self.review_at and not self.promised:
            rule.review(self.held.records, self.held.shared, self.n_forecasters)
            self._take_pool(rule)
        self.promised = True
        return self.pool

    def advance(self, forecasts: Floats, outcomes: Floats, arrived: Ids) -> tuple[Floats, Floats]:
        """Forecast some rows, and learn from the `outcomes` of the oldest open ones. Returns forecasts and weights.

        `arrived` has the number of `outcomes` known before each row, and after the last.
        """
        self._make_room(len(forecasts))
        start, stop = self._open.stop, self._open.stop + len(forecasts)
        self._forecasts[start:stop] = forecasts
        window = self._forecasts[self._first : stop], self._mixed[self._first : stop]
        weights = self._run(self.held.records, *window, outcomes, arrived)
        self._first, self.promised = self._first + int(arrived[-1]), self.promised and not len(forecasts)
        self._measure()
        return self._mixed[start:stop].copy(), weights

    @property
    def skips_absent(self) -> bool:
        """Whether `advance_among` suits the rule. A subclass may have other steps, so it must say so itself."""
        rule = self.held.rule
        return self.pool is None and "ignores_absent" in vars(type(rule)) and rule.ignores_absent

    def advance_among(self, present: Ids, forecasts: Floats, mixed: Floats, outcomes: Floats, arrived: Ids) -> Floats:
        """As `advance`, if only those `present` have forecasts. The caller keeps the open rows, which come first.

        It fills in the new rows of `mixed`, and returns their weights.
        """
        records = self.held.records.take(present, axis=1)
        weights = self._run(records, forecasts, mixed, outcomes, arrived)
        self.held.records[:, present] = records
        return weights

    def _run(self, records: Floats, forecasts: Floats, mixed: Floats, outcomes: Floats, arrived: Ids) -> Floats:
        rule, weights = type(self.held.rule).__name__, np.zeros((len(arrived) - 1, forecasts.shape[1]))
        faulty = self._loop(
            records, self.held.shared, forecasts, mixed, weights, outcomes, arrived, *self.scoring.codes
        )
        if faulty == RETURNED:
            raise AgentError(
                f"{rule}.weigh() or learn() returned something, which would be lost. Write into the arrays that they "
                "are given, as with weights[:] = ..., and return nothing."
            )
        if faulty >= 0:
            raise AgentError(
                f"On row {self.made + faulty + 1}, {rule}.weigh() gave a weight that is negative, infinite or NaN. "
                "Give finite numbers from 0 up."
            )
        self.made, self.closed = self.made + len(weights), self.closed + int(arrived[-1])
        return weights

    def _take_pool(self, rule: BoundedRule) -> None:
        assert self.pool is not None
        pool = checked_query(rule.query(), self.n_forecasters).copy()
        if len(pool) < len(self.pool):
            raise AgentError(f"{type(rule).__name__}.review() made the pool smaller. Keep every slot filled.")
        changed = np.flatnonzero(pool[: len(self.pool)] != self.pool)
        self.held.records[:, changed] = np.array(rule.record)[:, None]
        self._forecasts[self._open, changed] = np.nan  # a newcomer was absent from the rows that are still open
        self._widen(len(pool))
        self.pool, self.review_at = pool, self.made + whole_number("hold()", rule.hold(self.made))
        self._measure()

    def _widen(self, width: int) -> None:
        if more := width - self.width:
            fresh = np.repeat(np.array(self.held.rule.record, np.float64)[:, None], more, axis=1)
            self.held.records = np.hstack([self.held.records, fresh])
            self._forecasts = np.hstack([self._forecasts, np.full((len(self._forecasts), more), np.nan)])

    def _make_room(self, rows: int) -> None:
        """Make room for new rows. Open rows are moved only when the buffer is full, so a long delay costs no more."""
        if self._open.stop + rows > len(self._mixed):
            count, kept = self.made - self.closed, (self._forecasts[self._open].copy(), self._mixed[self._open].copy())
            if (size := 2 * count + rows) > len(self._mixed):
                self._forecasts, self._mixed = np.empty((size, self.width)), np.empty(size)
            (self._forecasts[:count], self._mixed[:count]), self._first = kept, 0

    def _measure(self) -> None:
        self.peak_words = max(self.peak_words, words := count_words(self.held))
        if self.memory is not None and words > self.memory:
            raise over_budget(self.held, type(self.held.rule).__name__, f"After row {self.made}", self.memory)

    def state(self) -> dict[str, Any]:
        """The whole mixer as plain data, for `from_state`."""
        numbers = {name: getattr(self, name) for name in _PLAIN}
        rows = {"forecasts": self._forecasts[self._open].copy(), "mixed": self._mixed[self._open].copy()}
        return numbers | rows | vars(self.held) | vars(self.scoring)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild a mixer from `state()`. It checks the arrays' shapes, since kernels check no bounds."""
        mixer, rule = cls.__new__(cls), state["rule"]
        vars(mixer).update({name: state[name] for name in _PLAIN})
        width, count = mixer.n_forecasters if mixer.pool is None else len(mixer.pool), mixer.made - mixer.closed
        shapes = {"records": (len(rule.record), width), "shared": (len(rule.shared),)}
        shapes |= {"forecasts": (count, width), "mixed": (count,)}
        if any(state[name].shape != shape or state[name].dtype != np.float64 for name, shape in shapes.items()):
            raise ValueError("its arrays do not fit its rule")
        mixer.held, mixer._loop = RuleState(rule, state["records"], state["shared"]), loop_for(rule)
        mixer.scoring = scoring_of(state["loss"], state["quantile"])
        mixer._forecasts, mixer._mixed, mixer._first = state["forecasts"], state["mixed"], 0
        return mixer


_PLAIN = ("memory", "n_forecasters", "pool", "made", "closed", "peak_words", "review_at", "promised")
