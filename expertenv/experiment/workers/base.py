"""Who does the jobs of a comparison."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from expertenv.experiment.jobs import Job
from expertenv.experiment.workers.payload import Work


class Workers(ExitStack):
    """This class does the jobs in the calling process. Leaving its `with` block stops any other workers."""

    def __init__(self, behaviour: dict[str, str]) -> None:
        super().__init__()
        self.behaviour = behaviour
        """What the built-in agents and sources of the jobs do. A worker in which they do otherwise refuses."""

    def each(self, work: Work, jobs: Sequence[Job]) -> Iterator[tuple[Job, Any]]:
        """Each job with `work(job)`, or with a `WorkerFailure`, as it finishes."""
        return ((job, work(job)) for job in jobs)
