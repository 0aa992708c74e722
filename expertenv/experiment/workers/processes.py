"""Running jobs in new processes on this machine."""

import os
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import cached_property
from pathlib import Path
from typing import Any

import loky  # unlike Python's own pool, loky does not run the user's script again in each worker

from expertenv.experiment.jobs import Job
from expertenv.experiment.workers import Workers
from expertenv.experiment.workers.payload import JobFunction, Payload, WorkerFailure
from expertenv.experiment.workers.shared_arrays import share_array

_THREAD_LIMIT_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_MAX_IDLE_SECONDS = 60
"""A worker exits after this long without a job, so that it does not live on if its parent is killed."""

_worker_payload: Payload
"""The code and settings of the comparison that this worker process runs. It is set only in workers."""


class Processes(Workers):
    """Runs jobs in up to `n_processes` new processes, which keep nothing from an earlier comparison.

    Each worker is a pool of one process, and has one job at a time. So if a process dies, the job that killed it is
    known, and the other jobs go on.
    """

    in_calling_process = False

    def __init__(self, n_processes: int, payload: Payload) -> None:
        super().__init__(payload.behaviour)
        self.n_processes = n_processes
        self.payload = payload
        self.idle_workers: list[Any] = []

    def run(self, function: JobFunction, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        waiting = deque(jobs)
        running: dict[Future, tuple[Job, Any]] = {}
        while waiting or running:
            while waiting and len(running) < self.n_processes:
                job = waiting.popleft()
                worker = self.idle_workers.pop() if self.idle_workers else self._start_worker()
                try:
                    future = worker.submit(_run_in_worker, function, self.payload.strip(job))
                except BrokenExecutor:
                    # The worker died between two jobs, so this job is not to blame. Another worker gets it.
                    waiting.appendleft(job)
                else:
                    running[future] = (job, worker)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                try:
                    result = future.result()
                except BrokenExecutor:
                    result = WorkerFailure("Its worker died, as from a crash or lack of memory.")
                else:
                    self.idle_workers.append(worker)
                yield job, result

    @cached_property
    def _payload_with_shared_arrays(self) -> Payload:
        """The payload, once its large arrays have been replaced by references to files."""
        arrays = self.payload.copy.arrays
        if arrays:
            folder = self.enter_context(tempfile.TemporaryDirectory(prefix="expertenv-", ignore_cleanup_errors=True))
            arrays[:] = [share_array(array, Path(folder, f"{index}.npy")) for index, array in enumerate(arrays)]
        return self.payload

    def _start_worker(self) -> Any:
        # Divide the cores among the workers, unless the user has limited a library's threads already.
        threads_per_worker = max(1, loky.cpu_count() // self.n_processes)
        thread_limits = {name: os.environ.get(name, str(threads_per_worker)) for name in _THREAD_LIMIT_VARIABLES}
        worker = loky.ProcessPoolExecutor(
            max_workers=1,
            timeout=_MAX_IDLE_SECONDS,
            initializer=_receive_payload,
            initargs=(self._payload_with_shared_arrays,),
            env=thread_limits,
        )
        self.callback(worker.shutdown, kill_workers=True)
        return worker


def _receive_payload(payload: Payload) -> None:
    global _worker_payload
    _worker_payload = payload


def _run_in_worker(function: JobFunction, job: Job) -> Any:
    return _worker_payload.run(function, job, owns_process=True)
