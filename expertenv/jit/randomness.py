"""Counter-based random numbers: each is a hash of a key and a counter, so there is no state to keep or advance.

Agents and sources use the day as the counter. They then draw the same numbers in whatever order, and in whatever
blocks, the days are computed. The hash is that of the generator SplitMix64.
"""

from functools import wraps
from typing import Any

import numpy as np
from numba.extending import is_jitted

from expertenv.jit.kernels import kernel


@kernel
def partial_scramble(bits: np.uint64) -> np.uint64:
    """Apply the finaliser of SplitMix64, except for its last step.

    That step does not change the top 31 bits, so a caller that needs no others can skip it.
    """
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@kernel
def scramble(bits: np.uint64) -> np.uint64:
    """Apply the finaliser of SplitMix64: a bijection in which each input bit flips about half the output bits."""
    bits = partial_scramble(bits)
    return bits ^ (bits >> np.uint64(31))


def _draw_for_arrays(draw: Any, key: Any, counter: Any) -> np.ndarray:
    """Compute `draw`, which is `random_bits` or `random_fraction`, for arrays of keys and counters that broadcast."""
    keys, counters = np.broadcast_arrays(np.asarray(key), np.asarray(counter))
    are_integers = keys.dtype.kind in "iub" and counters.dtype.kind in "iub"
    if keys.size > 0 and not are_integers:  # NumPy makes an empty list an array of floats
        raise TypeError(
            f"Got keys of {keys.dtype} and counters of {counters.dtype}. Give ints, such as those of random_bits."
        )
    bits = np.empty(keys.shape, np.int64)
    _fill_bits(keys.astype(np.int64).ravel(), counters.astype(np.int64).ravel(), bits.reshape(-1))
    if draw.__name__ == "random_bits":
        return bits
    return (bits >> 10) * 2.0**-53  # as in `random_fraction`


# The class of our kernels. Under NUMBA_DISABLE_JIT they are plain functions, and the subclass below is not used.
_KernelClass: Any = type(partial_scramble) if is_jitted(partial_scramble) else object


class _TakingArrays(_KernelClass):
    """A kernel that also accepts arrays when Python calls it. Pickles name this class, so it must keep its name."""

    def __call__(self, key: Any, counter: Any) -> Any:
        if hasattr(key, "__len__") or hasattr(counter, "__len__"):
            return _draw_for_arrays(self, key, counter)
        return super().__call__(key, counter)


def _also_accept_arrays(draw: Any) -> Any:
    """Decorate a kernel of a key and a counter, so that Python may pass it arrays. Other kernels must pass ints."""
    if is_jitted(draw):
        draw.__class__ = _TakingArrays  # other kernels could not call a wrapper in plain Python
        return draw

    @wraps(draw)
    def uncompiled(key: Any, counter: Any) -> Any:
        if hasattr(key, "__len__") or hasattr(counter, "__len__"):
            return _draw_for_arrays(uncompiled, key, counter)
        return draw(key, counter)

    return uncompiled


@_also_accept_arrays
@kernel
def random_bits(key: int, counter: int) -> int:
    """Return a uniform int from 0 to 2^63 − 1 that depends on `key` and `counter` alone.

    `key` selects a stream of draws. It usually comes from `random_key`, and a result can serve as a further key.
    `counter` selects a draw from the stream. Both are ints from 0 to 2^63 − 1, and negative counters give further
    draws.

    There is no state to advance. With the day as the counter, an agent draws the same numbers however its days are
    cut into blocks. It is compiled, so a `kernel` can call it too. Outside a kernel, either argument may be an array,
    a list or a range, and they broadcast as in NumPy. It is not meant for cryptography.

    Examples
    --------
    One of 100 experts for each of four days, and the last day's again:

    >>> import expertenv
    >>> [expertenv.random_bits(42, day) % 100 for day in range(4)]
    [40, 95, 70, 83]
    >>> expertenv.random_bits(42, 3) % 100
    83
    """
    # SplitMix64 adds a fixed increment to its state for each draw, so a multiplication jumps straight to any draw.
    n_steps = np.uint64(np.int64(counter)) + np.uint64(1)  # uncompiled, `np.uint64` refuses a negative Python int
    state = scramble(np.uint64(key)) + n_steps * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(scramble(state) >> np.uint64(1)))


@kernel
def _fill_bits(keys: np.ndarray, counters: np.ndarray, bits: np.ndarray) -> None:
    for i in range(len(bits)):
        bits[i] = random_bits(keys[i], counters[i])


@_also_accept_arrays
@kernel
def random_fraction(key: int, counter: int) -> float:
    """Return a uniform number in [0, 1) that depends on `key` and `counter` alone.

    It is made of the top 53 bits of `random_bits(key, counter)`, so the two are not independent for the same
    arguments. Like that, it can be called in a `kernel`, and outside one with arrays.

    Examples
    --------
    >>> import expertenv
    >>> [round(expertenv.random_fraction(42, day), 3) for day in (0, 1, 2, 0)]
    [0.596, 0.16, 0.166, 0.596]

    A number for each of some days and experts, which does not depend on what else is asked for:

    >>> days, experts = range(3), [17, 4]
    >>> expertenv.random_fraction(expertenv.random_bits(42, days)[:, None], experts).shape
    (3, 2)
    """
    return (random_bits(key, counter) >> 10) * 2.0**-53  # a float64 holds 53 of the 63 bits exactly


def random_key(rng: np.random.Generator) -> int:
    """Draw from `rng` a key for `random_bits` and `random_fraction`: a uniform int from 0 to 2^63 − 1.

    An agent usually draws one in `reset`, and keeps it in one word of memory.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> key = expertenv.random_key(np.random.default_rng(0))
    >>> key, round(expertenv.random_fraction(key, 0), 3)
    (5874934615388537135, 0.053)
    """
    return int(rng.integers(2**63))
