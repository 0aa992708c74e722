"""What went on in the buckets of one `hierarchical` run. It is watched from outside, so the agent is unchanged."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from expertenv.arrays import Ids
from expertenv.errors import InputError
from expertenv.experiment.episode import Episode, run
from expertenv.registry import AgentLike, label_of, make_agent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_TRACED_ENTRIES = 10**7


@dataclass(frozen=True, eq=False)
class BucketState:
    """A bucket just after an update. Its experts are the survivors, the forwarded copies and the samples."""

    day: int
    experts: Ids
    survivors: int
    forwarded: int
    evicted: int

    @property
    def sampled(self) -> int:
        return len(self.experts) - self.survivors - self.forwarded


@dataclass(frozen=True, eq=False)
class BucketTrace:
    """For each level, its block length and its bucket after every update."""

    episode: Episode
    block_days: list[int]
    levels: list[list[BucketState]]

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The buckets over time, with the best expert's path through them."""
        from expertenv.plots.buckets import plot_buckets

        return plot_buckets(self, ax)


def trace_buckets(agent: AgentLike, env: gym.Env, seed: int = 0) -> BucketTrace:
    """Run a `hierarchical` agent, and keep its buckets after every update."""
    traced: Any = make_agent(agent)
    if not hasattr(traced, "bucket"):
        raise InputError(f"{type(traced).__name__} has no buckets to trace. Give a hierarchical agent.")
    levels: dict[int, list[BucketState]] = {}
    entries = 0

    def watch(day: int, _: object) -> None:
        nonlocal entries
        forwarded = 0
        for level, days in enumerate(traced.block_days.tolist()):
            if day % days:
                break
            bucket, states = traced.bucket(level), levels.setdefault(level, [])
            evicted = len(states[-1].experts) - bucket.survivors if states else 0
            states.append(BucketState(day, bucket.experts, bucket.survivors, forwarded, evicted))
            forwarded += bucket.survivors
            entries += len(bucket.experts)
        if entries > MAX_TRACED_ENTRIES:
            raise InputError(f"A trace keeps at most {MAX_TRACED_ENTRIES:,} entries. Use a shorter run or a smaller m.")

    episode = run(traced, env, seed, watch=watch, label=label_of(agent))
    return BucketTrace(episode, traced.block_days.tolist(), list(levels.values()))
