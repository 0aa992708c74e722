"""Multiplicative weights over whole agents, at a falling learning rate. `anytime` and `guarded` are subclasses."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from expertagents.shared.before_reset import requires_reset
from expertagents.shared.parts import Part, inherit_traits, share_task, slice_columns, start_or_report_least
from expertagents.shared.weights import add_losses, draw, draw_for_day
from expertenv import (
    AgentLike,
    BlockAgent,
    Floats,
    Ids,
    InputError,
    Task,
    checked_block,
    count_words,
    kernel,
    random_bits,
    random_key,
)

_NOT_PLAYED = -1
"""The first entry of `picks` until the parts have played today."""


@requires_reset("part_task")
class Mixture(BlockAgent):
    """Runs several agents on equal shares of the budget, and follows one of them each day.

    It chooses by multiplicative weights: on day t, each of its K parts is followed with a probability proportional to
    exp(−η·L), where L is the total loss of that part's own plays and η = 2√(ln K / t). The rate falls by itself, so the
    mixture needs no horizon of its own. It needs the horizon, advice or full memory if any part does.

    Parameters
    ----------
    *agents
        One or more parts, each a spec, a class, an instance (which is copied) or a function that makes one. A part that
        offers no blocks (many days in one call) gets half of its share, since the other half holds a copy of its query.

    Attributes
    ----------
    part_loss
        The total loss of each part's own plays since `reset`.
    overflows
        How often, since `reset`, the budget forced a part off its algorithm.

    Notes
    -----
    **Regret.** Over T days it loses, in expectation, at most √(T ln K) more than the best of its K parts. So its regret
    is within that of whatever any one part guarantees on its share of the budget.

    **Cost.** It holds the words of all the parts, and a few more for each. It watches the experts of all the parts
    every day, and a day takes the sum of their times.

    References
    ----------
    This class is ours. It applies the standard method of multiplicative weights, at a falling rate, to agents.

    - Nicolò Cesa-Bianchi and Gábor Lugosi. *Prediction, Learning, and Games*. Cambridge University Press, 2006.
    - Sanjeev Arora, Elad Hazan and Satyen Kale. *The Multiplicative Weights Update Method: a Meta-Algorithm and
      Applications*. Theory of Computing 8, 2012.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> from expertagents.mixture import Mixture
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=100, horizon=5000, memory=512)
    >>> agent = Mixture("hierarchical", "uniform")
    >>> expertenv.run(agent, env, seed=0).loss
    2075.0
    >>> agent.part_loss.tolist()
    [2063.0, 2493.0]
    """

    name = "a mixture"  # what error messages call the agent

    def __init__(self, *agents: AgentLike) -> None:
        if not agents:
            raise InputError("A mixture needs agents to mix. Give at least one.")
        self.parts = [copy.deepcopy(Part(agent)) for agent in agents]
        inner_agents = [part.agent for part in self.parts]
        inherit_traits(self, inner_agents, ("full_memory", "needs_advice", "needs_horizon"))

    @property
    def overflows(self) -> int:  # type: ignore[override]
        return self.past_overflows + sum(part.agent.overflows for part in self.parts)

    @property
    def full_queries(self) -> bool:  # type: ignore[override]
        return any(part.agent.full_queries for part in self.parts)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        n_parts = len(self.parts)
        self.key = random_key(rng)
        self.day = 0
        self.past_overflows = 0  # those of parts that have since been restarted
        self.streams = rng.spawn(n_parts)  # a random generator for each part
        self.part_loss = np.zeros(n_parts)
        self.picks = np.full(n_parts, _NOT_PLAYED)  # each part's play today, as a position in the whole query
        overhead = count_words(self) - count_words(self.parts)

        def start(whole_task: Task) -> None:
            self.part_task = share_task(whole_task, overhead, memory_fraction=1 / n_parts, query_fraction=1 / n_parts)
            for index in range(n_parts):
                self.start_part(index)

        start_or_report_least(self.name, start, task)

    def start_part(self, index: int) -> None:
        """Reset one part."""
        self.parts[index].reset(self.part_task, self.streams[index])

    def restart_part(self, index: int) -> None:
        """Reset one part in mid-run, and give it an equal share of the weight."""
        self.past_overflows += self.parts[index].agent.overflows
        self.start_part(index)
        if len(self.parts) > 1:
            # Give the part the total loss at which its weight is the mean of the other parts' weights.
            other_losses = np.delete(self.part_loss, index)
            rate = falling_rate(len(self.parts), self.day)
            least_loss = other_losses.min()
            mean_weight = np.exp(-rate * (other_losses - least_loss)).mean()
            self.part_loss[index] = least_loss - np.log(mean_weight) / rate

    def after_days(self) -> None:
        """A hook for subclasses, which is called after each day or block."""

    def _column_ranges(self) -> Iterator[tuple[Part, int, int]]:
        """Yield each part, with the start and the stop of its columns in the whole query."""
        start = 0
        for part in self.parts:
            stop = start + len(part.query())
            yield part, start, stop
            start = stop

    def query(self) -> Ids:
        return np.concatenate([part.query() for part in self.parts])

    def hold(self) -> int | None:
        holds = []
        for part in self.parts:
            hold = part.hold()
            if hold is not None:
                holds.append(hold)
        if len(holds) < len(self.parts):
            return None  # some part takes single days, so the mixture must too
        return min(holds)

    def play(self, advice: Any = None) -> int:
        picks = []
        for part, start, stop in self._column_ranges():
            position_in_part = part.play(slice_columns(advice, start, stop))
            picks.append(start + position_in_part)
        self.picks[:] = picks
        rate = falling_rate(len(self.parts), self.day)
        followed = draw_for_day(self.day, self.part_loss, rate, self.key)
        return int(self.query()[self.picks[followed]])

    def update(self, losses: Any) -> None:
        ranges = list(self._column_ranges())
        _, _, query_length = ranges[-1]
        row = checked_block(np.asarray(losses)[None], query_length, 1)[0]
        if self.picks[0] == _NOT_PLAYED:
            self.play()  # a part's loss is that of its play, so the parts must play even if the caller did not ask
        for part, start, stop in ranges:
            part.update(row[start:stop])
        self._record_days(row[None, self.picks])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        ranges = list(self._column_ranges())
        _, _, query_length = ranges[-1]
        hold = self.hold()
        most_days = 0 if hold is None else hold  # while a part takes single days, every block is refused
        block = checked_block(losses, query_length, most_days)

        plays_by_part = []
        losses_by_part = []
        for part, start, stop in ranges:
            plays, played_losses = part.play_block(block[:, start:stop], slice_columns(advice, start, stop))
            plays_by_part.append(plays)
            losses_by_part.append(played_losses)
        followed = self._record_days(np.column_stack(losses_by_part))
        return np.array(plays_by_part)[followed, np.arange(len(block))]

    def _record_days(self, part_losses: Floats) -> Ids:
        """Record the losses of the parts' plays (days × parts). Return the part that was followed on each day."""
        followed = _follow_parts(self.part_loss, np.ascontiguousarray(part_losses), self.key, self.day)
        self.day += len(part_losses)
        self.picks[0] = _NOT_PLAYED
        self.after_days()
        return followed


@kernel
def falling_rate(options: int, days_finished: int) -> float:
    """Return η_t = 2√(ln K / t) for K options on day t, counted from 1. The factor 2 gives the least regret bound."""
    return 2 * math.sqrt(math.log(options) / (days_finished + 1))


@kernel
def _follow_parts(totals: Floats, losses: Floats, key: int, first_day: int) -> Ids:
    """Run MWU at the falling rate over a block of days, updating `totals`. Return the part drawn on each day."""
    followed = np.empty(len(losses), np.int64)
    for row in range(len(losses)):
        day = first_day + row
        rate = falling_rate(len(totals), day)
        followed[row] = draw(totals, rate, random_bits(key, day))
        add_losses(totals, losses[row])
    return followed
