"""Calling an agent, and checking its answers."""

from typing import Any

import numpy as np

from expertenv.core.agent import Agent, Task
from expertenv.core.arrays import Floats, Ids
from expertenv.core.errors import InputError
from expertenv.core.ids import as_id, as_ids, checked_query, column_of, not_queried, played_losses
from expertenv.core.validate import whole_number


class Player:
    """Calls an agent, and checks each of its answers.

    This is the way for an agent that holds other agents to call them: wrap each in a player, and call the player.
    Runs and `check_agent` call agents the same way. A day is `query`, `play` and `update`. If `offers_blocks(agent)`,
    many days at once are `hold`, `query` and `play_block`; see `BlockAgent`.

    The player keeps a copy of the query, the ids of the experts watched, until the day or block ends. That copy and
    the inner agent both count towards the memory of the agent that holds the player.

    Parameters
    ----------
    agent
        The instance to call. Start it with the player's `reset`, not its own.

    Attributes
    ----------
    agent : Agent
        That instance.
    task : Task
        The task given to `reset`.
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
        """Start the agent on a task.

        Parameters
        ----------
        task
            What the agent is told. For an agent inside another, `task.memory` should be its share of the budget.
        rng
            The NumPy generator that the agent draws from.
        """
        self.task, self.asked = task, None
        self.agent.reset(task, rng)

    def hold(self) -> int | None:
        """Ask the agent how long its next block may be. It must offer blocks.

        Returns
        -------
        int or None
            The most days in the next block, or None for a single day.

        Raises
        ------
        InputError
            If the answer is neither None nor a whole number from 1 to 2^63.
        """
        hold = self.agent.hold()
        return hold if hold is None or (type(hold) is int and hold > 0) else whole_number("hold()", hold, 1, 2**63)

    def query(self) -> Ids:
        """Return today's query. The agent is asked once a day or block, since it may draw a new one at each call.

        Returns
        -------
        Ids
            The ids of the experts that it watches.

        Raises
        ------
        InputError
            If the answer is empty, or is not a flat sequence of ids of the task's experts.
        """
        if self.asked is None:
            if not hasattr(self, "task"):
                raise InputError("This agent has no task yet. First call its reset(task, rng).")
            self.asked = checked_query(self.agent.query(), self.task.n_experts)
        return self.asked

    def play(self, advice: Any = None) -> int:
        """Ask the agent which expert it follows today.

        Parameters
        ----------
        advice
            The predictions of the queried experts, in the order of the query, or None.

        Returns
        -------
        int
            The play as a position in the query, not as an id. The id is `query()[position]`.

        Raises
        ------
        InputError
            If the answer is not one of the query's ids.
        """
        if self.asked is None:
            self.query()
        return self._position_of(self.agent.play() if advice is None else self.agent.play(advice))

    def _position_of(self, play: Any) -> int:
        play = as_id(play, self.task.n_experts, "play()")
        if (position := column_of(play, self.query())) < 0:
            raise not_queried(play)
        return position

    def update(self, losses: Floats) -> None:
        """End the day, and hand the agent its losses.

        Parameters
        ----------
        losses
            A loss for each id of the query, in that order. The player passes them on unchecked.
        """
        self.agent.update(losses)
        self.asked = None

    def play_block(self, losses: Floats, advice: Any = None) -> tuple[Ids, Floats]:
        """Have the agent play a block of days, of at most `hold()`.

        Parameters
        ----------
        losses
            An array with a row for each day, and a column for each id of the query.
        advice
            The experts' predictions in the same shape, or None.

        Returns
        -------
        plays : Ids
            The id of each day's expert.
        taken : Floats
            The loss of each of those plays.

        Raises
        ------
        InputError
            Unless the agent answers with one of the query's ids for each day, and `losses` is as wide as the query.
        """
        query, self.asked = self.query(), None
        answer = self.agent.play_block(losses) if advice is None else self.agent.play_block(losses, advice)
        if type(answer) is np.ndarray and answer.dtype is query.dtype and answer.ndim == 1:
            try:  # plays that are all in the query need no other check
                return (plays := answer.copy()), played_losses(plays, query, losses)
            except InputError:
                pass
        plays = as_ids(answer, self.task.n_experts, "play_block()")
        return plays, played_losses(plays, query, losses)
