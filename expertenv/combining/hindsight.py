"""What a combined forecast is compared with: the mean, the best single forecaster and the best fixed mix."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.losses.scoring import Scoring

if TYPE_CHECKING:
    from expertenv.combining.forecast_table import ForecastTable

ROWS = ("combined", "best single", "mean", "best fixed mix")
MAX_SCANNED = 10**11
_SCAN_CELLS = 2**18
SCATTERED_ROWS = 128
"""The rows to take at once from a table whose forecasters come and go."""


@dataclass
class Hindsight:
    """The comparators of one series, on its scored rows: those with an outcome and a combined forecast."""

    scored: np.ndarray
    """For each row of the series, in the order of time, whether it is scored."""
    outcomes: Floats
    forecasts: dict[str, Floats]
    """By the names of `ROWS`. One that could not be found is left out."""
    best: int | None = None
    weights: dict[int, float] = field(default_factory=dict)
    """The weights of the best fixed mix, by forecaster."""
    candidates: int = 0
    """How many forecasters were present on every scored row."""
    lacking: str | None = None
    """Why a comparator is left out."""


def losses_of(forecasts: Floats, outcomes: Floats, scoring: Scoring) -> Floats:
    return scoring.overwrite(forecasts[:, None].copy(), outcomes)[:, 0]


def look_back(table: "ForecastTable", rows: Ids, mixed: Floats, scoring: Scoring, comparators: bool) -> Hindsight:
    """Find the comparators of the series with these `rows`. `mixed` has the combined forecasts of the whole table."""
    from expertenv.combining import best_mix  # SciPy is slow to import

    scored = ~np.isnan(mixed[rows] + table.outcomes[rows])
    if table.made_up is not None:
        scored &= ~table.made_up[rows]
    outcomes = table.outcomes[rows[scored]]
    found = Hindsight(scored, outcomes, {"combined": mixed[rows[scored]]})
    if not comparators or not scored.any():
        return found
    if not table.present and table.n_forecasters * len(table.outcomes) > MAX_SCANNED:
        found.lacking = f"The comparators are left out: they would take over {MAX_SCANNED:.0e} forecasts to find."
        return found
    found.forecasts["mean"], totals, always = _scan(table, rows, scored, scoring)
    found.candidates = len(always)
    if not len(always):
        found.lacking = "No forecaster is present on every scored row, so there is no best single one or fixed mix."
        return found
    found.best = int(always[totals[always].argmin()])
    found.forecasts["best single"] = table.forecasts(rows, np.array([found.best]))[scored, 0]
    if len(always) > best_mix.MAX_FORECASTERS or len(always) * len(outcomes) > best_mix.MAX_CELLS:
        found.lacking = (
            f"The best fixed mix is too large to solve for: the limits are {best_mix.MAX_FORECASTERS:,} forecasters, "
            f"and {best_mix.MAX_CELLS:,} rows x forecasters."
        )
    elif (weights := best_mix.best_mix(block := table.forecasts(rows, always)[scored], outcomes, scoring)) is None:
        found.lacking = "The solver did not find the best fixed mix."
    else:
        found.forecasts["best fixed mix"] = np.clip(block @ weights, block.min(axis=1), block.max(axis=1))
        found.weights = dict(zip(always.tolist(), weights.tolist(), strict=True))
    return found


def _scan(table: "ForecastTable", rows: Ids, scored: np.ndarray, scoring: Scoring) -> tuple[Floats, Floats, Ids]:
    """The mean forecast of each scored row, each forecaster's total loss, and those who are never absent."""
    means, totals, counts = [], np.zeros(table.n_forecasters), np.zeros(table.n_forecasters, np.int64)
    step = SCATTERED_ROWS if table.present else max(4, _SCAN_CELLS // table.n_forecasters)
    for start in range(0, len(rows), step):
        some, kept = rows[start : start + step], scored[start : start + step]
        if not kept.any():
            continue
        present = table.present(some) if table.present else None
        block, columns = table.forecasts(some, present), slice(None) if present is None else present
        block = block if kept.all() else block[kept]
        means.append(block.mean(axis=1))
        counts[columns] += len(block)
        if np.isnan(means[-1]).any():
            means[-1] = np.nanmean(block, axis=1)
            counts[columns] -= np.isnan(block).sum(axis=0)
        totals[columns] += scoring.overwrite(block, table.outcomes[some[kept]]).sum(axis=0)
    return np.concatenate(means), totals, np.flatnonzero(counts == scored.sum())
