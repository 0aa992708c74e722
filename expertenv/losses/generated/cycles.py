"""The source `cycles`: a wide family of oblivious losses, which `stress` searches for an agent's weaknesses."""

from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, flag, real_number, whole_number
from expertenv.jit import kernel, random_bits, random_fraction, scramble
from expertenv.losses.generated.base import DEFAULT_EXPERTS, DEFAULT_HORIZON, Generated
from expertenv.losses.generated.spells import MAX_HORIZON, SHORTEST_SPELL, calendar_for, spell_of
from expertenv.losses.sequence import DayKernels

# `base` lists the random streams of a key.
_EXPERT_STREAM = 5
_DAY_STREAM = 6
_SWING_STREAM = 7
_REDRAW_STREAM = 8

# The columns of `Cycles.means`, which has a row for each phase.
_ROLES = ("hidden", "crowd", "decoy")
_HIDDEN, _CROWD, _DECOY = range(3)

# The entries of the array that records which phase and which draw the cached means belong to.
_PHASE, _DRAW = range(2)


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
        self,
        n_experts: int = DEFAULT_EXPERTS,
        horizon: int = DEFAULT_HORIZON,
        days1: int = 1,
        hidden1: float = 0.3,
        crowd1: float = 0.5,
        decoy1: float = 0.5,
        days2: int = 0,
        hidden2: float = 0.5,
        crowd2: float = 0.5,
        decoy2: float = 0.5,
        days3: int = 0,
        hidden3: float = 0.5,
        crowd3: float = 0.5,
        decoy3: float = 0.5,
        share: float = 0.0,
        jitter: float = 0.0,
        redraw: int = 100,
        swing: float = 0.0,
        noise: float = 1.0,
        stretch: bool = False,
    ) -> None:
        super().__init__(n_experts, whole_number("the horizon of cycles", horizon, most=MAX_HORIZON))
        phase_lengths = [
            whole_number("days1", days1),
            whole_number("days2", days2, least=0),
            whole_number("days3", days3, least=0),
        ]
        self.ends = np.cumsum(phase_lengths)  # where each phase ends within a cycle

        given_means = [(hidden1, crowd1, decoy1), (hidden2, crowd2, decoy2), (hidden3, crowd3, decoy3)]
        self.means = np.empty((3, 3))
        for phase, phase_means in enumerate(given_means):
            for column, role in enumerate(_ROLES):
                self.means[phase, column] = real_number(f"{role}{phase + 1}", phase_means[column], most=1)

        self.share = real_number("share", share, most=1)
        self.jitter = real_number("jitter", jitter, most=1)
        self.swing = real_number("swing", swing, most=1)
        self.noise = real_number("noise", noise, most=1)
        self.redraw = whole_number("redraw", redraw)
        self.stretch = flag("stretch", stretch)

    def hidden(self, key: int) -> int:
        """The hidden expert of the episode with this key."""
        return super().planted_best(key)

    def planted_best(self, key: int) -> None:  # type: ignore[override]
        return None  # the hidden expert need not be the best

    def losses(self, key: int, days: range, experts: Ids) -> Floats:
        experts = np.asarray(experts, dtype=np.int64)
        losses = np.empty((len(days), len(experts)))
        data = self._kernel_data(key, days, len(experts))
        _fill_block(data, days.start, experts, losses)
        return losses

    def _day_kernels(self, key: int, day: int, width: int) -> DayKernels:
        data = self._kernel_data(key, range(day, day + 1), width)
        return DayKernels(_fill_day, data)

    def _kernel_data(self, key: int, days: range, width: int) -> tuple:
        """Build the `data` that `_fill_day` unpacks, for queries of `width` experts."""
        timing = (self.ends, self.redraw, self.stretch, calendar_for(days, self.horizon))
        parameters = (self.hidden(key), self.means, self.share, self.jitter, self.swing, self.noise)

        expert_seeds = np.empty(width, np.uint64)
        swings = np.empty(width)  # what is added to each expert's mean on even days, and subtracted on odd days
        base_means = np.empty(width)  # each expert's mean before its swing
        cached_for = np.empty(2, np.int64)  # the phase and the draw of `base_means`
        return key, timing, parameters, (expert_seeds, swings, base_means, cached_for)


@kernel
def _fill_block(data: Any, first_day: int, experts: Ids, losses: Floats) -> None:
    for row in range(len(losses)):
        changed = row == 0  # the first day fills the caches in `data`
        _fill_day(data, first_day + row, experts, changed, losses[row])


@kernel
def _fill_day(data: Any, day: int, experts: Ids, changed: bool, losses: Floats) -> bool:
    """The kernel `DayKernels.losses` of `Cycles`."""
    key, timing, parameters, caches = data
    ends, redraw, stretch, calendar = timing
    hidden, means, share, jitter, swing, noise = parameters
    expert_seeds, swings, base_means, cached_for = caches

    # Cache what depends on the expert alone.
    if changed:
        for i in range(len(experts)):
            expert_seeds[i] = random_bits(random_bits(key, _EXPERT_STREAM), experts[i])
            is_in_first_half = random_bits(random_bits(key, _SWING_STREAM), experts[i]) & 1
            signed_swing = swing if is_in_first_half else -swing
            swings[i] = 0.0 if experts[i] == hidden else signed_swing

    # Find the day's phase, and the number of its draw of decoys and jitter.
    spell, day_in_spell, length = spell_of(day, calendar)
    time = SHORTEST_SPELL * spell + SHORTEST_SPELL * day_in_spell // length if stretch else day
    time_in_cycle = time % ends[2]
    if time_in_cycle < ends[0]:
        phase = 0
    elif time_in_cycle < ends[1]:
        phase = 1
    else:
        phase = 2
    draw = time // redraw

    # Cache what depends on the expert, the phase and the draw. Each expert takes two random numbers from the stream.
    if changed or cached_for[_PHASE] != phase or cached_for[_DRAW] != draw:
        cached_for[_PHASE] = phase
        cached_for[_DRAW] = draw
        stream = random_bits(random_bits(key, _REDRAW_STREAM), draw)
        for i in range(len(experts)):
            is_decoy = random_fraction(stream, 2 * experts[i]) < share
            ordinary_mean = means[phase, _DECOY] if is_decoy else means[phase, _CROWD]
            ordinary_mean -= jitter * random_fraction(stream, 2 * experts[i] + 1)
            base_means[i] = means[phase, _HIDDEN] if experts[i] == hidden else ordinary_mean

    day_seed = np.uint64(random_bits(random_bits(key, _DAY_STREAM), day))
    swing_sign = 1 if day % 2 == 0 else -1
    for i in range(len(experts)):
        mean = min(1.0, max(0.0, base_means[i] + swing_sign * swings[i]))
        # The top 53 bits of the hash make a uniform number in [0, 1), at the cost of one scramble for each loss.
        uniform = np.int64(scramble(expert_seeds[i] + day_seed) >> np.uint64(11)) * 2.0**-53
        coin = 1.0 if uniform < mean else 0.0
        losses[i] = min(1.0, (1 - noise) * mean + noise * coin)
    return True
