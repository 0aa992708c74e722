"""The meter's shortcuts against a plain walk, on graphs that change from day to day."""

import random
from collections import deque

import numpy as np
import pytest
from helpers import Leader, make
from hypothesis import given, settings
from hypothesis import strategies as st

import expertenv

LEAVES = [
    [0.5], [7], [0, 0.5, True, np.float64(2), np.int64(3), np.float32(1)], [1, 2**64 - 1, -(2**64), 10**400],
    [float("nan"), 2**70], [float("inf"), 3], [None, "nine bytes", 1j],
]  # fmt: skip


def plain_count(value, met):
    if isinstance(value, bool | float | np.generic):
        return 1
    if isinstance(value, int):
        return max(1, -(-value.bit_length() // 64))
    if value is None or isinstance(value, str | complex):
        return 2 * (value is not None)
    if id(value) in met:
        return 0
    met.add(id(value))
    if isinstance(value, np.ndarray):
        return value.size if value.base is None else plain_count(value.base, met)
    parts = vars(value).values() if isinstance(value, Leader) else value
    return sum(plain_count(part, met) for part in ([*parts, *parts.values()] if isinstance(parts, dict) else parts))


def grown(dice, made, depth, kind=None):
    """Siblings are often of one kind, and now and then one that is there already."""
    if made and dice.random() < 0.1:
        return dice.choice(made)
    kind, leaves = kind or dice.choice([list, tuple, dict, deque, set, np.ndarray]), dice.choice(LEAVES)
    inner, size = dice.choice([list, list, tuple, dict, np.ndarray]), dice.choice([0, 2, 9, 12])
    if kind is np.ndarray:
        made.append(np.zeros(size, dice.choice("dlfb"))[1:] if dice.random() < 0.3 else np.zeros(size))
        return made[-1]
    nested = depth and kind is not set and dice.random() < 0.7
    items = [grown(dice, made, depth - 1, inner) if nested else dice.choice(leaves) for _ in range(size)]
    made.append({2**62 * place: item for place, item in enumerate(items)} if kind is dict else kind(items))
    return made[-1]


@pytest.mark.filterwarnings("ignore::expertenv.AgentWarning")  # NaN is one of the leaves
@settings(max_examples=30)
@given(seed=st.integers(0, 10**6))
def test_each_days_count_is_that_of_a_plain_walk(seed):
    dice, made, counts = random.Random(seed), [], []

    class Changing(Leader):
        def play(self, advice=None):
            changeable = [each for each in made if isinstance(each, list | dict | deque) and each]
            if changeable and dice.random() < 0.8:
                place = dice.choice(changeable)
                new = dice.choice([self, place, dice.choice(dice.choice(LEAVES)), grown(dice, made, 1)])
                place[next(iter(place)) if isinstance(place, dict) else -1] = new
            else:
                setattr(self, dice.choice("abc"), grown(dice, made, 2))
            counts.append(plain_count(self, set()))
            return super().play()

    assert expertenv.run(Changing, make(horizon=25, memory=10**9)).words_curve.tolist() == counts
