"""Finding the k-th least value inside a kernel. numba's own `np.partition` takes seconds to compile."""

from expertenv import Floats, kernel


@kernel
def kth_least(values: Floats, k: int) -> float:
    """Return the k-th least of `values`, where k = 1 is the minimum. `values` is overwritten, and must have no NaN.

    This is quickselect. It adds comparisons to counters in place of branching on them, since a processor cannot
    predict such branches.
    """
    count = len(values)
    if k == 1:
        least = values[0]
        for i in range(count):
            least = min(least, values[i])
        return least

    while True:
        pivot = values[count // 2]
        n_below = 0
        n_equal = 0
        for i in range(count):
            n_below += values[i] < pivot
            n_equal += values[i] == pivot
        if n_below < k <= n_below + n_equal:
            return pivot

        # Move the values on the answer's side of the pivot to the front, and go on with those alone.
        answer_is_below = k <= n_below
        n_kept = 0
        for i in range(count):
            value = values[i]
            values[n_kept] = value
            is_kept = value < pivot if answer_is_below else value > pivot
            n_kept += is_kept
        count = n_kept
        if not answer_is_below:
            k -= n_below + n_equal
