"""The mixer of one series of a `Combiner`: forecasters by name, and open rows by key."""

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

Row = tuple[Floats, Floats]
"""The forecasts, as a block of one row, and what they were mixed to."""

_NO_OUTCOMES, _NONE_ARRIVES, _ONE_ARRIVES = np.empty(0), np.zeros(2, np.int64), np.ones(1, np.int64)


class LiveMixer(Mixer):
    """A row that was given no key has its number plus a half, which equals no user's key.

    The `roster` is replaced and never changed, so that many series can share it. Under a bounded rule, which knows
    forecasters by their ids, a retired one leaves a None in `names` until a newcomer takes that id.
    """

    def __init__(self, rule: CombiningRule, scoring: Scoring, names: list[Name], memory: int | None, seed: int) -> None:
        self.open: OrderedDict[Any, Row] = OrderedDict()
        self.has_size = False
        """Whether some forecast has been large enough to combine."""
        self._name_all(tuple(names))
        super().__init__(rule, scoring, len(names), memory, seed)

    def _name_all(self, names: Names) -> None:
        self._take_roster(roster_of(names))

    def _take_roster(self, roster: Roster) -> None:
        self.roster = roster
        # Every forecast reads these two parts of the roster.
        self.names = roster.names
        self.known = roster.members.names

    def join(self, new: list[Name]) -> None:
        """Take in forecasters. If they do not fit the budget, that changes nothing."""
        names, free = list(self.names), [number for number, name in enumerate(self.names) if name is None][: len(new)]
        self.admit(len(names) + len(new) - len(free))
        for number, name in zip(free, new, strict=False):
            names[number] = name
        if self.pool is not None:
            self._restart(np.flatnonzero(np.isin(self.pool, free)))
        self._name_all((*names, *new[len(free) :]))

    def retire(self, name: Name) -> None:
        names = list(self.names)
        number = names.index(name)
        if self.pool is None:
            del names[number]
            self.held.records, self.n_forecasters = np.delete(self.held.records, number, axis=1), len(names)
            for key, (forecasts, mixed) in self.open.items():
                self.open[key] = np.delete(forecasts, number, axis=1), mixed
        else:
            names[number] = None
            self._restart(np.flatnonzero(self.pool == number))
        self._name_all(tuple(names))

    def asked(self) -> tuple[Name | None, ...]:
        """The forecaster of each column of the next row."""
        if (pool := self.query()) is None:
            return self.names
        asked = tuple(self.names[number] for number in pool.tolist())
        if None in asked and len(self.known) > len(set(asked)) - 1:
            self._fill_vacancies(pool.tolist())
            return self.asked()
        return asked

    def _fill_vacancies(self, pool: list[int]) -> None:
        """Give the ids of retired forecasters in the pool to some that are outside it, so that no slot is idle."""
        names = list(self.names)
        in_use = {number for number, name in enumerate(names) if name is not None}
        waiting = sorted(in_use - set(pool))
        start = self.made % len(waiting)
        vacant = dict.fromkeys(number for number in pool if names[number] is None)
        for number, other in zip(vacant, waiting[start:] + waiting[:start], strict=False):
            names[number], names[other] = names[other], None
        self._name_all(tuple(names))

    def predict(self, values: list[float], key: Any) -> tuple[float, list[float]]:
        """The forecast and the weights of a row, which is then open under `key`."""
        row = np.array([values], np.float64), np.empty(1)
        weights = self._run(self.held.records, self.pool, *row, _NO_OUTCOMES, _NONE_ARRIVES)
        self.made, self.promised = self.made - (key in self.open), False
        self.open[self.made + 0.5 if key is None else key] = row
        self._measure_if_it_can_grow()
        return row[1].item(), weights[0].tolist()

    def learn(self, outcome: float, key: Any) -> None:
        self._run(self.held.records, self.pool, *self.open[key], np.array([outcome]), _ONE_ARRIVES)
        del self.open[key]
        self._measure_if_it_can_grow()

    def _measure_if_it_can_grow(self) -> None:
        if not (is_jitted(self.held.rule.weigh) and is_jitted(self.held.rule.learn)):
            self._measure()

    def _replace(self, slots: Ids) -> None:
        for forecasts, _ in self.open.values():
            forecasts[0, slots] = math.nan

    def _add_columns(self, count: int) -> None:
        for key, (forecasts, mixed) in self.open.items():
            self.open[key] = np.hstack([forecasts, np.full((1, count), math.nan)]), mixed

    def state(self) -> dict[str, Any]:
        """The open rows too, for `from_state`."""
        forecasts = np.concatenate([np.empty((0, self.width)), *(row[0] for row in self.open.values())])
        mixed = np.array([row[1].item() for row in self.open.values()], np.float64)
        rows = {"forecasts": forecasts, "mixed": mixed, "keys": list(self.open)}
        return super().state() | rows | {"names": self.names, "has_size": self.has_size}

    @classmethod
    def from_state(cls, state: dict[str, Any], like: "LiveMixer | None" = None) -> Self:
        """The state's names may be changes to those of `like`. A state of format version 1 has no keys."""
        mixer = cls.__new__(cls)
        mixer._restore(state)
        names = state["names"]
        if like is not None and isinstance(names, dict):
            names = like.roster.with_changes(names, mixer.n_forecasters)
        if like is not None and names is like.names:
            mixer._take_roster(like.roster)
        else:
            mixer._name_all(tuple(names))
        if len(names) != mixer.n_forecasters:
            raise ValueError("its names do not fit its rule")
        count, mixer.has_size = mixer.made - mixer.closed, state.get("has_size", mixer.made > 0)
        forecasts = require_shape(state["forecasts"], (count, mixer.width))
        mixed = require_shape(state["mixed"], (count,))
        keys = state.get("keys") or [number + 0.5 for number in range(mixer.closed + 1, mixer.made + 1)]
        rows = ((forecasts[[place]], mixed[[place]]) for place in range(count))
        mixer.open = OrderedDict(zip(keys, rows, strict=True))
        return mixer

    def copy(self) -> Self:
        return self.from_state(independent_copy(self.state(), shared=[self.names]), like=self)
