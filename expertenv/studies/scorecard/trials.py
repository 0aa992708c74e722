"""The trials of the scorecard. Any change to the built-in ones needs a new version."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import pairwise
from typing import Any

from expertenv.core import InputError, one_of, whole_number
from expertenv.losses.comparators import NOBODY
from expertenv.losses.generated.base import DEFAULT_EXPERTS
from expertenv.registry.comparators import comparator_of

LATEST_VERSION = 2
QUICK_SEEDS, FULL_SEEDS = 3, 5
_WORDS_PER_SLOT, _GAP_FACTOR = 4, 4


@dataclass(frozen=True)
class Trial:
    """One source at several horizons, for `scorecard`.

    Parameters
    ----------
    name
        What the card calls it.
    losses, n_experts, memory, comparator
        As for `compare`, but there must be a budget and a best expert. "{gap}" in a spec stands for a gap that shrinks
        with the horizon, as in the lower bound.
    ability
        A sentence on what it probes.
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
        object.__setattr__(self, "memory", whole_number("memory", self.memory))
        if isinstance(self.yardsticks, str):
            object.__setattr__(self, "yardsticks", (self.yardsticks,))
        for field in ("quick_horizons", "full_horizons"):
            given = getattr(self, field)
            days = tuple(whole_number(field, one) for one in given) if hasattr(given, "__iter__") else ()
            if len(days) < 3 or any(later <= earlier for earlier, later in pairwise(days)):
                raise InputError(f"{field}={given!r:.80}: give three or more horizons, each longer than the last.")
            object.__setattr__(self, field, days)

    @property
    def gap_shrinks(self) -> bool:
        """Whether the spec has a "{gap}"."""
        return isinstance(self.losses, str) and "{gap}" in self.losses

    def horizons(self, quick: bool) -> Sequence[int]:
        """Those of the quick card, or of the full one."""
        return self.quick_horizons if quick else self.full_horizons

    def frontier(self, n_experts: int, horizon: float) -> float:
        """√(nT/k), for k slots of four words."""
        return math.sqrt(n_experts * horizon * _WORDS_PER_SLOT / self.memory)

    def spec(self, horizon: int) -> Any:
        """The losses. A "{gap}" becomes the lower bound's √(n/(kT)), times a factor for slack."""
        if not self.gap_shrinks:
            return self.losses
        gap = _GAP_FACTOR * self.frontier(self.n_experts or DEFAULT_EXPERTS, horizon) / horizon
        return self.losses.replace("{gap}", f"{gap:.4g}")


def _built_in(version: int, quick: bool) -> list[Trial]:
    trial = partial(Trial, n_experts=1000)
    # Longer than the others, since early on a slip takes back most of a storm.
    ambush = partial(trial, quick_horizons=(15_000, 30_000, 60_000), full_horizons=(100_000, 300_000, 1_000_000))
    grudge = partial(trial, yardsticks=("yesterday",) if version > 1 else ())
    first = [
        trial("needle", "needle", ability="Finds the one good expert among many that are alike."),
        trial("small gaps", "needle:gap={gap}", ability="Finds an expert whose lead shrinks as the horizon grows."),
        trial("late", "late", ability="Keeps looking, and finds a best expert that starts to lead halfway."),
        trial("decoy", "decoy", ability="Lets go of early leaders when they turn bad."),
        ambush("ambush period 4", "ambush:period=4,slip=6", ability="Keeps an expert that wins only one spell in 4."),
        ambush("ambush", "ambush", ability="Keeps an expert that wins only one spell in 8."),
        ambush("ambush period 16", "ambush:period=16", ability="Keeps an expert that wins only one spell in 16."),
        ambush(
            "ambush floor", "ambush:floor=0.5", ability="Keeps a rare winner whose lead is a small share of its loss."
        ),
        trial(
            "switching", "switching", comparator="shifting:switches=7",
            ability="Follows each new leader, as the best sequence with 7 switches does.",
        ),
        grudge(
            "grudge", "grudge:good=500,days=100", n_experts=2000, memory=128,
            quick_horizons=(2000, 4000, 8000), full_horizons=(10_000, 20_000, 40_000),
            ability="Survives an adversary that punishes the experts that it has played.",
        ),
        trial("many experts", "needle", n_experts=10_000, ability="Finds the needle among ten times as many experts."),
        trial("few words", "needle", memory=50, ability="Finds the needle in a tenth of the memory."),
    ]  # fmt: skip
    if version == 1:
        return first
    large: dict[str, Any] = {"n_experts": 10_000, "memory": 128} if quick else {"n_experts": 100_000, "memory": 512}
    return [
        *first,
        trial(
            "haystack", "late:gap=0.5", **large,
            quick_horizons=(25_000, 50_000, 100_000), full_horizons=(100_000, 300_000, 1_000_000),
            ability="Finds a late best expert among hundreds of times more experts than slots.",
        ),
        ambush(
            "ambush off the beat", "ambush:spell=40", n_experts=2000 if quick else 10_000, memory=128 if quick else 256,
            ability="Keeps a rare winner whose storms are not in step with its reviews.",
        ),
        grudge(
            "rare grudge", "grudge:good=200,days=50" if quick else "grudge:good=600,days=150", **large,
            quick_horizons=(1000, 2000, 4000), full_horizons=(2500, 5000, 10_000),
            ability="Survives that adversary when good experts are too rare to find again each day.",
        ),
    ]  # fmt: skip


def trials_of(wanted: Any, version: int, quick: bool) -> list[Trial]:
    """The built-in trials among `wanted`, in the card's order, and then the user's own. None stands for all."""
    known = {trial.name: trial for trial in _built_in(version, quick)}
    if wanted is None:
        return list(known.values())
    wanted = [wanted] if isinstance(wanted, str | Trial) else list(wanted)
    names = [one_of("trial", name, known) for name in wanted if not isinstance(name, Trial)]
    trials = [trial for name, trial in known.items() if name in names]
    for own in (trial for trial in wanted if isinstance(trial, Trial)):
        if own.name in known or any(own.name == other.name for other in trials):
            raise InputError(f"There is already a trial named {own.name!r}. Give yours another name.")
        trials.append(own)
    return trials
