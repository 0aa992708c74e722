"""All that knows numba: kernels, their cache on disk, and the randomness that they share."""

from numba import NumbaError
from numba.extending import is_jitted

from expertenv.jit.borrowing import borrowed
from expertenv.jit.bounds import with_bounds_checks
from expertenv.jit.cache import plain_name, recompile_stale
from expertenv.jit.kernels import kernel, refresh_kernels
from expertenv.jit.numba_internals import compile_timer, declared_signatures, how_to_compile, options_of
from expertenv.jit.randomness import random_bits, random_fraction, random_key, scramble, stir

__all__ = [
    "NumbaError", "borrowed", "compile_timer", "declared_signatures", "how_to_compile", "is_jitted", "kernel",
    "options_of", "plain_name", "random_bits", "random_fraction", "random_key", "recompile_stale", "refresh_kernels",
    "scramble", "stir", "with_bounds_checks",
]  # fmt: skip
