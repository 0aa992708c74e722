"""Timing parts of a run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from expertenv.jit import compile_timer


class Stopwatch:
    """Adds up the seconds spent in `timing` blocks, less the time in which numba compiled or loaded kernels."""

    def __init__(self) -> None:
        self.seconds = 0.0

    @contextmanager
    def timing(self) -> Iterator[None]:
        compile_times: list[float] = []
        started = time.perf_counter()
        with compile_timer(compile_times.append):
            yield
        self.seconds += time.perf_counter() - started - sum(compile_times)
