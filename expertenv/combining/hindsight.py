"""The comparators of a combined forecast: the mean, the best single forecaster and the best fixed mix.

The two bests are chosen in hindsight, among the forecasters that are present on every scored row of a series.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.losses.scoring import Scoring

if TYPE_CHECKING:
    from expertenv.combining.forecast_table import ForecastTable

SUMMARY_ROWS = ("combined", "best single", "mean", "best fixed mix")
MAX_SCANNED_CELLS = 10**11
"""The most rows × forecasters that are evaluated to find the comparators."""
SCATTERED_BLOCK_ROWS = 128
"""How many rows are taken at once from a table whose forecasters come and go."""
# From any other table, a block has about this many cells, and at least this many rows.
_BLOCK_CELLS = 2**18
_MIN_BLOCK_ROWS = 4


@dataclass
class Hindsight:
    """The comparators of one series, on its scored rows: those with an outcome and a combined forecast."""

    scored: np.ndarray
    """For each row of the series, in the order of time, whether it is scored."""
    outcomes: Floats
    forecasts: dict[str, Floats]
    """The forecasts on the scored rows, by the names in `SUMMARY_ROWS`. A comparator that was not found is left out."""
    best: int | None = None
    """The id of the best single forecaster."""
    weights: dict[int, float] = field(default_factory=dict)
    """The weights of the best fixed mix, by forecaster."""
    candidates: int = 0
    """How many forecasters were present on every scored row."""
    lacking: str | None = None
    """A sentence that says why a comparator is left out."""


def row_losses(forecasts: Floats, outcomes: Floats, scoring: Scoring) -> Floats:
    """Return the loss on each row, given one forecast for each row."""
    column = forecasts[:, None].copy()
    return scoring.overwrite(column, outcomes)[:, 0]


def find_comparators(
    table: "ForecastTable", rows: Ids, mixed: Floats, scoring: Scoring, comparators: bool
) -> Hindsight:
    """Find the comparators of the series with these `rows`. `mixed` has the combined forecasts of the whole table.

    If `comparators` is false, the result has only the combined forecast.
    """
    scored = ~np.isnan(mixed[rows] + table.outcomes[rows])  # the sum is NaN if either is
    if table.made_up is not None:
        scored &= ~table.made_up[rows]
    hindsight = Hindsight(scored, outcomes=table.outcomes[rows[scored]], forecasts={"combined": mixed[rows[scored]]})
    if not comparators or not scored.any():
        return hindsight
    if table.present is None and table.n_forecasters * len(table.outcomes) > MAX_SCANNED_CELLS:
        hindsight.lacking = (
            f"The comparators are left out: they would take over {MAX_SCANNED_CELLS:.0e} forecasts to find."
        )
        return hindsight

    means, total_losses, candidates = _scan_forecasters(table, rows, scored, scoring)
    hindsight.forecasts["mean"] = means
    hindsight.candidates = len(candidates)
    if len(candidates) == 0:
        hindsight.lacking = "No forecaster is present on every scored row, so there is no best single one or fixed mix."
        return hindsight

    hindsight.best = int(candidates[total_losses[candidates].argmin()])
    hindsight.forecasts["best single"] = table.forecasts(rows, np.array([hindsight.best]))[scored, 0]
    _add_best_fixed_mix(hindsight, table, rows, candidates, scoring)
    return hindsight


def _add_best_fixed_mix(
    hindsight: Hindsight, table: "ForecastTable", rows: Ids, candidates: Ids, scoring: Scoring
) -> None:
    """Record in `hindsight` the best fixed mix of the forecasters `candidates`, or else the reason why it has none."""
    from expertenv.combining import best_mix  # SciPy is slow to import

    n_cells = len(candidates) * len(hindsight.outcomes)
    if len(candidates) > best_mix.MAX_FORECASTERS or n_cells > best_mix.MAX_CELLS:
        hindsight.lacking = (
            f"The best fixed mix is too large to solve for: the limits are {best_mix.MAX_FORECASTERS:,} forecasters, "
            f"and {best_mix.MAX_CELLS:,} rows x forecasters."
        )
        return

    forecasts = table.forecasts(rows, candidates)[hindsight.scored]
    weights = best_mix.best_mix(forecasts, hindsight.outcomes, scoring)
    if weights is None:
        hindsight.lacking = "The solver did not find the best fixed mix."
        return

    # Rounding could put the mix just outside the range of the forecasts, such as at a probability above 1.
    hindsight.forecasts["best fixed mix"] = np.clip(forecasts @ weights, forecasts.min(axis=1), forecasts.max(axis=1))
    hindsight.weights = dict(zip(candidates.tolist(), weights.tolist(), strict=True))


def _scan_forecasters(
    table: "ForecastTable", rows: Ids, scored: np.ndarray, scoring: Scoring
) -> tuple[Floats, Floats, Ids]:
    """Evaluate every forecaster on the scored rows, a block of rows at a time.

    Returns the mean forecast of each scored row, the total loss of each forecaster, and the ids of the forecasters that
    are present on every scored row. A total loss is meaningful only for those.
    """
    if table.present is None:
        rows_per_block = max(_MIN_BLOCK_ROWS, _BLOCK_CELLS // table.n_forecasters)
    else:
        rows_per_block = SCATTERED_BLOCK_ROWS

    means = []
    total_losses = np.zeros(table.n_forecasters)
    rows_present = np.zeros(table.n_forecasters, np.int64)
    for start in range(0, len(rows), rows_per_block):
        block_rows = rows[start : start + rows_per_block]
        is_scored = scored[start : start + rows_per_block]
        if not is_scored.any():
            continue
        present = None if table.present is None else table.present(block_rows)
        forecasters = slice(None) if present is None else present
        block = table.forecasts(block_rows, present)
        if not is_scored.all():
            block = block[is_scored]

        # The plain mean is much faster than `nanmean`, and is NaN only if some forecaster is absent.
        block_means = block.mean(axis=1)
        rows_present[forecasters] += len(block)
        if np.isnan(block_means).any():
            block_means = np.nanmean(block, axis=1)
            rows_present[forecasters] -= np.isnan(block).sum(axis=0)
        means.append(block_means)

        scoring.overwrite(block, table.outcomes[block_rows[is_scored]])  # the block now holds losses
        total_losses[forecasters] += block.sum(axis=0)

    always_present = np.flatnonzero(rows_present == scored.sum())
    return np.concatenate(means), total_losses, always_present
