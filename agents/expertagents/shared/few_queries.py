"""The base of agents that keep numbers for every expert, but watch only a few."""

from abc import abstractmethod
from typing import Any

import numpy as np

from expertagents.shared.all_experts import require_all_fit
from expertagents.shared.before_reset import needs_reset_until_it_has
from expertenv import BlockAgent, CompiledAgent, Floats, Ids, Task, Today, kernel, random_key


@needs_reset_until_it_has("watched")
class FewQueries(BlockAgent, CompiledAgent):
    """Watches k = `task.queries` experts a day, or one if there is no cap, and plays the first of them.

    By hand it takes a day through `learn` and `choose`, which call the kernels that `update_step` calls.
    """

    full_memory = True
    watched: Ids
    __getattribute__ = object.__getattribute__  # `start` keeps the task and the day, so `reset` needs no help

    def start(self, name: str, task: Task, rng: np.random.Generator) -> None:
        require_all_fit(name, task)
        self.task, self.totals, self.key, self.day = task, np.zeros(task.n_experts), random_key(rng), 0
        self.watched = np.empty(min(task.queries or 1, task.n_experts), np.int64)

    @abstractmethod
    def choose(self) -> None:
        """Fill `watched` for today."""

    @abstractmethod
    def learn(self, losses: Floats) -> None:
        """Take in today's losses of `watched`."""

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
        played = self.watched[:1].copy()
        self.learn(self.checked(losses)[0])
        self.day += 1
        self.choose()
        return played
