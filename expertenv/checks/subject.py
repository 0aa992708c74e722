"""The agent under check."""

from collections.abc import Callable

from expertenv.core import Agent, Task
from expertenv.running.probe import Probe, ProbeLosses


class Subject:
    """Makes fresh agents, and runs them."""

    def __init__(self, make: Callable[[], Agent], memory: int) -> None:
        self.make, self.sample, self.memory = make, make(), memory
        self.long = ProbeLosses(60, 1200)
        self.wide = ProbeLosses(max(500, 4 * memory), 250)  # one number for each expert cannot fit

    def probe(self, problem: ProbeLosses, agent: Agent | None = None, hidden: bool = False) -> Probe:
        agent, horizon = agent or self.make(), None if hidden else problem.days
        return Probe(agent, problem, Task(problem.n_experts, horizon, None if agent.full_memory else self.memory))

    def run(
        self,
        problem: ProbeLosses,
        agent: Agent | None = None,
        until: int | None = None,
        hidden: bool = False,
        **how: int,
    ) -> Probe:
        probe = self.probe(problem, agent, hidden)
        for _ in probe.steps(**how):
            if until is not None and len(probe.days) >= until:
                break
        return probe
