"""An agent that is two kernels over fixed arrays."""

from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from expertenv.core.agent import Agent, Task
from expertenv.core.arrays import Floats, Ids
from expertenv.core.blocks import checked_block
from expertenv.core.errors import InputError
from expertenv.jit import is_jitted


class Today(NamedTuple):
    """What the kernels of a `CompiledAgent` are told, as ints.

    `day` counts from 0, and `key` is the agent's own. The others are those of its `Task`, with 0 in place of None.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.Today(day=3, key=0, n_experts=100, horizon=0, memory=512, queries=0).n_experts
    100
    """

    day: int
    key: int
    n_experts: int
    horizon: int
    memory: int
    queries: int


class CompiledAgent(Agent):
    """An agent whose day is two kernels. A run compiles them, with the losses, into one loop over the days.

    It is as fast as a `BlockAgent`, may change its query daily, and is never handed a later day. A subclass defines
    `state`, `reset`, `play_step` and `update_step`. Its `reset` need not call this class's. `query`, `play` and
    `update` come from the kernels, so it can be used wherever an `Agent` can.

    Kernels check no bounds, and `check_agent` does. A run takes single days, with the same plays, on a source in plain
    Python, with advice, with `watch`, under a wrapper that it does not know, and if one of the `bypassed` methods is
    overridden.

    Attributes
    ----------
    state : tuple of str
        The names of the arrays that the kernels get, in order. The first holds the ids of the query. They keep their
        size, so any other number that changes lives in a small array.
    key : int
        Optional: `reset` may set it to `random_key(rng)`, for the kernels to draw from as `today.key`. It is a word.
    day : int
        The days finished since `reset`, which costs a word too. `task` is the task of that `reset`.
    bypassed : tuple of str
        The methods that the loop does not call. A subclass may name them anew, to say that its own match the kernels.

    Examples
    --------
    It follows the best of ten experts, and every 100 days replaces the worst:

    >>> import gymnasium as gym
    >>> import numpy as np
    >>> import expertenv
    >>> class Seeker(expertenv.CompiledAgent):
    ...     state = ("pool", "total")
    ...     def reset(self, task, rng):
    ...         self.pool, self.total = rng.integers(task.n_experts, size=10), np.zeros(10)
    ...         self.key = expertenv.random_key(rng)
    ...     @staticmethod
    ...     @expertenv.kernel
    ...     def play_step(today, advice, pool, total):
    ...         return total.argmin()
    ...     @staticmethod
    ...     @expertenv.kernel
    ...     def update_step(today, losses, pool, total):
    ...         total += losses
    ...         if today.day % 100 == 99:
    ...             worst = total.argmax()
    ...             pool[worst] = expertenv.random_bits(today.key, today.day) % today.n_experts
    ...             total[worst] = total.mean()
    >>> episode = expertenv.run(Seeker, gym.make("MemExperts-v0", n_experts=20, horizon=10**5), record=True)
    >>> episode.plays[-1].item() == episode.best_expert, episode.peak_words
    (True, 22)
    """

    state: tuple[str, ...] = ()
    bypassed: tuple[str, ...] = ("query", "play", "update")
    key: int = 0
    day: int
    task: Task

    @staticmethod
    @abstractmethod
    def play_step(today: Today, advice: Floats, *state: Any) -> int:
        """Return the position in the query of the expert to follow, and change nothing.

        `advice` has the queried experts' predictions, or is empty where none are shown.
        """

    @staticmethod
    @abstractmethod
    def update_step(today: Today, losses: Floats, *state: Any) -> None:
        """Learn from today's `losses`, by writing into the arrays. It may rewrite the query for tomorrow."""

    def __getattribute__(self, name: str) -> Any:
        # Wrapping `reset` in each subclass would put our code into users' classes, which are copied and fingerprinted.
        found = object.__getattribute__(self, name)
        return partial(_start, self, found) if name == "reset" else found

    def query(self) -> Ids:
        """A copy of the first array of `state`."""
        return arrays_of(self)[0].copy()

    def play(self, advice: Any = None) -> int:
        """The id at the position that `play_step` gives."""
        arrays = arrays_of(self)
        shown = np.empty(0) if advice is None else np.array(advice, np.float64)
        if advice is not None and shown.shape != arrays[0].shape:
            raise InputError(f"Got advice of shape {shown.shape} for a query of {len(arrays[0])}. Give one for each.")
        position = self.play_step(today_of(self), shown, *arrays)
        if (type(position) is not int and not isinstance(position, np.integer)) or not 0 <= position < len(arrays[0]):
            raise InputError(
                f"play_step returned {position!r}. Return a position in the query, from 0 to {len(arrays[0]) - 1}, and "
                "not an expert's id."
            )
        return arrays[0].item(position)

    def update(self, losses: Any) -> None:
        """Check the losses, hand them to `update_step`, and count the day."""
        arrays = arrays_of(self)
        checked = checked_block(np.asarray(losses)[None], len(arrays[0]), 1)[0].copy()
        if self.update_step(today_of(self), checked, *arrays) is not None:
            raise InputError("update_step returned something, which would be lost. Write into the arrays instead.")
        self.day += 1


def _start(agent: CompiledAgent, reset: Any, task: Task, rng: np.random.Generator) -> None:
    agent.task, agent.day = task, 0
    reset(task, rng)


def today_of(agent: CompiledAgent) -> Today:
    task, key = agent.task, agent.key
    if not isinstance(key, int | np.integer) or not -(2**63) <= key < 2**63:
        raise InputError(
            f"key is {key!r:.40}. Set it to expertenv.random_key(rng), or give the attribute another name."
        )
    return Today(agent.day, int(key), task.n_experts, task.horizon or 0, task.memory or 0, task.queries or 0)


def arrays_of(agent: CompiledAgent) -> tuple[np.ndarray, ...]:
    """The arrays that `state` names, checked."""
    owner, names = type(agent).__name__, agent.state
    if not hasattr(agent, "day"):
        raise InputError(f"{owner} has no task yet. First call agent.reset(expertenv.Task(n_experts), rng).")
    if isinstance(names, str) or not names:
        raise InputError(f"{owner}.state is {names!r}. Give a tuple of the arrays' names, the query first: ('pool',).")
    arrays: Any = tuple([getattr(agent, name, None) for name in names])
    for name, array in zip(names, arrays, strict=True):
        if not isinstance(array, np.ndarray):
            raise InputError(
                f"{owner}.{name} is {array!r:.40}, and state names it. Make it a NumPy array in reset: np.zeros(1) "
                "for a single number."
            )
    if arrays[0].dtype.kind not in "iu" or arrays[0].ndim != 1 or not len(arrays[0]):
        raise InputError(
            f"{owner}.{names[0]} comes first in state, so it is the query, but it is {arrays[0].dtype} of shape "
            f"{arrays[0].shape}. Give a flat array of one or more ints."
        )
    return arrays


def runs_compiled(agent: Agent) -> TypeGuard[CompiledAgent]:
    """Whether a loop over the agent's kernels does all that its methods would."""
    if not (isinstance(agent, CompiledAgent) and is_jitted(agent.play_step) and is_jitted(agent.update_step)):
        return False
    for holder in (agent, *type(agent).__mro__):
        if "bypassed" in vars(holder):
            return True
        if not vars(holder).keys().isdisjoint(agent.bypassed):
            break
    return False
