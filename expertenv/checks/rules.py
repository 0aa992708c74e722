"""The rules of the contract, each a function that raises a `Fault`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from expertenv.checks.constant_seeds import generator_states, noting_seeds, random_name_in
from expertenv.checks.outside_state import digest, outside_state
from expertenv.checks.steps import play_step_changes_nothing, stays_within_its_arrays, writes_into_its_arrays
from expertenv.checks.subject import Subject
from expertenv.core import Agent, InputError, Task
from expertenv.core.blocks import offers_blocks
from expertenv.core.compiled_agent import is_its_steps
from expertenv.memory.meter import words_by_attribute
from expertenv.running.probe import Fault, Probe

_ANY_LENGTH = 10**6


def plays_from_its_query(subject: Subject) -> None:
    subject.run(subject.long)
    subject.run(subject.wide)


def one_result_for_one_seed(subject: Subject) -> None:
    for problem in (subject.wide, subject.long):
        if day := subject.run(problem).first_difference(subject.run(problem)):
            raise Fault(
                f"Two runs with one seed part on day {day}. Draw all randomness from the rng that reset() gets: "
                "not from np.random, random, the clock or a generator of your own."
            )


def follows_the_seed(subject: Subject) -> None:
    fix = (
        "Every seed then repeats those draws, and intervals over seeds come out too narrow. Draw from the rng that "
        "reset() gets, or seed your own generator from it."
    )
    runs = []
    for seed in (0, 1):
        probe = subject.probe(subject.wide, agent := subject.make())
        unused = generator_states(agent)
        with noting_seeds(agent) as seeds:
            for _ in probe.steps(seed):
                pass
        runs.append((probe, seeds, set(generator_states(agent)) - set(unused)))
    (first, seeds, states), (second, other_seeds, other_states) = runs
    if line := next((line for line, given in seeds.items() if given == other_seeds.get(line)), None):
        raise Fault(f"It seeds a generator with a constant, on {line}. {fix}")
    if states & other_states:
        raise Fault(f"It holds a generator that is the same whatever the seed. {fix}")
    ignores_rng = digest(first.rng) == digest(np.random.default_rng(0))
    if ignores_rng and not first.first_difference(second) and (name := random_name_in(subject.sample)):
        raise Fault(f"It uses {name}, yet never draws from rng, so it seeds that with a constant. {fix}")


def forgets_at_reset(subject: Subject) -> None:
    agent, fresh = subject.make(), subject.run(subject.wide)
    subject.run(replace(subject.wide, variant=1), agent, seed=1)
    again = subject.run(subject.wide, agent)
    differs = again.first_difference(fresh) or again.words[-1] > fresh.words[-1]
    if differs and not fresh.first_difference(subject.run(subject.wide)):  # else the runs differ even without a reset
        raise Fault(
            "An earlier episode changes what it plays or holds. Set all that it learns in reset(), not __init__()."
        )


def keeps_its_budget(subject: Subject) -> None:
    for problem in (subject.wide, subject.long):
        probe = subject.run(problem, agent := subject.make())
        fix = "Size it from task.memory, or set full_memory = True if it needs a number for every expert."
        if (watched := probe.most_watched()) > subject.memory:
            raise Fault(f"It watches {watched} experts with task.memory = {subject.memory}. {fix}")
        if max(probe.words) > subject.memory:
            largest = next(iter(words_by_attribute(agent)))
            raise Fault(
                f"It holds {max(probe.words)} words with task.memory = {subject.memory}, most in {largest}. {fix}"
            )


def keeps_no_outside_state(subject: Subject) -> None:
    fix = "The meter cannot see it there, and runs would share it. Keep it on self, and set it in reset()."
    before = outside_state(subject.sample)
    for step, _ in enumerate(subject.probe(replace(subject.wide, variant=2)).steps(seed=2)):
        if step in (1, subject.wide.days // 2, subject.wide.days):
            after = outside_state(subject.sample)
            if changed := sorted(name for name in after if after[name] != before.get(name)):
                raise Fault(f"It changes {changed[0]}. {fix}")
    # Shared state that `outside_state` cannot reach shows when a second agent runs at the same time.
    alone, beside = subject.run(subject.wide), subject.probe(subject.wide)
    for _ in zip_longest(beside.steps(), subject.probe(replace(subject.wide, variant=1)).steps(seed=1)):
        pass
    if alone.first_difference(beside) and not alone.first_difference(subject.run(subject.wide)):
        raise Fault(f"Two agents that run side by side share some state. {fix}")


def leaves_frozen_parts_alone(subject: Subject) -> None:
    agent, fix = subject.make(), "Leave it as it is, or take it out of `frozen` so that it is counted."
    if isinstance(agent.frozen, str):
        raise Fault(f"frozen is the text {agent.frozen!r}. Make it a tuple: ({agent.frozen!r},).")
    first = {name: digest(part) for name in agent.frozen if (part := getattr(agent, name, None)) is not None}
    for step, _ in enumerate(subject.probe(subject.long, agent).steps()):
        for name in agent.frozen if step < 3 or step % 97 == 0 or step == subject.long.days else ():
            if not hasattr(agent, name):
                raise Fault(f"frozen names {name!r}, which it does not have after reset(). Correct the name.")
            if first.setdefault(name, now := digest(getattr(agent, name))) != now:
                raise Fault(f"The frozen attribute {name!r} changes. {fix}")


def leaves_its_inputs_alone(subject: Subject) -> None:
    for longest_block in (0, _ANY_LENGTH) if offers_blocks(subject.sample) else (0,):
        handed = subject.run(subject.wide, longest_block=longest_block).handed
        if any(array.tobytes() != original for array, original in handed):
            raise Fault("It writes into the losses or advice that it is handed, or into an alias. Work on a copy.")


def needs_no_horizon(subject: Subject) -> None:
    try:
        subject.run(subject.wide, hidden=True)
    except Fault as fault:
        raise Fault(f"{fault} Handle task.horizon = None, or set needs_horizon = True.") from fault.__cause__


def needs_no_budget(subject: Subject) -> None:
    problem = subject.long
    try:
        for _ in Probe(subject.make(), problem, Task(problem.n_experts, problem.days)).steps():
            pass
    except Fault as fault:
        if type(fault.__cause__) is not InputError or "in reset" not in str(fault):  # a refusal explains itself
            fix = "By default there is no budget. Handle task.memory = None, as in `task.memory or 1024`."
            raise Fault(f"{fault} {fix}") from fault.__cause__


def accepts_advice(subject: Subject) -> None:
    try:
        for longest_block in (0, _ANY_LENGTH) if offers_blocks(subject.sample) else (0,):
            subject.run(replace(subject.wide, advised=True), longest_block=longest_block, until=20)
    except Fault as fault:
        raise Fault(f"{fault} Give play() and play_block() the parameter advice=None.") from fault.__cause__


def blocks_match_single_days(subject: Subject) -> None:
    for problem in (subject.long, subject.wide):
        single = subject.run(problem)
        for longest_block in (_ANY_LENGTH, 7):
            blocks = subject.run(problem, longest_block=longest_block)
            if day := single.first_difference(blocks):
                raise Fault(
                    f"Blocks and single days part on day {day}. Make update() a block of one, tie random draws and "
                    "periodic work to the day, and let hold() end wherever the query changes."
                )
            if max(blocks.words) != max(single.words):
                raise Fault(
                    f"Its peak is {max(blocks.words)} words in blocks and {max(single.words)} in single days. "
                    "Keep the same state in both, and copy any row that you keep."
                )


def never_looks_ahead(subject: Subject) -> None:
    plain = subject.run(subject.long, longest_block=_ANY_LENGTH)
    # Try each of the first days, when one day's losses still decide who leads, and then some days in later blocks.
    for changed in (*range(12), *range(73, subject.long.days, 170)):
        other = subject.run(replace(subject.long, changed=changed), longest_block=_ANY_LENGTH, until=changed + 1)
        day = plain.first_difference(other)
        if day and day <= changed + 1:
            raise Fault(
                f"Its play on day {day} depends on the losses from day {changed + 1} on. "
                "In play_block(), choose each day's expert before reading that day's row."
            )


@dataclass(frozen=True)
class ContractRule:
    name: str
    check: Callable[[Subject], None]
    applies: Callable[[Agent], bool] = lambda agent: True
    is_fatal: bool = False
    """Whether an agent that breaks it cannot finish a run, so that the other rules would only say so again."""


RULES = (
    ContractRule("stays within its arrays", stays_within_its_arrays, is_its_steps, is_fatal=True),
    ContractRule("plays from its query", plays_from_its_query, is_fatal=True),
    ContractRule("changes nothing in play_step", play_step_changes_nothing, is_its_steps),
    ContractRule("writes into its arrays", writes_into_its_arrays, is_its_steps),
    ContractRule("keeps no state in globals or on its class", keeps_no_outside_state),
    ContractRule("gives one result for one seed", one_result_for_one_seed),
    ContractRule("draws its randomness from the seed", follows_the_seed),
    ContractRule("forgets all at reset", forgets_at_reset),
    ContractRule("keeps its budget", keeps_its_budget, lambda agent: not agent.full_memory),
    ContractRule("leaves frozen parts unchanged", leaves_frozen_parts_alone, lambda agent: bool(agent.frozen)),
    ContractRule("does not write into its inputs", leaves_its_inputs_alone),
    ContractRule("runs without a horizon", needs_no_horizon, lambda agent: not agent.needs_horizon),
    ContractRule("runs without a budget", needs_no_budget, lambda agent: not agent.full_memory),
    ContractRule("runs where advice is shown", accepts_advice),
    ContractRule("plays the same in blocks", blocks_match_single_days, offers_blocks),
    ContractRule("never looks ahead", never_looks_ahead, offers_blocks),
)
