"""The referee of a run with advice, or under wrappers that may change a day. It steps, and checks what they did."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.core import Agent, Floats, Ids, InputError
from expertenv.envs.advice import AdviceEnv
from expertenv.envs.budget import MemoryBudget
from expertenv.envs.experts import ExpertsEnv, core_of
from expertenv.envs.gymnasium_internals import layers_of
from expertenv.envs.record_regret import RecordRegret
from expertenv.memory.meter import count_words
from expertenv.running.direct_referee import DirectReferee

_HARMLESS = (
    ExpertsEnv, AdviceEnv, MemoryBudget, RecordRegret, gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker,
)  # fmt: skip
"""Layers that leave a day as it is."""
_CONVERTERS = {"ArrayConversion", "JaxToNumpy", "JaxToTorch", "NumpyToTorch"}
"""Wrappers that convert arrays. They are known by name, since each imports only if its library is installed."""
_ROUNDING = 1e-6
"""How far a reward may be from minus the loss, since a wrapper may have cast it to float32."""


def is_transparent(env: gym.Env) -> bool:
    """Whether a run may skip `env.step`: a day is one step, and every layer is known to leave it as it is."""
    return not core_of(env).shows_advice and not _other_layers(env)


def refuse_unfit_wrappers(env: gym.Env) -> None:
    """Refuse, before the reset, wrappers that would break the reset or the first day."""
    for layer in _other_layers(env):
        if _CONVERTERS.intersection(base.__name__ for base in type(layer).__mro__):
            raise _refusal(env, "converts the arrays", "An agent takes NumPy arrays. Run it without that wrapper.")
        sticks = isinstance(layer, gym.wrappers.StickyAction) and layer.repeat_action_probability > 0
        if sticks and core_of(env).shows_advice:
            fix = "Use MemExperts-v0, or leave StickyAction out."
            raise _refusal(env, "repeats steps, where a day is two different ones", fix)


class SteppingReferee(DirectReferee):
    """Checks each step against the environment's own record of it, and so works under any wrapper.

    A wrapper may end the episode, change the play, or change the values that the agent is shown, since the episode can
    still be reported truly. Any other change is refused.
    """

    def __init__(self, env: gym.Env, agent: Agent, record: bool, ahead: bool) -> None:
        super().__init__(env, agent, record, ahead)
        self.env = env
        if self.ledger.day:
            raise _refusal(env, "plays days during reset", "The agent must play them all. Run it without that wrapper.")

    def advice(self, query: Ids) -> Floats:
        advice, _ = self._step(query, query.item(0), "advice")  # this step reads no play
        if not (self.days_left or self.ledger.day):
            raise InputError(
                "A wrapper ended the episode before its first play. With advice a day is two steps, so give "
                "TimeLimit twice the number of days."
            )
        return advice

    def end_day(self, query: Ids, position: int) -> Floats:
        losses, play = self._step(query, query.item(position), "losses")
        words = self.budgets[0].held if self.budgets else count_words(self.agent)
        self.recorder.add_day(play, self.core.last_day[2], words, query)
        return losses

    def _step(self, query: Ids, play: int, wanted: str) -> tuple[Any, int]:
        """Step for the "advice" or the "losses". Returns those, and the play that the environment got."""
        env, day, ends_day = self.env, self.ledger.day, wanted == "losses"
        seen, reward, terminated, truncated, _ = env.step({"observe": query.copy(), "play": play})
        if self.ledger.day != (day + 1 if ends_day else day):
            raise _refusal(
                env,
                f"repeats or skips steps, as on day {day + 1}",
                "An agent must choose on every day. Run it without that wrapper, and have it keep its play instead.",
            )
        observed, play, loss = self.core.last_day if ends_day else (query, play, 0.0)
        if not abs(float(reward) + loss) <= _ROUNDING:
            raise _refusal(
                env,
                f"changes the reward, on day {day + 1} from {0.0 - loss:g} to {float(reward):g}",
                "Loss and regret come from the experts' losses, and an agent never sees a reward. Run it without that "
                "wrapper, and transform the losses themselves, in the table or in a LossSource.",
            )
        if not isinstance(seen, Mapping) or not _is_row(seen.get(wanted), len(query)):
            raise _refusal(
                env,
                f"does not show the {wanted} of the agent's query on day {day + 1}",
                f"An agent needs obs[{wanted!r}] at once, with a number for each expert that it asked for. Run it "
                "without the wrapper that delays, stacks, flattens or filters observations, or replaces actions.",
            )
        if not np.array_equal(seen.get("experts", observed), query):
            raise _refusal(
                env,
                f"shows other experts than the agent asked for on day {day + 1}",
                "It would take their numbers for those of its own. Use a wrapper that changes 'play' alone, or none.",
            )
        self.days_left = 0 if terminated or truncated else self.ledger.horizon - self.ledger.day
        return seen[wanted], play


def _other_layers(env: gym.Env) -> list[gym.Env]:
    return [layer for layer in layers_of(env) if type(layer) not in _HARMLESS]


def _refusal(env: gym.Env, deed: str, fix: str) -> InputError:
    names = " or ".join(dict.fromkeys(type(layer).__name__ for layer in _other_layers(env)))
    return InputError(f"{names} {deed}. {fix}")


def _is_row(values: Any, length: int) -> bool:
    try:
        return np.shape(values) == (length,)
    except ValueError:  # ragged
        return False
