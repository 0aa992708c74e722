"""Selection in a kernel. numba's own `np.partition` takes seconds to compile."""

from expertenv import Floats, kernel


@kernel
def kth_least(values: Floats, k: int) -> float:
    """The k-th least, from 1, of `values`, which it overwrites. None may be NaN.

    This is quickselect with no branch on a value, since no processor could predict one.
    """
    count = len(values)
    if k == 1:
        least = values[0]
        for i in range(count):
            least = min(least, values[i])
        return least
    while True:
        pivot, below, equal = values[count // 2], 0, 0
        for i in range(count):
            below += values[i] < pivot
            equal += values[i] == pivot
        if below < k <= below + equal:
            return pivot
        is_below, left = k <= below, 0
        for i in range(count):
            values[left] = value = values[i]
            left += value < pivot if is_below else value > pivot
        count, k = left, k if is_below else k - below - equal
