"""What regret is measured against."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.ids import as_id
from expertenv.losses.scan import running_loss, scan_totals
from expertenv.losses.sequence import LossSequence

PLANTED_RISK = 1e-9
"""The planted expert stands for the best when the chance that it is not is at most this."""


@dataclass(frozen=True)
class Best:
    """The expert that regret is measured against, and the `comparator` that found it."""

    expert: int
    name: str
    loss: float
    comparator: str
    days: range | None = None
    """The days on which it is the best, if not all."""


@dataclass(frozen=True)
class Comparator(ABC):
    """A way to find the best expert in hindsight. `name` is what users call it."""

    name: str

    @abstractmethod
    def best(self, sequence: LossSequence, days: int) -> Best:
        """The best expert over the first `days` days."""

    def measure(self, sequence: LossSequence, days: Ids) -> tuple[Best, Floats]:
        """The best expert up to the last of `days`, which ascend, and its `curve` on those days."""
        best = self.best(sequence, int(days[-1]))
        return best, self.curve(sequence, best, days)

    def curve(self, sequence: LossSequence, best: Best, days: Ids) -> Floats:
        """The total loss of `best` after each of `days`. The agent's loss less this is the regret curve."""
        return running_loss(sequence, best.expert, days)


class Scan(Comparator):
    """Reads every loss."""

    def best(self, sequence: LossSequence, days: int, patient: bool = True) -> Best:
        chunks = scan_totals(sequence, days, patient) if days else [(np.zeros(1, np.int64), np.zeros(1))]
        _, expert = min((totals.min(), experts.item(totals.argmin())) for experts, totals in chunks)
        return _measured(sequence, days, expert, "scan")


class Planted(Comparator):
    """Takes the expert that the source was made to favour, who may not be the best."""

    def best(self, sequence: LossSequence, days: int) -> Best:
        if (planted := sequence.source.planted_best(sequence.key)) is None:
            raise InputError(f"{type(sequence.source).__name__} has no planted expert. Use the comparator 'scan'.")
        return _measured(sequence, days, as_id(planted, sequence.source.n_experts, "planted_best"), "planted")


class Auto(Comparator):
    """Takes the planted expert where that is safe, and otherwise scans unless that would take too long."""

    def best(self, sequence: LossSequence, days: int) -> Best:
        source = sequence.source
        if days and source.planted_risk(days) <= PLANTED_RISK and source.planted_best(sequence.key) is not None:
            return PLANTED.best(sequence, days)
        return SCAN.best(sequence, days, patient=False)


class Nobody(Comparator):
    """Seeks no best expert, so that only the queried ones are ever evaluated."""

    def best(self, sequence: LossSequence, days: int) -> Best:
        raise InputError("The comparator is 'none', so there is no best expert and no regret. Use 'auto' to get them.")


AUTO, SCAN, PLANTED, NOBODY = Auto("auto"), Scan("scan"), Planted("planted"), Nobody("none")


def _measured(sequence: LossSequence, days: int, expert: int, found_by: str) -> Best:
    loss = running_loss(sequence, expert, np.array([days]))[0]
    return Best(expert, sequence.source.name_of(expert), float(loss), found_by)
