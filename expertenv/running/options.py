"""What the caller of a run asks for, beyond the agent, the environment and the seed."""

from collections.abc import Callable
from dataclasses import dataclass, field

from expertenv.core import Agent
from expertenv.running.metrics import Metrics


@dataclass(frozen=True)
class RunOptions:
    """How to play an episode, and what to measure in it. The fields with no remark are arguments of `run`."""

    blocks: bool = True
    record: bool = False
    comparator: str = "auto"
    metrics: Metrics = field(default_factory=dict)
    watch: Callable[[int, Agent], None] | None = None
    tracked: int | None = None
    """The id of the best expert, if the caller asked for `track_best`."""
    progress: Callable[[float], None] | None = None
    """A function that receives the fraction of the days played. Unlike `watch`, it never slows the run down."""
