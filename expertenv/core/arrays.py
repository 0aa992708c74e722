"""Type aliases for the two kinds of array that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
"""A NumPy array of int64 that holds the ids of experts, which count from 0."""
Floats = NDArray[np.float64]
"""A NumPy array of float64, such as one day's losses or a block of days × experts."""
