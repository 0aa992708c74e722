"""The time and memory of reading a table, and one with ten times the rows. It exits with 1 above twelve times."""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

import expertenv

MOST = 12


def wide(days):
    return pd.DataFrame(np.random.default_rng(0).random((days, 1000)).round(4)).add_prefix("m")


def long(days):
    return wide(days).iloc[:, :100].reset_index(names="day").melt("day", var_name="model", value_name="loss")


def turnover(days):
    """Each forecaster stays for three days."""
    row = np.arange(3 * days)
    names = [f"m{number}" for number in row // 3 + row % 3]
    return pd.DataFrame({"day": row // 3, "model": names, "value": row % 11 + 0.5, "y": row // 3 % 7})


def combine(path):
    expertenv.combine(path, "y").summary()


def cost(read, path):
    """The least CPU seconds of three readings, and the peak MB that Python, NumPy and Arrow allocate in a fourth."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
    usual = pa.default_memory_pool()
    pa.set_memory_pool(pool := pa.proxy_memory_pool(usual))
    POOLS.append(pool)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1] + pool.max_memory()
    tracemalloc.stop()
    pa.set_memory_pool(usual)
    return min(seconds), peak / 1e6


POOLS = []  # a pool must outlive whatever it allocated
CASES = [
    ("wide, 1,000 experts", wide, 1000, expertenv.read_losses),
    ("long, 100 experts", long, 1000, expertenv.read_losses),
    ("long with turnover, combined", turnover, 6000, combine),
]

if __name__ == "__main__":
    worst = 0
    with tempfile.TemporaryDirectory() as folder:
        for name, make, days, read in CASES:
            costs = []
            for size in (days, 10 * days):
                make(size).to_csv(path := Path(folder) / "table.csv", index=False)
                costs.append(cost(read, path))
                print(f"{name:30}{size:8,} days {costs[-1][0]:6.2f} s {costs[-1][1]:6.0f} MB")
            ratios = np.divide(*costs[::-1])
            print(f"{'':43}{ratios[0]:7.1f} × {ratios[1]:6.1f} ×")
            worst = max(worst, *ratios)
    sys.exit(int(worst > MOST))
