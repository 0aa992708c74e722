"""Choosing where the jobs of a comparison run."""

from collections.abc import Sequence
from typing import Any

import loky

from expertenv.core import whole_number
from expertenv.experiment.pairings import Pairing, behaviour_digests
from expertenv.experiment.workers import Workers
from expertenv.experiment.workers.payload import Payload
from expertenv.experiment.workers.processes import Processes

MAX_JOBS = 1024


def make_workers(pairings: Sequence[Pairing], jobs: int, client: Any) -> Workers:
    """Make the workers that `jobs` and `client` ask for. Other processes get the user's code as it is at this call."""
    n_processes = loky.cpu_count() if jobs == -1 else whole_number("jobs (or -1 for all cores)", jobs, most=MAX_JOBS)
    if client is not None:
        from expertenv.experiment.workers.cluster import Cluster  # Dask is optional

        return Cluster(client, Payload(pairings))
    if n_processes > 1:
        return Processes(n_processes, Payload(pairings))
    return Workers(behaviour_digests(pairings))
