"""Doing jobs in this process, in new processes, or on a Dask cluster."""

from collections.abc import Sequence
from typing import Any

import loky

from expertenv.core import whole_number
from expertenv.experiment.pairings import Pairing, behaviours_in
from expertenv.experiment.workers.base import Workers
from expertenv.experiment.workers.payload import Payload
from expertenv.experiment.workers.processes import Processes

MAX_JOBS = 1024


def workers_for(pairings: Sequence[Pairing], jobs: int, client: Any) -> Workers:
    """Whoever is to run these pairings. Other processes get the user's code as it is now."""
    count = loky.cpu_count() if jobs == -1 else whole_number("jobs (or -1 for all cores)", jobs, most=MAX_JOBS)
    if client is not None:
        from expertenv.experiment.workers.cluster import Cluster

        return Cluster(client, Payload(pairings))
    if count == 1:
        return Workers(behaviours_in(pairings))
    return Processes(count, Payload(pairings))
