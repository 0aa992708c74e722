"""The day and the review of `sieve`, as its docstring tells them."""

import math

import numpy as np


def worth_of_a_day(chances, losses):
    """What the agent would have lost without each slot, less the slot's own loss."""
    without = [np.average(np.delete(losses, i), weights=np.delete(chances, i)) for i in range(len(losses))]
    return np.array(without) - losses


def review(ages, lead, worth, weights, least):
    """The slots that stay."""
    size, kept = len(ages), [int(np.argmax(weights))]
    able = [i for i in range(size) if worth[i] > least * ages[i]]
    classes = {}
    for i in able:
        classes.setdefault(math.floor(math.log2(ages[i] / 6)), []).append(i)
    champions = [max(members, key=lambda i: worth[i] / ages[i]) for members in classes.values()]
    steady, most = worth / ages**0.375, size - max(1, int(size / 4 + 0.5))
    for among, scores, share in [
        (champions, steady, 0.12),
        (able, steady, 0.25),
        (able, worth / ages, 0.12),
        ([i for i in able if lead[i] > 0], weights, 0.25),
    ]:
        ranked = sorted((i for i in among if i not in kept), key=lambda i: (-scores[i], i))
        kept += ranked[: min(max(1, int(share * size)), most - len(kept))]
    return sorted(kept)
