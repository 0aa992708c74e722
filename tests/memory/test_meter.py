import array
import collections
import dataclasses
import datetime
import functools
import random
import threading
import types

import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats
from helpers import Leader, started

import expertenv
from expertenv import count_words

BUFFER = np.zeros(100)


class Slotted:
    __slots__ = ("__hidden", "shown", "unset")

    def __init__(self):
        self.shown, self.__hidden = 1, [2, 3]


@dataclasses.dataclass
class Pair:
    a_very_long_attribute_name: float = 0.0
    other: tuple = (1, 2)


class Tagged(list):
    pass


def tagged():
    items = Tagged([1, 2])
    items.tag = np.zeros(3)
    return items


def closure(held):
    return lambda: held


def generator(held):
    yield held


def cycle():
    loop = [1.0]
    loop.append(loop)
    return loop


@expertenv.kernel
def slice_from_a_kernel():
    return np.zeros(50)[:2]


CASES = {
    "numbers": ([1, 1, 2.5, True, np.float32(1), np.bool_(0), 2**64 - 1], 7),
    "wide numbers": ([2**64, 1j, 2**640 - 1], 2 + 2 + 10),
    "text": (["12345678", "123456789", b"1234", bytearray(17), "éééé é"], 1 + 2 + 1 + 3 + 2),
    "small elements": (np.zeros(100, np.int8), 100),
    "wide elements": ([np.zeros(5, complex), np.zeros(5, "U4")], 10 + 10),
    "records": (np.zeros(5, "i1,i1,(3,)f4"), 25),
    "object array": (np.array([[1, 2], 3], dtype=object), 3),
    "a view": (BUFFER[:1], 100),
    "many views": ([BUFFER, BUFFER[::2], BUFFER.reshape(10, 10).T, memoryview(BUFFER)], 100),
    "strided view": (np.lib.stride_tricks.as_strided(BUFFER, (2,), (8,)), 100),
    "view of bytes": (np.frombuffer(bytes(800), count=1), 100),
    "small elements in bytes": (np.frombuffer(bytearray(1000), "u1"), 1000),
    "one record": (np.zeros(50, "f8,f8")[0], 100),
    "array.array": (array.array("b", range(9)), 9),
    "dict": ({1: 2.0, "key": [3, 4]}, 5),
    "containers": ((collections.deque([1]), {2, 3}, frozenset([4]), collections.Counter([5])), 6),
    "defaultdict": (collections.defaultdict(closure(BUFFER)), 100),
    "dict view": ({1: BUFFER}.keys(), 101),
    "slots": (Slotted(), 3),
    "attributes": (types.SimpleNamespace(pair=Pair()), 3),
    "container with attributes": (tagged(), 5),
    "closure": (closure(BUFFER), 100),
    "default argument": (lambda held=BUFFER: held, 100),
    "partial": (functools.partial(np.add, BUFFER), 100),
    "bound method": ([1, 2, 3].append, 3),
    "generator": (generator(BUFFER), 100),
    "iterator": (iter([1.0] * 9), 10),
    "date": (datetime.date(2000, 1, 1), 1),
    "series": (pd.Series(np.zeros(40)), 43),
    "frame": (pd.DataFrame(np.zeros((40, 2))), 86),
    "cycle": (cycle(), 1),
    "free": ([None, len, np, Pair, np.random.default_rng(), random.Random(), expertenv.Task(9, 9, 9)], 0),
}


@pytest.mark.parametrize("case", CASES)
def test_counts(case):
    held, words = CASES[case]
    assert count_words(held) == words


def test_a_slice_made_in_a_kernel_counts_its_buffer():
    assert count_words(slice_from_a_kernel()) == 50


@pytest.mark.parametrize(("maxsize", "words"), [(None, 200), (1000, 200), (8, 16), (0, 0)])
def test_a_cache_counts_what_it_remembers(maxsize, words):
    cached = functools.lru_cache(maxsize=maxsize)(lambda expert: 0.5)
    assert count_words(cached) == 0
    list(map(cached, range(100)))
    assert count_words(cached) == words


@pytest.mark.parametrize(
    "function",
    [
        np.argmin, np.mean, np.argsort, np.clip, np.isclose, np.linalg.norm, np.exp, min, np.random.default_rng,
        scipy.special.softmax, scipy.stats.rankdata, pd.isna, expertenv.random_bits, slice_from_a_kernel,
    ],
)  # fmt: skip
def test_a_librarys_function_is_code(function):
    assert count_words([function]) == 0
    assert count_words(functools.partial(function, 1.0)) == 1


def test_deep_nesting_does_not_overflow_the_stack():
    assert count_words(functools.reduce(lambda tail, i: [i, tail], range(50_000), None)) == 50_000


def test_frozen_parts_are_free():
    class Trained(Leader):
        frozen = ("weights",)
        weights = None

    agent = started(Trained, 100)
    agent.weights = BUFFER
    assert count_words(agent) == count_words([agent]) == 20


def test_what_cannot_be_looked_into_is_named():
    with pytest.raises(expertenv.InputError, match=r"_thread\.lock.*frozen"):
        count_words({"guard": threading.Lock()})
