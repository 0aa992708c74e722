"""Grouping runs, and their means over seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from expertenv.results.intervals import mean_interval
from expertenv.results.records import SETTING_COLUMNS, Run


def varying(runs: Sequence[Run]) -> list[str]:
    """The settings that differ between runs."""
    return [name for name in SETTING_COLUMNS if len({getattr(run, name) for run in runs}) > 1]


def grouped(runs: Sequence[Run], columns: Sequence[str]) -> dict[tuple[Any, ...], list[Run]]:
    """The runs by their values in these columns, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(tuple(getattr(run, name) for name in columns), []).append(run)
    return groups


def over_seeds(runs: Sequence[Run]) -> dict[tuple[Any, ...], list[Run]]:
    """The runs by agent and whichever settings vary."""
    return grouped(runs, ["agent", *varying(runs)])


def main_measure(runs: Sequence[Run]) -> str:
    """What agents are judged by: "regret", or "loss" where no best expert was sought."""
    return "loss" if runs[0].comparator == "none" else "regret"


def summary_rows(runs: Sequence[Run]) -> list[dict[str, Any]]:
    keys = ["agent", *varying(runs)]
    return [dict(zip(keys, key, strict=True)) | _summarise(own) for key, own in grouped(runs, keys).items()]


def _summarise(runs: Sequence[Run]) -> dict[str, Any]:
    measure = main_measure(runs)
    mean, low, high = map(float, mean_interval([getattr(run, measure) for run in runs]))
    peaks: list[Any] = [run.peak_queries for run in runs]
    averaged = ("loss",) if runs[0].mae is None else ("loss", "mae", "rmse")
    return {
        measure: mean,
        f"{measure}_low": low,
        f"{measure}_high": high,
        **{name: float(np.mean([getattr(run, name) for run in runs])) for name in averaged},
        "peak_words": max(run.peak_words for run in runs),
        "peak_queries": None if None in peaks else max(peaks),
        "seconds": float(np.mean([run.seconds for run in runs])),
        "uncapped": runs[0].uncapped,
        **({"exempt_from": runs[0].exempt_from} if runs[0].queries else {}),
        "adaptive": runs[0].adaptive,
        "overflows": sum(run.overflows for run in runs),
        "seeds": len(runs),
        "comparator": " and ".join(sorted({run.comparator for run in runs})),
    }
