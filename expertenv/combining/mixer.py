"""The base class of the mixers. A mixer runs one combining rule on one series, within a memory budget.

`BlockMixer` serves `combine`, and `LiveMixer` serves `Combiner`. They differ in how they store the open rows.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from expertenv.combining.row_loop import CLIP, GROSS_RATIO, GROSS_ROW, RULE_RETURNED_A_VALUE, make_guard, make_loop
from expertenv.core import AgentError, Floats, Ids, InputError, Task, agent_rng, one_of, whole_number
from expertenv.core.combining_rule import BoundedRule, CombiningRule
from expertenv.core.ids import checked_query
from expertenv.losses.scoring import Scoring
from expertenv.memory.meter import count_words, over_budget_error
from expertenv.user_code import independent_copy

LOSSES = ("squared", "absolute", "percentage", "pinball", "log")
_LOSS_OF_MEASURE = {"mae": "absolute", "mse": "squared", "rmse": "squared", "mape": "percentage"}
"""Measures of error that users may give in place of a loss."""

_CLIPPING_WORDS = 2
"""What clipping adds to a rule's memory: the guard's count of rows and its sum of squares."""
_SAVED_ATTRIBUTES = ("memory", "n_forecasters", "pool", "made", "closed", "peak_words", "review_at", "promised")
"""The attributes of a mixer that saved combiners hold under these names."""


def checked_scoring(loss: str, quantile: float | None) -> Scoring:
    """Validate the arguments `loss` and `quantile`, and return the loss function that they name."""
    if isinstance(loss, str) and loss.lower() in _LOSS_OF_MEASURE:
        meant = _LOSS_OF_MEASURE[loss.lower()]
        raise InputError(f"{loss} is a measure of the loss {meant!r}. Give --loss {meant}.")
    scoring = Scoring(one_of("loss for combining", loss, LOSSES), quantile)
    if quantile is None:
        return scoring
    # The quantile is now known to be a number. It is stored as a plain float, which can be saved.
    return Scoring(loss, float(quantile))


@dataclass
class RuleState:
    """The part of a mixer that counts towards the memory budget. `CombiningRule` describes the two arrays."""

    rule: CombiningRule
    records: Floats
    shared: Floats


class GrossError(NamedTuple):
    """A row whose largest gain was `ratio` times the usual, and the forecaster that was farthest from its outcome."""

    row: int
    ratio: float
    forecaster: int
    forecast: float
    outcome: float

    def message(self, place: str, name: object) -> str:
        """Return the warning's text. `place` is a phrase such as "In row 7", and `name` is the forecaster's name."""
        return (
            f"{place}, {name!r:.60} forecast {self.forecast:g} and the outcome was {self.outcome:g}. That gives a gain "
            f"of {self.ratio:,.0f} times the usual, after which the rule learns slowly. Correct the value if it is "
            "wrong, or bound such gains with the rule's option clip, as in mlpol:clip=10."
        )


class Mixer(ABC):
    """Holds a copy of a rule and its numbers, runs the loop over rows, and measures the rule's memory.

    A subclass stores the open rows, which await their outcomes. Those are the user's data, so they cost no words.

    Attributes
    ----------
    pool
        For a bounded rule, the forecaster in each slot, that is, in each column of a row. For any other rule it is
        None, and column i is forecaster i.
    made
        How many rows have been forecast.
    closed
        How many of those rows have had their outcome.
    review_at
        The value of `closed` from which a bounded rule's next review of its pool is due.
    promised
        Whether `query` has been answered for the next row. The pool must then stay until that row is forecast.
    guard
        The settings and the running totals for clipping gains, fading records and detecting gross errors. Its entries
        are named in `row_loop.py`.
    gross_error
        The first gross error since the caller last set this to None.
    """

    def __init__(
        self, rule: CombiningRule, scoring: Scoring, n_forecasters: int, memory: int | None, seed: int
    ) -> None:
        rule = independent_copy(rule)
        self.scoring = scoring
        self.memory = memory
        # The records start with no columns. Those of the forecasters are added at the end of this method.
        self.rule_state = RuleState(
            rule, records=np.empty((len(rule.record), 0)), shared=np.array(rule.shared, np.float64)
        )
        self.n_forecasters = 0
        self.pool: Ids | None = None
        self.made = 0
        self.closed = 0
        self.peak_words = 0
        self.review_at = 0
        self.promised = False
        self._loop = make_loop(rule)
        self._loss_codes = scoring.codes
        self.guard = make_guard(rule)
        self.gross_error: GrossError | None = None

        if isinstance(rule, BoundedRule):
            rule.reset(Task(n_forecasters, memory=memory), agent_rng(seed))
            self.pool = np.empty(0, np.int64)
            self.n_forecasters = n_forecasters
            self._update_pool(rule)
        else:
            self.grow_to(n_forecasters)

    @property
    def rule_name(self) -> str:
        return type(self.rule_state.rule).__name__

    @property
    def width(self) -> int:
        """The number of forecasts in a row."""
        return self.rule_state.records.shape[1]

    def grow_to(self, n_forecasters: int) -> None:
        """Raise the number of forecasters. If they do not fit the budget, this raises and changes nothing.

        A bounded rule receives the new number at its next review.
        """
        if self.pool is None:
            n_new = n_forecasters - self.width
            words = self._count_words() + n_new * len(self.rule_state.rule.record)
            if self.memory is not None and words > self.memory:
                raise InputError(
                    f"memory={self.memory} is too small for {self.rule_name}, which needs {words:,} "
                    f"words for {n_forecasters:,} forecasters. Raise it, or choose the bounded rule blend."
                )
            self._widen(n_forecasters)
            self.peak_words = max(self.peak_words, words)
        self.n_forecasters = n_forecasters

    def query(self) -> Ids | None:
        """Return the forecasters of the next row, or None for all. The answer holds until that row is forecast."""
        rule = self.rule_state.rule
        if isinstance(rule, BoundedRule) and self.closed >= self.review_at and not self.promised:
            rule.review(self.rule_state.records, self.rule_state.shared, self.n_forecasters)
            self._update_pool(rule)
        self.promised = True
        return self.pool

    def _run_loop(
        self, records: Floats, forecasters: Ids | None, forecasts: Floats, mixed: Floats, outcomes: Floats, arrived: Ids
    ) -> Floats:
        """Run the loop over rows, update the counts of rows, and return the weights of the new rows.

        `forecasters` has the forecaster of each column, or is None if there is a column for every forecaster. The other
        arguments are those of `_loop_over_rows` in `row_loop.py`.
        """
        n_new_rows = len(arrived) - 1
        weights = np.zeros((n_new_rows, forecasts.shape[1]))
        kind, quantile = self._loss_codes
        status = self._loop(
            records, self.rule_state.shared, forecasts, mixed, weights, outcomes, arrived, kind, quantile, self.guard
        )
        if status == RULE_RETURNED_A_VALUE:
            raise AgentError(
                f"{self.rule_name}.weigh() or learn() returned something, which would be lost. Write into the arrays "
                "that they are given, as with weights[:] = ..., and return nothing."
            )
        if status >= 0:  # the status is the index of the new row that got invalid weights
            raise AgentError(
                f"On row {self.made + status + 1}, {self.rule_name}.weigh() gave a weight that is negative, infinite "
                "or NaN. Give finite numbers from 0 up."
            )
        if self.guard.item(GROSS_RATIO) != 0:
            self._record_gross_error(forecasters, forecasts, outcomes)
        self.made += n_new_rows
        self.closed += arrived.item(-1)
        return weights

    def _record_gross_error(self, forecasters: Ids | None, forecasts: Floats, outcomes: Floats) -> None:
        """Take the gross error that the loop noted out of the guard, and keep it unless an earlier one is waiting."""
        row = int(self.guard[GROSS_ROW])
        ratio = self.guard.item(GROSS_RATIO)
        self.guard[GROSS_RATIO] = 0.0
        column = int(np.nanargmax(abs(forecasts[row] - outcomes[row])))
        if self.gross_error is None:
            self.gross_error = GrossError(
                row=self.closed + row,
                ratio=ratio,
                forecaster=column if forecasters is None else forecasters.item(column),
                forecast=forecasts.item(row, column),
                outcome=outcomes.item(row),
            )

    def _update_pool(self, rule: BoundedRule) -> None:
        """Adopt the pool that a bounded rule has just chosen, and schedule its next review."""
        assert self.pool is not None
        new_pool = checked_query(rule.query(), self.n_forecasters).copy()
        if len(new_pool) < len(self.pool):
            raise AgentError(f"{type(rule).__name__}.review() made the pool smaller. Keep every slot filled.")
        changed_slots = np.flatnonzero(new_pool[: len(self.pool)] != self.pool)
        self._reset_slots(changed_slots)
        self._widen(len(new_pool))
        rows_to_hold = whole_number("hold()", rule.hold(self.made))
        self.pool = new_pool
        self.review_at = self.made + rows_to_hold
        self._measure_memory()

    def _reset_slots(self, slots: Ids) -> None:
        """Forget the forecasters that were in these slots, both in the records and in the open rows."""
        initial_record = np.array(self.rule_state.rule.record)
        self.rule_state.records[:, slots] = initial_record[:, None]
        self._clear_open_columns(slots)

    def _widen(self, width: int) -> None:
        """Add columns for new forecasters to the records and to the open rows, until there are `width` of them."""
        n_new = width - self.width
        if n_new == 0:
            return
        initial_record = np.array(self.rule_state.rule.record, np.float64)
        new_records = np.repeat(initial_record[:, None], n_new, axis=1)
        self.rule_state.records = np.hstack([self.rule_state.records, new_records])
        self._add_open_columns(n_new)

    @abstractmethod
    def _clear_open_columns(self, slots: Ids) -> None:
        """Mark these slots as absent from the open rows, since their new forecasters did not forecast those rows."""

    @abstractmethod
    def _add_open_columns(self, count: int) -> None:
        """Add `count` columns to the open rows, for new forecasters that were absent from those rows."""

    def _count_words(self) -> int:
        words = count_words(self.rule_state)
        if 0 < self.guard.item(CLIP) < math.inf:
            words += _CLIPPING_WORDS
        return words

    def _measure_memory(self) -> None:
        """Update `peak_words`, and raise if the rule is over its budget."""
        words = self._count_words()
        self.peak_words = max(self.peak_words, words)
        if self.memory is not None and words > self.memory:
            raise over_budget_error(self.rule_state, self.rule_name, f"After row {self.made}", self.memory)

    def state(self) -> dict[str, Any]:
        """Return everything but the open rows as a dict, for `_restore`. The arrays and the rule are not copied."""
        state = {name: getattr(self, name) for name in _SAVED_ATTRIBUTES}
        state["guard"] = self.guard
        state.update(vars(self.rule_state))  # rule, records and shared
        state.update(vars(self.scoring))  # loss and quantile
        return state

    def _restore(self, state: dict[str, Any]) -> None:
        """Set the attributes from what `state` returned. Shapes are validated, because kernels check no bounds."""
        for name in _SAVED_ATTRIBUTES:
            setattr(self, name, state[name])
        rule = state["rule"]
        width = self.n_forecasters if self.pool is None else len(self.pool)

        new_guard = make_guard(rule)
        guard = state.get("guard", new_guard)  # format version 1 has no guard
        self.guard = require_shape(guard, new_guard.shape)
        self.gross_error = None
        self.rule_state = RuleState(
            rule,
            records=require_shape(state["records"], (len(rule.record), width)),
            shared=require_shape(state["shared"], (len(rule.shared),)),
        )
        self.scoring = checked_scoring(state["loss"], state["quantile"])
        self._loop = make_loop(rule)
        self._loss_codes = self.scoring.codes


def require_shape(array: Floats, shape: tuple[int, ...]) -> Floats:
    """Return a saved `array` if it holds 64-bit floats in this `shape`. The error ends a message on a damaged file."""
    if array.shape != shape or array.dtype != np.float64:
        raise ValueError("its arrays do not fit its rule")
    return array
