"""Selection in a kernel. numba's own `np.partition` takes seconds to compile."""

import numpy as np

from expertenv import Floats, kernel


@kernel
def kth_least(values: Floats, k: int) -> float:
    """The k-th least of `values`, from 1. It keeps the k least so far in a heap, with their greatest on top."""
    heap = np.full(k, np.inf)
    for value in values:
        if value < heap[0]:
            place = 0
            while 2 * place + 1 < k:
                child = 2 * place + 1
                if child + 1 < k and heap[child + 1] > heap[child]:
                    child += 1
                if heap[child] <= value:
                    break
                heap[place], place = heap[child], child
            heap[place] = value
    return heap[0]
