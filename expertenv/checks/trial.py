"""Small runs outside any environment, in which every call to the agent can be looked at."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from expertenv.agent import Agent, Task
from expertenv.arrays import Floats
from expertenv.errors import BudgetTooSmall, InputError
from expertenv.ids import as_id, as_ids, checked_query, played_losses
from expertenv.losses.blocks import BLOCK_CELLS
from expertenv.memory import count_words
from expertenv.validate import whole_number

_PHASE_DAYS = 70


class Fault(Exception):
    """A broken rule. The message says what to change."""


@dataclass(frozen=True)
class Problem:
    """Losses whose best experts change from phase to phase. From day `changed` on they are turned upside down."""

    n_experts: int
    days: int
    variant: int = 0
    changed: int | None = None
    advised: bool = False

    def losses(self, days: range, experts: np.ndarray, delay: int = 0) -> Floats:
        day = np.array(days)[:, None]
        quality = np.sin((experts + 1.0) * (day // _PHASE_DAYS + 1.7 + self.variant)) ** 2
        noise = np.sin(experts * 12.9898 + day * 78.233 + self.variant) * 43758.5453 % 1
        losses = 0.6 * quality + 0.4 * noise
        return losses if self.changed is None else np.where(day >= self.changed + delay, 1 - losses, losses)

    def advice(self, days: range, experts: np.ndarray) -> Floats:
        # A day late to change, since a play may depend on that day's advice.
        return self.losses(days, experts, delay=1).round()


@dataclass
class Log:
    """What an agent did, by day."""

    plays: list[int] = field(default_factory=list)
    queries: list[bytes] = field(default_factory=list)
    words: list[int] = field(default_factory=list)
    most_watched: int = 0
    overwritten: bool = False

    def first_difference(self, other: "Log") -> int | None:
        """The first day, from 1, with another query or play."""
        days = zip(self.plays, other.plays, self.queries, other.queries, strict=False)
        return next((day for day, (a, b, c, d) in enumerate(days, start=1) if a != b or c != d), None)


class Subject:
    """Makes fresh agents, and runs them."""

    def __init__(self, make: Callable[[], Agent], memory: int) -> None:
        self.make, self.sample, self.memory = make, make(), memory
        self.long = Problem(60, 1200)
        self.wide = Problem(max(500, 4 * memory), 250)  # one number for each expert cannot fit

    def run(self, problem: Problem, agent: Agent | None = None, until: int | None = None, **options: Any) -> Log:
        log = Log()
        for _ in self.steps(problem, agent or self.make(), log, **options):
            if until is not None and len(log.plays) >= until:
                break
        return log

    def steps(
        self, problem: Problem, agent: Agent, log: Log, seed: int = 0, longest_block: int = 0, hidden: bool = False
    ) -> Iterator[None]:
        """Fills `log`, and pauses after `reset` and after each day or block."""
        task = Task(problem.n_experts, None if hidden else problem.days, None if agent.full_memory else self.memory)
        handed: list[tuple[Floats, bytes]] = []
        when = "in reset"
        try:
            agent.reset(task, np.random.default_rng(seed))
            yield
            while len(log.plays) < problem.days:
                when = f"on day {len(log.plays) + 1}"
                _advance(agent, problem, log, longest_block, handed)
                yield
            log.words.append(count_words(agent))
        except BudgetTooSmall:
            raise
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise Fault(f"It failed {when}, with {task}. {cause}") from error
        log.overwritten = any(array.tobytes() != original for array, original in handed)


def _advance(agent: Any, problem: Problem, log: Log, longest_block: int, handed: list[tuple[Floats, bytes]]) -> None:
    hold, day = agent.hold() if longest_block else None, len(log.plays)
    query = checked_query(answer := agent.query(), problem.n_experts)
    length = 1 if hold is None else min(whole_number("hold()", hold, 1, 2**63), longest_block, problem.days - day)
    days = range(day, day + min(length, max(1, BLOCK_CELLS // len(query))))
    shown = [
        problem.losses(days, query),
        *([problem.advice(days, query)] if agent.needs_advice or problem.advised else []),
    ]
    if hold is None:
        shown = [block[0].copy() for block in shown]
    handed += [(array, array.tobytes()) for array in shown]
    if hold is None:
        plays = np.array([as_id(agent.play(*shown[1:]), problem.n_experts, "play()")])
        if not np.array_equal(answer, query):
            raise InputError("play() changed the array that query() returned, so losses would come in another order.")
        words = count_words(agent)
        agent.update(shown[0])
    else:
        words = count_words(agent)
        plays = as_ids(agent.play_block(*shown), problem.n_experts, "play_block()")
    played_losses(plays, query, shown[0].reshape(len(days), -1))
    log.plays += plays.tolist()
    log.queries += [query.tobytes()] * len(days)
    log.words += [words] * len(days)
    log.most_watched = max(log.most_watched, len(np.unique(query)))
