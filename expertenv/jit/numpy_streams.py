"""A few draws of NumPy's default generator, in kernels. A call to NumPy's own takes longer than a whole reset may.

A stream is the state of a PCG64 as six words: the state and the increment, high word first, whether half of the last
output is left, and that half. The tests hold every function here to NumPy's numbers.
"""

from typing import Any

import numpy as np

from expertenv.jit.kernels import kernel

_LOW, _HALF, _ONE = np.uint64(2**32 - 1), np.uint64(32), np.uint64(1)
_FACTOR_HIGH, _FACTOR_LOW = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
WORDS = 6


def stream_of(rng: np.random.Generator) -> list[int]:
    state: Any = rng.bit_generator.state
    numbers = state["state"]["state"], state["state"]["inc"]
    return [*(word for number in numbers for word in divmod(number, 2**64)), state["has_uint32"], state["uinteger"]]


def set_stream(rng: np.random.Generator, stream: list[int]) -> None:
    numbers = {"state": stream[0] << 64 | stream[1], "inc": stream[2] << 64 | stream[3]}
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": numbers,
        "has_uint32": stream[4],
        "uinteger": stream[5],
    }


@kernel
def _high_word(a: np.uint64, b: np.uint64) -> np.uint64:
    """Of the product of two words."""
    middle = (a >> _HALF) * (b & _LOW) + ((a & _LOW) * (b & _LOW) >> _HALF)
    carry = (a & _LOW) * (b >> _HALF) + (middle & _LOW)
    return (a >> _HALF) * (b >> _HALF) + (middle >> _HALF) + (carry >> _HALF)


@kernel
def _next_word(stream: np.ndarray) -> np.uint64:
    low = stream[1] * _FACTOR_LOW + stream[3]
    high = _high_word(stream[1], _FACTOR_LOW) + stream[0] * _FACTOR_LOW + stream[1] * _FACTOR_HIGH + stream[2]
    stream[0], stream[1] = high + np.uint64(low < stream[3]), low
    mixed, turn = stream[0] ^ low, stream[0] >> np.uint64(58)
    return (mixed >> turn) | (mixed << ((np.uint64(64) - turn) & np.uint64(63)))


@kernel
def _next_half(stream: np.ndarray) -> np.uint64:
    stream[4] ^= _ONE
    if not stream[4]:
        return stream[5]
    word = _next_word(stream)
    stream[5] = word >> _HALF
    return word & _LOW


@kernel
def draw_key(stream: np.ndarray) -> int:
    """`rng.integers(2**63)`."""
    return np.int64(_next_word(stream) >> _ONE)  # type: ignore[return-value]


@kernel
def draw_below(stream: np.ndarray, bound: int) -> int:
    """`rng.integers(bound)`: the top of a product, unless its bottom shows that it would favour some (Lemire, 2019)."""
    size = np.uint64(bound)
    while 1 < bound <= 2**32:
        product = _next_half(stream) * size
        if product & _LOW >= size or product & _LOW >= (_LOW + _ONE - size) % size:
            return np.int64(product >> _HALF)  # type: ignore[return-value]
    while bound > 1:
        word = _next_word(stream)
        if word * size >= (np.uint64(0) - size) % size:
            return np.int64(_high_word(word, size))  # type: ignore[return-value]
    return 0


def can_choose(options: int, count: int) -> bool:
    """Whether NumPy chooses as `choose` does. For a large share of many options it has another method."""
    return options <= 10_000 or count <= options // 50


@kernel
def choose(stream: np.ndarray, options: int, chosen: np.ndarray) -> None:
    """`rng.choice(options, len(chosen), replace=False)`: Floyd's method, and then a shuffle."""
    for place in range(len(chosen)):
        top = options - len(chosen) + place
        drawn = draw_below(stream, top + 1)
        for earlier in range(place):
            drawn = top if chosen[earlier] == drawn else drawn
        chosen[place] = drawn
    for place in range(len(chosen) - 1, 0, -1):
        other = draw_below(stream, place + 1)
        chosen[place], chosen[other] = chosen[other], chosen[place]


@kernel
def _hashed(value: int, factor: int, step: int) -> tuple[int, int]:
    """A step of the 32-bit hash of `SeedSequence`. Returns the hash and the next factor."""
    value, factor = value ^ factor, factor * step & 0xFFFFFFFF
    value = value * factor & 0xFFFFFFFF
    return value ^ value >> 16, factor


@kernel
def seed_stream(seed: int, stream: np.ndarray, pool: np.ndarray) -> None:
    """`np.random.default_rng(seed)`, for a seed below 2^63. `pool` is room for eight ints."""
    factor = 0x43B0D7E5
    for i in range(4):
        pool[i], factor = _hashed(seed >> 32 * i & 0xFFFFFFFF if i < 2 else 0, factor, 0x931E8875)
    for source in range(4):
        for target in range(4):
            if source != target:
                value, factor = _hashed(pool[source], factor, 0x931E8875)
                value = (0xCA01F9DD * pool[target] - 0x4973F715 * value) & 0xFFFFFFFF
                pool[target] = value ^ value >> 16
    factor = 0x8B51F9DD
    for word in range(4):
        low, factor = _hashed(pool[2 * word % 4], factor, 0x58F38DED)
        high, factor = _hashed(pool[(2 * word + 1) % 4], factor, 0x58F38DED)
        pool[4 + word] = high << 32 | low
    stream[2] = np.uint64(pool[6]) << _ONE | np.uint64(pool[7]) >> np.uint64(63)
    stream[3] = np.uint64(pool[7]) << _ONE | _ONE
    stream[1] = stream[3] + np.uint64(pool[5])
    stream[0] = stream[2] + np.uint64(pool[4]) + np.uint64(stream[1] < stream[3])
    stream[4] = stream[5] = 0
    _next_word(stream)
