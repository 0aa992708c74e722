"""One rule at work on one series."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from expertenv.combining.row_loop import CLIP, GROSS_RATIO, GROSS_ROW, RETURNED, guard_for, loop_for
from expertenv.core import AgentError, Floats, Ids, InputError, Task, agent_rng, one_of, whole_number
from expertenv.core.combining_rule import BoundedRule, CombiningRule
from expertenv.core.ids import checked_query
from expertenv.losses.scoring import Scoring
from expertenv.memory.meter import count_words, over_budget_error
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


class GrossError(NamedTuple):
    """A row whose largest gain was so many times the usual, and the forecaster farthest from its outcome."""

    row: int
    ratio: float
    forecaster: int
    forecast: float
    outcome: float

    def message(self, place: str, name: object) -> str:
        return (
            f"{place}, {name!r:.60} forecast {self.forecast:g} and the outcome was {self.outcome:g}. That gives a gain "
            f"of {self.ratio:,.0f} times the usual, after which the rule learns slowly. Correct the value if it is "
            "wrong, or bound such gains with the rule's option clip, as in mlpol:clip=10."
        )


class Mixer(ABC):
    """A rule's state. A subclass keeps the rows that await their outcomes: the caller's data, which costs no words."""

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
        self._loop, self._codes = loop_for(rule), scoring.codes
        self.guard = guard_for(rule)
        self.gross: GrossError | None = None
        """The first, until the caller clears it."""
        if isinstance(rule, BoundedRule):
            rule.reset(Task(n_forecasters, memory=memory), agent_rng(seed))
            self.pool, self.n_forecasters = np.empty(0, np.int64), n_forecasters
            self._take_pool(rule)
        else:
            self.admit(n_forecasters)

    @property
    def name(self) -> str:
        return type(self.held.rule).__name__

    @property
    def width(self) -> int:
        """The number of forecasts in a row."""
        return self.held.records.shape[1]

    def admit(self, n_forecasters: int) -> None:
        """Raise the number of forecasters to `n_forecasters`. A bounded rule hears of them at its next review."""
        if self.pool is None:
            words = self._words() + len(self.held.rule.record) * (n_forecasters - self.width)
            if self.memory is not None and words > self.memory:
                raise InputError(
                    f"memory={self.memory} is too small for {self.name}, which needs {words:,} "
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

    def _run(
        self, records: Floats, among: Ids | None, forecasts: Floats, mixed: Floats, outcomes: Floats, arrived: Ids
    ) -> Floats:
        """The loop over rows, for the forecasters `among` these, or all. Returns the new rows' weights."""
        weights, guard = np.zeros((len(arrived) - 1, forecasts.shape[1])), self.guard
        faulty = self._loop(
            records, self.held.shared, forecasts, mixed, weights, outcomes, arrived, *self._codes, guard
        )
        if faulty == RETURNED:
            raise AgentError(
                f"{self.name}.weigh() or learn() returned something, which would be lost. Write into the arrays "
                "that they are given, as with weights[:] = ..., and return nothing."
            )
        if faulty >= 0:
            raise AgentError(
                f"On row {self.made + faulty + 1}, {self.name}.weigh() gave a weight that is negative, infinite or "
                "NaN. Give finite numbers from 0 up."
            )
        if ratio := guard.item(GROSS_RATIO):
            row, guard[GROSS_RATIO] = int(guard[GROSS_ROW]), 0.0
            column = int(np.nanargmax(abs(forecasts[row] - outcomes[row])))
            forecaster = column if among is None else among.item(column)
            found = GrossError(self.closed + row, ratio, forecaster, forecasts.item(row, column), outcomes.item(row))
            self.gross = self.gross or found
        self.made, self.closed = self.made + len(weights), self.closed + arrived.item(-1)
        return weights

    def _take_pool(self, rule: BoundedRule) -> None:
        assert self.pool is not None
        pool = checked_query(rule.query(), self.n_forecasters).copy()
        if len(pool) < len(self.pool):
            raise AgentError(f"{type(rule).__name__}.review() made the pool smaller. Keep every slot filled.")
        changed = np.flatnonzero(pool[: len(self.pool)] != self.pool)
        self._restart(changed)
        self._widen(len(pool))
        self.pool, self.review_at = pool, self.made + whole_number("hold()", rule.hold(self.made))
        self._measure()

    def _restart(self, slots: Ids) -> None:
        self.held.records[:, slots] = np.array(self.held.rule.record)[:, None]
        self._replace(slots)

    @abstractmethod
    def _replace(self, slots: Ids) -> None:
        """Hear that these slots have newcomers, who were absent from the rows that are still open."""

    @abstractmethod
    def _add_columns(self, count: int) -> None:
        """Hear that there are so many more forecasters in a row."""

    def _widen(self, width: int) -> None:
        if more := width - self.width:
            fresh = np.repeat(np.array(self.held.rule.record, np.float64)[:, None], more, axis=1)
            self.held.records = np.hstack([self.held.records, fresh])
            self._add_columns(more)

    def _words(self) -> int:
        return count_words(self.held) + 2 * (0 < self.guard.item(CLIP) < math.inf)  # clipping needs the guard's tally

    def _measure(self) -> None:
        self.peak_words = max(self.peak_words, words := self._words())
        if self.memory is not None and words > self.memory:
            raise over_budget_error(self.held, self.name, f"After row {self.made}", self.memory)

    def state(self) -> dict[str, Any]:
        """All but the open rows as plain data, for `_restore`. It shares the arrays and the rule."""
        return {name: getattr(self, name) for name in (*_PLAIN, "guard")} | vars(self.held) | vars(self.scoring)

    def _restore(self, state: dict[str, Any]) -> None:
        """It checks the arrays' shapes, since kernels check no bounds."""
        vars(self).update({name: state[name] for name in _PLAIN})
        rule, width = state["rule"], self.n_forecasters if self.pool is None else len(self.pool)
        self.guard, self.gross = state["guard"] if "guard" in state else guard_for(rule), None
        require_shape(self.guard, guard_for(rule).shape)
        records, shared = require_shape(state["records"], (len(rule.record), width)), state["shared"]
        self.held = RuleState(rule, records, require_shape(shared, (len(rule.shared),)))
        self.scoring = scoring_of(state["loss"], state["quantile"])
        self._loop, self._codes = loop_for(rule), self.scoring.codes


def require_shape(array: Floats, shape: tuple[int, ...]) -> Floats:
    if array.shape != shape or array.dtype != np.float64:
        raise ValueError("its arrays do not fit its rule")
    return array


_PLAIN = ("memory", "n_forecasters", "pool", "made", "closed", "peak_words", "review_at", "promised")
