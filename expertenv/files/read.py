"""The public readers."""

import os

from expertenv.losses.lagged import Series


def read_series(path: str | os.PathLike[str]) -> Series:
    """Read an hourly series from a CSV file of times and values."""
    import pandas as pd

    values = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].groupby(level=0).mean()
    return Series(values.asfreq("h").interpolate().to_numpy(), "sorted, merged and filled")
