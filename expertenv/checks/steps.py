"""The rules for the kernels of a `CompiledAgent`."""

import dis
from itertools import pairwise
from typing import Any

from expertenv.checks.subject import Subject
from expertenv.core.compiled_agent import CompiledAgent, arrays_of
from expertenv.jit import with_bounds_checks
from expertenv.running.probe import Fault


class _ChangedState(Exception):
    pass


def _run_steps(subject: Subject) -> BaseException | None:
    """Play the kernels by hand, with bounds checks and a watch on `play_step`. Returns what stopped them."""
    plain: Any = type(subject.sample)

    def play(agent: CompiledAgent, advice: Any = None) -> int:
        before = [array.tobytes() for array in arrays_of(agent)]
        played = CompiledAgent.play(agent, advice)
        for name, array, content in zip(agent.state, arrays_of(agent), before, strict=True):
            if array.tobytes() != content:
                raise _ChangedState(name)
        return played

    steps = {name: staticmethod(with_bounds_checks(getattr(plain, name))) for name in ("play_step", "update_step")}
    methods = {name: getattr(CompiledAgent, name) for name in ("query", "update")} | {"play": play}
    for problem in (subject.long, subject.wide):
        agent = subject.make()
        agent.__class__ = type(plain.__name__, (plain,), steps | methods)
        try:
            subject.run(problem, agent)
        except Fault as fault:
            return fault
    return None


def stays_within_its_arrays(subject: Subject) -> None:
    fault = _run_steps(subject)
    if fault and isinstance(fault.__cause__, IndexError):
        fix = "A run would go on with wrong numbers, since kernels check no bounds. NUMBA_DISABLE_JIT=1 shows the line."
        raise Fault(f"{fault}. {fix}") from fault.__cause__


def play_step_changes_nothing(subject: Subject) -> None:
    fault = _run_steps(subject)
    if fault and isinstance(fault.__cause__, _ChangedState):
        raise Fault(
            f"play_step changes {fault.__cause__}, so asking twice would change its plays. Do that in update_step."
        )


def writes_into_its_arrays(subject: Subject) -> None:
    step = subject.sample.update_step  # type: ignore[attr-defined]
    code = getattr(step, "py_func", step).__code__
    arrays = code.co_varnames[2 : code.co_argcount]
    for before, now in pairwise(dis.get_instructions(code)):
        if not now.opname.startswith("STORE_FAST") or (before.opname == "BINARY_OP" and before.argrepr.endswith("=")):
            continue
        names = now.argval if isinstance(now.argval, tuple) else (now.argval,)  # Python may join two instructions
        if rebound := [name for name in names[: now.opname.count("STORE")] if name in arrays]:
            raise Fault(
                f"update_step assigns to the name {rebound[0]}, which leaves the agent's array as it was. Write "
                f"{rebound[0]}[:] = ..., or give a passing value another name."
            )
