"""The referee of a run with advice, or under wrappers that may change a day. It calls and checks `env.step`."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.core import Agent, Floats, Ids, InputError
from expertenv.envs.advice import AdviceEnv
from expertenv.envs.budget import MemoryBudget
from expertenv.envs.experts import ExpertsEnv, get_core_env
from expertenv.envs.gymnasium_internals import list_env_layers
from expertenv.envs.record_regret import RecordRegret
from expertenv.memory.meter import count_words
from expertenv.running.direct_referee import DirectReferee
from expertenv.running.recorder import Recorder

_KNOWN_LAYERS = (
    ExpertsEnv,
    AdviceEnv,
    MemoryBudget,
    RecordRegret,
    gym.wrappers.OrderEnforcing,
    gym.wrappers.PassiveEnvChecker,
)
"""The environments and wrappers that are known to leave a day as it is."""
_ARRAY_CONVERTERS = {"ArrayConversion", "JaxToNumpy", "JaxToTorch", "NumpyToTorch"}
"""The wrappers that convert arrays. They are listed by name, since each imports only if its library is installed."""
_REWARD_TOLERANCE = 1e-6
"""How far a reward may be from minus the loss, since a wrapper may have cast it to float32."""


def can_skip_step(env: gym.Env) -> bool:
    """Whether a run may skip `env.step`: a day is one step, and every wrapper is known to leave it as it is."""
    return not get_core_env(env).shows_advice and not _unknown_layers(env)


def refuse_unfit_wrappers(env: gym.Env) -> None:
    """Refuse, before the reset, the wrappers that would break the reset or the first day."""
    for layer in _unknown_layers(env):
        if any(base.__name__ in _ARRAY_CONVERTERS for base in type(layer).__mro__):
            fix = "An agent takes NumPy arrays. Run it without that wrapper."
            raise _wrapper_error(env, "converts the arrays", fix)
        repeats_actions = isinstance(layer, gym.wrappers.StickyAction) and layer.repeat_action_probability > 0
        if repeats_actions and get_core_env(env).shows_advice:
            fix = "Use MemExperts-v0, or leave StickyAction out."
            raise _wrapper_error(env, "repeats steps, where a day is two different ones", fix)


class SteppingReferee(DirectReferee):
    """Checks each step against the environment's own record of it, and so sees what a wrapper has changed.

    A wrapper may end the episode, change the play, or change the values that the agent is shown, since the episode can
    still be reported truly. Any other change is refused.
    """

    def __init__(self, env: gym.Env, agent: Agent, recorder: Recorder, reads_ahead: bool) -> None:
        super().__init__(env, agent, recorder, reads_ahead)
        self.env = env
        if self.ledger.day > 0:
            fix = "The agent must play them all. Run it without that wrapper."
            raise _wrapper_error(env, "plays days during reset", fix)

    def advice(self, query: Ids) -> Floats:
        # The step that shows the advice ignores the play, so any expert of the query will do.
        advice, _ = self._step(query, query.item(0), "advice")
        if self.days_left == 0 and self.ledger.day == 0:
            raise InputError(
                "A wrapper ended the episode before its first play. With advice a day is two steps, so give "
                "TimeLimit twice the number of days."
            )
        return advice

    def end_day(self, query: Ids, position: int) -> Floats:
        losses, play = self._step(query, query.item(position), "losses")
        # A budget has just counted the words, in its `step`.
        words = self.budgets[0].held if self.budgets else count_words(self.agent)
        _, _, loss = self.core.last_day
        self.recorder.add_day(play, loss, words, query)
        return losses

    def _step(self, query: Ids, play: int, wanted: str) -> tuple[Any, int]:
        """Take the step that shows what is `wanted`: "advice" or "losses".

        Return those values, and the play that reached the environment through the wrappers.
        """
        day = self.ledger.day
        observation, reward, terminated, truncated, _ = self.env.step({"observe": query.copy(), "play": play})

        ends_day = wanted == "losses"
        expected_day = day + 1 if ends_day else day
        if self.ledger.day != expected_day:
            raise _wrapper_error(
                self.env,
                f"repeats or skips steps, as on day {day + 1}",
                "An agent must choose on every day. Run it without that wrapper, and have it keep its play instead.",
            )
        if ends_day:
            observed, play, loss = self.core.last_day
        else:
            observed = query
            loss = 0.0
        self._check_reward(float(reward), loss, day)
        self._check_observation(observation, wanted, query, observed, day)

        self.days_left = 0 if terminated or truncated else self.ledger.horizon - self.ledger.day
        return observation[wanted], play

    def _check_reward(self, reward: float, loss: float, day: int) -> None:
        if not abs(reward + loss) <= _REWARD_TOLERANCE:  # written with `not`, so that NaN is refused too
            raise _wrapper_error(
                self.env,
                f"changes the reward, on day {day + 1} from {0.0 - loss:g} to {reward:g}",
                "Loss and regret come from the experts' losses, and an agent never sees a reward. Run it without that "
                "wrapper, and transform the losses themselves, in the table or in a LossSource.",
            )

    def _check_observation(self, observation: Any, wanted: str, query: Ids, observed: Ids, day: int) -> None:
        """Raise unless the observation has a value for each expert of the query. The environment got `observed`."""
        if not isinstance(observation, Mapping) or not _is_row(observation.get(wanted), len(query)):
            raise _wrapper_error(
                self.env,
                f"does not show the {wanted} of the agent's query on day {day + 1}",
                f"An agent needs obs[{wanted!r}] at once, with a number for each expert that it asked for. Run it "
                "without the wrapper that delays, stacks, flattens or filters observations, or replaces actions.",
            )
        if not np.array_equal(observation.get("experts", observed), query):
            raise _wrapper_error(
                self.env,
                f"shows other experts than the agent asked for on day {day + 1}",
                "It would take their numbers for those of its own. Use a wrapper that changes 'play' alone, or none.",
            )


def _unknown_layers(env: gym.Env) -> list[gym.Env]:
    return [layer for layer in list_env_layers(env) if type(layer) not in _KNOWN_LAYERS]


def _wrapper_error(env: gym.Env, problem: str, fix: str) -> InputError:
    """An error that names every wrapper which may have caused the `problem`."""
    suspects = dict.fromkeys(type(layer).__name__ for layer in _unknown_layers(env))
    return InputError(f"{' or '.join(suspects)} {problem}. {fix}")


def _is_row(values: Any, length: int) -> bool:
    try:
        return np.shape(values) == (length,)
    except ValueError:  # the values are ragged
        return False
