"""A user's file. Results folders hold the fingerprints of this code, so it must stay as it is."""

import dataclasses

import numpy as np
import stored_settings
from expertagents.racing import Racing

import expertenv
from expertenv.losses.hard import Late


@dataclasses.dataclass
class Documented(expertenv.Agent):
    """Follows one expert."""

    shift: int = 1

    def reset(self, task, rng):
        """It imports its neighbour again."""
        from stored_settings import EXPERT

        self.expert = (EXPERT + stored_settings.offset() + self.shift) % task.n_experts

    def query(self):
        return [self.expert]

    def play(self, advice=None):
        return self.expert

    def update(self, losses):
        """It learns nothing."""


@expertenv.kernel
def drawn(key, day):
    """One of three experts."""
    return expertenv.random_bits(key, day) % 3


class Compiled(expertenv.BlockAgent):
    def reset(self, task, rng):
        self.key, self.day = expertenv.random_key(rng), 0

    def query(self):
        return np.arange(3)

    def hold(self):
        return 5

    def play(self, advice=None):
        return drawn(self.key, self.day)

    def play_block(self, losses, advice=None):
        self.day += len(self.checked(losses))
        return [drawn(self.key, day) for day in range(self.day - len(losses), self.day)]


class Nested(expertenv.Agent):
    def __init__(self):
        self.inner = expertenv.Player(expertenv.make_agent("anchored:slots=4"))

    def reset(self, task, rng):
        self.inner.reset(task, rng)

    def query(self):
        return self.inner.query()

    def play(self, advice=None):
        return self.inner.query()[self.inner.play(advice)]

    def update(self, losses):
        self.inner.update(losses)


class Derived(Racing):
    def __init__(self):
        super().__init__(slots=5)


class Tilted(Late):
    def losses(self, key, days, experts):
        return super().losses(key, days, experts) * (1 + experts % 3) / 3
