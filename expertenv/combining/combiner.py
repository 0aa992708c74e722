"""Combining forecasts as they are made."""

import math
import warnings
from collections.abc import Iterable
from typing import Any, Self

from expertenv.combining.keys import Key, OpenKeys, key_of, series_text
from expertenv.combining.live_mixer import LiveMixer
from expertenv.combining.mixer import scoring_of
from expertenv.combining.roster import Name, comparable, named_twice_error
from expertenv.combining.row_values import checked_forecasts, checked_name, checked_outcome, has_size
from expertenv.core import GrossErrorWarning, InputError, NoForecastWarning, unknown_name_error, whole_number
from expertenv.core.combining_rule import BoundedRule, CombiningRule
from expertenv.memory.archive import Archive, PathOrFile
from expertenv.registry.rules import RULES, RuleLike, make_rule

COMBINER_FILE = Archive("combiner", 3, "Combiner.save")


class Combiner:
    """Combines forecasts live: `predict` when the forecasts are in, and `learn` when the outcome is.

    Fed the rows of a table in their order, it gives the numbers of `combine`, and `agent`, `loss`, `seed` and
    `quantile` are as there. `Combination.combiner` makes one that goes on from a backtest. Any number of forecasts may
    be open, that is, waiting for their outcomes. A call that raises an `InputError` changes nothing.

    A forecast may have a `key`: text, a whole number, a date, a time, or a tuple of those. A date or a time and its ISO
    text are one key, and so are a date and its midnight. With `series`, which takes the same values, each series has
    weights, forecasters and keys of its own. Either every call names a series or none does.

    The names of forecasters and of series are compared as in a table: padding does not count, and any Unicode space is
    a plain one. A name is reported as it was first spelt.

    Parameters
    ----------
    forecasters
        Their names, as text or whole numbers, with no repeats. A bounded rule needs them to choose from. Others may
        join later.
    memory
        The most words that the rule may hold for one series. The names and the open forecasts do not count. A rule that
        does not fit raises `InputError`.

    Attributes
    ----------
    weights : dict
        Those of the last forecast, by name, for the forecasters that were present.

    Examples
    --------
    >>> import expertenv
    >>> live = expertenv.Combiner(agent="mlpol", loss="squared")
    >>> live.predict({"ets": 10.0, "arima": 14.0}, key="2024-01-03")
    12.0
    >>> live.save("load.combiner")
    >>> live = expertenv.Combiner.load("load.combiner")
    >>> live.open_keys
    ['2024-01-03']
    >>> live.learn(10.5, key="2024-01-03")
    >>> live.predict({"ets": 11.0, "arima": 15.0, "newcomer": 12.0}, key="2024-01-04"), live.weights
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
        names = [checked_name(name) for name in (() if forecasters is None else forecasters)]
        _refuse_repeats(names)
        if isinstance(rule, BoundedRule) and not names:
            raise InputError(f"{type(rule).__name__} chooses which forecasters to run. Name them: forecasters=[...].")
        memory = None if memory is None else whole_number("memory", memory)
        self._begin(LiveMixer(rule, scoring, names, memory, whole_number("seed", seed, 0, 2**128)), {})

    def _begin(
        self,
        fresh: LiveMixer,
        mixers: dict[Key | None, LiveMixer],
        from_table: bool = False,
        left_out: Iterable[str] = (),
    ) -> Self:
        """`fresh` is what a new series starts as. A table's names are text, even where they were numbers.

        `left_out` has the plain names of all that the table held beside its forecasters, such as the outcome.
        """
        self._fresh, self._mixers, self._from_table = fresh, mixers, from_table
        self._left_out = frozenset(left_out)
        self._by_text = {series_text(name): name for name in mixers if name is not None}
        self._open = dict.fromkeys(
            _entry(name, key) for name, mixer in mixers.items() for key in mixer.open if type(key) is not float
        )
        self.weights: dict[Name, float] = {}
        return self

    @property
    def open_keys(self) -> list[Any]:
        """A new list of the keys that await an outcome, or of (series, key) pairs if there are series.

        Dates and times are listed as ISO text, and `in` finds them in either form. Making the list takes time in
        proportion to its length, so with many series take it once.
        """
        return OpenKeys(self._open, self._entry_in_form)

    @property
    def open_forecasts(self) -> int:
        """How many forecasts are waiting for their outcomes, with a key or without."""
        return sum(len(mixer.open) for mixer in self._mixers.values())

    @property
    def peak_words(self) -> int:
        """The most words that the rule has held for one series."""
        return max(mixer.peak_words for mixer in (self._fresh, *self._mixers.values()))

    def query(self, series: Any = None) -> list[Name] | None:
        """The names of the forecasters to run for the next forecast: a bounded rule's pool, or None for all.

        The answer holds until that forecast is made. So first `learn` the outcomes that are in, or a bounded rule's
        review comes a row later than in `combine`.
        """
        mixer = self._mixers.get(self._series(series), self._fresh)
        return None if mixer.pool is None else [name for name in mixer.asked() if name is not None]

    def predict(self, forecasts: Any, key: Any = None, series: Any = None) -> float:
        """Combine one row of `forecasts`, a dict or a pandas Series by name. It is open until `learn` gets its outcome.

        A `key` that is open already has its forecast replaced, so a retry does no harm. Closed keys are not kept, so
        one that was learned is opened anew. A new series starts with equal weights.

        A forecaster that is left out, None or NaN is absent. If all are absent the result is NaN, with a
        `NoForecastWarning`, and is open all the same. A new name joins. A bounded rule uses only the names in
        `query()`, and tries a new one when its turn comes. A combiner that goes on from a backtest passes over whatever
        the backtest did not take for a forecaster, such as the outcome, so it can be given whole rows.

        It raises `InputError` if a value is no number, is infinite or does not suit the loss, if the series has had no
        forecast of at least 10^-60 in size, or if the new names do not fit `memory`.
        """
        name, key = self._series(series), None if key is None else key_of(key)
        mixer = self._mixers.get(name) or self._fresh.copy()
        is_as_held = type(forecasts) is dict and mixer.known.issuperset(forecasts)
        if not is_as_held:
            forecasts = self._by_held_names(forecasts, mixer)
        given = checked_forecasts(forecasts, mixer.scoring)
        is_sized = mixer.has_size or has_size(given)
        if not is_as_held and not mixer.known.issuperset(given):
            newcomers = [forecaster for forecaster in given if forecaster not in mixer.known]
            _refuse_repeats(newcomers)
            mixer.join(newcomers)
        asked = mixer.asked()
        values = [given.get(forecaster, math.nan) for forecaster in asked]  # type: ignore[arg-type]
        if not any(value == value for value in values):
            message = "No forecaster is present, so there is no forecast. Call learn() for this row all the same."
            warnings.warn(message, NoForecastWarning, stacklevel=2)
        mixed, weights = mixer.predict(values, key)
        if name is not None and name not in self._mixers:
            self._by_text[series_text(name)] = name
        self._mixers[name], mixer.has_size = mixer, is_sized
        if key is not None:
            self._open[_entry(name, key)] = None
        weighed: Any = zip(asked, weights, values, strict=True)
        self.weights = {forecaster: weight for forecaster, weight, value in weighed if value == value}
        return mixed

    def learn(self, outcome: float | None, key: Any = None, series: Any = None) -> None:
        """Learn from the `outcome` of the forecast with this `key`, or else of the oldest open one, which closes it.

        Outcomes may come in any order. None or NaN says that the outcome will never be known: the forecast is closed,
        and nothing is learned. It raises `InputError` if that forecast is not open, or the outcome is no number, is
        infinite or does not suit the loss. Without `clip`, a gross error gives a `GrossErrorWarning`.
        """
        name, number = self._series(series), checked_outcome(outcome, self._fresh.scoring)
        mixer = self._mixers.get(name, self._fresh)
        found = next(iter(mixer.open), None) if key is None else key_of(key)
        if found not in mixer.open:
            raise _not_open(found, name, mixer)
        mixer.learn(number, found)
        self._open.pop(_entry(name, found), None)
        if gross := mixer.gross:
            mixer.gross, row = None, f"forecast {int(found):,}" if type(found) is float else f"the key {found!r:.60}"
            message = gross.message(f"At {row}{_of_series(name)}", mixer.names[gross.forecaster])
            warnings.warn(message, GrossErrorWarning, stacklevel=2)

    def retire(self, forecaster: Name, series: Any = None) -> None:
        """Forget a `forecaster`, in one series or else in all. If its name comes again, it starts as a newcomer.

        Open forecasts keep their values, and their outcomes teach the others as they would have. It raises `InputError`
        if no such forecaster is known.
        """
        if series is not None and self._series(series) not in self._mixers:
            raise unknown_name_error("series", series, self._by_text)
        mixers = [self._fresh, *self._mixers.values()] if series is None else [self._mixers[self._series(series)]]
        name = checked_name(forecaster)
        holders = [mixer for mixer in mixers if self._held_name(name, mixer) in mixer.known]
        if not holders:
            raise InputError(f"There is no forecaster {name!r:.60}{_of_series(series)}. It may be retired already.")
        for mixer in holders:
            mixer.retire(self._held_name(name, mixer))

    def save(self, path: PathOrFile) -> None:
        """Write everything, open forecasts included, as data only, to a path or to a binary file object.

        The folder of a path must exist, and if saving fails the old file is kept. A rule of your own may hold only what
        `save_agent` accepts.
        """
        COMBINER_FILE.write(self._state(), path)

    @classmethod
    def load(cls, path: PathOrFile, rule: type[CombiningRule] | None = None) -> "Combiner":
        """Read what `save` wrote, from a path or a binary file object, and go on with the very same numbers.

        It runs no code from the file. Give `rule`, the class, if the rule is your own and is not registered or
        installed as a class. A file that cannot be opened, is damaged or has a later format version raises
        `InputError`.
        """
        if rule is not None and not (isinstance(rule, type) and issubclass(rule, CombiningRule)):
            raise InputError(
                f"rule={rule!r:.80}: give a subclass of expertenv.CombiningRule, not an instance or a name."
            )
        return COMBINER_FILE.read(path, [*RULES.classes(), *filter(None, [rule])], cls.__new__(cls)._restore)

    def __getstate__(self) -> dict[str, Any]:
        held = {name: value for name, value in vars(self).items() if name not in _REBUILT}  # a subclass's attributes
        return held | {"_saved": self._state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_mixer" in state:  # a pickle of release 0.2.0
            del state["_ids"]
            state["_saved"] = state.pop("_mixer") | {"names": state.pop("_names"), "weights": state["weights"]}
        vars(self._restore(state.pop("_saved"))).update(state)

    def __repr__(self) -> str:
        mixers = list(self._mixers.values()) or [self._fresh]
        names, made = {name for mixer in mixers for name in mixer.known}, sum(mixer.made for mixer in mixers)
        series = f"{len(self._mixers):,} series, " if self._by_text else ""
        counts = f"{len(names):,} forecasters, {made:,} forecasts, {self.open_forecasts:,} open"
        return f"<Combiner: {self._fresh.name}, {series}{counts}>"

    def _state(self) -> dict[str, Any]:
        # Series with one roster get one object for their names, which a file then holds only once.
        rosters = {mixer.roster for mixer in self._mixers.values()}
        saved_names = {roster: roster.saved_form(self._fresh.roster) for roster in rosters}
        series = []
        for name, mixer in self._mixers.items():
            series.append(mixer.state() | {"series": name, "names": saved_names[mixer.roster]})
        return {
            "fresh": self._fresh.state(),
            "series": series,
            "weights": self.weights,
            "from_table": self._from_table,
            "left_out": sorted(self._left_out),
        }

    def _restore(self, state: dict[str, Any]) -> Self:
        if "fresh" not in state:  # format version 1 is one series. Once that has begun, no other can join
            state = state | {"fresh": state, "series": [state | {"series": None}] * (state["made"] > 0)}
        fresh = LiveMixer.from_state(state["fresh"]).copy()
        mixers = {one["series"]: LiveMixer.from_state(one, like=fresh) for one in state["series"]}
        self._begin(fresh, mixers, state.get("from_table", False), state.get("left_out", ()))
        self.weights = state["weights"]
        return self

    def _series(self, given: Any) -> Key | None:
        """The name under which a series is kept."""
        if given is None:
            if self._by_text:
                first = next(iter(self._mixers))
                raise InputError(f"This combiner has series, such as {first!r:.60}. Name one with series=.")
            return None
        if None in self._mixers:
            raise InputError(
                "This combiner was begun with no series. Leave series= out, or make a new one for several."
            )
        name = key_of(given, "series")
        if name in self._mixers:
            return name
        return self._by_text.get(series_text(name), name)

    def _entry_in_form(self, entry: Any) -> Any:
        if not self._by_text:
            return key_of(entry)
        if not (isinstance(entry, tuple) and len(entry) == 2):
            raise InputError(f"This combiner has series, so open_keys has no {entry!r:.60}. Look for (series, key).")
        return self._series(entry[0]), key_of(entry[1])

    def _held_name(self, name: Name, mixer: LiveMixer) -> Name:
        """Return the spelling that `mixer` has for this forecaster, or `name` itself if it has none."""
        if name in mixer.known:
            return name
        spellings = mixer.roster.members.spellings
        if self._from_table and comparable(name) not in spellings:
            return spellings.get(comparable(str(name)), name)
        return spellings.get(comparable(name), name)

    def _by_held_names(self, forecasts: Any, mixer: LiveMixer) -> dict[Name, Any]:
        """Return the forecasts under the names that `mixer` has for them, less whatever the backtest left out."""
        if not hasattr(forecasts, "items"):
            raise InputError(f"{forecasts!r:.60} has no names. Give a dict such as {{'ets': 10.2, 'arima': 9.8}}.")
        renamed = {}
        for given_name, value in forecasts.items():
            name = checked_name(given_name)
            if name not in mixer.known:
                if comparable(str(name)) in self._left_out:
                    continue
                name = self._held_name(name, mixer)
            if name in renamed:
                raise named_twice_error(name)
            renamed[name] = value
        return renamed


_REBUILT = ("_fresh", "_mixers", "_from_table", "_left_out", "_by_text", "_open")


def _refuse_repeats(names: list[Name]) -> None:
    seen = set()
    for name in map(comparable, names):
        if name in seen:
            raise named_twice_error(name)
        seen.add(name)


def _entry(series: Key | None, key: Any) -> Any:
    return key if series is None else (series, key)


def _of_series(name: Any) -> str:
    return "" if name is None else f" of the series {name!r:.60}"


def _not_open(key: Any, series: Key | None, mixer: LiveMixer) -> InputError:
    if key is None:
        return InputError(
            f"No forecast{_of_series(series)} is waiting for an outcome. "
            "Call predict() first, and learn() once for each."
        )
    oldest = next((one for one in mixer.open if type(one) is not float), None)
    example = "" if oldest is None else f" The oldest open key is {oldest!r:.60}."
    return InputError(
        f"The key {key!r:.60}{_of_series(series)} is not open: it was learned already, or never given to predict(). "
        f"To skip such a key, test it with `in` against open_keys.{example}"
    )
