"""A simple greedy rule over `expertenv.Slots`. It is the baseline for policies trained on `MemExpertsSlots-v0`."""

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

    # As a frozen attribute `size` costs no word, so a budget fits as many slots here as for a trained policy.
    frozen = ("size",)
    state = ("slots.experts", "slots.total", "slots.age")
    methods_match_steps = True
    # `CompiledAgent` intercepts `reset` to store the task and the day on the agent. Here the slots hold both, so the
    # ordinary attribute lookup is restored, and `today` and `count_days` use the slots.
    __getattribute__ = object.__getattribute__

    def __init__(self, slots: int | None = None) -> None:
        self.size = None if slots is None else whole_number("slots", slots, most=Slots.MOST)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        size = Slots.fitting_task("greedy-slots", task, self.size)
        if self.size is None:
            size = min(size, task.n_experts)
        self.slots = Slots(size, task, rng)
        self.decide()

    def decide(self) -> None:
        self.slots.choose_greedily()

    def today(self) -> Today:
        # The kernels below do not read the horizon, the budget or the cap on queries.
        slots = self.slots
        return Today(day=slots.day, key=slots.key, n_experts=slots.task.n_experts, horizon=0, memory=0, queries=0)

    def count_days(self, days: int) -> None:
        """Bring the slots up to date after `update_step` has run on so many days. It changes only their arrays."""
        if days == 0:
            return
        slots = self.slots
        slots.day += days
        best = _best_before_refill(slots.total, slots.age)
        slots.playing = slots.experts.item(best)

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
    """Return the slot that was best before the last refill. The refilled slot, of age 0, was the worst."""
    best = 0
    least_mean = np.inf
    for i in range(len(total)):
        mean = slot_mean(total[i], age[i])
        if age[i] > 0 and mean < least_mean:
            best = i
            least_mean = mean
    return best
