"""Expert ids: checking those that users give, and finding plays among the queried ones."""

from typing import Any

import numpy as np

from expertenv.core.arrays import Floats, Ids
from expertenv.core.errors import InputError
from expertenv.jit import kernel, scramble

_INT64 = np.dtype(np.int64)
_JUST_INT = {int}


def as_id(value: Any, n_experts: int, role: str = "play") -> int:
    """Check one id, and return it as a Python int. An error calls it `role`."""
    if type(value) is not int:
        if not isinstance(value, np.integer):
            value = _scalar(value, role)
        value = int(value)
    if not 0 <= value < n_experts:
        raise InputError(f"{role}: there is no expert {value}. Ids run from 0 to {n_experts - 1}.")
    return value


def _scalar(value: Any, role: str) -> Any:
    number = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(number, bool) or not isinstance(number, int):
        raise InputError(f"{role}: {value!r} is a {type(number).__name__}. An expert's id must be an int.")
    return number


def as_ids(values: Any, n_experts: int, role: str = "observe") -> Ids:
    """Check ids, and return them as a new int64 array. An error calls them `role`."""
    if type(values) is np.ndarray and values.dtype == _INT64 and values.ndim == 1:
        ids = values.copy()
    else:
        ids = _convert(values, n_experts, role)
    if not _all_below(ids, n_experts):
        as_id(ids[(ids < 0) | (ids >= n_experts)][0], n_experts, role)
    return ids


def checked_query(values: Any, n_experts: int, role: str = "query()") -> Ids:
    """Check the ids that an agent asks to watch, and return them as a new int64 array, in the order given.

    `values` must be a flat list, tuple, range or array of at least one int from 0 to `n_experts - 1`. Repeats are
    allowed, but floats and bools are not. A fault raises an `InputError`, whose message calls the values `role`.

    Examples
    --------
    >>> import expertenv
    >>> expertenv.checked_query((7, 2, 7), n_experts=10).tolist()
    [7, 2, 7]
    >>> try:
    ...     expertenv.checked_query([7, 10], n_experts=10)
    ... except expertenv.InputError as error:
    ...     print(error)
    query(): there is no expert 10. Ids run from 0 to 9.
    """
    ids = as_ids(values, n_experts, role)
    if not len(ids):
        raise InputError(f"{role} is empty. Return at least the expert to play.")
    return ids


def _convert(values: Any, n_experts: int, role: str) -> Ids:
    if not isinstance(values, (list, tuple, range)):
        array = np.asarray(values)
        if array.ndim != 1:
            raise InputError(f"{role} must be a flat list or array of expert ids, not {values!r:.80}.")
        if array.dtype.kind in "iu" and np.can_cast(array.dtype, np.int64):
            return array.astype(np.int64)
        values = array.tolist()
    # NumPy would turn [1, True] into integers, so look at the types first.
    if set(map(type, values)) == _JUST_INT:
        try:
            return np.fromiter(values, np.int64, len(values))
        except OverflowError:
            pass
    return np.array([as_id(value, n_experts, role) for value in values], dtype=np.int64)


@kernel
def _all_below(ids: Ids, bound: int) -> bool:
    inside = True
    for i in range(len(ids)):
        inside &= (ids[i] >= 0) & (ids[i] < bound)
    return inside


@kernel
def is_among(expert: int, experts: Ids) -> bool:
    """Tell whether the id `expert` is in `experts`, a one-dimensional NumPy array in any order.

    It is compiled, so a `kernel` can call it too. It always reads the whole array.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> pool = np.array([3, 17, 256])
    >>> expertenv.is_among(17, pool), expertenv.is_among(18, pool)
    (True, False)
    """
    found = False
    for i in range(len(experts)):
        found |= experts[i] == expert
    return found


@kernel
def column_of(expert: int, query: Ids) -> int:
    """A position of `expert` in `query`, or -1."""
    if 0 <= expert < len(query) and query[expert] == expert:  # a query of all experts, in order
        return expert
    for column in range(len(query)):
        if query[column] == expert:
            return column
    return -1


@kernel
def _pick(plays: Ids, query: Ids, losses: Floats, picked: Floats) -> int:
    column = -1
    for day in range(len(plays)):
        if column < 0 or query[column] != plays[day]:
            column = column_of(plays[day], query)
        if column < 0:
            return day
        picked[day] = losses[day, column]
    return -1


def played_losses(plays: Ids, query: Ids, losses: Floats) -> Floats:
    """Return a new array with the loss of each day's play.

    `plays` and `query` are int64 arrays of ids. `losses` is a float64 array with a row for each play, and a column for
    each id in `query`. Another shape, or a play that is not in `query`, raises `InputError`.

    Examples
    --------
    >>> import numpy as np
    >>> import expertenv
    >>> losses = np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]])
    >>> expertenv.played_losses(np.array([17, 3, 17]), np.array([3, 17]), losses).tolist()
    [0.2, 0.3, 0.6]
    """
    if losses.shape != (len(plays), len(query)):
        raise InputError(
            f"Got {len(plays)} plays among {len(query)} experts for losses of shape {losses.shape}. "
            "A block needs one play for each of its days."
        )
    picked = np.empty(len(plays))
    stray = _pick(plays, query, losses, picked)
    if stray >= 0:
        raise not_queried(plays[stray])
    return picked


def not_queried(expert: int) -> InputError:
    """The error for a play from outside the agent's query."""
    return InputError(
        f"It played expert {expert}, which is not in its query(). "
        "Play one of the ids that query() returned, not a position among them."
    )


def count_different(ids: Ids) -> int:
    """How many different ids there are, in time linear in their number."""
    return count_in_table(ids, table_for(len(ids)))


def table_for(count: int) -> Ids:
    """Room for a hash table of so many ids. Its size is a power of two."""
    return np.empty(2 << count.bit_length(), np.int64)


@kernel
def count_in_table(ids: Ids, table: Ids) -> int:
    """Count the different ids, by entering each, plus 1, in an emptied `table_for` them."""
    for i in range(len(table)):
        table[i] = 0
    count, last = 0, len(table) - 1
    for expert in ids:
        place = np.int64(scramble(np.uint64(expert))) & last
        while table[place] and table[place] != expert + 1:
            place = (place + 1) & last
        count += table[place] == 0
        table[place] = expert + 1
    return count
