"""Helpers for expert ids: validating them, finding them in a query, and counting the different ones.

The validators take a `role`, such as "play" or "query()", which is what their error messages call the value.
"""

from typing import Any

import numpy as np

from expertenv.core.arrays import Floats, Ids
from expertenv.core.errors import InputError
from expertenv.jit import kernel, scramble

# These two are built once, because ids are validated on every day.
_INT64 = np.dtype(np.int64)
_ONLY_INT_TYPE = {int}


def as_id(value: Any, n_experts: int, role: str = "play") -> int:
    """Validate one id, and return it as a Python int."""
    if type(value) is not int:
        if not isinstance(value, np.integer):
            value = _unwrap_int(value, role)
        value = int(value)
    if not 0 <= value < n_experts:
        raise InputError(f"{role}: there is no expert {value}. Ids run from 0 to {n_experts - 1}.")
    return value


def _unwrap_int(value: Any, role: str) -> int:
    """Return the int that `value` is, or that it holds as an array or tensor of no dimensions. A bool is refused."""
    number = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(number, bool) or not isinstance(number, int):
        raise InputError(f"{role}: {value!r} is a {type(number).__name__}. An expert's id must be an int.")
    return number


def as_ids(values: Any, n_experts: int, role: str = "observe") -> Ids:
    """Validate a sequence of ids, and return them as a new int64 array."""
    if type(values) is np.ndarray and values.dtype == _INT64 and values.ndim == 1:
        ids = values.copy()
    else:
        ids = _to_int64_array(values, n_experts, role)
    if not _all_ids_exist(ids, n_experts):
        invalid_ids = ids[(ids < 0) | (ids >= n_experts)]
        as_id(invalid_ids[0], n_experts, role)  # raises the error for that id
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
    if len(ids) == 0:
        raise InputError(f"{role} is empty. Return at least the expert to play.")
    return ids


def _to_int64_array(values: Any, n_experts: int, role: str) -> Ids:
    """Convert a flat sequence of ints to an array. The caller must still check that the ids are in range."""
    if not isinstance(values, (list, tuple, range)):
        array = np.asarray(values)
        if array.ndim != 1:
            raise InputError(f"{role} must be a flat list or array of expert ids, not {values!r:.80}.")
        if array.dtype.kind in "iu" and np.can_cast(array.dtype, np.int64):
            return array.astype(np.int64)
        values = array.tolist()
    # NumPy would silently turn [1, True] into integers, so the types are checked first.
    if set(map(type, values)) == _ONLY_INT_TYPE:
        try:
            return np.fromiter(values, np.int64, len(values))
        except OverflowError:
            pass  # the slow conversion below names the id that is too large
    return np.array([as_id(value, n_experts, role) for value in values], dtype=np.int64)


@kernel
def _all_ids_exist(ids: Ids, n_experts: int) -> bool:
    all_exist = True
    for i in range(len(ids)):  # with no branch and no early return, the loop vectorises
        all_exist &= (ids[i] >= 0) & (ids[i] < n_experts)
    return all_exist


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
    for i in range(len(experts)):  # with no branch and no early return, the loop vectorises
        found |= experts[i] == expert
    return found


@kernel
def position_in_query(expert: int, query: Ids) -> int:
    """Return a position of `expert` in `query`, or -1 if it is not there."""
    # If the query lists all experts in order, an id is its own position, and no search is needed.
    if 0 <= expert < len(query) and query[expert] == expert:
        return expert
    for column in range(len(query)):
        if query[column] == expert:
            return column
    return -1


@kernel
def _fill_played_losses(plays: Ids, query: Ids, losses: Floats, out: Floats) -> int:
    """Write the loss of each day's play to `out`. Return the first day whose play is not in `query`, or -1."""
    column = -1
    for day in range(len(plays)):
        if column < 0 or query[column] != plays[day]:  # search only when the play changes
            column = position_in_query(plays[day], query)
        if column < 0:
            return day
        out[day] = losses[day, column]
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
    result = np.empty(len(plays))
    invalid_day = _fill_played_losses(plays, query, losses, result)
    if invalid_day >= 0:
        raise not_queried_error(plays[invalid_day])
    return result


def not_queried_error(expert: int) -> InputError:
    """Return the error for an agent that played an expert outside its query."""
    return InputError(
        f"It played expert {expert}, which is not in its query(). "
        "Play one of the ids that query() returned, not a position among them."
    )


def count_different(ids: Ids) -> int:
    """Count the different ids, in time linear in `len(ids)`."""
    return count_different_in_table(ids, new_id_table(len(ids)))


def new_id_table(count: int) -> Ids:
    """Allocate a hash table for `count` ids. Its size is a power of two, and it will be less than half full."""
    return np.empty(2 << count.bit_length(), np.int64)


@kernel
def count_different_in_table(ids: Ids, table: Ids) -> int:
    """Count the different ids, with `table` as the scratch space of a hash table with linear probing.

    The size of `table` must be a power of two above `len(ids)`. An entry holds an id plus 1, so that 0 means empty.
    """
    for i in range(len(table)):
        table[i] = 0
    n_different = 0
    index_mask = len(table) - 1  # `x & index_mask` is a fast `x % len(table)`
    for expert in ids:
        index = np.int64(scramble(np.uint64(expert))) & index_mask
        while table[index] != 0 and table[index] != expert + 1:
            index = (index + 1) & index_mask
        n_different += table[index] == 0  # adding the bool avoids a branch
        table[index] = expert + 1
    return n_different
