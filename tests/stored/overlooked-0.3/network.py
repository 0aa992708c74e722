"""A user's file. The folder `network` holds the fingerprints of this code, so it must stay as it is."""

import numpy as np
import torch

import expertenv


class Scorer(expertenv.Agent):
    """Plays expert 1 if its network's output for -1 is negative, and otherwise expert 0."""

    frozen = ("network",)

    def __init__(self, activation):
        self.network = torch.nn.Sequential(torch.nn.Linear(1, 1, bias=False), activation)
        torch.nn.init.ones_(self.network[0].weight)

    def reset(self, task, rng):
        pass

    def query(self):
        return [0, 1]

    def play(self, advice=None):
        return int(self.network(-torch.ones(1)).item() < 0)

    def update(self, losses):
        pass


def compare(activation, out, seeds=1):
    return expertenv.compare(Scorer(activation), np.array([[0.0, 1.0]] * 5), seeds=seeds, out=out)
