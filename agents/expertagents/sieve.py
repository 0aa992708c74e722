"""Sieve: ours, with no proved bound. It reviews its pool often, and keeps the experts that it would miss."""

import math
from typing import Any

import numpy as np

from expertagents.shared.cycle import random_cycle, refill, skip_ahead
from expertagents.shared.leads import add_steps, dot, pick_by_strides, sum_of, weight_of
from expertagents.shared.sampling import MAX_SAMPLES, slots_that_fit
from expertagents.shared.selection import kth_least
from expertenv import (
    CompiledAgent,
    Floats,
    Ids,
    Task,
    Today,
    kernel,
    random_bits,
    random_fraction,
    random_key,
    whole_number,
)

_CURSOR, _STRIDE = range(2)
_SQUARED_STEPS, _LEAST_LOSS, _GREATEST_LOSS = range(3)

# Chosen on generated losses.
_PERIOD, _JITTER = 6, 3
"""There is a review in each period, on a random one of its first days, so that no cycle of losses keeps in step."""
_SHARES = (0.12, 0.25, 0.12, 0.25)
"""The share of the pool that each of the four rules may keep."""
_SPARE = len(_SHARES)
_LEAST_REFILLED = 0.25
_WORTH_HAVING = 0.4
"""A slot must gain this × (range of the losses) / √day a day. Less would not add up to the noise of a whole run."""
_FIRST_DAYS, _LAP_DOUBT = 16, 1 / 128


class Sieve(CompiledAgent):
    """Tries many experts for a few days each, and keeps those that it would miss. It suits far more experts than slots.

    It plays with the weights of `racing`. Beside the lead, a slot has a **worth**: what the agent would have lost
    without it, less the expert's own loss, since it arrived. A lead stops growing once its expert has all the weight,
    and worth does not. About every six days it keeps the heaviest slot, and then lets four rules choose in turn among
    the slots whose worth is large enough to matter:

    1. The champions, up to 12% of the pool. In each class of age, from 6·2^j to 6·2^(j+1) days, that is the slot with
       the most worth a day. This is the paper's survivor on each time scale. It saves a rare winner from a flood of
       like newcomers.
    2. The quarter with the most worth / age^(3/8), which keeps a small, steady edge.
    3. The 12% with the most worth a day, which gives a newcomer its second look.
    4. The quarter with the most weight.

    In a small pool each rule may keep one slot. But a quarter of the pool, and at least one slot, is always refilled,
    from a random cycle through all experts. With room for all, the same ones come back with their records cleared, so
    that it can still follow a change. It needs no horizon, has nothing to tune, and ignores the scale of the
    losses.

    Parameters
    ----------
    slots
        The size of the pool, from 2 to 10^7. By default it is as many as fit the budget and the cap on queries, or 200
        without either. It is never larger than the number of experts.

    Notes
    -----
    **Regret.** No bound is proved. It is linear on the adaptive source `grudge`.

    **Cost.** With s slots it holds 5s + 7 words, watches s experts a day, and takes O(s) time a day.

    References
    ----------
    This agent is ours. The champions come from:

    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453.

    Examples
    --------
    One of 10,000 experts turns good halfway, and it has 24 slots to find it with:

    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="late:gap=0.5", n_experts=10_000, horizon=100_000, memory=128)
    >>> episode = expertenv.run("sieve", env, seed=0, record=True)
    >>> episode.plays[-1].item() == episode.best_expert, episode.peak_words
    (True, 127)
    """

    state = ("experts", "arrival", "lead", "variance", "worth", "cycle", "scale")
    frozen = ("slots",)

    def __init__(self, slots: int | None = None) -> None:
        self.slots = None if slots is None else whole_number("slots", slots, least=2, most=MAX_SAMPLES)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        size = slots_that_fit("sieve", task, self.slots, words_each=5, scalars=7, default=200)
        self.key, (cursor, stride) = random_key(rng), random_cycle(rng, task.n_experts)
        self.experts, self.arrival = np.full(size, -1), np.zeros(size)  # floats, since they are only divided by
        self.lead, self.variance, self.worth = np.zeros(size), np.zeros(size), np.zeros(size)
        self.cycle = np.array([refill(self.experts, cursor, stride, task.n_experts), stride])
        self.scale = np.array([0.0, 1.0, 0.0])

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        today = self.today()
        weights = _weights(today.day, today.n_experts, self.arrival, self.lead, self.variance, self.scale)
        return weights / weights.sum()

    @staticmethod
    @kernel
    def play_step(
        today: Today, advice: Floats,
        experts: Ids, arrival: Floats, lead: Floats, variance: Floats, worth: Floats, cycle: Ids, scale: Floats,
    ) -> int:  # fmt: skip
        weights = _weights(today.day, today.n_experts, arrival, lead, variance, scale)
        return pick_by_strides(weights, sum_of(weights, 0, len(weights)) * random_fraction(today.key, today.day))

    @staticmethod
    @kernel
    def update_step(
        today: Today, losses: Floats,
        experts: Ids, arrival: Floats, lead: Floats, variance: Floats, worth: Floats, cycle: Ids, scale: Floats,
    ) -> None:  # fmt: skip
        weights, day = _weights(today.day, today.n_experts, arrival, lead, variance, scale), today.day + 1
        key = random_bits(today.key, -1 - day // _PERIOD)
        reviews = day >= _PERIOD and day % _PERIOD == key % _JITTER
        scratch = np.empty(len(weights)) if reviews else weights  # a new array costs as much as the sums
        heaviest = _learn(losses, weights, lead, variance, worth, scale, scratch)
        if reviews:
            least = _WORTH_HAVING * (scale[_GREATEST_LOSS] - scale[_LEAST_LOSS]) / math.sqrt(day)
            stays = _review(day, arrival, lead, worth, weights, heaviest, least)
            for i in range(len(experts)):
                experts[i], arrival[i] = experts[i] if stays[i] else -1, arrival[i] if stays[i] else day
                lead[i], variance[i], worth[i] = stays[i] * lead[i], stays[i] * variance[i], stays[i] * worth[i]
            if random_fraction(key, 0) * today.n_experts < len(experts) / 2:  # about once in a lap
                cycle[_CURSOR] = skip_ahead(cycle[_CURSOR], cycle[_STRIDE], today.n_experts, random_bits(key, 1))
            cycle[_CURSOR] = refill(experts, cycle[_CURSOR], cycle[_STRIDE], today.n_experts)


@kernel
def _weights(day: int, n_experts: int, arrival: Floats, lead: Floats, variance: Floats, scale: Floats) -> Floats:
    """A later arrival has to prove more, as in `racing`, and more still once every expert has had many tries."""
    weights, doubt, squared_steps = np.empty(len(lead)), _LAP_DOUBT * len(lead) / n_experts, scale[_SQUARED_STEPS]
    for i in range(len(lead)):
        prior = _inverse((arrival[i] + _FIRST_DAYS) * (1.0 + doubt * arrival[i]))
        weights[i] = weight_of(prior, lead[i], variance[i], squared_steps, day)
    return weights


@kernel
def _inverse(value: float) -> Any:
    return np.float32(1) / np.float32(value)  # single precision will do, and divides several times as fast


@kernel
def _learn(
    losses: Floats, weights: Floats, lead: Floats, variance: Floats, worth: Floats, scale: Floats, scratch: Floats
) -> int:
    """Add a day to every slot. Returns the heaviest, whose weight is left as 0. `scratch` may be `weights`."""
    heaviest = _place_of_greatest(weights)
    greatest, base, weights[heaviest] = weights[heaviest], losses[heaviest], 0.0
    # The others are summed apart, or their share would cancel to nothing beside the heaviest.
    others, excess = sum_of(weights, 0, len(weights)), dot(weights, losses, base)
    total, worth_of_heaviest = others + greatest, worth[heaviest] + (excess / others if others > 0 else 0.0)
    for i in range(len(worth)):
        worth[i] += (excess / total - (losses[i] - base)) * _inverse(1.0 - weights[i] * (1.0 / total))
    worth[heaviest] = worth_of_heaviest
    scale[_SQUARED_STEPS] += add_steps(lead, variance, losses, base, excess / total, scratch)
    scale[_LEAST_LOSS], scale[_GREATEST_LOSS] = min(scale[_LEAST_LOSS], base), max(scale[_GREATEST_LOSS], base)
    return heaviest


@kernel
def _place_of_greatest(weights: Floats) -> int:
    bits, greatest, place = weights.view(np.int64), 0, 0  # positive floats are ordered as their bits, which vectorise
    for i in range(len(bits)):
        greatest = max(greatest, bits[i])
    for i in range(len(bits)):
        place = max(place, i if bits[i] == greatest else 0)
    return place


@kernel
def _review(
    day: int, arrival: Floats, lead: Floats, worth: Floats, weights: Floats, heaviest: int, least: float
) -> np.ndarray:
    """Which slots stay. Only the heaviest, and those with a worth of over `least` a day, can.

    `scores` has a row for each rule and a spare one, and a column for each of those `slots`.
    """
    size, count = len(worth), 0
    slots = np.empty(size, np.int64)
    for slot in range(size):
        slots[count] = slot
        count += worth[slot] > least * (day - arrival[slot])
    scores, best = np.zeros((_SPARE + 1, count)), np.full(64, -1)  # the best of each class of age
    for i in range(count):
        slot, age = slots[i], day - arrival[slots[i]]
        root = np.sqrt(np.float32(age))
        scores[1, i] = worth[slot] * _inverse(np.sqrt(root * np.sqrt(root)))
        scores[2, i] = worth[slot] * _inverse(age)
        scores[3, i] = weights[slot] * (lead[slot] > 0)
        age_class = (np.float64(age / _PERIOD).view(np.int64) >> 52) - 1020  # log₂, read from the exponent
        if best[age_class] < 0 or scores[2, i] > scores[2, best[age_class]]:
            best[age_class] = i
    for i in best:
        if i >= 0:
            scores[0, i] = scores[1, i]

    chosen, room = np.empty(count, np.bool_), size - 1 - max(1, int(_LEAST_REFILLED * size + 0.5))
    for i in range(count):
        chosen[i] = slots[i] == heaviest
    for rule, share in enumerate(_SHARES):
        room -= _choose(scores, rule, min(room, max(1, int(share * size))), chosen)
    stays = np.zeros(size, np.bool_)
    for i in range(count):
        stays[slots[i]] = chosen[i]
    stays[heaviest] = True
    return stays


@kernel
def _choose(scores: Floats, rule: int, most: int, chosen: np.ndarray) -> int:
    """Mark up to `most` further columns as `chosen`: those of greatest positive score. Returns how many."""
    count = 0
    for i in range(len(chosen)):
        scores[rule, i] = score = 0.0 if chosen[i] else scores[rule, i]
        count += score > 0
    kept, bar = min(most, count), 0.0
    if kept <= 0:
        return 0
    if kept < count:
        for i in range(len(chosen)):
            scores[_SPARE, i] = -scores[rule, i]
        bar = -kth_least(scores[_SPARE], kept)
    ties = kept
    for i in range(len(chosen)):
        chosen[i] |= scores[rule, i] > bar
        ties -= scores[rule, i] > bar
    for i in range(len(chosen)):  # ties get only what is left, so that they displace no higher score
        if ties > 0 and scores[rule, i] == bar:
            chosen[i], ties = True, ties - 1
    return kept
