"""Combining forecasts as they are made."""

import math
import os
import sys
import warnings
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from expertenv.combining.mixer import Mixer, scoring_of
from expertenv.core import InputError, NoForecastWarning, whole_number
from expertenv.core.combining_rule import BoundedRule, CombiningRule
from expertenv.memory.archive import Archive
from expertenv.registry.rules import RULES, RuleLike, make_rule

COMBINER_FILE = Archive("combiner", 1, "Combiner.save")

Name = str | int


class Combiner:
    """Combines forecasts live: `predict` when the forecasts are in, and `learn` when the outcome is.

    Fed the rows of a table in their order, it gives the numbers of `combine`, and `agent`, `loss`, `seed` and
    `quantile` are as there. Any number of forecasts may be open, that is, waiting for their outcomes. A call that
    raises an `InputError` changes nothing.

    Parameters
    ----------
    forecasters
        Their names, as text or whole numbers, with no repeats. A bounded rule needs them to choose from. Others may
        join later.
    memory
        The most words that the rule may hold. The names and the open forecasts do not count. A rule that does not fit
        raises `InputError`.

    Attributes
    ----------
    weights : dict
        Those of the last forecast, by name, for the forecasters that were present.

    Examples
    --------
    >>> import expertenv
    >>> live = expertenv.Combiner(agent="mlpol", loss="squared")
    >>> live.predict({"ets": 10.0, "arima": 14.0})
    12.0
    >>> live.learn(10.5)
    >>> live.save("load.combiner")
    >>> live = expertenv.Combiner.load("load.combiner")
    >>> live.predict({"ets": 11.0, "arima": 15.0, "newcomer": 12.0}), live.weights
    (11.0, {'ets': 1.0, 'arima': 0.0, 'newcomer': 0.0})
    """

    def __init__(
        self,
        agent: RuleLike = "mlpol",
        loss: str = "squared",
        forecasters: Iterable[Name] | None = None,
        memory: int | None = None,
        seed: int = 0,
        *,
        quantile: float | None = None,
    ) -> None:
        rule, scoring = make_rule(agent), scoring_of(loss, quantile)
        if isinstance(forecasters, str | set | frozenset) or not isinstance(forecasters, Iterable | None):
            raise InputError(f"forecasters={forecasters!r:.60} has no order of names. Give a list of them.")
        self._name_all([_name(name) for name in (() if forecasters is None else forecasters)])
        if isinstance(rule, BoundedRule) and not self._names:
            raise InputError(f"{type(rule).__name__} chooses which forecasters to run. Name them: forecasters=[...].")
        memory = None if memory is None else whole_number("memory", memory)
        self._mixer = Mixer(rule, scoring, len(self._names), memory, whole_number("seed", seed, 0, 2**128))
        self.weights: dict[Name, float] = {}

    def _name_all(self, names: list[Name]) -> None:
        self._names, self._ids = names, {name: number for number, name in enumerate(names)}
        if len(self._ids) < len(names):
            twice = next(name for number, name in enumerate(names) if self._ids[name] != number)
            raise InputError(f"The forecaster {twice!r:.60} is named twice. Give each a name of its own.")

    @property
    def open_forecasts(self) -> int:
        """How many forecasts are waiting for their outcomes."""
        return self._mixer.made - self._mixer.closed

    @property
    def peak_words(self) -> int:
        """The most words that the rule has held."""
        return self._mixer.peak_words

    def query(self) -> list[Name] | None:
        """The names of the forecasters to run for the next forecast: a bounded rule's pool, or None for all.

        The answer holds until that forecast is made. So first `learn` the outcomes that are in, or a bounded rule's
        review comes a row later than in `combine`.
        """
        pool = self._mixer.query()
        return None if pool is None else [self._names[number] for number in pool.tolist()]

    def predict(self, forecasts: Any) -> float:
        """Combine one row of `forecasts`, a dict or a pandas Series by name. It is open until `learn` gets its outcome.

        A forecaster that is left out, None or NaN is absent. If all are absent the result is NaN, with a
        `NoForecastWarning`, and is open all the same. A new name joins. A bounded rule uses only the names in
        `query()`, and tries a new one when its turn comes.

        It raises `InputError` if a value is no number, is infinite or does not suit the loss, or if the new names do
        not fit `memory`.
        """
        if not hasattr(forecasts, "items"):
            raise InputError(f"{forecasts!r:.60} has no names. Give a dict such as {{'ets': 10.2, 'arima': 9.8}}.")
        items = [(_name(name), _number(value, f"The forecast of {name!r:.60}")) for name, value in forecasts.items()]
        if len(given := dict(items)) < len(items):
            raise InputError("A forecaster is named twice in these forecasts. Give one forecast for each name.")
        unfit, rule = self._mixer.scoring.unmixable(np.array(list(given.values()), np.float64), are_outcomes=False)
        if unfit.any():
            name, value = items[unfit.argmax()]
            raise InputError(f"The forecast of {name!r:.60} is {value}. {rule}")
        if new := [name for name in given if name not in self._ids]:
            self._mixer.admit(len(self._names) + len(new))
            self._ids |= {name: number for number, name in enumerate(new, len(self._names))}
            self._names += new
        names = self.query() or self._names
        row = np.array([[given.get(name, math.nan) for name in names]])
        if np.isnan(row).all():
            message = "No forecaster is present, so there is no forecast. Call learn() for this row all the same."
            warnings.warn(message, NoForecastWarning, stacklevel=2)
        mixed, weights = self._mixer.advance(row, np.empty(0), np.zeros(2, np.int64))
        weighed = zip(names, weights[0].tolist(), row[0].tolist(), strict=True)
        self.weights = {name: weight for name, weight, value in weighed if not math.isnan(value)}
        return float(mixed[0])

    def learn(self, outcome: float | None) -> None:
        """Learn from the `outcome` of the oldest open forecast, which closes it.

        None or NaN says that the outcome will never be known: the forecast is closed, and nothing is learned. It raises
        `InputError` if no forecast is open, or the outcome is no number, is infinite or does not suit the loss.
        """
        outcomes = np.array([_number(outcome, "The outcome")])
        if not self.open_forecasts:
            raise InputError("No forecast is waiting for an outcome. Call predict() first, and learn() once for each.")
        unfit, rule = self._mixer.scoring.unmixable(outcomes, are_outcomes=True)
        if unfit.any():
            raise InputError(f"The outcome is {outcomes[0]}. {rule} To skip this forecast, call learn(None).")
        self._mixer.advance(np.empty((0, self._mixer.width)), outcomes, np.ones(1, np.int64))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything, open forecasts included, to a file of data only. If that fails, the old file is kept.

        The folder of `path` must exist. A rule of your own may hold only what `save_agent` accepts.
        """
        COMBINER_FILE.write(self._mixer.state() | {"names": self._names, "weights": self.weights}, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], rule: type[CombiningRule] | None = None) -> "Combiner":
        """Read what `save` wrote, and go on with the very same numbers. It runs no code from the file.

        Give `rule`, the class, if the rule is your own and is not registered or installed as a class. A file that
        cannot be opened, is damaged or has a later format version raises `InputError`.
        """
        if rule is not None and not (isinstance(rule, type) and issubclass(rule, CombiningRule)):
            raise InputError(
                f"rule={rule!r:.80}: give a subclass of expertenv.CombiningRule, not an instance or a name."
            )

        def restored(state: dict[str, Any]) -> Combiner:
            live = cls.__new__(cls)
            live._mixer, live.weights = Mixer.from_state(state), state["weights"]
            live._name_all(state["names"])
            if len(live._names) != live._mixer.n_forecasters:
                raise ValueError("its names do not fit its rule")
            return live

        return COMBINER_FILE.read(path, [*RULES.classes(), *filter(None, [rule])], restored)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_mixer": self._mixer.state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _mixer=Mixer.from_state(state["_mixer"]))

    def __repr__(self) -> str:
        rule, made = type(self._mixer.held.rule).__name__, self._mixer.made
        return f"<Combiner: {rule}, {len(self._names):,} forecasters, {made:,} forecasts, {self.open_forecasts:,} open>"


def _name(name: Any) -> Name:
    if isinstance(name, str):
        return str(name)
    if isinstance(name, Integral) and not isinstance(name, bool):
        return int(name)
    raise InputError(f"{name!r:.60} cannot name a forecaster. Give text or a whole number.")


def _number(value: Any, what: str) -> float:
    """`value` as a float, or NaN if it is absent. `what` names it in the error."""
    if isinstance(value, np.ndarray) and value.size == 1 and value is not np.ma.masked:
        value = value.item()
    if value is None or value is np.ma.masked or value is getattr(sys.modules.get("pandas"), "NA", None):
        return math.nan
    if not isinstance(value, Real | Decimal | np.bool_):
        raise InputError(f"{what} is {value!r:.60}, which is no number. Give one number, or None if there is none.")
    try:
        return float(value)
    except OverflowError:
        return math.inf
