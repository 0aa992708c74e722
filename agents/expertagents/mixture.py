"""MWU over agents, at a falling rate."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.parts import Part, columns, inherit, share_of, start_or_name_least
from expertagents.shared.weights import add_losses, draw, draw_on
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


@needs_reset_until_it_has("part_task")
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

    name = "a mixture"

    def __init__(self, *agents: AgentLike) -> None:
        if not agents:
            raise InputError("A mixture needs agents to mix. Give at least one.")
        self.parts = [copy.deepcopy(Part(agent)) for agent in agents]
        inherit(self, (part.agent for part in self.parts), ("full_memory", "needs_advice", "needs_horizon"))

    @property
    def overflows(self) -> int:  # type: ignore[override]
        return self.past_overflows + sum(part.agent.overflows for part in self.parts)

    @property
    def full_queries(self) -> bool:  # type: ignore[override]
        return any(part.agent.full_queries for part in self.parts)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.key, self.day, self.past_overflows = random_key(rng), 0, 0
        self.streams = rng.spawn(len(self.parts))
        self.part_loss = np.zeros(len(self.parts))
        self.picks = np.full(len(self.parts), -1)  # each part's play today, as a position in the whole query
        overhead = count_words(self) - count_words(self.parts)

        def start(budgeted: Task) -> None:
            self.part_task = share_of(budgeted, overhead, 1 / len(self.parts), 1 / len(self.parts))
            for index in range(len(self.parts)):
                self.start_part(index)

        start_or_name_least(self.name, start, task)

    def start_part(self, index: int) -> None:
        """Reset one part."""
        self.parts[index].reset(self.part_task, self.streams[index])

    def restart_part(self, index: int) -> None:
        """Reset one part in mid-run, and give it an equal share of the weight."""
        self.past_overflows += self.parts[index].agent.overflows
        self.start_part(index)
        if len(self.parts) > 1:
            others, rate = np.delete(self.part_loss, index), falling_rate(len(self.parts), self.day)
            self.part_loss[index] = others.min() - np.log(np.exp(-rate * (others - others.min())).mean()) / rate

    def after_days(self) -> None:
        """Called after each day or block."""

    def _spans(self) -> Iterator[tuple[Part, int, int]]:
        start = 0
        for part in self.parts:
            stop = start + len(part.query())
            yield part, start, stop
            start = stop

    def query(self) -> Ids:
        return np.concatenate([part.query() for part in self.parts])

    def hold(self) -> int | None:
        holds = [hold for part in self.parts if (hold := part.hold()) is not None]
        return min(holds) if len(holds) == len(self.parts) else None

    def play(self, advice: Any = None) -> int:
        self.picks[:] = [start + part.play(columns(advice, start, stop)) for part, start, stop in self._spans()]
        followed = draw_on(self.day, self.part_loss, falling_rate(len(self.parts), self.day), self.key)
        return int(self.query()[self.picks[followed]])

    def update(self, losses: Any) -> None:
        spans = list(self._spans())
        (row,) = checked_block(np.asarray(losses)[None], spans[-1][2], 1)
        if self.picks[0] < 0:
            self.play()
        for part, start, stop in spans:
            part.update(row[start:stop])
        self._mix(row[None, self.picks])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        spans = list(self._spans())
        block = checked_block(losses, spans[-1][2], self.hold() or 0)
        plays, taken = zip(
            *(part.play_block(block[:, start:stop], columns(advice, start, stop)) for part, start, stop in spans),
            strict=True,
        )
        return np.array(plays)[self._mix(np.column_stack(taken)), np.arange(len(block))]

    def _mix(self, taken: Floats) -> Ids:
        followed = _follow(self.part_loss, np.ascontiguousarray(taken), self.key, self.day)
        self.day += len(taken)
        self.picks[0] = -1
        self.after_days()
        return followed


@kernel
def falling_rate(options: int, days_finished: int) -> float:
    """η_t = 2√(ln K / t), the rate with the least bound."""
    return 2 * math.sqrt(math.log(options) / (days_finished + 1))


@kernel
def _follow(totals: Floats, losses: Floats, key: int, first_day: int) -> Ids:
    followed = np.empty(len(losses), np.int64)
    for row in range(len(losses)):
        day = first_day + row
        followed[row] = draw(totals, falling_rate(len(totals), day), random_bits(key, day))
        add_losses(totals, losses[row])
    return followed
