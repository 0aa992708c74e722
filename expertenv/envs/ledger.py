"""The evaluator's account of an episode. Agents never see it."""

from dataclasses import dataclass, field

from expertenv.core import Floats, Ids
from expertenv.core.blocks import add_in_order
from expertenv.losses.comparators import Best, Comparator
from expertenv.losses.sequence import LossSequence

_REMEMBERED_SCANS = 256


@dataclass(slots=True)
class Ledger:
    """The days finished and the loss taken so far. Only its own methods write to it."""

    sequence: LossSequence
    horizon: int
    day: int = 0
    loss: float = 0.0
    found: dict[tuple[int | None, int, str], Best] = field(default_factory=dict)
    """Best experts already found. An environment's episodes share it, so that none is found twice."""

    @property
    def finished(self) -> bool:
        return self.day >= self.horizon

    def charge(self, play: int, loss: float) -> None:
        """Finish a day on which the expert `play` was followed, and lost `loss`."""
        self.sequence.played(play, loss)
        self.loss += loss
        self.day += 1

    def charge_days(self, plays: Ids, losses: Floats) -> None:
        """Finish a day for each of `plays`. An adaptive source must have reacted to them already."""
        self.sequence.played_days(plays, losses)
        self.loss = add_in_order(self.loss, losses)
        self.day += len(losses)

    def best(self, comparator: Comparator) -> Best:
        """The best expert over the days finished."""
        question = (None if self.sequence.source.fixed else self.sequence.key, self.day, comparator.name)
        if question not in self.found:
            if len(self.found) >= _REMEMBERED_SCANS:
                self.found.clear()
            self.found[question] = comparator.best(self.sequence, self.day)
        return self.found[question]
