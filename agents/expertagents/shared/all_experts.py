"""The base class of the agents that keep a number for every expert, such as `mwu` and `adahedge`."""

import numpy as np

from expertenv import BlockAgent, Ids, InputError, Task, random_key

MAX_EXPERTS = 10**8


class AllExperts(BlockAgent):
    """An agent that watches all n experts every day, and keeps the total loss of each in `totals`."""

    full_memory = True
    full_queries = True

    def start(self, name: str, task: Task, rng: np.random.Generator) -> None:
        """Set up the state that all subclasses share. Call it from `reset`, with the agent's `name` for errors."""
        require_room_for_all_experts(name, task)
        self.totals = np.zeros(task.n_experts)
        self.key = random_key(rng)  # with the day, this fixes every draw
        self.day = 0

    def query(self) -> Ids:
        return np.arange(len(self.totals))

    def hold(self) -> int:
        return 2**62  # the query never changes, so a block may have any length


def require_room_for_all_experts(name: str, task: Task) -> None:
    """Raise an `InputError` if the task has too many experts to keep a number for each. Call it before allocating."""
    if task.n_experts > MAX_EXPERTS:
        raise InputError(
            f"{name} keeps a number for every expert and takes at most {MAX_EXPERTS:,}, not "
            f"{task.n_experts:,}. Leave it out, and choose agents that work within a budget."
        )
