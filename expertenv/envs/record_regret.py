"""A wrapper that reports each episode's regret as it ends."""

from typing import Any, SupportsFloat

import gymnasium as gym

from expertenv.core import InputError
from expertenv.envs.experts import core_of, regret
from expertenv.envs.gymnasium_internals import is_on_last_step, layers_of, step_limit, wrappers_calling
from expertenv.losses.comparators import AUTO, NOBODY, PLANTED, PLANTED_RISK
from expertenv.losses.interval import INTERVAL
from expertenv.losses.sequence import LossSequence
from expertenv.registry.comparators import comparator_of

_HOPELESS_SCAN = 10**12
"""Scanning this many losses takes longer than `"auto"` allows, even at 10^9 a second."""


class RecordRegret(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """A Gymnasium wrapper that puts the episode's regret in `info["regret"]`, on its last step and on no other.

    It is the way to get the regret out of a vector environment or a worker process: wrap each single environment.
    `env`, `comparator` and the number are as for `regret`. A scan reads every loss of the episode, during its last
    step. If `"auto"` would have to scan over 10^12 losses an episode, `InputError` is raised at once.

    A `TimeLimit` may lie on either side of this wrapper. Any other wrapper that ends episodes must lie inside it.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = expertenv.RecordRegret(gym.make("MemExperts-v0", losses=[[0.25, 1.0], [0.25, 0.5]]))
    >>> observation, info = env.reset(seed=0)
    >>> [env.step({"observe": [], "play": 1})[4] for day in range(2)]
    [{}, {'regret': 1.0}]
    """

    def __init__(self, env: gym.Env, comparator: str = "auto") -> None:
        source = core_of(env).source
        chosen = comparator_of(comparator)
        if chosen in (NOBODY, PLANTED, INTERVAL):  # fail now, not at the end of an episode
            chosen.best(LossSequence(source, 0), 0)
        if chosen == AUTO:
            _require_a_scan_that_ends(env)
        gym.utils.RecordConstructorArgs.__init__(self, comparator=comparator)
        gym.Wrapper.__init__(self, env)
        self.comparator = comparator
        self._limits_outside: list[Any] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, as the environment does."""
        # An outer `TimeLimit` truncates only after our `step` returns, so find each now and read its count in `step`.
        self._limits_outside = [
            wrapper
            for wrapper in wrappers_calling("reset", "step")
            if isinstance(wrapper, gym.wrappers.TimeLimit) and self in layers_of(wrapper)
        ]
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take a step, and add `info["regret"]` if it is the episode's last. That step may raise as `regret` does."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated or any(map(is_on_last_step, self._limits_outside)):
            info = {**info, "regret": regret(self.env, self.comparator)}
        return observation, reward, terminated, truncated, info


def _require_a_scan_that_ends(env: gym.Env) -> None:
    core = core_of(env)
    limits = [step_limit(layer) for layer in layers_of(env) if isinstance(layer, gym.wrappers.TimeLimit)]
    days = int(min([core._horizon, *limits]))
    if core.n_experts * days <= _HOPELESS_SCAN:
        return
    planted = core.source.planted_best(0) is not None
    if not (planted and core.source.planted_risk(days) <= PLANTED_RISK):
        other = ", or 'planted' to measure against the planted expert, which may not be the best" if planted else ""
        raise InputError(
            f"RecordRegret would read {core.n_experts * days:.1e} losses at the end of every episode, to find the best "
            f"expert. Use fewer experts or days, or leave it out. Or give the comparator 'scan' to go ahead{other}."
        )
