"""Small runs outside any environment, in which every call to the agent can be inspected.

`check_agent` is built on these. A comparison uses one to see that an agent does not look ahead within a block.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from expertenv.core import Agent, BudgetTooSmall, Floats, Ids, InputError, Task
from expertenv.core.errors import describe_error, keeping_interrupts
from expertenv.core.ids import checked_query, count_different
from expertenv.core.player import Player
from expertenv.jit import kernel, random_bits, random_fraction
from expertenv.memory.meter import count_words
from expertenv.running.loop import play_days

_PHASE_DAYS = 70


class Fault(Exception):
    """An agent or a source has broken a rule of its contract. The message says what to change."""


@dataclass(frozen=True)
class ProbeLosses:
    """Losses whose best experts change from phase to phase.

    Another `variant` has other losses. From the day `changed` on, each loss x becomes 1 − x, so that two runs can
    differ in their future alone. `advised` says that advice is shown, and `rounded` makes each loss 0 or 1.
    """

    n_experts: int
    days: int
    variant: int = 0
    changed: int | None = None
    advised: bool = False
    rounded: bool = False

    def losses(self, days: range, experts: np.ndarray, delay: int = 0) -> Floats:
        """The losses, days × experts. `delay` puts the day of the change off by that many days."""
        losses = np.empty((len(days), len(experts)))
        _fill_losses(losses, days.start, experts, self.variant)
        if self.changed is not None:
            first_row = max(0, self.changed + delay - days.start)
            losses[first_row:] = 1 - losses[first_row:]
        return losses.round() if self.rounded else losses

    def advice(self, days: range, experts: np.ndarray) -> Floats:
        # The advice changes a day after the losses do, since a play may rightly depend on the advice of its own day.
        return self.losses(days, experts, delay=1).round()


@kernel
def _fill_losses(losses: Floats, first_day: int, experts: Ids, variant: int) -> None:
    """Each loss is a mix of the expert's skill in that phase and of daily noise."""
    for row in range(len(losses)):
        day = first_day + row
        phase_key = random_bits(2 * variant, day // _PHASE_DAYS)
        day_key = random_bits(2 * variant + 1, day)
        for i, expert in enumerate(experts):
            losses[row, i] = 0.6 * random_fraction(phase_key, expert) + 0.4 * random_fraction(day_key, expert)


class _RememberingPlayer(Player):
    """Keeps the very array that the agent's `query` returned, so that a probe notices if `play` changes it."""

    def query(self) -> Ids:
        if self.asked is None:
            self.answer = self.agent.query()
            self.asked = checked_query(self.answer, self.task.n_experts)
        return self.asked


class Probe:
    """Runs one agent on one problem, as the `Referee` of the loop over the days.

    Attributes
    ----------
    days
        For each day played: the play, and the bytes of the query.
    words
        The agent's words before each day or block, and after the last.
    handed
        Each array that the agent was handed, with its bytes at that time.
    """

    def __init__(self, agent: Agent, problem: ProbeLosses, task: Task) -> None:
        self.player = _RememberingPlayer(agent)
        self.problem = problem
        self.task = task
        self.days_left = problem.days
        self.shows_advice = problem.advised or agent.needs_advice
        self.days: list[tuple[int, bytes]] = []
        self.words: list[int] = []
        self.handed: list[tuple[Floats, bytes]] = []

    def steps(self, seed: int = 0, longest_block: int = 0) -> Iterator[None]:
        """Play the problem, and yield after `reset` and after each day or block. An error becomes a `Fault`."""
        self.rng = np.random.default_rng(seed)
        when = "in reset"
        try:
            with keeping_interrupts():
                self.player.reset(self.task, self.rng)
                for _ in play_days(self.player, self, longest_block):
                    when = f"on day {len(self.days) + 1}"
                    yield
                yield
                self.words.append(count_words(self.player.agent))
        except BudgetTooSmall:
            raise
        except Exception as error:
            raise Fault(f"It failed {when}, with {self.task}. {describe_error(error)}") from error

    def advice(self, query: Ids) -> Floats:
        advice = self.problem.advice(self._next_days(1), query)[0].copy()
        return self._hand_over(advice)

    def end_day(self, query: Ids, position: int) -> Floats:
        if not np.array_equal(self.player.answer, query):
            raise InputError("play() changed the array that query() returned, so losses would come in another order.")
        self.words.append(count_words(self.player.agent))
        losses = self.problem.losses(self._next_days(1), query)[0].copy()
        self._record(query, [query.item(position)])
        return self._hand_over(losses)

    def begin_block(self, query: Ids, days: int) -> tuple[Floats, Floats | None]:
        advice = None
        if self.shows_advice:
            advice = self._hand_over(self.problem.advice(self._next_days(days), query))
        self.words.append(count_words(self.player.agent))
        losses = self._hand_over(self.problem.losses(self._next_days(days), query))
        return losses, advice

    def end_block(self, query: Ids, plays: Ids, play_losses: Floats) -> None:
        self._record(query, plays.tolist())

    def most_watched(self) -> int:
        """The most different experts that the agent watched on one day."""
        queries = {query for _, query in self.days}
        return max(count_different(np.frombuffer(query, np.int64).copy()) for query in queries)

    def first_difference(self, other: "Probe") -> int | None:
        """The first day, counting from 1, on which the two runs differ in their query or their play."""
        for day, (ours, theirs) in enumerate(zip(self.days, other.days, strict=False), 1):
            if ours != theirs:
                return day
        return None

    def _next_days(self, count: int) -> range:
        return range(len(self.days), len(self.days) + count)

    def _record(self, query: Ids, plays: list[int]) -> None:
        content = query.tobytes()
        self.days += [(play, content) for play in plays]
        self.days_left -= len(plays)

    def _hand_over(self, array: Floats) -> Floats:
        self.handed.append((array, array.tobytes()))
        return array
