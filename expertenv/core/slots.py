"""A fixed number of slots, each with an expert and its record: the state of the slots view and of its agents."""

import math
from typing import Any

import numpy as np

from expertenv.core.agent import Task
from expertenv.core.arrays import Floats, Ids
from expertenv.core.blocks import checked_block
from expertenv.core.errors import BudgetTooSmall
from expertenv.core.ids import is_among
from expertenv.core.validate import whole_number
from expertenv.jit import kernel, random_bits, random_key

DEFAULT_SLOTS = 8
MAX_SLOTS = 10**7
_PER_SLOT, _SCALARS = 3, 3
_MOST_COUNTED = 64
"""Up to this many slots, `rank` is faster than sorting."""
_PRIOR_DAYS = 4.0
"""A mean is shrunk as if its expert had begun with this many losses of 0.5. `greedy-slots` does best near 4."""


class Slots:
    """A fixed number of slots, each with an expert, and its total loss and age in days since it arrived.

    This is the state behind `MemExpertsSlots-v0` and its agents, and a base for a rule of your own. A day is `choose`,
    or `choose_greedily`, and then `record`. In between, watch `experts` and follow `playing`. Slots are chosen by
    rank, where rank 0 has the lowest of the `means`.

    The slots start with random experts. These differ, unless there are more slots than experts.

    Parameters
    ----------
    size
        The number of slots (k), from 1 to `Slots.MOST`, which is 10^7. `len` gives it back.
    task
        Gives the number of experts, and the horizon for `observation`. Its budget is not checked: see `fitting`.
    rng
        Used only in the constructor. It draws the first experts, and a key that fixes the later draws.

    Attributes
    ----------
    experts, total, age : array
        For each slot: its expert's id, and the total loss and the days recorded since that expert arrived.
    playing : int
        The id of the expert to follow today.
    day : int
        The days recorded in all.

    Examples
    --------
    Three slots find expert 7, which loses less than the other nine:

    >>> import numpy as np
    >>> import expertenv
    >>> slots = expertenv.Slots(3, expertenv.Task(n_experts=10), np.random.default_rng(0))
    >>> for day in range(50):
    ...     slots.choose(play=0, refill=2)  # follow the best, and replace the worst
    ...     slots.record([np.where(slots.experts == 7, 0.3, 0.6)])
    >>> slots.playing, expertenv.count_words(slots)
    (7, 12)
    """

    MOST = MAX_SLOTS

    def __init__(self, size: int, task: Task, rng: np.random.Generator) -> None:
        size = whole_number("slots", size, most=MAX_SLOTS)
        self.task, self.key, self.day = task, random_key(rng), 0
        drawn = rng.choice(task.n_experts, min(size, task.n_experts), replace=False)
        self.experts = np.resize(drawn, size).copy()  # `resize` gives a view, whose whole buffer would count as memory
        self.total, self.age = np.zeros(size), np.zeros(size, np.int64)
        self.playing = int(self.experts[0])

    @staticmethod
    def words(size: int) -> int:
        """Return the words of memory that `size` slots take: `3 * size + 3`."""
        return _PER_SLOT * size + _SCALARS

    @staticmethod
    def fitting(owner: str, memory: int | None, size: int | None = None, most: int = MAX_SLOTS) -> int:
        """Return `size` if that many slots fit in `memory` words or, with no `size`, as many as fit.

        With neither a size nor a budget the result is 8. It is never above `most`, and a larger `size` is refused. If
        `size` slots do not fit, or not even one does, it raises `BudgetTooSmall` with the name `owner`.
        """
        size = None if size is None else whole_number("slots", size, most=most)
        if memory is None:
            return size or min(DEFAULT_SLOTS, most)
        if memory < (least := Slots.words(size or 1)):
            raise BudgetTooSmall(owner, memory, least)
        return size or min((memory - _SCALARS) // _PER_SLOT, most)

    @staticmethod
    def fitting_task(owner: str, task: Task, size: int | None = None, most: int = MAX_SLOTS) -> int:
        """Do as `fitting` does, within both the budget and the cap on queries of `task`.

        With no `size` and neither limit the result is 8. A `size` over `task.query_cap` raises `TooFewQueries`.
        """
        fitting = Slots.fitting(owner, task.memory, size, most)
        if size is not None or task.queries is None:
            task.require_queries(owner, fitting if size else 1)
            return fitting
        return min(task.queries, most if task.memory is None else fitting)

    def __len__(self) -> int:
        return len(self.experts)

    def means(self) -> Floats:
        """Return each slot's mean loss as `(total + 2) / (age + 4)`, in the order of `experts`.

        That shrinks it towards 0.5, so that a short record counts for less. This suits losses of around 0.5. Where all
        are far below that, a newcomer ranks last at first.
        """
        return _means(self.total, self.age)

    def ranking(self) -> Ids:
        """Return the slots' positions in `experts`, lowest of the `means` first. A tie goes to the earlier position."""
        if len(self.total) > _MOST_COUNTED:
            return self.means().argsort(kind="stable")
        return _ranking(self.total, self.age)

    def observation(self, clock: bool) -> np.ndarray:
        """Return the float32 array that `MemExpertsSlots-v0` shows a policy.

        It holds the `means`, best first, and then 1/√(age + 1) in that order. With `clock` it ends with the fraction of
        the days gone, so the task must have a horizon.
        """
        shown = np.empty(2 * len(self.total) + clock, np.float32)
        describe(self.means(), self.age, self.ranking(), shown)
        if clock:
            shown[-1] = min(1.0, self.day / self.task.known_horizon("A policy that sees the days gone"))
        return shown

    def choose(self, play: int, refill: int) -> None:
        """Start a day: refill the slot of rank `refill`, and set `playing` to the expert in the slot of rank `play`.

        Ranks run from 0 to `size - 1`, and `refill=size` refills none. Both refer to the ranking before the refill, so
        if they are equal the newcomer is played. The newcomer is a uniform draw from the experts that hold no slot. If
        there are none, the slot's own expert starts afresh.
        """
        play, refill = whole_number("play", play, 0, len(self) - 1), whole_number("refill", refill, 0, len(self))
        self._choose_ranks(play, refill)

    def _choose_ranks(self, play: int, refill: int) -> None:
        ranking = self.ranking()
        self._choose(ranking.item(play), ranking.item(refill) if refill < len(ranking) else None)

    def choose_greedily(self) -> None:
        """Follow the best slot and refill the worst. This is `choose(0, size - 1)`, without sorting."""
        self._choose(*best_and_worst_slot(self.total, self.age))

    def _choose(self, played: int, refilled: int | None) -> None:
        if refilled is not None:
            refill_slot(self.experts, self.total, self.age, refilled, self.task.n_experts, self.key, self.day)
        self.playing = self.experts.item(played)

    def record(self, losses: Any) -> None:
        """End the day, and add its `losses`: numbers in [0, 1] of shape `(1, size)`, in the order of `experts`."""
        self._add(checked_block(losses, len(self.experts), 1)[0].copy())

    def _add(self, losses: Floats) -> None:
        add_to_slots(self.total, self.age, losses)
        self.day += 1


@kernel
def slot_mean(total: float, age: int) -> float:
    """One of `Slots.means`, from a slot's total loss and its age. It is a kernel, for kernels to call.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.slot_mean(1.0, 6)
    0.3
    """
    return (total + 0.5 * _PRIOR_DAYS) / (age + _PRIOR_DAYS)


@kernel
def shrink(total: Floats, age: Ids, means: Floats) -> None:
    for i in range(len(total)):
        means[i] = slot_mean(total[i], age[i])


@kernel
def rank(means: Floats, ranking: Ids) -> None:
    """A stable sort with no branch to mispredict: each slot's rank is the number of those ahead of it."""
    for slot in range(len(means)):
        own, ahead = means[slot], 0
        for other in range(len(means)):
            ahead += (means[other] < own) | ((means[other] == own) & (other < slot))
        ranking[ahead] = slot


@kernel
def describe(means: Floats, age: Ids, ranking: Ids, shown: np.ndarray) -> None:
    """Fill `shown` as `Slots.observation` does, except for the fraction of the days gone."""
    for place in range(len(ranking)):
        shown[place] = means[ranking[place]]
        shown[len(ranking) + place] = 1.0 / math.sqrt(age[ranking[place]] + 1.0)


@kernel
def _means(total: Floats, age: Ids) -> Floats:
    means = np.empty(len(total))
    shrink(total, age, means)
    return means


@kernel
def _ranking(total: Floats, age: Ids) -> Ids:
    ranking = np.zeros(len(total), np.int64)
    rank(_means(total, age), ranking)
    return ranking


@kernel
def best_and_worst_slot(total: Floats, age: Ids) -> tuple[int, int]:
    """The first and the last of `Slots.ranking`, from the arrays of `Slots`. It is a kernel, for kernels to call.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> expertenv.best_and_worst_slot(np.array([3.0, 1.0, 5.0]), np.array([6, 6, 6]))
    (1, 2)
    """
    best, worst, lowest, highest = 0, 0, math.inf, -math.inf
    for i in range(len(total)):
        mean = slot_mean(total[i], age[i])
        if mean < lowest:
            best, lowest = i, mean
        if mean >= highest:
            worst, highest = i, mean
    return best, worst


@kernel
def add_to_slots(total: Floats, age: Ids, losses: Floats) -> None:
    """Add a day's `losses` to the arrays of `Slots`. It is a kernel, so it checks nothing and counts no day.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> total, age = np.zeros(2), np.zeros(2, np.int64)
    >>> expertenv.add_to_slots(total, age, np.array([0.25, 1.0]))
    >>> total.tolist(), age.tolist()
    ([0.25, 1.0], [1, 1])
    """
    for i in range(len(total)):
        total[i] += losses[i]
        age[i] += 1


@kernel
def _outsider(experts: Ids, n_experts: int, key: int) -> int:
    """A uniform draw from the experts that hold no slot. There must be one."""
    for attempt in range(32):
        drawn = random_bits(key, attempt) % n_experts
        if not is_among(drawn, experts):
            return drawn
    # Nearly all experts hold a slot, so count up to a free one.
    drawn = random_bits(key, 32) % (n_experts - len(experts))
    for held in np.sort(experts):
        drawn += held <= drawn
    return drawn


@kernel
def refill_slot(experts: Ids, total: Floats, age: Ids, slot: int, n_experts: int, key: int, day: int) -> None:
    """Give a slot a random expert that holds none, and a fresh record, as `Slots.choose` does on that `day`.

    It takes the arrays and the `key` of `Slots`, and is a kernel, for kernels to call.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> experts, total, age = np.array([0, 2]), np.ones(2), np.array([5, 5])
    >>> expertenv.refill_slot(experts, total, age, slot=0, n_experts=3, key=7, day=5)
    >>> experts.tolist(), age.tolist()
    ([1, 2], [0, 5])
    """
    if n_experts > len(experts):  # or else nobody is waiting, and the slot's own expert starts afresh
        experts[slot] = _outsider(experts, n_experts, random_bits(key, day))
    total[slot], age[slot] = 0.0, 0
