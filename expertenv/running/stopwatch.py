"""Timing a part of a run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from expertenv.jit import compile_timer


@contextmanager
def stopwatch() -> Iterator[list[float]]:
    """Yields a list that ends up holding the seconds spent, less numba's compiling and loading."""
    compiling: list[float] = []
    elapsed: list[float] = []
    started = time.perf_counter()
    with compile_timer(compiling.append):
        yield elapsed
    elapsed.append(time.perf_counter() - started - sum(compiling))
