"""The base of agents whose whole state is `Slots`."""

from abc import abstractmethod
from typing import Any

import numpy as np

from expertagents.shared.before_reset import needs_reset_until_it_has
from expertenv import BlockAgent, Ids, Slots


@needs_reset_until_it_has("slots")
class SlotAgent(BlockAgent):
    """Decides for tomorrow as soon as today is recorded, since a refill changes the query."""

    slots: Slots

    @abstractmethod
    def decide(self) -> None:
        """Choose the slot to play, and the one to refill."""

    def query(self) -> Ids:
        return self.slots.experts.copy()  # a caller may still need it after the next refill

    def hold(self) -> int:
        return 1

    def play(self, advice: Any = None) -> int:
        return self.slots.playing

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        played = self.slots.playing
        self.slots.record(losses)
        self.decide()
        return np.array([played])
