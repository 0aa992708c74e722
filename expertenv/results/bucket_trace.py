"""The result of `trace_buckets`: the contents of the buckets during one run of `hierarchical`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from expertenv.core import Ids
from expertenv.results.episode import Episode
from expertenv.results.wording import with_mark

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
        """The number of freshly sampled experts."""
        return len(self.experts) - self.survivors - self.forwarded


@dataclass(frozen=True, eq=False)
class BucketTrace:
    """The buckets of one `hierarchical` run: for each level, its block length and its bucket after every update.

    `trace_buckets` returns one. A bucket is the list of experts that one level watches for a block of days. It holds
    the survivors of the last eviction, then the copies forwarded from the levels below, and then fresh samples.

    Attributes
    ----------
    episode
        The `Episode` of the run.
    block_days
        The length of each level's blocks, lowest level first.
    levels
        For each level, a list of its bucket's states, from day 0 on. A state has the `day`, the ids of its `experts`,
        how many of those are `survivors`, `forwarded` and `sampled`, and how many were `evicted` at that update.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", n_experts=100, horizon=2000)
    >>> trace = expertenv.trace_buckets("hierarchical:m=20,levels=2", env, seed=0)
    >>> state = trace.levels[1][1]  # the upper bucket, after its first block
    >>> state.day, state.survivors, state.forwarded, state.sampled, state.evicted
    (155, 1, 5, 20, 19)
    """

    episode: Episode
    block_days: list[int]
    levels: list[list[BucketState]]

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the buckets over time, and the best expert's path through them, on `ax` if given. Returns the figure."""
        from expertenv.results.plots.buckets import plot_buckets

        episode = self.episode
        source = episode.ledger.sequence.source
        losses = with_mark(type(source).__name__.lower(), "adaptive", episode.adaptive)
        problem = f"{losses}, n = {source.n_experts:,}, seed {episode.seed}"
        return plot_buckets(self.to_frame(), days=episode.days, agent=episode.agent, problem=problem, ax=ax)

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with a row for each level and update.

        The columns are `level`, `block_days`, `day`, the counts `survivors`, `forwarded`, `sampled` and `evicted`, and
        `places_of_best`, an array of the best expert's positions in the bucket.
        """
        import pandas as pd

        rows = []
        for level, states in enumerate(self.levels):
            for state in states:
                (places_of_best,) = (state.experts == self.episode.best_expert).nonzero()
                rows.append(
                    {
                        "level": level,
                        "block_days": self.block_days[level],
                        "day": state.day,
                        "survivors": state.survivors,
                        "forwarded": state.forwarded,
                        "sampled": state.sampled,
                        "evicted": state.evicted,
                        "places_of_best": places_of_best,
                    }
                )
        return pd.DataFrame(rows)
