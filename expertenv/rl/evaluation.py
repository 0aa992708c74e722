"""A trained policy beside its yardsticks."""

from dataclasses import replace
from pathlib import Path

from expertenv.experiment.plan import Setting, entrants_of
from expertenv.experiment.results import Results
from expertenv.experiment.runner import run_all
from expertenv.registry import make_agent
from expertenv.slots import Slots


def evaluate(model: Path, slots: int, setting: Setting, seeds: list[int], comparator: str) -> Results:
    """The saved policy, the simple rule with as many slots, and random play, all under one budget."""
    agents = {
        "sb3": make_agent("sb3", path=model),
        "greedy-slots": make_agent("greedy-slots", slots=slots),
        "uniform": make_agent("uniform"),
    }
    budgeted = replace(setting, memory=setting.memory or Slots.words(slots))
    return run_all([(entrant, budgeted) for entrant in entrants_of(agents)], seeds, comparator=comparator)
