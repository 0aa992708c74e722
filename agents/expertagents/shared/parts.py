"""Tools for agents that hold other agents, which are called their parts. `Mixture` and `Bootstrap` use them."""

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
"""The search for the least budget that works stops here."""


class Part(Player):
    """An agent inside another, whose words count towards the outer agent's budget.

    An agent that offers blocks can be asked for its query again, so the part keeps no copy of that query. For any
    other agent the part keeps a copy, and sets aside half of the agent's share of the budget for it.
    """

    def __init__(self, agent: AgentLike) -> None:
        super().__init__(make_agent(agent))

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task = task
        self.asked = None  # the copy of today's query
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
        # The agent may keep or change the array, so it must not be a view of the outer agent's losses.
        super().update(losses.copy())


def slice_columns(values: Any, start: int, stop: int) -> Any:
    """Return one part's columns of the losses or advice of a day or a block, or None if `values` is None."""
    if values is None:
        return None
    return np.asarray(values)[..., start:stop]


def inherit_traits(whole: Agent, parts: Iterable[Agent], traits: Iterable[str]) -> None:
    """Set each of `traits`, such as "needs_advice", on `whole` if any of its parts has that trait.

    A trait that no part has is left as a class attribute, where it costs no words.
    """
    parts = list(parts)
    for trait in traits:
        if any(getattr(part, trait) for part in parts):
            setattr(whole, trait, True)


@contextmanager
def ignore_short_horizon() -> Iterator[None]:
    """Silence `ShortHorizonWarning`. It would mislead when a part is reset on a horizon that the user did not give."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortHorizonWarning)
        yield


def share_task(task: Task, overhead: int, memory_fraction: float, query_fraction: float) -> Task:
    """Return the task of a part, with its fractions of the words and of the queries.

    `overhead` is the number of words that the outer agent needs for itself, which is subtracted first. If the part
    would get nothing, the error's least amount is a placeholder, which `start_or_report_least` replaces.
    """
    memory = None
    if task.memory is not None:
        memory = int((task.memory - overhead) * memory_fraction)
        if memory < 1:
            raise BudgetTooSmall("a part", task.memory, task.memory + 1)

    queries = task.queries
    if task.query_cap is not None:
        queries = int(task.query_cap * query_fraction + 1e-9)  # 1e-9 keeps rounding from losing a whole query
        if queries == 0:
            raise TooFewQueries("a part", task.query_cap, task.query_cap + 1)

    return replace(task, memory=memory, queries=queries)


def start_or_report_least(name: str, start: Callable[[Task], None], task: Task) -> None:
    """Call `start(task)`, which resets the parts of the agent called `name`.

    If a part refuses its share of the words or of the queries, raise the same kind of error for the whole agent, with
    the least amount on which `start` succeeds.
    """
    try:
        start(task)
        return
    except (BudgetTooSmall, TooFewQueries) as error:
        error_type = type(error)
        limit = "memory" if isinstance(error, BudgetTooSmall) else "queries"

    def is_enough(amount: int) -> bool:
        try:
            start(replace(task, **{limit: amount}))
        except (BudgetTooSmall, TooFewQueries) as error:
            # An error about the other limit means that this limit is no longer the obstacle.
            return not isinstance(error, error_type)
        return True

    given = getattr(task, limit)
    with ignore_short_horizon():
        least = _search_least(is_enough, too_small=given)
    raise error_type(name, given, least)


def _search_least(is_enough: Callable[[int], bool], too_small: int) -> int:
    """Find the least amount above `too_small` that is enough, by doubling and then by bisection."""
    enough = min(2 * too_small, _LARGEST_BUDGET)
    while enough < _LARGEST_BUDGET and not is_enough(enough):
        too_small = enough
        enough = min(2 * enough, _LARGEST_BUDGET)

    while enough - too_small > 1:
        middle = (too_small + enough) // 2
        if is_enough(middle):
            enough = middle
        else:
            too_small = middle
    return enough
