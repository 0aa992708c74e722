"""The trials of the scorecard. Any change to the built-in ones needs a new version."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import Any

from expertenv.core import InputError, one_of, whole_number
from expertenv.losses.comparators import NOBODY
from expertenv.losses.generated.base import DEFAULT_EXPERTS
from expertenv.registry.comparators import comparator_of

LATEST_VERSION = 2
QUICK_SEEDS = 3
FULL_SEEDS = 5
_WORDS_PER_SLOT = 4
"""The words that the frontier allows for each expert that an agent keeps."""
_GAP_FACTOR = 4
"""How many times wider a shrinking gap is than the gap in the lower bound."""


@dataclass(frozen=True)
class Trial:
    """One source at several horizons, for `scorecard`.

    Parameters
    ----------
    name
        The name of the trial on the card.
    losses, n_experts, memory, comparator
        As for `compare`, but there must be a budget and a best expert. "{gap}" in a spec stands for a gap that shrinks
        with the horizon, as in the lower bound.
    ability
        A sentence on what the trial tests.
    quick_horizons, full_horizons
        The days of the runs on each card: three or more, rising. A table must have rows enough for them.
    yardsticks
        The specs of agents to run for scale, beside `uniform` and `adahedge`.

    Examples
    --------
    >>> import expertenv
    >>> mine = expertenv.Trial("mine", "spread", n_experts=200, memory=64, quick_horizons=(1000, 2000, 4000))
    >>> card = expertenv.scorecard("sieve", quick=True, jobs=1, trials=[mine])
    >>> card.summary()[["agent", "linear"]].values.tolist()
    [['sieve', False], ['uniform', True], ['adahedge', False]]
    """

    name: str
    losses: Any
    n_experts: int | None = None
    memory: int = 512
    _: KW_ONLY
    ability: str = ""
    comparator: str = "auto"
    quick_horizons: Sequence[int] = (3000, 10_000, 30_000)
    full_horizons: Sequence[int] = (20_000, 70_000, 250_000)
    yardsticks: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"A trial's name is {self.name!r:.40}. Give a name first, and then the losses.")
        if comparator_of(self.comparator) is NOBODY:
            raise InputError("A trial is judged by regret, so it needs a best expert. Leave comparator='none' out.")
        # The dataclass is frozen, so the validated values are stored with `object.__setattr__`.
        object.__setattr__(self, "memory", whole_number("memory", self.memory))
        if isinstance(self.yardsticks, str):
            object.__setattr__(self, "yardsticks", (self.yardsticks,))
        for name in ("quick_horizons", "full_horizons"):
            object.__setattr__(self, name, _validate_horizons(name, getattr(self, name)))

    @property
    def gap_shrinks(self) -> bool:
        """Whether the spec has a "{gap}", which shrinks as the horizon grows."""
        return isinstance(self.losses, str) and "{gap}" in self.losses

    def horizons(self, quick: bool) -> Sequence[int]:
        """Return the horizons of the quick card, or those of the full one."""
        return self.quick_horizons if quick else self.full_horizons

    def frontier(self, n_experts: int, horizon: float) -> float:
        """Return the lower bound √(nT/k) on the regret, where the budget has room for k slots of four words."""
        return math.sqrt(n_experts * horizon * _WORDS_PER_SLOT / self.memory)

    def spec(self, horizon: int) -> Any:
        """Return the losses at `horizon`. A "{gap}" becomes the lower bound's √(n/(kT)), times a factor for slack."""
        if not self.gap_shrinks:
            return self.losses
        n_experts = self.n_experts or DEFAULT_EXPERTS
        gap = _GAP_FACTOR * self.frontier(n_experts, horizon) / horizon
        return self.losses.replace("{gap}", f"{gap:.4g}")


def _validate_horizons(name: str, given: Any) -> tuple[int, ...]:
    horizons: tuple[int, ...] = ()
    if hasattr(given, "__iter__"):
        horizons = tuple(whole_number(name, horizon) for horizon in given)
    is_rising = all(earlier < later for earlier, later in pairwise(horizons))
    if len(horizons) < 3 or not is_rising:
        raise InputError(f"{name}={given!r:.80}: give three or more horizons, each longer than the last.")
    return horizons


def _built_in_trials(version: int, quick: bool) -> list[Trial]:
    """Return the trials of one version of the card, in the order in which it shows them."""
    trial = partial(Trial, n_experts=1000)
    # Ambush trials are longer than the others. Early in a run, the best expert loses most of each storm's gain again
    # in the slip that follows it.
    ambush_trial = partial(trial, quick_horizons=(15_000, 30_000, 60_000), full_horizons=(100_000, 300_000, 1_000_000))
    grudge_trial = partial(trial, yardsticks=("yesterday",) if version > 1 else ())
    version_1_trials = [
        trial("needle", "needle", ability="Finds the one good expert among many that are alike."),
        trial("small gaps", "needle:gap={gap}", ability="Finds an expert whose lead shrinks as the horizon grows."),
        trial("late", "late", ability="Keeps looking, and finds a best expert that starts to lead halfway."),
        trial("decoy", "decoy", ability="Lets go of early leaders when they turn bad."),
        ambush_trial(
            "ambush period 4",
            "ambush:period=4,slip=6",
            ability="Keeps an expert that wins only one spell in 4.",
        ),
        ambush_trial("ambush", "ambush", ability="Keeps an expert that wins only one spell in 8."),
        ambush_trial("ambush period 16", "ambush:period=16", ability="Keeps an expert that wins only one spell in 16."),
        ambush_trial(
            "ambush floor",
            "ambush:floor=0.5",
            ability="Keeps a rare winner whose lead is a small share of its loss.",
        ),
        trial(
            "switching",
            "switching",
            comparator="shifting:switches=7",
            ability="Follows each new leader, as the best sequence with 7 switches does.",
        ),
        grudge_trial(
            "grudge",
            "grudge:good=500,days=100",
            n_experts=2000,
            memory=128,
            quick_horizons=(2000, 4000, 8000),
            full_horizons=(10_000, 20_000, 40_000),
            ability="Survives an adversary that punishes the experts that it has played.",
        ),
        trial("many experts", "needle", n_experts=10_000, ability="Finds the needle among ten times as many experts."),
        trial("few words", "needle", memory=50, ability="Finds the needle in a tenth of the memory."),
    ]
    if version == 1:
        return version_1_trials

    large_n_experts = 10_000 if quick else 100_000
    large_trial_memory = 128 if quick else 512
    return [
        *version_1_trials,
        trial(
            "haystack",
            "late:gap=0.5",
            n_experts=large_n_experts,
            memory=large_trial_memory,
            quick_horizons=(25_000, 50_000, 100_000),
            full_horizons=(100_000, 300_000, 1_000_000),
            ability="Finds a late best expert among hundreds of times more experts than slots.",
        ),
        ambush_trial(
            "ambush off the beat",
            "ambush:spell=40",
            n_experts=2000 if quick else 10_000,
            memory=128 if quick else 256,
            ability="Keeps a rare winner whose storms are not in step with its reviews.",
        ),
        grudge_trial(
            "rare grudge",
            "grudge:good=200,days=50" if quick else "grudge:good=600,days=150",
            n_experts=large_n_experts,
            memory=large_trial_memory,
            quick_horizons=(1000, 2000, 4000),
            full_horizons=(2500, 5000, 10_000),
            ability="Survives that adversary when good experts are too rare to find again each day.",
        ),
    ]


def is_built_in(trial: Trial, version: int, quick: bool) -> bool:
    """Whether `trial` is one of that card's own. The name does not tell: version 1 leaves "haystack" free for users."""
    if not isinstance(trial.losses, str):
        return False  # a user's array could not be compared with `==`
    # `ability` and `yardsticks` change no score, and a pickled card may have those of an earlier release.
    identify = attrgetter("name", "losses", "n_experts", "memory", "comparator", "quick_horizons", "full_horizons")
    return any(identify(trial) == identify(built_in) for built_in in _built_in_trials(version, quick))


def select_trials(requested: Any, version: int, quick: bool) -> list[Trial]:
    """Turn the `trials` argument of `scorecard` into a list of trials. None stands for all the built-in ones.

    The built-in trials come first, in the card's order, and then the user's own.
    """
    built_in = {trial.name: trial for trial in _built_in_trials(version, quick)}
    if requested is None:
        return list(built_in.values())
    items = [requested] if isinstance(requested, str | Trial) else list(requested)
    requested_names = [one_of("trial", item, built_in) for item in items if not isinstance(item, Trial)]
    user_trials = [item for item in items if isinstance(item, Trial)]

    trials = [trial for trial in built_in.values() if trial.name in requested_names]
    taken_names = set(built_in)
    for trial in user_trials:
        if trial.name in taken_names:
            raise InputError(f"There is already a trial named {trial.name!r}. Give yours another name.")
        taken_names.add(trial.name)
        trials.append(trial)
    return trials
