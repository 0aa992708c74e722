"""HierarchicalBaseline, Algorithms 1 to 4 of Aamand, Chen, Nguyễn and Silwal (2023), in plain Python."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from expertenv import Agent, Floats, Task, real_number, theory, whole_number


@dataclass
class BucketEntry:
    expert: int
    arrival: float
    loss: float = 0.0  # since its arrival


class Hierarchical(Agent):
    """Buckets of experts on several time scales, as in the paper. The fast version is `hierarchical`.

    Each level has a bucket, which is a list of experts, and cuts time into blocks of days. `m` experts are sampled into
    the bucket for each block, so a smaller m takes less memory. `levels` is the number of levels k, by default
    log₂ log₂(Tm/n) − 1. `tolerance` is the ε of the eviction rule, by default ln T / m.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> from expertagents.reference import Hierarchical
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=100, horizon=2000)
    >>> expertenv.run(Hierarchical(m=20, levels=2), env, seed=0).regret
    297.0
    """

    needs_horizon = True

    def __init__(self, m: int = 100, levels: int | None = None, tolerance: float | None = None) -> None:
        self.m = whole_number("m", m, most=10**7)
        self.levels = None if levels is None else whole_number("levels", levels, most=8)
        self.tolerance = None if tolerance is None else real_number("tolerance", tolerance, least=1e-9)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.rng = rng
        self.n_experts = task.n_experts
        self.horizon = task.known_horizon("Hierarchical")
        self.epsilon = math.log(self.horizon) / self.m if self.tolerance is None else self.tolerance
        self.block_days = choose_block_days(self.n_experts, self.horizon, self.m, self.levels)  # T_0 to T_{k−1}
        self.k = len(self.block_days)
        self.buckets: list[list[BucketEntry]] = [[] for _ in range(self.k)]  # B_i, oldest entry first
        self.weights: list[list[float]] = [[] for _ in range(self.k)]  # one for each entry of B_i
        self.pair_weights = {i: [1.0, 1.0] for i in range(1, self.k)}  # of level i's own pick, and of the level below
        self.day = 0
        self.update_buckets()

    # Algorithm 4 is the daily cycle of query, play and update.
    def query(self) -> list[int]:
        return [entry.expert for bucket in self.buckets for entry in bucket]

    def play(self, advice: Any = None) -> int:
        self.picks, self.predictions = self.get_predictions()
        return self.predictions[-1]

    def update(self, losses: Floats) -> None:
        self.update_weights(dict(zip(self.query(), map(float, losses), strict=True)))
        self.day += 1
        if self.day % self.block_days[0] == 0:
            self.update_buckets()

    def get_predictions(self) -> tuple[list[int], list[int]]:
        """Algorithm 1. Return each level's pick e_i from its bucket, and its prediction ŷ_i: either e_i or ŷ_{i−1}."""
        picks = [self.draw([entry.expert for entry in self.buckets[i]], self.weights[i]) for i in range(self.k)]
        predictions = [picks[0]]
        for i in range(1, self.k):
            predictions.append(self.draw([picks[i], predictions[i - 1]], self.pair_weights[i]))
        return picks, predictions

    def update_weights(self, losses: dict[int, float]) -> None:
        """Algorithm 2. Update the weights within each bucket and between levels, given each expert's loss today."""
        for i, bucket in enumerate(self.buckets):
            for entry in bucket:
                entry.loss += losses[entry.expert]
            rate = math.sqrt(math.log(len(bucket)) / self.block_days[i])
            self.weights[i] = multiplicative_update(self.weights[i], [losses[entry.expert] for entry in bucket], rate)
        for i in range(1, self.k):
            rate = math.sqrt(2 / self.block_days[i])
            pair_losses = [losses[self.picks[i]], losses[self.predictions[i - 1]]]
            self.pair_weights[i] = multiplicative_update(self.pair_weights[i], pair_losses, rate)

    def update_buckets(self) -> None:
        """Algorithm 3. Evict, forward, sample and reset the weights, at each level whose block has just ended."""
        top = max(i for i in range(self.k) if self.day % self.block_days[i] == 0)  # k'
        tau = 0  # the day on which the level above `top` was last updated
        if top + 1 < self.k:
            tau = self.day - self.day % self.block_days[top + 1]
        for i in range(top + 1):
            self.buckets[i] = self.evict(self.buckets[i], protected_before=tau + 0.5)
        for i in range(top, 0, -1):
            forwarded = [entry.expert for bucket in self.buckets[:i] for entry in bucket]
            self.buckets[i] += new_entries(forwarded, first_arrival=self.day)
        for i in range(top + 1):
            self.buckets[i] += new_entries(self.sample(i), first_arrival=self.day + 0.5)
            self.weights[i] = [1.0] * len(self.buckets[i])
            if i > 0:
                self.pair_weights[i] = [1.0, 1.0]

    def evict(self, bucket: list[BucketEntry], protected_before: float) -> list[BucketEntry]:
        """Return the entries that are protected, or that no older survivor ε-dominates (Definition 1)."""
        survivors: list[BucketEntry] = []
        for entry in bucket:
            threshold = (1 + self.epsilon) * max(entry.loss, 1 / self.horizon)
            is_dominated = any(older.loss <= threshold for older in survivors)
            if entry.arrival < protected_before or not is_dominated:
                survivors.append(entry)
        return survivors

    def sample(self, level: int) -> list[int]:
        """Draw m experts for a level's bucket. The paper draws them uniformly, with replacement, at every level."""
        return self.rng.integers(self.n_experts, size=self.m).tolist()

    def draw(self, experts: list[int], weights: list[float]) -> int:
        """Draw one of the experts, with a probability proportional to its weight."""
        return int(self.rng.choice(experts, p=np.divide(weights, sum(weights))))


def multiplicative_update(weights: list[float], losses: list[float], rate: float) -> list[float]:
    """Multiply each weight by exp(−rate · loss). Rescaling and a floor keep the weights from underflowing to 0."""
    weights = [weight * math.exp(-rate * loss) for weight, loss in zip(weights, losses, strict=True)]
    total = sum(weights)
    return [max(weight / total, 1e-300) for weight in weights]


def new_entries(experts: list[int], first_arrival: float) -> list[BucketEntry]:
    """Make an entry for each expert, with distinct arrival times in the half day from `first_arrival`."""
    return [BucketEntry(expert, first_arrival + 0.5 * j / len(experts)) for j, expert in enumerate(experts)]


def choose_block_days(n_experts: int, horizon: int, m: int, levels: int | None) -> list[int]:
    """Return the block sizes of Theorem 3, rounded so that each is a multiple, at least 2, of the one below."""
    if levels is None:
        samples_per_expert = max(horizon * m / n_experts, 2)
        levels = max(1, round(math.log2(math.log2(samples_per_expert))) - 1)
    sizes = theory.block_sizes(n_experts, horizon, m, levels)
    block_days = [max(1, round(sizes[0]))]
    for size in sizes[1:]:
        block_days.append(block_days[-1] * max(2, round(size / block_days[-1])))
    return block_days
