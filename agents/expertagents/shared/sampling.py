"""What the agents that sample m experts a block have in common: their parameters, and fitting a budget."""

import math
import warnings
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator

from expertenv import BlockAgent, ShortHorizonWarning, Task, flag, real_number, whole_number

DEFAULT_SAMPLES = 100
MAX_SAMPLES = 10**7


class SamplingAgent(BlockAgent):
    """Holds the parameters m and ε as they were given; `samples` and `epsilon` are the ones in use."""

    needs_horizon = True
    samples: int
    epsilon: float

    def __init__(self, m: int | None = None, tolerance: float | None = None, worst_case: bool = False) -> None:
        self.m = None if m is None else whole_number("m", m, most=MAX_SAMPLES)
        self.tolerance = None if tolerance is None else real_number("tolerance", tolerance, least=1e-9)
        self.worst_case = flag("worst_case", worst_case)

    @abstractmethod
    def balanced_horizon(self) -> float:
        """The T for which its bound is at its best, given n and m."""

    @abstractmethod
    def regret_bound(self) -> float:
        """The paper's bound on this task, with constants taken as 1."""


def most_survivors(epsilon: float, horizon: int) -> int:
    """The most that can survive eviction: each has lost over 1 + ε times as much as the next, from T down to 1/T."""
    return 1 + int(2 * math.log(horizon) / math.log1p(epsilon)) if epsilon else 1


def fits(task: Task, words: float, entries: float) -> bool:
    """Whether so many words are within the budget, and so many entries within the cap on queries."""
    return words <= (task.memory or math.inf) and entries <= (task.query_cap or math.inf)


def largest_fitting(size: Callable[[int], tuple[float, float]], task: Task, horizon: int) -> int:
    """The largest m whose `size`, in words and entries, fits; or 0. It stops where more would no longer help."""
    # By then each block sees nearly every expert, and ε·T is down to the noise of MWU.
    enough = max(4 * task.n_experts, math.ceil(math.sqrt(horizon) * math.log(horizon)))
    choices = range(1, min(enough, task.memory or task.query_cap or enough, MAX_SAMPLES) + 1)
    return bisect_right(choices, False, key=lambda samples: not fits(task, *size(samples)))


def pool_size(agent: str, task: Task, m: int | None, scalars: int) -> int:
    """The size of a pool of different experts, at two words each: `m`, or else as many as fit."""
    return slots_that_fit(agent, task, m, 2, scalars, DEFAULT_SAMPLES, fewest=1, parameter="m")


def slots_that_fit(
    agent: str, task: Task, slots: int | None, words_each: int, scalars: int, default: int,
    fewest: int = 2, parameter: str = "slots",
) -> int:  # fmt: skip
    """The size of a pool: `slots`, or as many as fit, or `default` with no limit. Errors call it `parameter`."""
    name = f"{agent} with {parameter}={slots}" if slots else agent
    task.require_queries(name, slots or fewest)
    most = min(task.queries or MAX_SAMPLES, task.n_experts, MAX_SAMPLES)
    task.require_words(name, scalars + words_each * min(slots or fewest, most))
    fitting = (task.queries or default) if task.memory is None else (task.memory - scalars) // words_each
    return min(slots or fitting, most)


def is_limited(task: Task) -> bool:
    """Whether there is a budget or a cap to size m by."""
    return task.memory is not None or task.queries is not None


def room_for_samples(task: Task, wanted: int, words: int, entries: int, buckets: int = 1) -> int:
    """The samples, up to `wanted`, that each of so many buckets can take beside these words and entries."""
    by_words = wanted if task.memory is None else (task.memory - words) // (2 * buckets)
    return min(wanted, by_words, wanted if task.query_cap is None else (task.query_cap - entries) // buckets)


def harsher_tolerances(epsilon: float) -> Iterator[float]:
    """ε, and then the ever larger values to try when the survivors overflow the budget."""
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
