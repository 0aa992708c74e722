"""The best few experts of a source, with their errors."""

from typing import Any

import numpy as np

from expertenv.losses.blocks import BLOCK_CELLS
from expertenv.losses.errors import ErrorTally
from expertenv.losses.hindsight import scan_totals
from expertenv.losses.sequence import LossSequence
from expertenv.losses.source import LossSource


def rank_experts(source: LossSource, top: int) -> tuple[list[dict[str, Any]], float]:
    """A row for each of the `top` experts of a fixed source, best first, and the mean total loss of all."""
    sequence = LossSequence(source, key=0)
    totals = np.concatenate([totals for _, totals in scan_totals(sequence, source.horizon, patient=True)])
    rows = []
    for expert in np.argsort(totals, kind="stable")[:top].tolist():
        rows.append({"expert": expert, "name": source.name_of(expert), "loss": float(totals[expert])})
        if source.has_errors:
            tally = ErrorTally(sequence)
            while tally.days < source.horizon:
                tally.add(np.full(min(BLOCK_CELLS, source.horizon - tally.days), expert))
            rows[-1] |= {"mae": tally.mae, "rmse": tally.rmse}
    return rows, float(totals.mean())
