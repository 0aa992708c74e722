"""Peng and Zhang's baseline, as in section 2.1 of Aamand, Chen, Nguyễn and Silwal (2023), in plain Python."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from expertenv import Agent, Floats, Task, real_number, theory, whole_number


@dataclass
class PoolEntry:
    expert: int
    arrival: int
    weight: float = 1.0
    loss_since: dict[int, float] = field(default_factory=dict)  # its loss since each day on which an entry arrived


class PengZhang(Agent):
    """Multiplicative weights over m samples and a pool of past winners, in blocks. The fast version is `peng-zhang`.

    `m` experts are sampled for each block. `tolerance` is the ε of the eviction rule, by default 1/√m.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> from expertagents.reference import PengZhang
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=100, horizon=2000)
    >>> expertenv.run(PengZhang(m=20), env, seed=0).regret
    328.0
    """

    needs_horizon = True

    def __init__(self, m: int = 100, tolerance: float | None = None) -> None:
        self.m = whole_number("m", m, most=10**7)
        self.tolerance = None if tolerance is None else real_number("tolerance", tolerance, least=1e-9)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.rng = rng
        self.n_experts = task.n_experts
        self.horizon = task.known_horizon("PengZhang")
        self.epsilon = 1 / math.sqrt(self.m) if self.tolerance is None else self.tolerance
        self.block_days = max(1, round(theory.block_sizes(self.n_experts, self.horizon, self.m)[0]))  # T_0
        self.day = 0
        self.pool: list[PoolEntry] = []  # the survivors of earlier blocks, oldest first
        self.start_block()

    def query(self) -> list[int]:
        return [entry.expert for entry in self.pool + self.samples]

    def play(self, advice: Any = None) -> int:
        weights = np.array([entry.weight for entry in self.pool + self.samples])
        return int(self.rng.choice(self.query(), p=weights / weights.sum()))

    def update(self, losses: Floats) -> None:
        self.update_weights(losses)
        self.day += 1
        if self.day % self.block_days == 0:
            self.update_pool()
            self.start_block()

    def update_weights(self, losses: Floats) -> None:
        """Record today's losses, and make the multiplicative update."""
        entries = self.pool + self.samples
        rate = math.sqrt(math.log(len(entries)) / self.block_days)
        for entry, loss in zip(entries, losses, strict=True):
            entry.weight *= math.exp(-rate * loss)
            for day in entry.loss_since:
                entry.loss_since[day] += float(loss)
        # Rescaling and the floor keep the weights from underflowing to 0, from which an expert could never recover.
        total = sum(entry.weight for entry in entries)
        for entry in entries:
            entry.weight = max(entry.weight / total, 1e-300)

    def update_pool(self) -> None:
        """Admit the block's best sample. Evict each entry that an older survivor has ε-dominated since it arrived."""
        best_sample = min(self.samples, key=lambda entry: entry.loss_since[entry.arrival])
        survivors: list[PoolEntry] = []
        for entry in [*self.pool, best_sample]:
            threshold = (1 + self.epsilon) * max(entry.loss_since[entry.arrival], 1 / self.horizon)
            is_dominated = any(older.loss_since[entry.arrival] <= threshold for older in survivors)
            if not is_dominated:
                survivors.append(entry)
        self.pool = survivors
        arrivals = {entry.arrival for entry in survivors}
        for entry in survivors:  # forget the losses that were kept only to compare with evicted entries
            entry.loss_since = {day: loss for day, loss in entry.loss_since.items() if day in arrivals}

    def start_block(self) -> None:
        """Sample new experts, reset all weights, and start counting the losses since today."""
        self.samples = [PoolEntry(expert, arrival=self.day) for expert in self.sample()]
        for entry in self.pool + self.samples:
            entry.weight = 1.0
            entry.loss_since[self.day] = 0.0

    def sample(self) -> list[int]:
        """Draw m experts uniformly, with replacement."""
        return self.rng.integers(self.n_experts, size=self.m).tolist()
