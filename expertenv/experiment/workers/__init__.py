"""Running jobs in the calling process, in new processes (`processes.py`), or on a Dask cluster (`cluster.py`).

Other processes receive the agents and the sources once, in a `Payload` (`payload.py`). The payload has a copy of the
user's code (`copying.py`). Processes on the same machine share its large arrays (`shared_arrays.py`).
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import loky

from expertenv.core import whole_number
from expertenv.experiment.jobs import Job
from expertenv.experiment.pairings import Pairing, behaviour_digests
from expertenv.experiment.workers.payload import JobFunction, Payload

MAX_JOBS = 1024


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


def make_workers(pairings: Sequence[Pairing], jobs: int, client: Any) -> Workers:
    """Make the workers that `jobs` and `client` ask for. Other processes get the user's code as it is at this call."""
    n_processes = loky.cpu_count() if jobs == -1 else whole_number("jobs (or -1 for all cores)", jobs, most=MAX_JOBS)
    # The subclasses are imported here because they import this module, and because Dask is optional.
    if client is not None:
        from expertenv.experiment.workers.cluster import Cluster

        return Cluster(client, Payload(pairings))
    if n_processes > 1:
        from expertenv.experiment.workers.processes import Processes

        return Processes(n_processes, Payload(pairings))
    return Workers(behaviour_digests(pairings))
