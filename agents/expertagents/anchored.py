"""Anchored: ours. The race of `racing`, with a few slots kept by the paper's rule.

Two anchors' leads differ by exactly what their losses differ by, since both are measured against the same plays. So one
number for each pair, the older one's lead when the younger arrived, compares them over the younger one's days.
"""

import math

import numpy as np

from expertagents.racing import SLOTS_PER_TURNOVER, Racing, heaviest, trial_days
from expertagents.shared.cycle import skip_ahead
from expertenv import Floats, Ids, Task, kernel, random_bits

# Chosen on generated losses.
_SLOTS_PER_SAFE = 3
"""The heaviest third of the slots stay if they lead. That is more than in `racing`: small leads often fail by luck."""
_SLOTS_PER_ANCHOR, _FEWEST_ANCHORS = 4, 2
_WORTH = 0.5
"""A slot must gain _WORTH × (range of the losses) / √day a day. Less would not add up to the noise of a whole run."""


class Anchored(Racing):
    """`racing`, with a few anchors: slots that keep an expert until an older anchor has matched it since it arrived.

    The race forgets an expert that wins rarely, and the paper's rule does not. The race cannot evict an anchor, and
    never clears its record. At most a quarter of the slots are anchors.

    - At each review, of the experts that entered at the last one, the one that has lost least becomes the youngest
      anchor. Its **edge** is how much less it has lost, since it entered, than the best older anchor on those days.
    - An anchor with no positive edge goes back to the race. This is the paper's eviction rule with no tolerance, so a
      small lead is kept as well as a large one. If there is still one too many, that with the least edge over the root
      of its age goes back.
    - An anchor is written off, the oldest too, once the agent's expected loss is below its loss by more than the days
      of a **lap**: the time that the race takes to try all n experts, at a quarter of the pool a review. The agent has
      then gained more than finding it again could cost.

    The race differs in four ways:

    - A lead below r/(2√day) a day, where r is the range of the losses that the agent has taken, keeps no slot, however
      steady it is. So a crowd of nearly equal experts cannot slow the search.
    - The slot with the most weight stays, and so do those of the heaviest third whose lead is above that bar. That
      keeps a small lead through bad luck.
    - In the first lap about half goes at each review, which finds a large lead sooner.
    - Each lap skips a random part of the cycle, up to an eighth, so that periodic losses cannot keep in step with it.

    It needs no horizon, and has nothing to tune. On 0/1 losses newcomers often tie, and rounding then picks the anchor,
    so another processor may give a seed other plays.

    Parameters
    ----------
    slots
        The size of the pool, anchors included, from 2 to 10^7. By default it is as many as fit the budget and the cap
        on queries, or 200 without either. It is never larger than the number of experts. Below 8 there are no anchors.

    Notes
    -----
    **Regret.** No bound is proved. What the rule does guarantee is that, after each review, no anchor has lost more
    since it arrived than an older one, rounding aside. Nothing ensures that the best expert ever becomes an anchor.
    A lap takes about (n/s) · √day days, so among very many experts a late winner is found too late, and `sieve` does
    better. `guarded:fast=anchored` pairs it with an agent that has a bound.

    **Cost.** With s slots it has up to a = 1 + log₂ s anchors, holds at most 4s + s/8 + a(a + 3)/2 + 11 words, and
    watches s experts a day. A day takes O(s) time, and reviews come as in `racing`.

    References
    ----------
    This agent is ours. The anchors' rule is the eviction rule of:

    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="ambush", n_experts=1000, horizon=50_000, memory=512)
    >>> expertenv.run("anchored", env, seed=0).regret < 500 < expertenv.run("racing", env, seed=0).regret
    True
    """

    name = "anchored"

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        super().reset(task, rng)
        places = _places(len(self.experts))
        self.anchors = np.full(places, -1)  # their slots, oldest first
        # A triangle: row j has the leads of the j older anchors on the day that anchor j arrived.
        self.marks = np.zeros(_row(places + 1))
        self.last_review, self.left_in_lap = 0, task.n_experts - len(self.experts)
        self.extremes = np.array([1.0, 0.0])  # the least and the greatest loss that it has taken

    def _further_words(self, slots: int) -> int:
        return 4 + _places(slots) + _row(_places(slots) + 1)

    def _lap_days(self) -> float:
        return SLOTS_PER_TURNOVER * trial_days(self.day) * self.task.n_experts / len(self.experts)

    def _note(self, losses: Floats, slots: Ids) -> None:
        _widen(self.extremes, losses, slots)

    def _judge(self, merit: Floats, weights: Floats) -> None:
        lap_days = self._lap_days()
        held = _review_anchors(self.anchors, self.marks, self.lead, self.arrival, self.last_review, self.day, lap_days)
        self.last_review = self.day
        _overrule(merit, heaviest(weights, _SLOTS_PER_SAFE), self.lead, self.arrival, self.extremes, self.day)
        merit[held] = merit[weights.argmax()] = math.inf

    def _turnover(self, merit: Floats) -> int:
        if self.day > self._lap_days() / 2:
            return super()._turnover(merit)
        # The first lap goes twice as fast: a large gap costs most while it is missed, and is seen at once.
        return min(len(merit) // 2, int(np.count_nonzero(merit < math.inf)))

    def _fill(self) -> None:
        if self.left_in_lap <= 0:
            self.left_in_lap = self.task.n_experts
            self.cursor = skip_ahead(self.cursor, self.stride, self.task.n_experts, random_bits(self.key, -self.day))
        self.left_in_lap -= int(np.count_nonzero(self.experts < 0))
        super()._fill()


def _places(slots: int) -> int:
    places = min(slots // _SLOTS_PER_ANCHOR, slots.bit_length())
    return places if places >= _FEWEST_ANCHORS else 0


@kernel
def _widen(extremes: Floats, losses: Floats, slots: Ids) -> None:
    for day in range(len(slots)):
        extremes[0], extremes[1] = min(extremes[0], losses[day, slots[day]]), max(extremes[1], losses[day, slots[day]])


@kernel
def _overrule(merit: Floats, heavy: Ids, lead: Floats, arrival: Ids, extremes: Floats, day: int) -> None:
    """Mark the `heavy` slots to stay. Then fail every slot whose lead is too small to matter, however steady it is."""
    for slot in heavy:
        merit[slot] = math.inf
    least = _WORTH * (extremes[1] - extremes[0]) / math.sqrt(day)
    for slot in range(len(merit)):
        if lead[slot] <= least * (day - arrival[slot]):
            merit[slot] = 0.0


@kernel
def _row(anchor: int) -> int:
    """Where an anchor's row starts in the triangle."""
    return anchor * (anchor - 1) // 2


@kernel
def _review_anchors(
    anchors: Ids, marks: Floats, lead: Floats, arrival: Ids, last_review: int, day: int, lap_days: float
) -> Ids:
    """Promote the best newcomer, release anchors, and mark the leads for the next one. Returns the anchors' slots."""
    slots, count, newcomer = np.empty(len(anchors) + 1, np.int64), 0, -1
    while count < len(anchors) and anchors[count] >= 0:
        slots[count], count = anchors[count], count + 1
    for slot in range(len(lead)):
        if arrival[slot] == last_review and (newcomer < 0 or lead[slot] > lead[newcomer]):
            newcomer = slot
    if newcomer >= 0 and len(anchors):
        slots[count], count = newcomer, count + 1

    stays, weakest, least = np.zeros(count, np.bool_), count - 1, math.inf
    for young in range(count):
        edge = math.inf
        for old in range(young):
            if stays[old]:
                edge = min(edge, lead[slots[young]] - (lead[slots[old]] - marks[_row(young) + old]))
        stays[young] = edge > 0 and lead[slots[young]] >= -lap_days
        strength = edge / math.sqrt(day - arrival[slots[young]])  # luck alone builds an edge as the root of the days
        if strength < least:
            weakest, least = young, strength
    if np.count_nonzero(stays) > len(anchors):
        stays[weakest] = False

    kept = np.flatnonzero(stays)
    anchors[:] = -1
    for young in range(len(kept)):
        anchors[young] = slots[kept[young]]
        for old in range(young):  # in place, since every mark moves towards the start
            marks[_row(young) + old] = marks[_row(kept[young]) + kept[old]]
    for old in range(len(kept)):
        marks[_row(len(kept)) + old] = lead[anchors[old]]
    return anchors[: len(kept)].copy()
