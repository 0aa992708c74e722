"""`BlockAgent`, which plays many days in one call, and helpers for blocks of losses.

A block of losses is an array with a row for each day and a column for each queried expert.
"""

import weakref
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeGuard

import numpy as np

from expertenv.core.agent import Agent
from expertenv.core.arrays import Floats, Ids
from expertenv.core.errors import InputError
from expertenv.jit import kernel

BLOCK_CELLS = 2**17
"""The number of losses to process at once. They take a megabyte, which fits in the processor's cache."""


class BlockAgent(Agent):
    """An agent that plays many days in one call, which spares Python's overhead on each day.

    A block is a run of days over which the query, the experts that the agent watches, stays the same. After `reset`,
    the runner repeats these steps:

    1. It calls `hold()`, which says for how many days the query and the size of the state stay as they are.
    2. It calls `query()`, once for the whole block, and measures the agent's memory.
    3. It calls `play_block(losses)` with a row of losses for each day, and gets back the expert played on each.
       Where the experts' predictions are shown, it calls `play_block(losses, advice)`. A block may be shorter than
       `hold()` allows, down to one day.

    If `hold()` returns None, the third step is a single day through `play` and `update` instead.

    Blocks must change nothing but the speed. So an agent keeps three rules, and `check_agent` tests its plays:

    - A day's play may depend on earlier rows of `losses` only, although the agent is handed the later ones too.
    - The plays are the same however the days are cut into blocks. Tie randomness and periodic work to the day, not
      to the call: `random_bits(key, day)` and `random_fraction(key, day)` do that.
    - `play` changes nothing, and names the very expert that `play_block` plays when that day's losses arrive.

    A subclass defines `reset`, `query`, `play`, `hold` and `play_block`. It inherits `update`, which treats a single
    day as a block of one, and the check `checked`. Subclassing is only a convenience: any `Agent` with `hold` and
    `play_block` is run in blocks.

    The runner uses single days with `run(..., blocks=False)`, under Gymnasium wrappers that it does not know, and for
    a subclass that rewrites `play` or `update` but not `play_block`.

    Examples
    --------
    An agent that follows each expert in turn, for ten days each:

    >>> import gymnasium as gym
    >>> import numpy as np
    >>> import expertenv
    >>> class Rota(expertenv.BlockAgent):
    ...     def reset(self, task, rng):
    ...         self.task, self.day = task, 0
    ...     def hold(self):
    ...         return 10 - self.day % 10
    ...     def query(self):
    ...         return [self.play()]
    ...     def play(self, advice=None):
    ...         return self.day // 10 % self.task.n_experts
    ...     def play_block(self, losses, advice=None):
    ...         plays = np.full(len(self.checked(losses)), self.play())
    ...         self.day += len(plays)
    ...         return plays
    >>> env = gym.make("MemExperts-v0", n_experts=5, horizon=200)
    >>> expertenv.run(Rota, env, seed=0).loss
    84.0
    >>> expertenv.run(Rota, env, seed=0, blocks=False).loss
    84.0
    """

    @abstractmethod
    def hold(self) -> int | None:
        """Return the most days in the next block, at least 1, or None for a single day through `play` and `update`.

        The query and the size of the state must stay as they are for that long.
        """

    @abstractmethod
    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        """Play from 1 to `hold()` days and learn from them. Return an array of each day's play, an id from the query.

        Parameters
        ----------
        losses
            A read-only array with a row for each day, and a column for each id of the query. Copy any row that you
            keep: a view holds on to the whole block, and all of it counts as memory.
        advice
            The experts' predictions in the same shape, or None where those are not shown.
        """

    def checked(self, losses: Any) -> Floats:
        """Return `losses` as `checked_block` does, checked against the query's length and `hold()`.

        It calls `query` and `hold`, so those must change nothing. While `hold()` is None, a block is one day.
        """
        width = len(self.query())
        most_days = self.hold()
        if not most_days:
            most_days = 1
        return checked_block(losses, width, most_days)

    def update(self, losses: Any) -> None:
        """End a single day, by handing its losses to `play_block` as a block of one row, with no advice."""
        self.play_block(np.asarray(losses)[np.newaxis])


def offers_blocks(agent: Agent) -> TypeGuard[BlockAgent]:
    """Tell whether `agent`, an instance, can be run in blocks: many days in one call.

    It can if it has the methods `hold` and `play_block`, whether or not it is a `BlockAgent`. A subclass that
    rewrites `play` or `update` alone cannot: its parent's `play_block` would bypass them.

    Examples
    --------
    >>> import expertenv
    >>> from expertagents.uniform import Uniform
    >>> expertenv.offers_blocks(Uniform())
    True
    >>> class First(Uniform):
    ...     def play(self, advice=None):
    ...         return self.query()[0]
    >>> expertenv.offers_blocks(First())
    False
    """
    if not (hasattr(agent, "hold") and hasattr(agent, "play_block")):
        return False
    # The most derived class that defines any of the three methods decides.
    for cls in type(agent).__mro__:
        if "play_block" in vars(cls):
            return True
        if "play" in vars(cls) or "update" in vars(cls):
            return False
    return False


def as_block(values: Any) -> Floats:
    """Convert `values` to the one layout that kernels are compiled for: a read-only, contiguous float64 array."""
    # The flag is set on a view, so that the caller's own array stays writable.
    block = np.ascontiguousarray(values, dtype=np.float64).view()
    block.setflags(write=False)
    return block


class _LastValidated:
    """Holds a weak reference to the latest block whose values are known to lie in [0, 1].

    A block passes through every layer of a nested agent, and each layer calls `checked_block`. With this reference,
    none of them has to scan the values again.
    """

    block: Callable[[], Floats | None] = staticmethod(lambda: None)


def mark_validated(block: Floats) -> Floats:
    """Record that a result of `as_block` lies in [0, 1], so that `checked_block` does not scan it. Return the block."""
    _LastValidated.block = weakref.ref(block)
    return block


def checked_block(losses: Any, width: int, most_days: int) -> Floats:
    """Check a block of losses, so that it is safe to hand to a `kernel`, which checks no bounds of its own.

    `losses` is an array or nested lists. It must have a row for each of 1 to `most_days` days (usually the agent's
    `hold()`), `width` columns (the length of the query), and only numbers in [0, 1]. If not, `InputError` is raised,
    or NumPy's `ValueError` for ragged rows and for text that is no number.

    The result is a read-only, contiguous float64 array. An array in that layout is viewed, not copied.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.checked_block([[0, 1], [0.5, 0.25]], width=2, most_days=10).tolist()
    [[0.0, 1.0], [0.5, 0.25]]
    >>> try:
    ...     expertenv.checked_block([[0, 1.5]], width=2, most_days=10)
    ... except expertenv.InputError as error:
    ...     print(error)
    The loss in row 0, column 1 is 1.5. Losses must be numbers in [0, 1].
    """
    last_validated = _LastValidated.block()
    is_validated = last_validated is not None and losses is last_validated and not last_validated.flags.writeable
    block = losses if is_validated else as_block(losses)

    if block.ndim != 2 or block.shape[1] != width:
        raise InputError(
            f"Got losses of shape {block.shape} for a query of {width} experts. "
            "Give each day one loss for each id in query(), in that order."
        )
    if not 1 <= len(block) <= most_days:
        raise InputError(f"Got a block of {len(block)} days. Give from 1 to hold() = {most_days}.")
    if not is_validated:
        bad_cell = first_invalid_loss(block)
        if bad_cell is not None:
            row, column = bad_cell
            raise InputError(
                f"The loss in row {row}, column {column} is {block[row, column]}. Losses must be numbers in [0, 1]."
            )
    return block


def first_invalid_loss(block: Floats) -> tuple[int, int] | None:
    """Return the row and column of the first value that is NaN or outside [0, 1], or None if there is none."""
    if all_in_unit_interval(block):
        return None
    is_valid = (block >= 0) & (block <= 1)
    row, column = np.argwhere(~is_valid)[0].tolist()
    return row, column


@kernel
def all_in_unit_interval(block: Floats) -> bool:
    """Return whether every value lies in [0, 1]. NaN does not."""
    # Counting the valid values lets the compiler vectorise the loop. An early return would prevent that.
    n_valid: Any = 0
    for i in range(block.size):
        value = block.flat[i]
        n_valid += (value >= 0) & (value <= 1)
    return n_valid == block.size


@kernel
def add_in_order(total: float, values: Floats) -> float:
    """Add `values` to `total` one by one, so that rounding does not depend on how the days were cut into blocks."""
    for value in values:
        total += value
    return total


def iter_blocks(table: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Split a table into blocks of rows, and yield the index of each block's first row together with the block.

    The blocks are views, so a table that is memory-mapped from disk is never loaded whole.
    """
    rows_per_block = max(1, BLOCK_CELLS // table.shape[1])
    starts = range(0, len(table), rows_per_block)
    return ((start, table[start : start + rows_per_block]) for start in starts)
