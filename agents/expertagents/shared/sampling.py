"""The base class of the agents that sample m experts for each block, and helpers that fit a pool to a task's limits.

A task may have two limits: a budget of words, and a cap on the experts that are watched on one day. So the size of an
agent's state is given as two numbers: the words that it holds, and the entries of its query.
"""

import math
import warnings
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator

from expertenv import BlockAgent, ShortHorizonWarning, Task, flag, real_number, whole_number

DEFAULT_SAMPLES = 100
"""The sample size m where none is given and the task has no limit."""
MAX_SAMPLES = 10**7
"""The largest sample size, and the largest pool."""

_WORDS_PER_SAMPLE = 2
"""A sampled expert takes a word for its id and a word for its loss."""


class SamplingAgent(BlockAgent):
    """The base class of `hierarchical` and `peng-zhang`, which validates and stores their common parameters.

    `m` and `tolerance` are the values that were given, which may be None. `reset` sets `samples` and `epsilon` to the
    values that are in use.
    """

    needs_horizon = True
    samples: int
    epsilon: float

    def __init__(self, m: int | None = None, tolerance: float | None = None, worst_case: bool = False) -> None:
        self.m = None if m is None else whole_number("m", m, most=MAX_SAMPLES)
        self.tolerance = None if tolerance is None else real_number("tolerance", tolerance, least=1e-9)
        self.worst_case = flag("worst_case", worst_case)

    @abstractmethod
    def balanced_horizon(self) -> float:
        """Return the horizon T at which the terms of the agent's regret bound are equal, given n and m."""

    @abstractmethod
    def regret_bound(self) -> float:
        """Return the paper's bound on the agent's regret on its task, with constants taken as 1."""


def most_survivors(epsilon: float, horizon: int) -> int:
    """Return the most unprotected experts that can survive an eviction with the tolerance `epsilon`.

    Each survivor has lost more than 1 + ε times as much as the next, and losses count from T down to 1/T.
    """
    if epsilon == 0:  # the default ε = ln T / m, when T is 1
        return 1
    return 1 + int(2 * math.log(horizon) / math.log1p(epsilon))


def is_limited(task: Task) -> bool:
    """Return whether the task has a budget of words or a cap on queries."""
    return task.memory is not None or task.queries is not None


def fits(task: Task, words: float, entries: float) -> bool:
    """Return whether `words` are within the task's budget, and `entries` within its cap on queries."""
    within_budget = task.memory is None or words <= task.memory
    within_cap = task.query_cap is None or entries <= task.query_cap
    return within_budget and within_cap


def largest_fitting(size: Callable[[int], tuple[float, float]], task: Task, horizon: int) -> int:
    """Return the largest useful sample size m that fits the task's limits, or 0 if none fits.

    `size(m)` gives the words and the entries that the agent needs.
    """
    # A larger m would not help: each block already samples nearly every expert, and ε·T is down to the noise of MWU.
    largest_useful = max(4 * task.n_experts, math.ceil(math.sqrt(horizon) * math.log(horizon)))
    upper_bound = min(largest_useful, MAX_SAMPLES)
    if task.memory is not None:
        upper_bound = min(upper_bound, task.memory)
    elif task.query_cap is not None:
        upper_bound = min(upper_bound, task.query_cap)

    def is_too_large(samples: int) -> bool:
        words, entries = size(samples)
        return not fits(task, words, entries)

    # Bisection counts the sizes that fit. They start at 1, so their number is also the largest of them.
    return bisect_right(range(1, upper_bound + 1), False, key=is_too_large)


def pool_size(agent: str, task: Task, m: int | None, scalars: int) -> int:
    """Return the size of a pool of distinct experts, at two words each: `m` if given, and else as many as fit."""
    return slots_that_fit(
        agent, task, m, words_each=_WORDS_PER_SAMPLE, scalars=scalars, default=DEFAULT_SAMPLES, fewest=1, parameter="m"
    )


def slots_that_fit(
    agent: str,
    task: Task,
    slots: int | None,
    words_each: int,
    scalars: int,
    default: int,
    fewest: int = 2,
    parameter: str = "slots",
) -> int:
    """Return the number of slots in an agent's pool, or raise an error if the task's limits are too small.

    The result is never more than the number of experts or the cap on queries.

    Parameters
    ----------
    agent, parameter
        The names of the agent and of its parameter for the pool's size, to show in errors.
    slots
        The size that the user gave, or None for as many slots as fit.
    words_each, scalars
        The words that each slot takes, and the words that the agent holds besides.
    default
        The size if none was given and the task has no limit.
    fewest
        The smallest size that the agent can work with.
    """
    if slots is None:
        name = agent
        required_slots = fewest
    else:
        name = f"{agent} with {parameter}={slots}"
        required_slots = slots
    most_slots = min(task.n_experts, MAX_SAMPLES)
    if task.queries is not None:
        most_slots = min(most_slots, task.queries)
    task.require_queries(name, required_slots)
    task.require_words(name, scalars + words_each * min(required_slots, most_slots))

    if slots is not None:
        wanted = slots
    elif task.memory is not None:
        wanted = (task.memory - scalars) // words_each
    elif task.queries is not None:
        wanted = task.queries
    else:
        wanted = default
    return min(wanted, most_slots)


def room_for_samples(task: Task, wanted: int, words: int, entries: int, buckets: int = 1) -> int:
    """Return how many samples, up to `wanted`, fit in each of `buckets`, with `words` and `entries` already in use."""
    samples = wanted
    if task.memory is not None:
        samples = min(samples, (task.memory - words) // (_WORDS_PER_SAMPLE * buckets))
    if task.query_cap is not None:
        samples = min(samples, (task.query_cap - entries) // buckets)
    return samples


def harsher_tolerances(epsilon: float) -> Iterator[float]:
    """Yield `epsilon`, and then the ever larger tolerances to try when the survivors overflow the budget."""
    yield epsilon
    while epsilon < 100:
        epsilon = max(2 * epsilon, 0.01)
        yield epsilon


def warn_if_short(agent: str, task: Task, horizon: int, samples: int) -> None:
    """Warn if Tm/n is below 2, since the theorems assume that it is well above 1."""
    if horizon * samples < 2 * task.n_experts:
        warnings.warn(
            f"{agent}: {horizon:,} days are too short to sample every one of {task.n_experts:,} experts at "
            f"{samples:,} a block, so the regret bound says nothing. Use a longer horizon or more memory.",
            ShortHorizonWarning,
            stacklevel=2,
        )
