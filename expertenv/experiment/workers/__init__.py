"""Running jobs in the calling process, in new processes (`processes.py`), or on a Dask cluster (`cluster.py`).

`choice.py` picks one of the three. Other processes receive the agents and the sources once, in a `Payload`
(`payload.py`). The payload has a copy of the user's code (`copying.py`). Processes on the same machine share its large
arrays (`shared_arrays.py`).
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from expertenv.experiment.jobs import Job
from expertenv.experiment.workers.payload import JobFunction


class Workers(ExitStack):
    """Runs jobs in the calling process. Subclasses run them elsewhere, and stop their workers when the `with` ends."""

    in_calling_process = True

    def __init__(self, behaviour: dict[str, str]) -> None:
        super().__init__()
        self.behaviour = behaviour
        """The behaviour digests of the built-in agents and sources. A worker whose digests differ refuses its jobs."""

    def run(self, function: JobFunction, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        """Yield `(job, function(job))` as each job ends. If a worker fails, the result is a `WorkerFailure`."""
        for job in jobs:
            yield job, function(job)
