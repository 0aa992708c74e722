"""`Combiner`, which combines forecasts live, a row at a time.

It validates what the user passes, finds the series, and hands the row to that series' `LiveMixer`.
"""

import math
import warnings
from collections.abc import Iterable
from typing import Any, Self

from expertenv.combining.keys import Key, OpenKeys, canonical_key, series_text
from expertenv.combining.live_mixer import LiveMixer, is_placeholder
from expertenv.combining.mixer import GrossError, checked_scoring
from expertenv.combining.roster import Name, comparable_name, named_twice_error
from expertenv.combining.row_values import checked_forecasts, checked_name, checked_outcome, has_combinable_size
from expertenv.core import GrossErrorWarning, InputError, NoForecastWarning, unknown_name_error, whole_number
from expertenv.core.combining_rule import BoundedRule, CombiningRule
from expertenv.memory.archive import Archive, PathOrFile
from expertenv.registry.rules import RULES, RuleLike, make_rule

COMBINER_FILE = Archive("combiner", 3, "Combiner.save")

_ATTRIBUTES_SET_FROM_STATE = ("_fresh", "_mixers", "_from_table", "_left_out", "_by_text", "_open")
"""The attributes that a pickle leaves out, because `_restore` builds them from the saved state."""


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
        rule = make_rule(agent)
        scoring = checked_scoring(loss, quantile)
        names = _checked_names(forecasters)
        if isinstance(rule, BoundedRule) and not names:
            raise InputError(f"{type(rule).__name__} chooses which forecasters to run. Name them: forecasters=[...].")
        if memory is not None:
            memory = whole_number("memory", memory)
        seed = whole_number("seed", seed, 0, 2**128)
        self._set_up(LiveMixer(rule, scoring, names, memory=memory, seed=seed), mixers={})

    def _set_up(
        self,
        fresh: LiveMixer,
        mixers: dict[Key | None, LiveMixer],
        from_table: bool = False,
        left_out: Iterable[str] = (),
    ) -> None:
        """Set all the attributes, for a combiner that is new, is loaded, or continues from a backtest.

        Parameters
        ----------
        fresh
            The mixer of which each new series gets a copy. It never forecasts a row itself.
        mixers
            The mixer of each series that has begun, by name. In a combiner with no series, the one name is None.
        from_table
            Whether the combiner continues from a backtest. A table's names are text, so 7 then finds "7".
        left_out
            The plain names in that table that were not forecasters, such as the outcome's. `predict` ignores them.
        """
        self._fresh = fresh
        self._mixers = mixers
        self._from_table = from_table
        self._left_out = frozenset(left_out)
        # The stored name of each series, by its `series_text`. This is empty in a combiner with no series.
        self._by_text = {series_text(name): name for name in mixers if name is not None}
        # The entries of `open_keys`. The dict serves as a set that keeps its order.
        self._open: dict[Any, None] = {}
        for series, mixer in mixers.items():
            for key in mixer.open_rows:
                if not is_placeholder(key):
                    self._open[_open_entry(series, key)] = None
        self.weights: dict[Name, float] = {}

    @property
    def open_keys(self) -> list[Any]:
        """A new list of the keys that await an outcome, or of (series, key) pairs if there are series.

        Dates and times are listed as ISO text, and `in` finds them in either form. Making the list takes time in
        proportion to its length, so with many series take it once.
        """
        return OpenKeys(self._open, self._canonical_entry)

    @property
    def open_forecasts(self) -> int:
        """How many forecasts are waiting for their outcomes, with a key or without."""
        return sum(len(mixer.open_rows) for mixer in self._mixers.values())

    @property
    def peak_words(self) -> int:
        """The most words that the rule has held for one series."""
        return max(mixer.peak_words for mixer in (self._fresh, *self._mixers.values()))

    def query(self, series: Any = None) -> list[Name] | None:
        """The names of the forecasters to run for the next forecast: a bounded rule's pool, or None for all.

        The answer holds until that forecast is made. So first `learn` the outcomes that are in, or a bounded rule's
        review comes a row later than in `combine`.
        """
        mixer = self._mixers.get(self._stored_series(series), self._fresh)
        if mixer.pool is None:
            return None
        return [name for name in mixer.query_names() if name is not None]

    def predict(self, forecasts: Any, key: Any = None, series: Any = None) -> float:
        """Combine one row of `forecasts`, a dict or a pandas Series by name. It is open until `learn` gets its outcome.

        A `key` that is open already has its forecast replaced, so a retry does no harm. Closed keys are not kept, so
        one that was learned is opened anew. A new series starts with equal weights.

        A forecaster that is left out, None or NaN is absent. If all are absent the result is NaN, with a
        `NoForecastWarning`, and is open all the same. A new name joins. A bounded rule uses only the names in
        `query()`, and tries a new one when its turn comes. A combiner that goes on from a backtest ignores whatever
        the backtest did not take for a forecaster, such as the outcome, so it can be given whole rows.

        It raises `InputError` if a value is no number, is infinite or does not suit the loss, if the series has had no
        forecast of at least 10^-60 in size, or if the new names do not fit `memory`.
        """
        series = self._stored_series(series)
        if key is not None:
            key = canonical_key(key)
        mixer = self._mixers.get(series)
        if mixer is None:
            mixer = self._fresh.copy()  # it is stored only after the row has been accepted

        # The usual row is a dict of known names. It skips the slow work of matching spellings and finding newcomers.
        has_only_known_names = type(forecasts) is dict and mixer.known_names.issuperset(forecasts)
        if not has_only_known_names:
            forecasts = self._with_stored_names(forecasts, mixer)
        forecasts = checked_forecasts(forecasts, mixer.scoring)
        has_size = mixer.has_size or has_combinable_size(forecasts)
        if not has_only_known_names and not mixer.known_names.issuperset(forecasts):
            newcomers = [name for name in forecasts if name not in mixer.known_names]
            _refuse_repeated_names(newcomers)
            mixer.add_forecasters(newcomers)

        names: Any = mixer.query_names()
        values = [forecasts.get(name, math.nan) for name in names]
        # Here and below, `value == value` is a fast test that a value is not NaN, so that its forecaster is present.
        if not any(value == value for value in values):
            message = "No forecaster is present, so there is no forecast. Call learn() for this row all the same."
            warnings.warn(message, NoForecastWarning, stacklevel=2)
        mixed, weights = mixer.predict(values, key)

        if series is not None and series not in self._mixers:
            self._by_text[series_text(series)] = series
        self._mixers[series] = mixer
        mixer.has_size = has_size
        if key is not None:
            self._open[_open_entry(series, key)] = None
        columns = zip(names, weights, values, strict=True)
        self.weights = {name: weight for name, weight, value in columns if value == value}
        return mixed

    def learn(self, outcome: float | None, key: Any = None, series: Any = None) -> None:
        """Learn from the `outcome` of the forecast with this `key`, or else of the oldest open one, which closes it.

        Outcomes may come in any order. None or NaN says that the outcome will never be known: the forecast is closed,
        and nothing is learned. It raises `InputError` if that forecast is not open, or the outcome is no number, is
        infinite or does not suit the loss. Without `clip`, a gross error gives a `GrossErrorWarning`.
        """
        series = self._stored_series(series)
        outcome = checked_outcome(outcome, self._fresh.scoring)
        mixer = self._mixers.get(series, self._fresh)
        # With no key, the oldest open row is meant. The key stays None if no row is open.
        key = next(iter(mixer.open_rows), None) if key is None else canonical_key(key)
        if key not in mixer.open_rows:
            raise _not_open_error(key, series, mixer)

        mixer.learn(outcome, key)
        self._open.pop(_open_entry(series, key), None)
        gross_error = mixer.gross_error
        if gross_error is not None:
            mixer.gross_error = None
            warnings.warn(_describe_gross_error(gross_error, key, series, mixer), GrossErrorWarning, stacklevel=2)

    def retire(self, forecaster: Name, series: Any = None) -> None:
        """Forget a `forecaster`, in one series or else in all. If its name comes again, it starts as a newcomer.

        Open forecasts keep their values, and their outcomes teach the others as they would have. It raises `InputError`
        if no such forecaster is known.
        """
        if series is None:
            mixers = [self._fresh, *self._mixers.values()]
        else:
            stored_series = self._stored_series(series)
            if stored_series not in self._mixers:
                raise unknown_name_error("series", series, self._by_text)
            mixers = [self._mixers[stored_series]]

        name = checked_name(forecaster)
        mixers = [mixer for mixer in mixers if self._stored_name(name, mixer) in mixer.known_names]
        if not mixers:
            raise InputError(f"There is no forecaster {name!r:.60}{_of_series(series)}. It may be retired already.")
        for mixer in mixers:
            mixer.retire(self._stored_name(name, mixer))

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
        allowed_classes = list(RULES.classes())
        if rule is not None:
            allowed_classes.append(rule)
        combiner = cls.__new__(cls)
        return COMBINER_FILE.read(path, allowed_classes, combiner._restore)

    def __getstate__(self) -> dict[str, Any]:
        # A subclass may have attributes of its own, which are pickled as they are.
        attributes = {name: value for name, value in vars(self).items() if name not in _ATTRIBUTES_SET_FROM_STATE}
        return attributes | {"_saved": self._state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_mixer" in state:  # a pickle of release 0.2.0, whose parts make a state of format version 1
            del state["_ids"]
            saved = state.pop("_mixer") | {"names": state.pop("_names"), "weights": state["weights"]}
        else:
            saved = state.pop("_saved")
        self._restore(saved)
        vars(self).update(state)

    def __repr__(self) -> str:
        mixers = list(self._mixers.values())
        if not mixers:
            mixers = [self._fresh]
        names = {name for mixer in mixers for name in mixer.known_names}
        n_forecasts = sum(mixer.made for mixer in mixers)
        series = f"{len(self._mixers):,} series, " if self._by_text else ""
        counts = f"{len(names):,} forecasters, {n_forecasts:,} forecasts, {self.open_forecasts:,} open"
        return f"<Combiner: {self._fresh.rule_name}, {series}{counts}>"

    def _state(self) -> dict[str, Any]:
        """Return everything that a file or a pickle holds, for `_restore`."""
        # Series with the same roster get the same object for their names, which a file then holds only once.
        rosters = {mixer.roster for mixer in self._mixers.values()}
        saved_names = {roster: roster.saved_form(self._fresh.roster) for roster in rosters}
        series_states = []
        for series, mixer in self._mixers.items():
            series_states.append(mixer.state() | {"series": series, "names": saved_names[mixer.roster]})
        return {
            "fresh": self._fresh.state(),
            "series": series_states,
            "weights": self.weights,
            "from_table": self._from_table,
            "left_out": sorted(self._left_out),
        }

    def _restore(self, state: dict[str, Any]) -> Self:
        """Set the attributes from a saved state of any format version, and return this combiner."""
        if "fresh" not in state:
            state = _upgrade_version_1(state)
        # The copy keeps `fresh` from sharing its arrays with a series, as it would after an upgrade from version 1.
        fresh = LiveMixer.from_state(state["fresh"]).copy()
        mixers = {}
        for series_state in state["series"]:
            series = series_state["series"]
            mixers[series] = LiveMixer.from_state(series_state, base=fresh)
        self._set_up(fresh, mixers, from_table=state.get("from_table", False), left_out=state.get("left_out", ()))
        self.weights = state["weights"]
        return self

    def _stored_series(self, series: Any) -> Key | None:
        """Validate the argument `series`, and return the name under which that series is stored, or will be."""
        if series is None:
            if self._by_text:
                example = next(iter(self._mixers))
                raise InputError(f"This combiner has series, such as {example!r:.60}. Name one with series=.")
            return None
        if None in self._mixers:
            raise InputError(
                "This combiner was begun with no series. Leave series= out, or make a new one for several."
            )
        name = canonical_key(series, "series")
        if name in self._mixers:
            return name
        return self._by_text.get(series_text(name), name)

    def _canonical_entry(self, entry: Any) -> Any:
        """Convert a key, or a (series, key) pair, to the form in which `open_keys` lists it."""
        if not self._by_text:
            return canonical_key(entry)
        if not (isinstance(entry, tuple) and len(entry) == 2):
            raise InputError(f"This combiner has series, so open_keys has no {entry!r:.60}. Look for (series, key).")
        series, key = entry
        return self._stored_series(series), canonical_key(key)

    def _stored_name(self, name: Name, mixer: LiveMixer) -> Name:
        """Return the spelling that `mixer` has for this forecaster, or `name` itself if it has none."""
        if name in mixer.known_names:
            return name
        spellings = mixer.roster.members.spellings
        if self._from_table and comparable_name(name) not in spellings:
            # A table's names are text, even those that the user knows as numbers.
            return spellings.get(comparable_name(str(name)), name)
        return spellings.get(comparable_name(name), name)

    def _with_stored_names(self, forecasts: Any, mixer: LiveMixer) -> dict[Name, Any]:
        """Return the forecasts under the names that `mixer` has for them, without what the backtest left out."""
        if not hasattr(forecasts, "items"):
            raise InputError(f"{forecasts!r:.60} has no names. Give a dict such as {{'ets': 10.2, 'arima': 9.8}}.")
        renamed = {}
        for given_name, value in forecasts.items():
            name = checked_name(given_name)
            if name not in mixer.known_names:
                if comparable_name(str(name)) in self._left_out:
                    continue
                name = self._stored_name(name, mixer)
            if name in renamed:
                raise named_twice_error(name)
            renamed[name] = value
        return renamed


def _upgrade_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Convert a state of format version 1, which is that of a single mixer, to the present layout.

    The mixer serves as `fresh`. If it has forecast a row, it is also the combiner's one, unnamed series. No other
    series can then be added, so it does no harm that `fresh` has already learned.
    """
    series_states = []
    if state["made"] > 0:
        series_states.append(state | {"series": None})
    return state | {"fresh": state, "series": series_states}


def _checked_names(forecasters: Iterable[Name] | None) -> list[Name]:
    """Validate the argument `forecasters`, and return the names as a list."""
    if forecasters is None:
        return []
    if isinstance(forecasters, str | set | frozenset) or not isinstance(forecasters, Iterable):
        raise InputError(f"forecasters={forecasters!r:.60} has no order of names. Give a list of them.")
    names = [checked_name(name) for name in forecasters]
    _refuse_repeated_names(names)
    return names


def _refuse_repeated_names(names: list[Name]) -> None:
    seen = set()
    for name in map(comparable_name, names):
        if name in seen:
            raise named_twice_error(name)
        seen.add(name)


def _open_entry(series: Key | None, key: Any) -> Any:
    """Return the entry of `open_keys` for a forecast: its key, or with series, the pair (series, key)."""
    return key if series is None else (series, key)


def _of_series(series: Any) -> str:
    """Return the words that name a series in a message, or nothing if there is no series."""
    return "" if series is None else f" of the series {series!r:.60}"


def _describe_gross_error(error: GrossError, key: Any, series: Key | None, mixer: LiveMixer) -> str:
    """Describe a gross error in the row with this `key`. A row that was given no key is named by its number."""
    row = f"forecast {int(key):,}" if is_placeholder(key) else f"the key {key!r:.60}"
    return error.message(f"At {row}{_of_series(series)}", mixer.names[error.forecaster])


def _not_open_error(key: Any, series: Key | None, mixer: LiveMixer) -> InputError:
    """Return the error for learning a `key` that is not open. If `key` is None, no forecast at all is open."""
    if key is None:
        return InputError(
            f"No forecast{_of_series(series)} is waiting for an outcome. "
            "Call predict() first, and learn() once for each."
        )
    message = (
        f"The key {key!r:.60}{_of_series(series)} is not open: it was learned already, or never given to predict(). "
        "To skip such a key, test it with `in` against open_keys."
    )
    for open_key in mixer.open_rows:
        if not is_placeholder(open_key):
            return InputError(f"{message} The oldest open key is {open_key!r:.60}.")
    return InputError(message)
