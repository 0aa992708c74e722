"""The base of agents whose loop over days is a kernel."""

from abc import abstractmethod
from typing import Any

import numpy as np

from expertenv import Agent, Floats, Ids, InputError, Task, checked_block

FOREVER = 2**62
"""What `hold` returns when the query never changes."""
MAX_ENTRIES = 10**8
"""The most experts that an agent keeps at once."""


class BlockAgent(Agent):
    """An agent for which a single day is a block of one.

    Its draws are a function of a key and the day. So `play` changes nothing, and names the very expert
    that `play_block` draws again when that day's losses arrive.
    """

    day: int

    @abstractmethod
    def hold(self) -> int:
        """The days for which the query and the size of the state stay as they are."""

    @abstractmethod
    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        """Play up to `hold()` days, and return each day's expert."""

    def checked(self, losses: Any) -> Floats:
        return checked_block(losses, len(self.query()), self.hold())

    def update(self, losses: Any) -> None:
        self.play_block(np.asarray(losses)[None])


def require_all_experts_fit(agent: str, task: Task) -> None:
    """Refuse, before allocating, more experts than a full-memory agent can hold."""
    if task.n_experts > MAX_ENTRIES:
        raise InputError(
            f"{agent} keeps a number for every expert and takes at most {MAX_ENTRIES:,}, not "
            f"{task.n_experts:,}. Leave it out, and choose agents that work within a budget."
        )
