"""The simple rule over slots: the yardstick for a trained policy."""

import numpy as np

from expertagents.shared.slot_agent import SlotAgent
from expertenv import (
    CompiledAgent,
    Floats,
    Ids,
    Slots,
    Task,
    Today,
    add_to_slots,
    best_and_worst_slot,
    kernel,
    refill_slot,
    slot_mean,
    whole_number,
)


class GreedySlots(SlotAgent, CompiledAgent):
    """Each day it plays its best slot, and refills its worst with a random expert.

    A slot holds an expert, with its total loss and its age since it arrived. Slots are ranked by their mean loss,
    shrunk towards 0.5, which suits losses of around that size. This is the simple rule that a policy trained on
    `MemExpertsSlots-v0` has to beat. It needs no horizon.

    Parameters
    ----------
    slots
        The number of slots, at most 10^7. By default it is as many as fit the budget, or 8 without one, and no more
        than there are experts.

    Notes
    -----
    **Regret.** None is proved. On some losses, such as those of the source `seesaw`, it does worse than random play.

    **Cost.** With k slots it holds 3k + 3 words, watches k experts a day, and takes O(k) time a day.

    References
    ----------
    This agent is ours. It builds on the idea of a small pool that evicts and resamples, as in:

    - Binghui Peng and Fred Zhang. *Online Prediction in Sub-linear Space*. Symposium on Discrete Algorithms, 2023.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="spread", n_experts=200, horizon=1000, memory=27)
    >>> episode = expertenv.run("greedy-slots", env, seed=0)
    >>> episode.regret, episode.peak_words  # 8 slots
    (27.0, 27)
    """

    frozen = ("size",)  # costs no word, so that a budget fits as many slots here as for a trained policy
    state = ("slots.experts", "slots.total", "slots.age")
    methods_match_steps = True
    __getattribute__ = object.__getattribute__  # the slots keep the task and the day, so `reset` needs no help

    def __init__(self, slots: int | None = None) -> None:
        self.size = None if slots is None else whole_number("slots", slots, most=Slots.MOST)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        size = Slots.fitting_task("greedy-slots", task, self.size)
        self.slots = Slots(size if self.size else min(size, task.n_experts), task, rng)
        self.decide()

    def decide(self) -> None:
        self.slots.choose_greedily()

    def today(self) -> Today:
        return Today(self.slots.day, self.slots.key, self.slots.task.n_experts, 0, 0, 0)

    def count_days(self, days: int) -> None:
        slots = self.slots
        if days:
            slots.day, slots.playing = slots.day + days, slots.experts.item(_best_before_refill(slots.total, slots.age))

    @staticmethod
    @kernel
    def play_step(today: Today, advice: Floats, experts: Ids, total: Floats, age: Ids) -> int:
        return _best_before_refill(total, age)

    @staticmethod
    @kernel
    def update_step(today: Today, losses: Floats, experts: Ids, total: Floats, age: Ids) -> None:
        add_to_slots(total, age, losses)
        _, worst = best_and_worst_slot(total, age)
        refill_slot(experts, total, age, worst, today.n_experts, today.key, today.day + 1)


@kernel
def _best_before_refill(total: Floats, age: Ids) -> int:
    """The refilled slot has no age, and was the worst."""
    best, lowest = 0, np.inf
    for i in range(len(total)):
        mean = slot_mean(total[i], age[i])
        if age[i] and mean < lowest:
            best, lowest = i, mean
    return best
