"""Section 2.1 in slow, plain Python. It keeps every day's losses instead of a table of pairs."""

import math


class Reference:
    def __init__(self, block_days, horizon, epsilon, sample):
        self.block_days, self.horizon, self.epsilon, self.sample = block_days, horizon, epsilon, sample
        self.history, self.pool = [], []  # the pool holds (expert, arrival day)
        self.samples = sample()

    def experts(self):
        return [expert for expert, _ in self.pool] + self.samples

    def since(self, expert, day):
        return sum(losses[expert] for losses in self.history[day:])

    def probabilities(self):
        start = len(self.history) // self.block_days * self.block_days
        rate = math.sqrt(math.log(len(self.experts())) / self.block_days)
        weights = [math.exp(-rate * self.since(expert, start)) for expert in self.experts()]
        return [weight / sum(weights) for weight in weights]

    def day(self, losses):
        self.history.append(losses)
        if len(self.history) % self.block_days:
            return
        start = len(self.history) - self.block_days
        winner = min(self.samples, key=lambda expert: self.since(expert, start))
        survivors = []
        for expert, arrival in [*self.pool, (winner, start)]:
            bar = (1 + self.epsilon) * max(self.since(expert, arrival), 1 / self.horizon)
            if all(self.since(older, arrival) > bar for older, _ in survivors):
                survivors.append((expert, arrival))
        self.pool, self.samples = survivors, self.sample()
