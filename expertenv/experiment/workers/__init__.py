"""Doing jobs in this process, in new processes, or on a Dask cluster."""

from collections.abc import Sequence
from typing import Any

import joblib

from expertenv.core import whole_number
from expertenv.experiment.pairings import Pairing, behaviours_in
from expertenv.experiment.workers.base import Workers
from expertenv.experiment.workers.processes import Processes, ProcessPoolExecutor
from expertenv.experiment.workers.shipment import Shipment

MAX_JOBS = 1024


def workers_for(pairings: Sequence[Pairing], jobs: int, client: Any) -> Workers:
    """Whoever is to run these pairings. Other processes get the user's code as it is now."""
    count = joblib.cpu_count() if jobs == -1 else whole_number("jobs (or -1 for all cores)", jobs, most=MAX_JOBS)
    if client is not None:
        from expertenv.experiment.workers.cluster import Cluster

        return Cluster(client, Shipment(pairings))
    if count == 1 or ProcessPoolExecutor is None:
        return Workers(behaviours_in(pairings))
    return Processes(count, Shipment(pairings))
