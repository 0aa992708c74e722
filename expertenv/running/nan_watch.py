"""Noticing that a run has left NaN in an agent's state. It looks once after `reset`, and once after the last day."""

from expertenv.core import Agent
from expertenv.memory.parts import paths_with_nan

NAN_ADVICE = (
    "The usual cause is a division by 0. In a kernel that raises nothing, today.day starts at 0, and today.horizon, "
    "today.memory and today.queries are 0 in place of None. If NaN is meant, put one in that array in reset()."
)


class NanWatch:
    """Remembers which arrays of an agent hold NaN just after `reset`. The agent means those to hold it."""

    def __init__(self, agent: Agent) -> None:
        self.agent = agent
        self._paths_after_reset = paths_with_nan(agent)

    def new_paths(self) -> list[str]:
        """Return the paths of the other arrays that hold NaN now."""
        return sorted(paths_with_nan(self.agent) - self._paths_after_reset)

    def doubt(self, label: str, seed: int) -> str | None:
        """Return the text of the warning for a run that has just ended, or None if it needs none."""
        paths = self.new_paths()
        if not paths:
            return None
        return (
            f"Agent {label} ended its run with seed {seed} with NaN in {', '.join(paths)}, which had none after reset. "
            f"Its regret is not to be trusted. {NAN_ADVICE}"
        )
