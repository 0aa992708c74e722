"""The mixer of one series of a `Combiner`. It knows forecasters by name, and open rows by key."""

import math
from collections import OrderedDict
from typing import Any, Self

import numpy as np

from expertenv.combining.mixer import Mixer, require_shape
from expertenv.combining.roster import Name, Names, Roster, roster_of
from expertenv.core import Floats, Ids
from expertenv.core.combining_rule import CombiningRule
from expertenv.jit import is_jitted
from expertenv.losses.scoring import Scoring
from expertenv.user_code import independent_copy

OpenRow = tuple[Floats, Floats]
"""A row's forecasts and its combined forecast. The shapes are those that the loop takes: (1, width) and (1,)."""

_PLACEHOLDER_OFFSET = 0.5
"""A row with no key is stored under a placeholder: its number, from 1, plus this. No user's key equals such a float."""

# The loop's arguments `outcomes` and `arrived`, for forecasting one row and for learning from one. They are made once.
_NO_OUTCOMES = np.empty(0)
_NO_OUTCOME_ARRIVES = np.zeros(2, np.int64)
_ONE_OUTCOME_ARRIVES = np.ones(1, np.int64)


def is_placeholder(key: Any) -> bool:
    """Return whether `key` stands for a row that was given no key. If so, `int(key)` is the row's number."""
    return type(key) is float


class LiveMixer(Mixer):
    """A mixer that forecasts one row at a time, and learns the outcomes in any order.

    Attributes
    ----------
    open_rows
        The rows that await their outcomes, by key, oldest first.
    roster
        The forecasters' names. It is replaced and never changed, so that many series can share it.
    names
        The name of each id. A bounded rule knows forecasters by their ids, so these must not shift: a retired
        forecaster leaves a None until a newcomer takes its id.
    known_names
        The same names as a set, without None.
    has_size
        Whether some forecast of this series has been large enough to combine.
    """

    def __init__(self, rule: CombiningRule, scoring: Scoring, names: list[Name], memory: int | None, seed: int) -> None:
        self.open_rows: OrderedDict[Any, OpenRow] = OrderedDict()
        self.has_size = False
        self._set_names(tuple(names))
        super().__init__(rule, scoring, len(names), memory, seed)

    def _set_names(self, names: Names) -> None:
        self._set_roster(roster_of(names))

    def _set_roster(self, roster: Roster) -> None:
        self.roster = roster
        # Every forecast reads these two parts of the roster, so they are kept one lookup away.
        self.names = roster.names
        self.known_names = roster.members.names

    def add_forecasters(self, newcomers: list[Name]) -> None:
        """Add forecasters, first in the ids of retired ones. If they do not fit the budget, nothing changes."""
        names = list(self.names)
        free_ids = [forecaster for forecaster, name in enumerate(names) if name is None]
        reused_ids = free_ids[: len(newcomers)]
        for forecaster, name in zip(reused_ids, newcomers, strict=False):
            names[forecaster] = name
        names.extend(newcomers[len(reused_ids) :])

        self.grow_to(len(names))
        if self.pool is not None:
            self._reset_slots(np.flatnonzero(np.isin(self.pool, reused_ids)))
        self._set_names(tuple(names))

    def retire(self, name: Name) -> None:
        """Forget a forecaster's name, its record, and its forecasts in the open rows."""
        names = list(self.names)
        forecaster = names.index(name)
        if self.pool is None:
            del names[forecaster]
            self.n_forecasters = len(names)
            self.rule_state.records = np.delete(self.rule_state.records, forecaster, axis=1)
            for key, (forecasts, mixed) in self.open_rows.items():
                self.open_rows[key] = (np.delete(forecasts, forecaster, axis=1), mixed)
        else:
            names[forecaster] = None
            self._reset_slots(np.flatnonzero(self.pool == forecaster))
        self._set_names(tuple(names))

    def query_names(self) -> Names:
        """Return the name of the forecaster in each column of the next row, or None for a vacant slot."""
        pool = self.query()
        if pool is None:
            return self.names
        pool_names = tuple(self.names[forecaster] for forecaster in pool.tolist())
        if None in pool_names:
            n_in_pool = len(set(pool_names)) - 1  # None is no forecaster
            if len(self.known_names) > n_in_pool:
                self._fill_vacancies(pool.tolist())
                return self.query_names()
        return pool_names

    def _fill_vacancies(self, pool: list[int]) -> None:
        """Give the ids of retired forecasters in the pool to forecasters outside it, so that no slot is idle."""
        names = list(self.names)
        ids_in_use = {forecaster for forecaster, name in enumerate(names) if name is not None}
        waiting_ids = sorted(ids_in_use - set(pool))
        # The queue starts at a place that moves with the rows, so that the lowest ids are not always chosen.
        start = self.made % len(waiting_ids)
        queue = waiting_ids[start:] + waiting_ids[:start]
        vacant_ids = dict.fromkeys(forecaster for forecaster in pool if names[forecaster] is None)  # an ordered set
        for vacant_id, waiting_id in zip(vacant_ids, queue, strict=False):
            names[vacant_id] = names[waiting_id]
            names[waiting_id] = None
        self._set_names(tuple(names))

    def predict(self, values: list[float], key: Any) -> tuple[float, list[float]]:
        """Combine one row, and keep it open under `key`. Returns the combined forecast and the weights."""
        forecasts = np.array([values], np.float64)
        mixed = np.empty(1)
        weights = self._run_loop(
            self.rule_state.records, self.pool, forecasts, mixed, _NO_OUTCOMES, _NO_OUTCOME_ARRIVES
        )
        self.promised = False
        if key is None:
            key = self.made + _PLACEHOLDER_OFFSET
        elif key in self.open_rows:
            self.made -= 1  # a retry replaces the open row, so it is not counted again
        self.open_rows[key] = (forecasts, mixed)
        self._measure_if_it_can_grow()
        return mixed.item(), weights[0].tolist()

    def learn(self, outcome: float, key: Any) -> None:
        """Learn from the outcome of the row that is open under `key`, and close that row."""
        forecasts, mixed = self.open_rows[key]
        self._run_loop(self.rule_state.records, self.pool, forecasts, mixed, np.array([outcome]), _ONE_OUTCOME_ARRIVES)
        del self.open_rows[key]
        self._measure_if_it_can_grow()

    def _measure_if_it_can_grow(self) -> None:
        """Measure a rule that is written in Python. Kernels only write into arrays of fixed size, so need no check."""
        rule = self.rule_state.rule
        if not (is_jitted(rule.weigh) and is_jitted(rule.learn)):
            self._measure_memory()

    def _clear_open_columns(self, slots: Ids) -> None:
        for forecasts, _ in self.open_rows.values():
            forecasts[0, slots] = math.nan

    def _add_open_columns(self, count: int) -> None:
        absent = np.full((1, count), math.nan)
        for key, (forecasts, mixed) in self.open_rows.items():
            self.open_rows[key] = (np.hstack([forecasts, absent]), mixed)

    def state(self) -> dict[str, Any]:
        """Return the whole state as a dict, with the open rows and the names, for `from_state`."""
        no_rows = np.empty((0, self.width))  # gives the array its shape if no row is open
        open_forecasts = [forecasts for forecasts, _ in self.open_rows.values()]
        open_mixed = [mixed.item() for _, mixed in self.open_rows.values()]
        return super().state() | {
            "forecasts": np.concatenate([no_rows, *open_forecasts]),
            "mixed": np.array(open_mixed, np.float64),
            "keys": list(self.open_rows),
            "names": self.names,
            "has_size": self.has_size,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], base: "LiveMixer | None" = None) -> Self:
        """Build a mixer from a saved `state`, whose names may be given as changes to those of the mixer `base`."""
        mixer = cls.__new__(cls)
        mixer._restore(state)
        mixer._restore_names(state["names"], base)
        mixer.has_size = state.get("has_size", mixer.made > 0)
        mixer._restore_open_rows(state)
        return mixer

    def _restore_names(self, names: Any, base: "LiveMixer | None") -> None:
        if base is not None and isinstance(names, dict):
            names = base.roster.with_changes(names, self.n_forecasters)
        if base is not None and names is base.names:
            self._set_roster(base.roster)  # this spares hashing all the names for every series
        else:
            self._set_names(tuple(names))
        if len(names) != self.n_forecasters:
            raise ValueError("its names do not fit its rule")

    def _restore_open_rows(self, state: dict[str, Any]) -> None:
        n_open = self.made - self.closed
        forecasts = require_shape(state["forecasts"], (n_open, self.width))
        mixed = require_shape(state["mixed"], (n_open,))
        keys = state.get("keys")
        if not keys:  # format version 1 has no keys
            keys = [number + _PLACEHOLDER_OFFSET for number in range(self.closed + 1, self.made + 1)]
        self.open_rows = OrderedDict()
        for key, row in zip(keys, range(n_open), strict=True):
            self.open_rows[key] = (forecasts[[row]], mixed[[row]])  # indexing by a list copies, and keeps the axis

    def copy(self) -> Self:
        """Return an independent copy, which shares only the roster."""
        state = independent_copy(self.state(), shared=[self.names])
        return self.from_state(state, base=self)
