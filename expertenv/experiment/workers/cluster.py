"""Running jobs on a Dask cluster."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cached_property
from typing import Any

from expertenv.core import InputError
from expertenv.experiment.jobs import Job
from expertenv.experiment.workers.base import Workers
from expertenv.experiment.workers.payload import Payload, Work, WorkerFailure

try:
    from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker
except ImportError:
    raise InputError(
        'A cluster needs Dask. Install the extra, in a clone of expertenv: pip install ".[dask]"'
    ) from None

_CONNECT_SECONDS = 10


class _Delivery(WorkerPlugin):
    """The scheduler hands a plug-in to each worker once, also to one that joins or restarts later."""

    def __init__(self, payload: Payload) -> None:
        self.payload = payload


def _do(work: Work, job: Job, plugin: str) -> Any:
    delivery: Any = get_worker().plugins[plugin]
    return delivery.payload.do(work, job, own_process=False)


class Cluster(Workers):
    """The workers of `client`, which is a Dask client or a scheduler's address."""

    def __init__(self, client: Any, payload: Payload) -> None:
        super().__init__(payload.behaviour)
        if names := payload.copy.looked_up:
            raise InputError(
                f"Your code asks importlib for {min(names)!r}, which on a cluster would not be the module that you "
                "have in memory. Use an import statement, or jobs instead of a cluster."
            )
        self.client, self.payload = client, payload

    @cached_property
    def _plugin(self) -> str:
        """The name under which the workers have the payload."""
        if not isinstance(self.client, Client):
            self.client = self.enter_context(_connect(self.client))
        name = f"expertenv-{uuid.uuid4().hex}"
        self.client.register_plugin(_Delivery(self.payload), name=name)
        self.callback(self.client.unregister_worker_plugin, name)
        return name

    def each(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        if not jobs:
            return
        plugin = self._plugin
        job_of = {self.client.submit(_do, work, self.payload.lightened(job), plugin, pure=False): job for job in jobs}
        self.callback(self.client.cancel, list(job_of))
        for future in as_completed(job_of, loop=self.client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = WorkerFailure("Each worker that tried it died, as from a crash or lack of memory.")
            except CancelledError:
                raise InputError("The cluster cancelled the runs. Stored ones are kept: run again to resume.") from None
            yield job_of[future], result


def _connect(address: Any) -> Any:
    if not isinstance(address, str) or not address:
        raise InputError(f"client={address!r:.60}: give a dask.distributed.Client, or a scheduler's address.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one, or mend the address."
        ) from None
