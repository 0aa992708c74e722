"""A wide family of oblivious losses, for `stress` to search."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, flag, real_number, whole_number
from expertenv.jit import kernel, random_bits, random_fraction, scramble
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.generated.spells import MAX_HORIZON, SHORTEST_SPELL, calendar_for, spell_of
from expertenv.losses.sequence import DayKernels

_EXPERTS, _DAYS, _HALVES, _DRAWS = range(5, 9)  # the key's streams, after those of the coin flips and `ambush`


class Cycles(Generated):
    """Three phases repeat, each with a mean loss for a hidden expert, the crowd and decoys. `stress` searches these.

    It holds losses like those of `needle` (one phase), `seesaw` (`swing`) and `ambush` (a storm, a slip and a calm).
    The hidden expert need not be the best, so the best is always found by a scan. By default it is a needle. The
    mean losses, `share`, `jitter`, `swing` and `noise` are each from 0 to 1.

    Parameters
    ----------
    horizon
        The number of days (T), at most 10^12.
    days1, days2, days3
        The length of each phase. The second and the third may be 0.
    hidden1, hidden2, hidden3
        The hidden expert's mean loss in each phase.
    crowd1, crowd2, crowd3
        The mean loss of the ordinary experts.
    decoy1, decoy2, decoy3
        The mean loss of the decoys.
    share
        The chance that an expert is a decoy.
    jitter
        Every expert but the hidden one has a constant of its own taken off its mean, uniform from 0 to this.
    redraw
        The days after which the decoys and those constants are drawn afresh.
    swing
        Every expert but the hidden one has this added to its mean and taken off it on alternate days, one half of the
        experts against the other. Means are then cut to [0, 1].
    noise
        A loss is (1 − noise) times its mean, plus `noise` times a 0/1 coin with that mean.
    stretch
        Whether the phases and `redraw` lengthen with the root of the day. Time then runs in the spells of `ambush`, of
        max(16, √day / 4) days each, and a spell counts as 16 days however long it is.

    Examples
    --------
    Two days on which the hidden expert alone loses nothing, and then one on which it alone loses:

    >>> import numpy as np
    >>> import expertenv
    >>> source = expertenv.make_source("cycles:days1=2,hidden1=0,crowd1=1,days2=1,hidden2=1,crowd2=0,noise=0")
    >>> source.losses(0, range(6), np.array([source.hidden(0), 0])).T.tolist()
    [[0.0, 0.0, 1.0, 0.0, 0.0, 1.0], [1.0, 1.0, 0.0, 1.0, 1.0, 0.0]]
    """

    def __init__(
        self, n_experts: int = DEFAULT_EXPERTS, horizon: int = DEFAULT_HORIZON,
        days1: int = 1, hidden1: float = 0.3, crowd1: float = 0.5, decoy1: float = 0.5,
        days2: int = 0, hidden2: float = 0.5, crowd2: float = 0.5, decoy2: float = 0.5,
        days3: int = 0, hidden3: float = 0.5, crowd3: float = 0.5, decoy3: float = 0.5,
        share: float = 0.0, jitter: float = 0.0, redraw: int = 100, swing: float = 0.0, noise: float = 1.0,
        stretch: bool = False,
    ) -> None:  # fmt: skip
        super().__init__(n_experts, whole_number("the horizon of cycles", horizon, most=MAX_HORIZON))
        lengths = whole_number("days1", days1), whole_number("days2", days2, 0), whole_number("days3", days3, 0)
        means = (hidden1, crowd1, decoy1), (hidden2, crowd2, decoy2), (hidden3, crowd3, decoy3)
        self.ends, self.means = np.cumsum(lengths), np.empty((3, 3))
        for phase, kind in np.ndindex(3, 3):
            name = f"{('hidden', 'crowd', 'decoy')[kind]}{phase + 1}"
            self.means[phase, kind] = real_number(name, means[phase][kind], most=1)
        self.share, self.jitter = real_number("share", share, most=1), real_number("jitter", jitter, most=1)
        self.swing, self.noise = real_number("swing", swing, most=1), real_number("noise", noise, most=1)
        self.redraw = whole_number("redraw", redraw)
        self.stretch = flag("stretch", stretch)

    def hidden(self, key: int) -> int:
        """The hidden expert of the episode with this key."""
        return super().planted_best(key)

    def planted_best(self, key: int) -> None:  # type: ignore[override]
        return None

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        experts, losses = np.asarray(experts, dtype=np.int64), np.empty((len(days), len(experts)))
        _fill(self._data(key, days, len(experts)), days.start, experts, losses)
        return losses

    def _in_kernels(self, key: int, day: int, width: int) -> DayKernels:
        return DayKernels(_fill_day, self._data(key, range(day, day + 1), width))

    def _data(self, key: int, days: range, width: int) -> tuple:
        clock = self.ends, self.redraw, self.stretch, calendar_for(days, self.horizon)
        crowd = self.hidden(key), self.means, self.share, self.jitter, self.swing, self.noise
        return key, clock, crowd, (np.empty(width, np.uint64), np.empty(width), np.empty(width), np.empty(2, np.int64))


@kernel
def _fill(data: Any, first_day: int, experts: Ids, losses: Floats) -> None:
    for row in range(len(losses)):
        _fill_day(data, first_day + row, experts, row == 0, losses[row])


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    key, (ends, redraw, stretch, calendar), (hidden, means, share, jitter, swing, noise), kept = data
    seeds, swings, usual, made_for = kept  # `usual` was made for a phase and a draw
    if changed:
        for i in range(len(experts)):
            seeds[i] = random_bits(random_bits(key, _EXPERTS), experts[i])
            by_half = swing if random_bits(random_bits(key, _HALVES), experts[i]) & 1 else -swing
            swings[i] = 0.0 if experts[i] == hidden else by_half
    spell, age, length = spell_of(day, calendar)
    time = SHORTEST_SPELL * spell + SHORTEST_SPELL * age // length if stretch else day
    phase, draw = int(time % ends[2] >= ends[0]) + int(time % ends[2] >= ends[1]), time // redraw
    if changed or made_for[0] != phase or made_for[1] != draw:
        made_for[0], made_for[1], stream = phase, draw, random_bits(random_bits(key, _DRAWS), draw)
        for i in range(len(experts)):
            others = means[phase, 2] if random_fraction(stream, 2 * experts[i]) < share else means[phase, 1]
            others -= jitter * random_fraction(stream, 2 * experts[i] + 1)
            usual[i] = means[phase, 0] if experts[i] == hidden else others
    day_seed, turn = np.uint64(random_bits(random_bits(key, _DAYS), day)), 1 - 2 * (day % 2)
    for i in range(len(experts)):
        mean = min(1.0, max(0.0, usual[i] + turn * swings[i]))
        coin = 1.0 if np.int64(scramble(seeds[i] + day_seed) >> np.uint64(11)) * 2.0**-53 < mean else 0.0
        losses[i] = min(1.0, (1 - noise) * mean + noise * coin)
    return True
