"""Doing jobs in new processes."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import cached_property
from pathlib import Path
from typing import Any

import loky  # unlike Python's own pool, loky does not run the user's script again in each worker

from expertenv.experiment.jobs import Job
from expertenv.experiment.workers.base import Workers
from expertenv.experiment.workers.payload import Payload, Work, WorkerFailure
from expertenv.experiment.workers.shared_arrays import mapped

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_IDLE_SECONDS = 60
"""A worker leaves after so long without a job, as when its parent was killed."""

_PAYLOAD: list[Payload] = []
"""In a worker, that of its one comparison."""


class Processes(Workers):
    """New processes, which hold nothing from an earlier call. Each has one job at a time, so a death has one cause."""

    def __init__(self, count: int, payload: Payload) -> None:
        super().__init__(payload.behaviour)
        self.count, self.payload = count, payload
        self.idle: list[Any] = []

    def each(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        waiting, busy = list(reversed(jobs)), dict[Future, tuple[Job, Any]]()
        while waiting or busy:
            while waiting and len(busy) < self.count:
                job, worker = waiting.pop(), self.idle.pop() if self.idle else self._start_worker()
                try:
                    busy[worker.submit(_do, work, self.payload.lightened(job))] = job, worker
                except BrokenExecutor:  # it died between two jobs
                    waiting.append(job)
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                job, worker = busy.pop(future)
                try:
                    result = future.result()
                    self.idle.append(worker)
                except BrokenExecutor:
                    result = WorkerFailure("Its worker died, as from a crash or lack of memory.")
                yield job, result

    @cached_property
    def _payload_with_shared_arrays(self) -> Payload:
        if arrays := self.payload.copy.arrays:
            folder = self.enter_context(tempfile.TemporaryDirectory(prefix="expertenv-", ignore_cleanup_errors=True))
            arrays[:] = [mapped(array, Path(folder, f"{number}.npy")) for number, array in enumerate(arrays)]
        return self.payload

    def _start_worker(self) -> Any:
        threads = str(max(1, loky.cpu_count() // self.count))
        limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
        payload = self._payload_with_shared_arrays
        worker = loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_receive, initargs=(payload,), env=limits
        )
        self.callback(worker.shutdown, kill_workers=True)
        return worker


def _receive(payload: Payload) -> None:
    _PAYLOAD.append(payload)


def _do(work: Work, job: Job) -> Any:
    return _PAYLOAD[0].do(work, job, own_process=True)
