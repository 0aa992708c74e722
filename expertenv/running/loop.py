"""The loop over the days of an episode, which runs and `check_agent` share.

A day has three steps. The agent names the experts that it watches (its query), it follows one of them (its play), and
it receives the losses of the query. `play_days` takes those steps in Python. `compiled_loop.py` has a second loop,
which takes them in a kernel.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

from expertenv.core import Floats, Ids
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.core.player import Player


class Referee(Protocol):
    """The environment's side of the loop: it supplies the losses, enforces the limits and keeps the score."""

    days_left: int
    shows_advice: bool

    def advice(self, query: Ids) -> Floats | None:
        """Return today's predictions of the queried experts."""

    def end_day(self, query: Ids, position: int) -> Floats:
        """Record that the expert at `position` in the query was played, and return the losses of the query."""

    def begin_block(self, query: Ids, days: int) -> tuple[Floats, Floats | None]:
        """Return the losses of the query on the next `days` days, and the advice if any is shown."""

    def end_block(self, query: Ids, plays: Ids, play_losses: Floats) -> None:
        """Record the play of each day of a block, and the loss of that play."""


def play_days(
    player: Player,
    referee: Referee,
    longest_block: int,
    compiled_days: Callable[[int], int] | None = None,
    days_to_pause: Callable[[], int] | None = None,
) -> Iterator[None]:
    """Play to the end of the episode. Yield before each day or block, so that the caller can look at the agent.

    Parameters
    ----------
    longest_block
        The most days that the agent is handed in one call. With 0 it is handed single days only.
    compiled_days
        A function that plays up to the given number of days in a kernel, and returns how many it played. If it plays
        none, this loop plays the next day.
    days_to_pause
        A function that says after how many more days the loop must yield.
    """
    while referee.days_left:
        yield
        most_days = days_to_pause() if days_to_pause else referee.days_left
        if compiled_days and compiled_days(most_days) > 0:
            continue

        # `hold` says for how many days the agent keeps its query, or gives None for a single day.
        block_days = player.hold() if longest_block else None
        query = player.query()
        if block_days is None:
            advice = referee.advice(query) if referee.shows_advice else None
            if not referee.days_left:  # a wrapper ended the episode between the advice and the play
                return
            position = player.play(advice)
            losses = referee.end_day(query, position)
            player.update(losses)
        else:
            days_that_fit = max(1, BLOCK_CELLS // len(query))
            days = min(block_days, longest_block, most_days, days_that_fit)
            losses, advice = referee.begin_block(query, days)
            plays, play_losses = player.play_block(losses, advice)
            referee.end_block(query, plays, play_losses)
