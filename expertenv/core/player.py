"""`Player`, which calls an agent and validates its answers."""

from typing import Any

import numpy as np

from expertenv.core.agent import Agent, Task
from expertenv.core.arrays import Floats, Ids
from expertenv.core.errors import InputError
from expertenv.core.ids import as_id, as_ids, checked_query, not_queried_error, played_losses, position_in_query
from expertenv.core.validate import whole_number


class Player:
    """Calls an agent, and raises `InputError` for any answer that breaks the contract.

    An agent that holds other agents should wrap each in a player, and call only the player, for `reset` too. Runs and
    `check_agent` call agents the same way. A day is `query`, `play` and `update`. If `offers_blocks(agent)`, many days
    at once are `hold`, `query` and `play_block`; see `BlockAgent`.

    The player keeps a copy of the query until the day or block ends. That copy and the inner agent both count towards
    the memory of the agent that holds the player.

    Attributes
    ----------
    agent, task
        The instance that it calls, and the task given to `reset`.
    asked : Ids or None
        Today's query, or None if the agent has not been asked for it yet.

    Examples
    --------
    An agent that plays as another does, but tells it only whether each loss was above a half:

    >>> import gymnasium as gym
    >>> import expertenv
    >>> class Rounded(expertenv.Agent):
    ...     def reset(self, task, rng):
    ...         self.inner = expertenv.Player(expertenv.make_agent("adahedge"))
    ...         self.inner.reset(task, rng)
    ...     def query(self):
    ...         return self.inner.query()
    ...     def play(self, advice=None):
    ...         return self.inner.query()[self.inner.play(advice)]  # from a position to an id
    ...     def update(self, losses):
    ...         self.inner.update(losses.round())
    >>> env = gym.make("MemExperts-v0", losses=[[0.9, 0.2, 0.7]] * 20)
    >>> expertenv.run(Rounded, env, seed=0, record=True).plays[-5:].tolist()
    [1, 1, 1, 1, 1]
    """

    def __init__(self, agent: Agent) -> None:
        self.agent: Any = agent
        self.asked: Ids | None = None

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        """Start the agent on `task`. For an agent inside another, `task.memory` should be its share of the budget."""
        self.task = task
        self.asked = None
        self.agent.reset(task, rng)

    def hold(self) -> int | None:
        """Return the most days in the agent's next block, or None for a single day. The agent must offer blocks."""
        days = self.agent.hold()
        if days is None or (type(days) is int and days > 0):  # the usual answers skip the slower, general check
            return days
        return whole_number("hold()", days, least=1, most=2**63)

    def query(self) -> Ids:
        """Return today's query as an array. The agent is asked once a day or block, since each call may draw anew."""
        if self.asked is None:
            if not hasattr(self, "task"):
                raise InputError("This agent has no task yet. First call its reset(task, rng).")
            self.asked = checked_query(self.agent.query(), self.task.n_experts)
        return self.asked

    def play(self, advice: Any = None) -> int:
        """Return today's play as a position in the query, not as an id. The id is `query()[position]`."""
        if self.asked is None:  # an agent may rely on `query` being called before `play`
            self.query()
        expert = self.agent.play() if advice is None else self.agent.play(advice)
        return self._position_of(expert)

    def _position_of(self, play: Any) -> int:
        """Validate the id that the agent played, and return its position in today's query."""
        expert = as_id(play, self.task.n_experts, "play()")
        position = position_in_query(expert, self.query())
        if position < 0:
            raise not_queried_error(expert)
        return position

    def update(self, losses: Floats) -> None:
        """End the day, and hand the agent `losses`, one for each id of the query. They are passed on unchecked."""
        self.agent.update(losses)
        self.asked = None

    def play_block(self, losses: Floats, advice: Any = None) -> tuple[Ids, Floats]:
        """Have the agent play a block of at most `hold()` days. Return two arrays: each day's play, and its loss.

        The plays are ids, not positions. `losses` and `advice` are as for `BlockAgent.play_block`.
        """
        query = self.query()
        self.asked = None
        answer = self.agent.play_block(losses) if advice is None else self.agent.play_block(losses, advice)

        # Fast path: if the answer is an int64 array whose plays are all in the query, they are valid ids.
        if type(answer) is np.ndarray and answer.dtype == query.dtype and answer.ndim == 1:
            plays = answer.copy()
            try:
                return plays, played_losses(plays, query, losses)
            except InputError:
                pass  # the full validation below gives the more precise error

        plays = as_ids(answer, self.task.n_experts, "play_block()")
        return plays, played_losses(plays, query, losses)
