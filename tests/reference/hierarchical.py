"""Algorithms 1 to 4 in slow, plain Python: real weights, real arrival times, and no shared code."""

import math
from dataclasses import dataclass


@dataclass
class Entry:
    expert: int
    arrival: float
    loss: float = 0.0
    weight: float = 1.0


class Reference:
    def __init__(self, block_days, horizon, epsilon, sample):
        """`sample(level)` supplies the experts that are drawn for a bucket."""
        self.sizes, self.horizon, self.epsilon, self.sample = block_days, horizon, epsilon, sample
        self.k, self.t = len(block_days), 0
        self.buckets = [[] for _ in block_days]
        self.pairs = {level: [1.0, 1.0] for level in range(1, self.k)}  # own pick, level below
        self.update_buckets()

    def probabilities(self):
        """The chance of each entry, bucket by bucket."""
        chances = []
        for level, bucket in enumerate(self.buckets):
            share = 1.0 if level == 0 else self.pairs[level][0] / sum(self.pairs[level])
            for above in range(level + 1, self.k):
                share *= self.pairs[above][1] / sum(self.pairs[above])
            total = sum(entry.weight for entry in bucket)
            chances += [share * entry.weight / total for entry in bucket]
        return chances

    def day(self, loss, picks, predictions):
        """`loss` is indexed by expert; `picks` (e_i) and `predictions` (ŷ_i) are the day's random experts."""
        for level, bucket in enumerate(self.buckets):
            rate = math.sqrt(math.log(len(bucket)) / self.sizes[level])
            for entry in bucket:
                entry.loss += loss[entry.expert]
                entry.weight *= math.exp(-rate * loss[entry.expert])
            if level > 0:
                rate = math.sqrt(2 / self.sizes[level])
                self.pairs[level][0] *= math.exp(-rate * loss[picks[level]])
                self.pairs[level][1] *= math.exp(-rate * loss[predictions[level - 1]])
        self.t += 1
        if self.t % self.sizes[0] == 0:
            self.update_buckets()

    def update_buckets(self):
        t = self.t
        top = max(level for level in range(self.k) if t % self.sizes[level] == 0)
        tau = 0 if top == self.k - 1 else t // self.sizes[top + 1] * self.sizes[top + 1]
        for level in range(top + 1):
            survivors = []
            for entry in sorted(self.buckets[level], key=lambda entry: entry.arrival):
                bar = (1 + self.epsilon) * max(entry.loss, 1 / self.horizon)
                if entry.arrival < tau + 0.5 or not any(older.loss <= bar for older in survivors):
                    entry.weight = 1.0
                    survivors.append(entry)
            self.buckets[level] = survivors
            if level > 0:
                self.pairs[level] = [1.0, 1.0]
        for level in range(top, 0, -1):
            self.arrive(level, [entry.expert for bucket in self.buckets[:level] for entry in bucket], t)
        for level in range(top + 1):
            self.arrive(level, self.sample(level), t + 0.5)

    def arrive(self, level, experts, earliest):
        self.buckets[level] += [Entry(e, earliest + 0.5 * i / len(experts)) for i, e in enumerate(experts)]
