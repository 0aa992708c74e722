"""Agents inside other agents."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from expertenv import (
    Agent,
    AgentLike,
    BudgetTooSmall,
    Floats,
    Ids,
    Player,
    ShortHorizonWarning,
    Task,
    TooFewQueries,
    make_agent,
    offers_blocks,
)

_LARGEST_BUDGET = 10**15


class Part(Player):
    """An agent inside another, whose words count towards the outer agent's budget.

    An agent that offers blocks can be asked for its query again, so no copy is kept. For any other agent a copy is
    kept, and half of its share of the budget is set aside for that.
    """

    def __init__(self, agent: AgentLike) -> None:
        super().__init__(make_agent(agent))

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.asked = task, None
        if task.memory is not None and not offers_blocks(self.agent):
            task = replace(task, memory=max(1, task.memory // 2))
        self.agent.reset(task, rng)

    def query(self) -> Ids:
        query = super().query()
        self.asked = None if offers_blocks(self.agent) else query
        return query

    def hold(self) -> int | None:
        return super().hold() if offers_blocks(self.agent) else None

    def update(self, losses: Floats) -> None:
        super().update(losses.copy())


def columns(values: Any, start: int, stop: int) -> Any:
    """A part's share of a day's or a block's losses or advice."""
    return None if values is None else np.asarray(values)[..., start:stop]


def inherit(whole: Agent, parts: Iterable[Agent], traits: Iterable[str]) -> None:
    """Set each trait that some part has on `whole` too. The others stay class attributes, which cost no words."""
    parts = list(parts)
    for trait in traits:
        if any(getattr(part, trait) for part in parts):
            setattr(whole, trait, True)


@contextmanager
def own_horizon() -> Iterator[None]:
    """For resetting a part on a horizon that is not the user's, where a warning about it would mislead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortHorizonWarning)
        yield


def share_of(task: Task, overhead: int, fraction: float, query_fraction: float) -> Task:
    """A part's task: a `fraction` of the words that the whole's own `overhead` leaves, and a share of the queries."""
    memory = None if task.memory is None else int((task.memory - overhead) * fraction)
    queries = task.queries if task.query_cap is None else int(task.query_cap * query_fraction + 1e-9)
    if task.memory is not None and (memory or 0) < 1:
        raise BudgetTooSmall("a part", task.memory, task.memory + 1)
    if task.query_cap is not None and not queries:
        raise TooFewQueries("a part", task.query_cap, task.query_cap + 1)
    return replace(task, memory=memory, queries=queries)


def start_or_name_least(name: str, start: Callable[[Task], None], task: Task) -> None:
    """Call `start(task)`. If some part finds its share too small, say what the whole needs."""
    try:
        return start(task)
    except (BudgetTooSmall, TooFewQueries) as error:
        refusal, limit = type(error), "memory" if isinstance(error, BudgetTooSmall) else "queries"

    def works(amount: int) -> bool:
        try:
            start(replace(task, **{limit: amount}))
        except (BudgetTooSmall, TooFewQueries) as error:
            return not isinstance(error, refusal)
        return True

    with own_horizon():
        failing = given = getattr(task, limit)
        enough = min(2 * given, _LARGEST_BUDGET)
        while enough < _LARGEST_BUDGET and not works(enough):
            failing, enough = enough, min(2 * enough, _LARGEST_BUDGET)
        while enough - failing > 1:
            middle = (failing + enough) // 2
            failing, enough = (failing, middle) if works(middle) else (middle, enough)
    raise refusal(name, given, enough)
