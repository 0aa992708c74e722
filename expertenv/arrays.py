"""Names for the two kinds of array that everything here passes around."""

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
Floats = NDArray[np.float64]


def read_only(values: Floats) -> Floats:
    """A view that cannot be written to. It also spares numba compiling each kernel for both kinds."""
    view = values.view()
    view.setflags(write=False)
    return view
