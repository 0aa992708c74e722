"""The simple rule over slots: the yardstick for a trained policy."""

import numpy as np

from expertagents.shared.slot_agent import SlotAgent
from expertenv import Slots, Task, whole_number


class GreedySlots(SlotAgent):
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

    **Cost.** With k slots it holds 3k + 3 words, watches k experts a day, and takes O(k) time a day. Its query changes
    daily, so it is run one day at a time, which is slower than the agents that take many days in one call.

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

    def __init__(self, slots: int | None = None) -> None:
        self.size = None if slots is None else whole_number("slots", slots, most=Slots.MOST)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        size = Slots.fitting_task("greedy-slots", task, self.size)
        self.slots = Slots(size if self.size else min(size, task.n_experts), task, rng)
        self.decide()

    def decide(self) -> None:
        self.slots.choose_greedily()
