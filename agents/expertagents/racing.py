"""Racing: ours, with no worst-case guarantee. Its weights are in `shared/leads.py`."""

import math
from typing import Any

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.cycle import random_cycle, refill
from expertagents.shared.leads import add_steps, dot, pick_by_strides, sum_of, weigh
from expertagents.shared.sampling import MAX_SAMPLES
from expertenv import (
    BlockAgent,
    Floats,
    Ids,
    Task,
    is_among,
    kernel,
    random_fraction,
    random_key,
    whole_number,
)

DEFAULT_SLOTS = 200
_SCALARS = 7

# Chosen on generated losses, and frozen since.
_BAR = 0.25
_SHORTEST_TRIAL, _TRIAL_GROWTH = 16, 0.25
SLOTS_PER_TURNOVER, _SLOTS_PER_SAFE, _SLOTS_PER_FAVOURITE = 4, 8, 16


@needs_reset_until_it_has("experts")
class Racing(BlockAgent):
    """Races a pool of experts against its own play, and swaps out those that fail to build a lead.

    An expert's lead is the agent's expected loss less the expert's, since the expert joined the pool. Each day the
    agent draws its play from the pool, with weights that grow quickly as a lead outruns its own noise. Every so often
    it reviews the pool: experts whose lead is below a bar, which rises with their age, give way to the next ones in a
    random cycle through all experts. The few that led most often start afresh instead of leaving.

    Each slot keeps two sums over the days since its expert arrived: the lead R, and V, the sum of the squares of its
    daily steps. Below, R₊ is max(R, 0), and σ² is the mean of those squares over all days and slots.

    - A slot's weight is about (R₊ + 0.3σ) / (V + 4σ²) · exp(R₊² / 2(V + 4σ²)) / (arrival day + 16). It is never reset.
    - A review comes every max(16, √day / 4) days. An expert is replaced if R < 0.25 · log₂(1 + age) · √V, with its age
      counted in such periods. The bar rises with age, or else lucky mediocre experts would fill the pool.
    - The eighth of the pool with the most weight always stays. At least a quarter always goes, so the search never
      stops.

    It needs no horizon, and has nothing to tune: its constants were chosen on generated losses. The scale of the losses
    does not matter, and dividing them all by a power of two changes no play.

    Parameters
    ----------
    slots
        The size of the pool, from 2 to 10^7. By default it is as many as fit the budget and the cap on queries,
        or 200 without either. It is never larger than the number of experts.

    Notes
    -----
    **Regret.** None is proved, and on the oblivious source `ambush` it is linear in the number of days. `anchored`
    mends that, and `guarded` pairs it with an agent that has a bound.

    **Cost.** With s slots it holds at most 4s + s/8 + 7 words, and watches s experts a day. A day takes O(s) time. A
    review comes every max(16, √day / 4) days, and takes O(s²) time at worst.

    References
    ----------
    This agent is ours. It builds on the sampled pool of Peng and Zhang, and counts who led most often with the
    Space-Saving algorithm of Metwally et al.

    - Binghui Peng and Fred Zhang. *Online Prediction in Sub-linear Space*. Symposium on Discrete Algorithms, 2023.
    - Metwally, Agrawal and El Abbadi. *Efficient Computation of Frequent and Top-k Elements in Data Streams*.
      International Conference on Database Theory, 2005.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle:gap=0.4", n_experts=1000, horizon=10_000, memory=256)
    >>> episode = expertenv.run("racing", env, seed=0, record=True)
    >>> episode.best_expert, episode.plays[-3:].tolist()  # it has found the best expert
    (911, [911, 911, 911])
    >>> episode.peak_words
    252
    """

    name = "racing"

    def __init__(self, slots: int | None = None) -> None:
        self.slots = None if slots is None else whole_number("slots", slots, least=2, most=MAX_SAMPLES)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task, size = task, self._size(task)
        self.key, self.day, self.next_review = random_key(rng), 0, trial_days(0)
        self.squared_steps = 0.0  # the sum over days of the pool's mean squared step
        self.cursor, self.stride = random_cycle(rng, task.n_experts)
        self.experts, self.arrival = np.full(size, -1), np.zeros(size, np.int64)
        self.lead, self.variance = np.zeros(size), np.zeros(size)
        self.favourites = np.full(size // _SLOTS_PER_FAVOURITE, -1)
        self.wins = np.zeros_like(self.favourites)
        self.cursor = refill(self.experts, self.cursor, self.stride, task.n_experts)

    def _size(self, task: Task) -> int:
        most = min(task.queries or MAX_SAMPLES, task.n_experts, MAX_SAMPLES)
        name = f"{self.name} with slots={self.slots}" if self.slots else self.name
        task.require_queries(name, self.slots or 2)  # alone in the pool, an expert is never replaced
        least = min(self.slots or 2, most)
        if task.memory is None:
            return min(self.slots or task.queries or DEFAULT_SLOTS, most)
        task.require_words(name, _words(least) + self._further_words(least))
        fitting = min(_slots_in(task.memory), most)
        while fitting > _slots_in(task.memory - self._further_words(fitting)):
            fitting -= 1
        return least if self.slots else max(least, fitting)

    def _further_words(self, slots: int) -> int:
        """The words that a subclass holds beyond those of `Racing`."""
        return 0

    def query(self) -> Ids:
        return self.experts

    def hold(self) -> int:
        return self.next_review - self.day

    def _weights(self) -> Floats:
        weights = np.empty(len(self.experts))
        _weigh_today(self.lead, self.variance, self.arrival, self.squared_steps, self.day, weights)
        return weights

    def probabilities(self) -> Floats:
        """Today's chance of playing each entry of the query."""
        weights = self._weights()
        return weights / weights.sum()

    def play(self, advice: Any = None) -> int:
        weights = self._weights()
        target = sum_of(weights, 0, len(weights)) * random_fraction(self.key, self.day)
        return int(self.experts[pick_by_strides(weights, target)])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        losses = self.checked(losses)
        state = (self.lead, self.variance, self.arrival, self.squared_steps)
        self.squared_steps = _play_days(*state, self.key, self.day, losses, slots := np.empty(len(losses), np.int64))
        plays = self.experts[slots]
        self.day += len(losses)
        self._note(losses, slots)
        if self.day == self.next_review:
            self._review()
        return plays

    def _review(self) -> None:
        weights = self._weights()
        if len(self.favourites):
            _credit(self.experts.item(weights.argmax()), self.favourites, self.wins)
        _merits(self.lead, self.variance, self.arrival, self.day, merit := np.empty(len(weights)))
        self._judge(merit, weights)
        # Some must go even if all pass: losses that seesaw give every expert a lead, and would end the search.
        failed, least = merit < 1.0, self._turnover(merit)
        if np.count_nonzero(failed) < least:
            failed[merit.argpartition(least)[:least]] = True
        _evict(self.experts, self.arrival, self.lead, self.variance, failed, self.favourites, self.day)
        self._fill()
        self.next_review += trial_days(self.day)

    def _note(self, losses: Floats, slots: Ids) -> None:
        """A hook for subclasses, called after each block with its losses and the slot played on each day."""

    def _judge(self, merit: Floats, weights: Floats) -> None:
        """Overrule the merit of some slots. Those with an infinite one stay."""
        merit[heaviest(weights, _SLOTS_PER_SAFE)] = math.inf

    def _turnover(self, merit: Floats) -> int:
        """The fewest slots that go at this review."""
        return len(merit) // SLOTS_PER_TURNOVER

    def _fill(self) -> None:
        self.cursor = refill(self.experts, self.cursor, self.stride, self.task.n_experts)


def heaviest(weights: Floats, one_in: int) -> Ids:
    """The `1 + len(weights) // one_in` slots with the most weight."""
    count = 1 + len(weights) // one_in
    return weights.argpartition(-count)[-count:]


def _slots_in(words: int) -> int:
    return int((words - _SCALARS) / (4 + 2 / _SLOTS_PER_FAVOURITE))


def _words(slots: int) -> int:
    return _SCALARS + 4 * slots + 2 * (slots // _SLOTS_PER_FAVOURITE)


@kernel
def trial_days(day: int) -> int:
    """The days between reviews. They grow, because later in a run a smaller edge is worth finding."""
    return max(_SHORTEST_TRIAL, int(_TRIAL_GROWTH * math.sqrt(day)))


@kernel
def _priors(arrival: Ids) -> Floats:
    """A later arrival has to prove more, since more experts have had the chance to be lucky."""
    priors = np.empty(len(arrival))
    for i in range(len(arrival)):
        priors[i] = 1.0 / (arrival[i] + _SHORTEST_TRIAL)
    return priors


@kernel
def _weigh_today(lead: Floats, variance: Floats, arrival: Ids, squared_steps: float, day: int, weights: Floats) -> None:
    weigh(lead, variance, _priors(arrival), squared_steps, day, weights)


@kernel
def _play_days(
    lead: Floats, variance: Floats, arrival: Ids, squared_steps: float,
    key: int, first_day: int, losses: Floats, played: Ids,
) -> float:  # fmt: skip
    priors, weights, steps = _priors(arrival), np.empty(len(lead)), np.empty(len(lead))
    for row in range(len(losses)):
        weigh(lead, variance, priors, squared_steps, first_day + row, weights)
        total = sum_of(weights, 0, len(weights))
        played[row] = pick_by_strides(weights, total * random_fraction(key, first_day + row))
        today, taken = losses[row], losses[row, played[row]]
        squared_steps += add_steps(lead, variance, today, taken, dot(weights, today, taken) / total, steps)
    return squared_steps


@kernel
def _credit(leader: int, favourites: Ids, wins: Ids) -> None:
    """Track the experts that lead most often, in a few counters (Space-Saving: Metwally et al., 2005)."""
    place = 0
    for i in range(len(favourites)):
        if favourites[i] == leader:
            place = i
            break
        if wins[i] < wins[place]:
            place = i
    favourites[place] = leader
    wins[place] += 1


@kernel
def _merits(lead: Floats, variance: Floats, arrival: Ids, day: int, merit: Floats) -> None:
    """Each lead as a multiple of the bar, which rises with age so that luck alone does not keep a slot."""
    trial = trial_days(day)
    for i in range(len(lead)):
        merit[i] = 0.0
        if lead[i] > 0 and variance[i] > 0:
            merit[i] = lead[i] / (_BAR * math.log2(1 + (day - arrival[i]) / trial) * math.sqrt(variance[i]))


@kernel
def _evict(
    experts: Ids, arrival: Ids, lead: Floats, variance: Floats, failed: np.ndarray, favourites: Ids, day: int
) -> None:
    """Empty the slots that failed. A favourite stays with its record cleared, since it may lead again."""
    for i in range(len(experts)):
        if failed[i]:
            arrival[i], lead[i], variance[i] = day, 0.0, 0.0
            if not is_among(experts[i], favourites):
                experts[i] = -1
