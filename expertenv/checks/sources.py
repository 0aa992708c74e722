"""`check_source`: the contract of a loss source, tried on a few days and experts."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, SourceCheckError
from expertenv.core.errors import cause_of, keeping_interrupts
from expertenv.experiment.settings import label_of_losses
from expertenv.losses.adaptive import AdaptiveSource, sequence_of
from expertenv.losses.audit import ROUNDING
from expertenv.losses.comparators import PLANTED, PLANTED_RISK, SCAN
from expertenv.losses.sequence import LossSequence
from expertenv.losses.source import LossSource
from expertenv.registry.sources import make_source
from expertenv.running.probe import Fault

_KEYS = (5874934615388537135, 1, 2**63 - 1)
_DAYS, _EXPERTS, _MOST_SCANNED = 24, 12, 10**8
_FIX = (
    "Make each loss a function of the key, the day and the expert alone, as with "
    "expertenv.random_fraction(expertenv.random_bits(key, days)[:, None], experts)."
)

Ask = Callable[[range, Ids], Floats]


def check_source(source: Any, n_experts: int | None = None, horizon: int | None = None) -> list[str]:
    """Check that a loss source keeps the contract that regret rests on, and return the names of the rules tried.

    The arguments are those of `make_source`. On three keys, it asks for some days at the start, in the middle and at
    the end, and some experts. The losses must have the right shape, lie in [0, 1], and be the same to within 10^-6
    however they are asked for. So must any advice. A source that is `fixed` must ignore the key. If it plants an expert
    and has at most 10^8 losses, a scan must find none better. An `AdaptiveSource` is played for a few days, twice.

    Raises
    ------
    SourceCheckError
        With every rule that it broke, and what to change for each.

    Examples
    --------
    >>> import expertenv
    >>> class Noise(expertenv.LossSource):
    ...     def losses(self, key, days, experts):
    ...         return expertenv.random_fraction(expertenv.random_bits(key, days)[:, None], experts)
    >>> expertenv.check_source(Noise(n_experts=100, horizon=1000))
    ['gives losses in [0, 1], days × experts', 'gives one loss for one key, day and expert']
    """
    found = dict(source_outcomes(source, n_experts, horizon))
    if faults := {name: fault for name, fault in found.items() if fault is not None}:
        cause = next((fault.__cause__ for fault in faults.values() if fault.__cause__), None)
        raise SourceCheckError(label_of_losses(source), {name: str(fault) for name, fault in faults.items()}) from cause
    return list(found)


def source_outcomes(given: Any, n_experts: int | None, horizon: int | None) -> Iterator[tuple[str, Fault | None]]:
    """Yield the name of each rule that applies, with its fault or None. The others are no use if the first fails."""
    source = make_source(given, n_experts, horizon)
    for place, (name, rule) in enumerate(_rules_for(source)):
        fault = None
        try:
            with keeping_interrupts():
                rule(source)
        except Fault as found:
            fault = found
        except Exception as error:
            fault = Fault(cause_of(error))
            fault.__cause__ = error
        yield name, fault
        if fault and place == 0:
            return


def _rules_for(source: LossSource) -> Iterator[tuple[str, Callable[[Any], Any]]]:
    if isinstance(source, AdaptiveSource):
        yield "gives losses in [0, 1], days × experts", lambda source: _played(source, _KEYS[0])
        yield "gives one loss for one key, day, expert and past", _replays_alike
        return
    yield "gives losses in [0, 1], days × experts", lambda source: [list(_samples(source, key)) for key in _KEYS]
    yield "gives one loss for one key, day and expert", lambda source: _answers_alike(source, "losses")
    if type(source).advice is not LossSource.advice:
        yield "gives one advice for one key, day and expert", lambda source: _answers_alike(source, "advice")
    if source.fixed:
        yield "ignores the key, since it is fixed", _ignores_the_key
    if source.n_experts * source.horizon <= _MOST_SCANNED and _is_trusted_to_plant(source):
        yield "plants the best expert", _plants_the_best


def _experts_of(source: LossSource) -> Ids:
    """The first, the last and some others, out of order."""
    drawn = np.random.default_rng(0).integers(source.n_experts, size=_EXPERTS).tolist()
    return np.array(list(dict.fromkeys([*drawn, source.n_experts - 1, 0])))


def _samples(source: LossSource, key: int, method: str = "losses") -> Iterator[tuple[range, Floats]]:
    length = min(_DAYS, source.horizon)
    for start in dict.fromkeys((0, (source.horizon - length) // 2, source.horizon - length)):
        days = range(start, start + length)
        yield days, getattr(LossSequence(source, key), method)(days, _experts_of(source)).copy()


def _answers_alike(source: LossSource, method: str) -> None:
    experts, first = _experts_of(source), {key: list(_samples(source, key, method)) for key in _KEYS}
    for key, samples in first.items():  # by now it has been asked for other keys and days
        ask: Ask = getattr(LossSequence(source, key), method)
        for days, expected in samples[::-1]:
            ways = {
                "when asked again": ask(days, experts.copy()),
                "when asked for a day at a time": np.vstack([ask(range(d, d + 1), experts.copy()) for d in days]),
                **_other_ways(lambda ids: ask(days, ids), experts),  # noqa: B023
            }
            _require_alike(expected, ways, days, experts, _FIX)


def _other_ways(ask: Callable[[Ids], Floats], experts: Ids) -> dict[str, Floats]:
    return {
        "when the experts come in another order": ask(experts[::-1].copy())[:, ::-1],
        "when asked for one expert at a time": np.hstack([ask(np.array([expert])) for expert in experts]),
        "when an expert is asked for twice": ask(np.tile(experts, 2))[:, len(experts) :],
    }


def _require_alike(expected: Floats, ways: dict[str, Floats], days: range, experts: Ids, fix: str) -> None:
    for way, found in ways.items():
        if len(differing := np.argwhere(~np.isclose(found, expected, rtol=ROUNDING, atol=ROUNDING))):
            row, column = differing[0]
            raise Fault(
                f"For expert {experts[column]} on day {days[row]}, counting from 0, it gave {expected[row, column]:g}, "
                f"and {found[row, column]:g} {way}. {fix}"
            )


def _ignores_the_key(source: LossSource) -> None:
    for (days, expected), (_, found) in zip(_samples(source, _KEYS[0]), _samples(source, _KEYS[1]), strict=True):
        fix = "One best expert would be taken for all seeds. Leave `fixed` out."
        _require_alike(expected, {"with another key": found}, days, _experts_of(source), fix)


def _is_trusted_to_plant(source: LossSource) -> bool:
    try:
        return source.planted_best(_KEYS[0]) is not None and source.planted_risk(source.horizon) <= PLANTED_RISK
    except Exception:  # the rule will report it
        return True


def _plants_the_best(source: LossSource) -> None:
    for key in _KEYS[:1] if source.fixed else _KEYS:
        planted, best = (way.best(LossSequence(source, key), source.horizon) for way in (PLANTED, SCAN))
        if planted.loss > best.loss + ROUNDING * max(1.0, best.loss):
            raise Fault(
                f"With the key {key}, planted_best names expert {planted.expert}, which loses {planted.loss:,.6g}, but "
                f"expert {best.expert} loses {best.loss:,.6g}. Correct it or leave it out. If it is the best only by "
                "chance, say so in planted_risk."
            )


def _played(source: AdaptiveSource, key: int, check_each_day: bool = False) -> Floats:
    """The losses of some experts over the first days of an episode in which they take turns."""
    sequence, experts, rows = sequence_of(source, key), _experts_of(source), []
    for day in range(min(_DAYS, source.horizon)):
        rows.append(sequence.day(day, experts.copy()))
        if check_each_day:
            ways = _other_ways(lambda ids: sequence.day(day, ids)[None], experts)  # noqa: B023
            _require_alike(rows[-1][None], ways, range(day, day + 1), experts, "Change its state in react() alone.")
        sequence.played(experts.item(place := day // 2 % len(experts)), rows[-1][place])
    return np.array(rows)


def _replays_alike(source: AdaptiveSource) -> None:
    for key in _KEYS:
        first, fix = _played(source, key), "Keep its state on self, and take randomness from the key."
        again = {"in a second episode with the same key and plays": _played(source, key, check_each_day=True)}
        _require_alike(first, again, range(len(first)), _experts_of(source), fix)
