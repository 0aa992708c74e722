"""Small runs outside any environment, in which every call to the agent can be looked at."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from expertenv.core import Agent, BudgetTooSmall, Floats, Ids, InputError, Task
from expertenv.core.errors import cause_of, keeping_interrupts
from expertenv.core.ids import checked_query, count_different
from expertenv.core.player import Player
from expertenv.jit import kernel, random_bits, random_fraction
from expertenv.memory.meter import count_words
from expertenv.running.loop import turns

_PHASE_DAYS, _PEEK_DAYS, _REPEATS = 70, 24, 20


class Fault(Exception):
    """A broken rule. The message says what to change."""


@dataclass(frozen=True)
class ProbeLosses:
    """Losses whose best experts change from phase to phase. From day `changed` on they are turned upside down."""

    n_experts: int
    days: int
    variant: int = 0
    changed: int | None = None
    advised: bool = False

    def losses(self, days: range, experts: np.ndarray, delay: int = 0) -> Floats:
        losses = np.empty((len(days), len(experts)))
        _fill(losses, days.start, experts, self.variant)
        if self.changed is not None:
            turned = losses[max(0, self.changed + delay - days.start) :]
            turned[:] = 1 - turned
        return losses

    def advice(self, days: range, experts: np.ndarray) -> Floats:
        # Advice turns upside down a day later than the losses, since a play may rightly depend on that day's advice.
        return self.losses(days, experts, delay=1).round()


@kernel
def _fill(losses: Floats, first_day: int, experts: Ids, variant: int) -> None:
    for row in range(len(losses)):
        day = first_day + row
        phase_key, day_key = random_bits(2 * variant, day // _PHASE_DAYS), random_bits(2 * variant + 1, day)
        for i, expert in enumerate(experts):
            losses[row, i] = 0.6 * random_fraction(phase_key, expert) + 0.4 * random_fraction(day_key, expert)


class _RememberingPlayer(Player):
    """Keeps the very array that the agent's `query` returned, to notice if `play` changes it."""

    def query(self) -> Ids:
        if self.asked is None:
            self.answer = self.agent.query()
            self.asked = checked_query(self.answer, self.task.n_experts)
        return self.asked


class Probe:
    """Runs one agent on one problem, as the run loop's `Referee`, and records its plays, queries and words."""

    def __init__(self, agent: Agent, problem: ProbeLosses, task: Task) -> None:
        self.player, self.problem, self.task = _RememberingPlayer(agent), problem, task
        self.days_left, self.shows_advice = problem.days, problem.advised or agent.needs_advice
        self.days: list[tuple[int, bytes]] = []  # the play and the query
        self.words: list[int] = []
        self.handed: list[tuple[Floats, bytes]] = []

    def steps(self, seed: int = 0, longest_block: int = 0) -> Iterator[None]:
        """Plays, and pauses after `reset` and after each day or block."""
        when, self.rng = "in reset", np.random.default_rng(seed)
        try:
            with keeping_interrupts():
                self.player.reset(self.task, self.rng)
                for _ in turns(self.player, self, longest_block):
                    when = f"on day {len(self.days) + 1}"
                    yield
                yield
                self.words.append(count_words(self.player.agent))
        except BudgetTooSmall:
            raise
        except Exception as error:
            raise Fault(f"It failed {when}, with {self.task}. {cause_of(error)}") from error

    def advice(self, query: Ids) -> Floats:
        return self._hand(self.problem.advice(self._next(1), query)[0].copy())

    def end_day(self, query: Ids, position: int) -> Floats:
        if not np.array_equal(self.player.answer, query):
            raise InputError("play() changed the array that query() returned, so losses would come in another order.")
        losses = self._losses(query, 1)[0].copy()
        self._note(query, [query.item(position)])
        return self._hand(losses)

    def begin_block(self, query: Ids, days: int) -> tuple[Floats, Floats | None]:
        advice = self._hand(self.problem.advice(self._next(days), query)) if self.shows_advice else None
        return self._hand(self._losses(query, days)), advice

    def end_block(self, query: Ids, plays: Ids, taken: Floats) -> None:
        self._note(query, plays.tolist())

    def most_watched(self) -> int:
        return max(count_different(np.frombuffer(query, np.int64).copy()) for query in {q for _, q in self.days})

    def _next(self, days: int) -> range:
        return range(len(self.days), len(self.days) + days)

    def _losses(self, query: Ids, days: int) -> Floats:
        self.words.append(count_words(self.player.agent))
        return self.problem.losses(self._next(days), query)

    def _note(self, query: Ids, plays: list[int]) -> None:
        content = query.tobytes()
        self.days += [(play, content) for play in plays]
        self.days_left -= len(plays)

    def _hand(self, array: Floats) -> Floats:
        self.handed.append((array, array.tobytes()))
        return array

    def first_difference(self, other: "Probe") -> int | None:
        """The first day, from 1, with another query or play."""
        return next((day for day, (a, b) in enumerate(zip(self.days, other.days, strict=False), 1) if a != b), None)


def looks_ahead(make: Callable[[], Agent], task: Task, seed: int) -> bool:
    """Whether, within the first days, a play in blocks follows that day's losses or later ones."""

    def first_days(problem: ProbeLosses) -> Probe:
        probe = Probe(make(), problem, task)
        for _ in probe.steps(seed, longest_block=problem.days):
            pass
        return probe

    problem = ProbeLosses(task.n_experts, min(task.horizon or _PEEK_DAYS, _PEEK_DAYS))
    plain = first_days(problem)

    def peeks(changed: int) -> bool:
        return (plain.first_difference(first_days(replace(problem, changed=changed))) or math.inf) <= changed + 1

    # An agent that ignores its seed may differ by chance, but not time after time in the same way.
    suspects = (changed for changed in (0, 3, problem.days - 1) if peeks(changed))
    return any(
        all(peeks(changed) and not plain.first_difference(first_days(problem)) for _ in range(_REPEATS))
        for changed in suspects
    )
