"""The agent's side of a run: calling the agent, checking its answers, and saying when it failed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from expertenv.core import Agent, AgentError, Floats, Ids, InputError, Task
from expertenv.core.errors import describe_error
from expertenv.core.ids import checked_query
from expertenv.core.player import Player

# These are read on every day, and a global is found faster than an attribute of `np`.
_NDARRAY = np.ndarray
_INT64 = np.int64
_INT64_DTYPE = np.dtype(np.int64)
_ID_TYPES = {int, np.int64}


class RunPlayer(Player):
    """The player of a run. It turns any error of its agent into an `AgentError` that names the day and the seed.

    Most agents keep their query for many days. So a query, or a play from it, is validated only the first time. While
    the query stays the same, `query` returns the same array object, which lets the referee skip its own checks.
    """

    def __init__(self, agent: Agent, label: str, seed: int) -> None:
        super().__init__(agent)
        self.label = label
        self.seed = seed
        self.day = 0
        self._last_content: bytes | list[Any] | None = None
        """A copy of the agent's last query, in a form that is quick to compare."""
        self._positions: dict[int, int] = {}
        """The position in that query of each expert that has been played from it."""

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        try:
            super().reset(task, rng)
        except InputError:  # the agent refuses the task, which is not a failure of its code
            raise
        except Exception as error:
            raise self._failure(error, "in reset") from error

    def hold(self) -> int | None:
        try:
            return super().hold()
        except Exception as error:
            raise self._failure(error) from error

    def query(self) -> Ids:
        if self.asked is not None:
            return self.asked
        try:
            answer = self.agent.query()
            answer_type = type(answer)
            if answer_type is _NDARRAY and answer.dtype == _INT64_DTYPE and answer.ndim == 1:
                content = answer.tobytes()
            elif answer_type is list and set(map(type, answer)) <= _ID_TYPES:
                content = answer.copy()
            else:
                # Anything else is validated every day: [1.0] and [True] equal [1], but must be refused.
                content = None
            if content is None or content != self._last_content:
                self._last_query = checked_query(answer, self.task.n_experts)
                self._last_content = content
                self._positions = {}
        except Exception as error:
            raise self._failure(error) from error
        self.asked = self._last_query
        return self._last_query

    def play(self, advice: Any = None) -> int:
        try:
            play = self.agent.play() if advice is None else self.agent.play(advice)
            play_type = type(play)
            if play_type is not _INT64 and play_type is not int:  # as keys, 1.0 and True would find the position of 1
                return self._position_of(play)
            position = self._positions.get(play)
            if position is None:
                position = self._position_of(play)
                self._positions[play] = position
            return position
        except Exception as error:
            raise self._failure(error) from error

    def update(self, losses: Floats) -> None:
        try:
            self.agent.update(losses)
        except Exception as error:
            raise self._failure(error) from error
        self.asked = None
        self.day += 1

    def play_block(self, losses: Floats, advice: Any = None) -> tuple[Ids, Floats]:
        try:
            plays_and_losses = super().play_block(losses, advice)
        except Exception as error:
            raise self._failure(error) from error
        self.day += len(losses)
        return plays_and_losses

    @contextmanager
    def blaming_agent(self) -> Iterator[None]:
        """Report an error in the `with` block as the agent's. The methods above use `try`, which is faster."""
        try:
            yield
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception, when: str | None = None) -> AgentError:
        if when is None:
            when = f"on day {self.day + 1}"
        return AgentError(f"Agent {self.label} failed {when} with seed {self.seed}. {describe_error(error)}")
