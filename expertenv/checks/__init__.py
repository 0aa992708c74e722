"""`check_agent`: does an agent keep the contract that fair comparisons rest on?"""

import warnings
from collections.abc import Iterator
from functools import partial

from expertenv.checks.rules import RULES
from expertenv.checks.subject import Subject
from expertenv.core import Agent, AgentCheckError, ShortHorizonWarning, whole_number
from expertenv.registry.agents import AgentLike, label_of, make_agent
from expertenv.running.probe import Fault
from expertenv.user_code import independent_copy

MAX_CHECKED_WORDS = 10**5


def outcomes(agent: AgentLike, memory: int = 1024) -> Iterator[tuple[str, Fault | None]]:
    """Yield the name of each rule that applies to `agent`, with its fault, or None if the agent keeps it."""
    make = partial(independent_copy, agent) if isinstance(agent, Agent) else partial(make_agent, agent)
    subject = Subject(make, whole_number("memory", memory, most=MAX_CHECKED_WORDS))
    for rule in (rule for rule in RULES if rule.applies(subject.sample)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ShortHorizonWarning)
                rule.check(subject)
        except Fault as fault:
            yield rule.name, fault
            if rule.is_fatal:
                return
        else:
            yield rule.name, None


def check_agent(agent: AgentLike, memory: int = 1024) -> list[str]:
    """Check that an agent keeps the contract that fair comparisons rest on, and return the names of the rules tried.

    It tries the agent on small problems, with a budget of `memory` words, at most 100,000. `agent` is anything that
    `make_agent` takes. An instance is copied, not changed.

    Every agent must play from its query, keep no state in globals or on its class, draw its randomness from the seed,
    give one result for one seed, forget all at `reset`, leave the arrays that it is handed unchanged, and run where
    advice is shown. It must keep its budget and run without one, unless it sets `full_memory`, and run without a
    horizon unless it sets `needs_horizon`.
    Its `frozen` attributes must not change. If it offers blocks, it must play the same in them as in
    single days, and never look ahead. The kernels of a `CompiledAgent` are run with bounds checks, and its
    `play_step` must change nothing.

    Raises
    ------
    AgentCheckError
        With every rule that it broke, and what to change for each. If it cannot finish a run, that alone is reported.
    BudgetTooSmall
        If the agent refuses a budget of `memory` words.

    Examples
    --------
    >>> import expertenv
    >>> class First(expertenv.Agent):
    ...     def reset(self, task, rng): ...
    ...     def query(self):
    ...         return [0]
    ...
    ...     def play(self, advice=None):
    ...         return 0
    ...
    ...     def update(self, losses): ...
    >>> expertenv.check_agent(First)[:2]
    ['plays from its query', 'keeps no state in globals or on its class']

    An agent that plays an expert which it does not watch:

    >>> class Stray(First):
    ...     def play(self, advice=None):
    ...         return 1
    >>> try:
    ...     expertenv.check_agent(Stray)
    ... except expertenv.AgentCheckError as error:
    ...     print(list(error.faults))
    ['plays from its query']
    """
    found = dict(outcomes(agent, memory))
    faults = {name: fault for name, fault in found.items() if fault is not None}
    if faults:
        cause = next((fault.__cause__ for fault in faults.values() if fault.__cause__), None)
        raise AgentCheckError(label_of(agent), {name: str(fault) for name, fault in faults.items()}) from cause
    return list(found)
