"""An agent that is two kernels over fixed arrays."""

import inspect
from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from expertenv.core.agent import Agent, Task
from expertenv.core.arrays import Floats, Ids
from expertenv.core.blocks import checked_block
from expertenv.core.errors import InputError
from expertenv.jit import is_jitted, refresh_kernels

LOST_RESULT = "update_step returned something, which would be lost. Write into the arrays instead."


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
    Python, with advice, with `watch`, under a wrapper that it does not know, and if `query`, `play` or `update` is
    overridden.

    Attributes
    ----------
    state : tuple of str
        The names of the arrays that the kernels get, in order. The first holds the ids of the query. They keep their
        size, so any other number that changes lives in a small array. A name may be dotted, as "slots.total".
    key : int
        Optional: `reset` may set it to `random_key(rng)`, for the kernels to draw from as `today.key`. It is a word.
    day : int
        The days finished since `reset`, which costs a word too. `task` is the task of that `reset`.
    methods_match_steps : bool
        A class that overrides `query`, `play` or `update` to do just what its kernels do may set this, to run in the
        loop all the same. Its subclasses do not inherit that.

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
    methods_match_steps: bool = False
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

    def today(self) -> Today:
        """What the kernels are told today."""
        if not hasattr(self, "day"):
            raise InputError(
                f"{type(self).__name__} has no task yet. First call agent.reset(expertenv.Task(n_experts), rng)."
            )
        task, key = self.task, self.key
        if not isinstance(key, int | np.integer) or not -(2**63) <= key < 2**63:
            raise InputError(
                f"key is {key!r:.40}. Set it to expertenv.random_key(rng), or give the attribute another name."
            )
        return Today(self.day, int(key), task.n_experts, task.horizon or 0, task.memory or 0, task.queries or 0)

    def count_days(self, days: int) -> None:
        """Hear that `update_step` has run on so many further days."""
        self.day += days

    def query(self) -> Ids:
        """A copy of the first array of `state`."""
        return arrays_of(self)[0].copy()

    def play(self, advice: Any = None) -> int:
        """The id at the position that `play_step` gives."""
        arrays = arrays_of(self)
        shown = np.empty(0) if advice is None else _one_for_each(advice, "prediction", arrays[0])
        position = self.play_step(self.today(), shown, *arrays)
        if not isinstance(position, int | np.integer | np.bool_) or not 0 <= position < len(arrays[0]):
            raise InputError(
                f"play_step returned {position!r}. Return a position in the query, from 0 to {len(arrays[0]) - 1}, and "
                "not an expert's id."
            )
        return arrays[0].item(int(position))

    def update(self, losses: Any) -> None:
        """Check the losses, hand them to `update_step`, and count the day."""
        arrays = arrays_of(self)
        checked_block((row := _one_for_each(losses, "loss", arrays[0]))[None], len(row), 1)
        if self.update_step(self.today(), row, *arrays) is not None:
            raise InputError(LOST_RESULT)
        self.count_days(1)


def _one_for_each(values: Any, each: str, query: Ids) -> Floats:
    row = np.array(values, np.float64)
    if row.shape != query.shape:
        raise InputError(f"Got the shape {row.shape} for a query of {len(query)} experts. Give one {each} for each.")
    return row


def _start(agent: CompiledAgent, reset: Any, task: Task, *arguments: Any, **named: Any) -> None:
    refresh_kernels(only_reassigned=True)
    agent.task, agent.day = task, 0
    reset(task, *arguments, **named)
    for name in ("play_step", "update_step"):
        _require_fitting(agent, name)


def _require_fitting(agent: CompiledAgent, name: str) -> None:
    """Refuse the slips in a step that would give wrong numbers in silence, or an error of numba's that hides them."""
    step, owner, state = getattr(agent, name), f"{type(agent).__name__}.{name}", agent.state
    if inspect.ismethod(step):
        raise InputError(f"{owner} is a method. Put @staticmethod above @expertenv.kernel, and leave out self.")
    plain = getattr(step, "py_func", step)
    if not inspect.isfunction(plain) or isinstance(state, str) or plain.__code__.co_flags & inspect.CO_VARARGS:
        return
    taken = plain.__code__.co_varnames[: plain.__code__.co_argcount]
    is_misplaced = any(given in state and given != held for given, held in zip(taken[2:], state, strict=False))
    if state and (len(taken) != 2 + len(state) or is_misplaced):
        second = "advice" if name == "play_step" else "losses"
        raise InputError(
            f"{owner} takes ({', '.join(taken)}), but is handed the arrays in the order of state. Make it take "
            f"(today, {second}, {', '.join(state)})."
        )
    if "key" in plain.__code__.co_names and not agent.key and "key" not in vars(agent):
        raise InputError(
            f"{owner} reads today.key, which would be the same for every seed. In reset, set "
            "self.key = expertenv.random_key(rng)."
        )


def arrays_of(agent: CompiledAgent) -> tuple[np.ndarray, ...]:
    """The arrays that `state` names, checked."""
    names = agent.state
    if isinstance(names, str) or not names:
        raise InputError(
            f"{type(agent).__name__}.state is {names!r}. Give a tuple of the arrays' names, the query first: ('pool',)."
        )
    arrays = []
    for name in names:
        array: Any = agent
        for part in name.split("."):
            array = getattr(array, part, None)
        if not isinstance(array, np.ndarray):
            agent.today()  # before `reset`, that says so
            raise InputError(
                f"{type(agent).__name__}.{name} is {array!r:.40}, and state names it. Make it a NumPy array in reset: "
                "np.zeros(1) for a single number."
            )
        arrays.append(array)
    if arrays[0].dtype.kind not in "iu" or arrays[0].ndim != 1 or not len(arrays[0]):
        raise InputError(
            f"{type(agent).__name__}.{names[0]} comes first in state, so it is the query, but it is {arrays[0].dtype} "
            f"of shape {arrays[0].shape}. Give a flat array of one or more ints."
        )
    return tuple(arrays)


def is_its_steps(agent: Agent) -> TypeGuard[CompiledAgent]:
    """Whether the agent's two steps do all that its methods would."""
    if not isinstance(agent, CompiledAgent):
        return False
    if vars(type(agent)).get("methods_match_steps"):
        return True
    methods = ("query", "play", "update")
    return all(getattr(getattr(agent, name), "__func__", None) is vars(CompiledAgent)[name] for name in methods)


def runs_compiled(agent: Agent) -> TypeGuard[CompiledAgent]:
    return is_its_steps(agent) and is_jitted(agent.play_step) and is_jitted(agent.update_step)
