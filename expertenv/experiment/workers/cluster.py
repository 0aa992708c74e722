"""Running jobs on a Dask cluster."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from functools import cached_property
from typing import Any

from expertenv.core import InputError
from expertenv.experiment.jobs import Job
from expertenv.experiment.workers import Workers
from expertenv.experiment.workers.payload import JobFunction, Payload, WorkerFailure

try:
    from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker
except ImportError:
    raise InputError(
        'A cluster needs Dask. Install the extra, in a clone of expertenv: pip install ".[dask]"'
    ) from None

_CONNECT_SECONDS = 10


class _PayloadPlugin(WorkerPlugin):
    """Carries the payload. Dask sends a plug-in to each worker once, even to a worker that joins or restarts later."""

    def __init__(self, payload: Payload) -> None:
        self.payload = payload


def _run_in_worker(function: JobFunction, job: Job, plugin_name: str) -> Any:
    plugin: Any = get_worker().plugins[plugin_name]
    return plugin.payload.run(function, job, owns_process=False)


class Cluster(Workers):
    """Runs jobs on the workers of `client`, which is a Dask client or a scheduler's address."""

    in_calling_process = False

    def __init__(self, client: Any, payload: Payload) -> None:
        super().__init__(payload.behaviour)
        # A cluster's workers are shared, so the copies of the user's modules cannot be put in their `sys.modules`.
        looked_up_modules = payload.copy.looked_up
        if looked_up_modules:
            raise InputError(
                f"Your code asks importlib for {min(looked_up_modules)!r}, which on a cluster would not be the module "
                "that you have in memory. Use an import statement, or jobs instead of a cluster."
            )
        self.client = client
        self.payload = payload

    @cached_property
    def _plugin_name(self) -> str:
        """The name under which the workers have the payload. The first use connects, and sends the payload."""
        if not isinstance(self.client, Client):
            self.client = self.enter_context(_connect(self.client))
        name = f"expertenv-{uuid.uuid4().hex}"
        self.client.register_plugin(_PayloadPlugin(self.payload), name=name)
        self.callback(self.client.unregister_worker_plugin, name)
        return name

    def run(self, function: JobFunction, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        if not jobs:
            return
        plugin_name = self._plugin_name
        job_by_future = {}
        for job in jobs:
            future = self.client.submit(_run_in_worker, function, self.payload.strip(job), plugin_name, pure=False)
            job_by_future[future] = job
        self.callback(self.client.cancel, list(job_by_future))
        for future in as_completed(job_by_future, loop=self.client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = WorkerFailure("Each worker that tried it died, as from a crash or lack of memory.")
            except CancelledError:
                raise InputError("The cluster cancelled the runs. Stored ones are kept: run again to resume.") from None
            yield job_by_future[future], result


def _connect(address: Any) -> Any:
    if not isinstance(address, str) or not address:
        raise InputError(f"client={address!r:.60}: give a dask.distributed.Client, or a scheduler's address.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one, or correct the address."
        ) from None
