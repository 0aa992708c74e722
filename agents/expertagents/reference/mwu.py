"""The multiplicative weights update (MWU), Lemma 2 of Aamand, Chen, Nguyễn and Silwal (2023), in plain Python."""

import math
from typing import Any

import numpy as np

from expertenv import Agent, Floats, InputError, Task

MAX_EXPERTS = 10**7


class MWU(Agent):
    """Multiplicative weights over all n experts, at the learning rate η = √(ln n / T). The fast version is `mwu`.

    Each day it draws an expert with a probability proportional to its weight. It then multiplies the weight of every
    expert by exp(−η · loss). It takes at most 10^7 experts.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> from expertagents.reference import MWU
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=100, horizon=2000)
    >>> expertenv.run(MWU(), env, seed=0).regret
    95.0
    """

    needs_horizon = True
    full_memory = True
    full_queries = True

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        n = task.n_experts
        if n > MAX_EXPERTS:
            raise InputError(f"MWU keeps a weight for every expert. Give it at most {MAX_EXPERTS:,}, not {n:,}.")
        self.rng = rng
        self.rate = math.sqrt(math.log(n) / task.known_horizon("MWU"))
        self.weights = [1 / n] * n  # they always sum to 1, so they are also the probabilities

    def query(self) -> list[int]:
        return list(range(len(self.weights)))

    def play(self, advice: Any = None) -> int:
        return int(self.rng.choice(len(self.weights), p=self.weights))

    def update(self, losses: Floats) -> None:
        weights = [weight * math.exp(-self.rate * loss) for weight, loss in zip(self.weights, losses, strict=True)]
        # Rescaling and the floor keep the weights from underflowing to 0, from which an expert could never recover.
        total = sum(weights)
        self.weights = [max(weight / total, 1e-300) for weight in weights]
