"""The one loop over the days of an episode. Runs and `check_agent` both use it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np

from expertenv.core import Agent, AgentError, Floats, Ids, InputError, Task
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.core.errors import cause_of
from expertenv.core.ids import checked_query
from expertenv.core.player import Player

_ARRAY, _ID, _INT64 = np.ndarray, np.int64, np.dtype(np.int64)
_IDS = {int, np.int64}


class Referee(Protocol):
    """The other side of the loop: it supplies the losses, enforces the limits and keeps the score."""

    days_left: int
    shows_advice: bool

    def advice(self, query: Ids) -> Floats | None:
        """Today's predictions of the queried experts."""

    def end_day(self, query: Ids, position: int) -> Floats:
        """Hear that the expert at `position` is played. Returns the losses of the queried experts."""

    def begin_block(self, query: Ids, days: int) -> tuple[Floats, Floats | None]:
        """The losses and any advice of the next days."""

    def end_block(self, query: Ids, plays: Ids, taken: Floats) -> None:
        """Hear each day's play and its loss."""


def turns(
    player: Player,
    referee: Referee,
    longest_block: int,
    compiled_days: Callable[[int], int] | None = None,
    days_to_pause: Callable[[], int] | None = None,
) -> Iterator[None]:
    """Play to the end, and pause before each day or block. With a `longest_block` of 0, play single days only.

    `compiled_days` may play some days in the place of a block, and returns how many. `days_to_pause` says
    after how many days there must be a pause.
    """
    while referee.days_left:
        yield
        most = days_to_pause() if days_to_pause else referee.days_left
        if compiled_days and compiled_days(most):
            continue
        hold = player.hold() if longest_block else None
        query = player.query()
        if hold is None:
            advice = referee.advice(query) if referee.shows_advice else None
            if not referee.days_left:  # a wrapper ended the episode between the advice and the play
                return
            position = player.play(advice)
            player.update(referee.end_day(query, position))
        else:
            days = min(hold, longest_block, most, max(1, BLOCK_CELLS // len(query)))
            plays, taken = player.play_block(*referee.begin_block(query, days))
            referee.end_block(query, plays, taken)


class RunPlayer(Player):
    """The player of a run. An error of its agent becomes an `AgentError` that names the day and the seed.

    It checks a query, or a play from it, only the first time. An unchanged query is the very same array.
    """

    def __init__(self, agent: Agent, label: str, seed: int) -> None:
        super().__init__(agent)
        self.label, self.seed, self.day = label, seed, 0
        self._answer: bytes | list[Any] | None = None
        self._positions: dict[int, int] = {}

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        try:
            super().reset(task, rng)
        except InputError:  # it refuses the task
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
            if (cls := type(answer)) is _ARRAY and answer.dtype == _INT64 and answer.ndim == 1:
                content = answer.tobytes()
            else:  # only lists of ints are compared: [1.0] and [True] equal [1], and must be refused
                content = answer.copy() if cls is list and set(map(type, answer)) <= _IDS else None
            if content is None or content != self._answer:
                self._checked = checked_query(answer, self.task.n_experts)
                self._answer, self._positions = content, {}
        except Exception as error:
            raise self._failure(error) from error
        self.asked = self._checked
        return self._checked

    def play(self, advice: Any = None) -> int:
        try:
            play = self.agent.play() if advice is None else self.agent.play(advice)
            if (cls := type(play)) is not _ID and cls is not int:  # 1.0 and True would find the position of 1
                return self._position_of(play)
            if (position := self._positions.get(play)) is None:
                position = self._positions[play] = self._position_of(play)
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
            played = super().play_block(losses, advice)
        except Exception as error:
            raise self._failure(error) from error
        self.day += len(losses)
        return played

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Makes an error the agent's, as the methods above do without the cost of a context."""
        try:
            yield
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception, when: str = "") -> AgentError:
        when = when or f"on day {self.day + 1}"
        return AgentError(f"Agent {self.label} failed {when} with seed {self.seed}. {cause_of(error)}")
