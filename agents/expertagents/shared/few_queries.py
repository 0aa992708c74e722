"""The base class of `exp3` and `ucb`, which keep numbers for every expert but watch only a few experts a day."""

from abc import abstractmethod
from typing import Any

import numpy as np

from expertagents.shared.all_experts import require_room_for_all_experts
from expertagents.shared.before_reset import requires_reset
from expertenv import BlockAgent, CompiledAgent, Floats, Ids, Task, Today, kernel, random_key


@requires_reset("watched")
class FewQueries(BlockAgent, CompiledAgent):
    """Watches k = `task.queries` experts a day, or one if there is no cap, and plays the first of them.

    A compiled run ends each day with the subclass's `update_step`. Any other caller ends it with `learn` and then
    `choose`. Both ways must call the same kernels, so that the plays are the same.
    """

    full_memory = True
    watched: Ids  # today's query
    # `CompiledAgent` intercepts `reset` to store the task and the day, which slows every attribute lookup. Here `start`
    # stores them, so the ordinary lookup is restored.
    __getattribute__ = object.__getattribute__

    def start(self, name: str, task: Task, rng: np.random.Generator) -> None:
        """Set up the state that all subclasses have. `name` is the agent's name, for error messages."""
        require_room_for_all_experts(name, task)
        self.task = task
        self.totals = np.zeros(task.n_experts)
        self.key = random_key(rng)
        self.day = 0
        n_watched = 1 if task.queries is None else min(task.queries, task.n_experts)
        self.watched = np.empty(n_watched, np.int64)

    @abstractmethod
    def choose(self) -> None:
        """Write today's query into `watched`, with the expert to play first."""

    @abstractmethod
    def learn(self, losses: Floats) -> None:
        """Record today's losses of the experts in `watched`."""

    @staticmethod
    @kernel
    def play_step(today: Today, advice: Floats, watched: Ids, totals: Floats, own: Floats) -> int:
        return 0

    def query(self) -> Ids:
        return self.watched.copy()

    def hold(self) -> int:
        return 1

    def play(self, advice: Any = None) -> int:
        return self.watched.item(0)

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        plays = self.watched[:1].copy()
        block = self.checked(losses)  # a single row, since `hold` is 1
        self.learn(block[0])
        self.day += 1
        self.choose()
        return plays
