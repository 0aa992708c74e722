"""Yesterday, a baseline of ours. It searches anew every day, and remembers only the last day's best expert."""

import numpy as np

from expertagents.shared.sampling import MAX_SAMPLES, slots_that_fit
from expertenv import CompiledAgent, Floats, Ids, Task, Today, kernel, random_bits, random_key, whole_number


class Yesterday(CompiledAgent):
    """Watches fresh random experts every day, and the next day plays the one that lost least.

    It is a yardstick for `grudge`, where good experts need not be held, since they can be found again. It needs no
    horizon.

    Parameters
    ----------
    slots
        The experts that it watches, the played one included, from 2 to 10^7. By default it is as many as fit the
        budget and the cap on queries, or 200 without either. It is never more than there are experts.

    Notes
    -----
    **Regret.** It is linear wherever one day says little about an expert, as on `needle`.

    **Cost.** With s slots it holds s + 2 words, watches s experts a day, and takes O(s) time a day.

    References
    ----------
    This agent is ours. It answers our illustration of the lower bound for adaptive losses in:

    - Binghui Peng and Fred Zhang. *Online Prediction in Sub-linear Space*. Symposium on Discrete Algorithms, 2023.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="grudge", n_experts=2000, horizon=40_000, memory=18)
    >>> expertenv.run("yesterday", env, seed=0).regret < 0
    True
    """

    state = ("experts",)  # the expert to play, followed by today's fresh experts
    frozen = ("slots",)

    def __init__(self, slots: int | None = None) -> None:
        self.slots = None if slots is None else whole_number("slots", slots, least=2, most=MAX_SAMPLES)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        size = slots_that_fit("yesterday", task, self.slots, words_each=1, scalars=2, default=200)
        self.experts = rng.integers(task.n_experts, size=size)
        self.key = random_key(rng)

    @staticmethod
    @kernel
    def play_step(today: Today, advice: Floats, experts: Ids) -> int:
        return 0

    @staticmethod
    @kernel
    def update_step(today: Today, losses: Floats, experts: Ids) -> None:
        # Move the fresh expert that lost least to the front, and draw new experts for all the other slots.
        day_key = random_bits(today.key, today.day)
        least_loss = np.inf
        for i in range(1, len(experts)):
            if losses[i] < least_loss:
                experts[0] = experts[i]
                least_loss = losses[i]
            experts[i] = random_bits(day_key, i) % today.n_experts
