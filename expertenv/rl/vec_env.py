"""An adapter from `MemExpertsSlotsVec-v0` to the `VecEnv` interface of stable-baselines3. `slots_vec_env` makes one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from expertenv.core import InputError
from expertenv.envs.slots.vector import SlotsVector
from expertenv.envs.slots.view import SlotsView

_METHODS_THAT_CHANGE_STATE = ("step", "reset", "day")


class SlotsVecEnv(VecEnv):
    """A `VecEnv` over a `SlotsVector`.

    Unlike Gymnasium's vector environments, a `VecEnv` takes its seeds and options before `reset`, has one flag for the
    end of an episode, and gives a separate info for each environment.
    """

    # The arguments for the next `reset`.
    _next_seeds: Sequence[int | None] | None = None
    _next_options: dict[str, Any] | None = None

    def __init__(self, num_envs: int, **settings: Any) -> None:
        if "autoreset_mode" in settings:
            raise InputError("A VecEnv always resets in the step that ends an episode. Leave autoreset_mode out.")
        self.vector = SlotsVector(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **settings)
        super().__init__(self.vector.num_envs, self.vector.single_observation_space, self.vector.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._next_seeds = super().seed(seed)
        return self._next_seeds

    def set_options(self, options: Any = None) -> None:
        if isinstance(options, dict):
            self._next_options = options
            return
        # A list has options for each environment. They all reset with the same ones, so take the first that has any.
        self._next_options = None
        if options:
            self._next_options = next((env_options for env_options in options if env_options), None)

    def reset(self) -> np.ndarray:
        observations, info = self.vector.reset(seed=self._next_seeds, options=self._next_options)
        self.reset_infos = self._split_info(info, common_entries={})
        self._next_seeds = None
        self._next_options = None
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.vector.step(self._actions)
        dones = terminated | truncated
        infos = self._split_info(info, common_entries={"TimeLimit.truncated": False})
        for index in np.flatnonzero(dones).tolist():
            infos[index]["TimeLimit.truncated"] = not terminated[index]
            infos[index]["terminal_observation"] = info["final_obs"][index]
            if "regret" in info["final_info"]:
                infos[index]["regret"] = info["final_info"]["regret"].item(index)
        return observations, rewards.astype(np.float32), dones, infos

    def _split_info(self, info: dict[str, Any], common_entries: dict[str, Any]) -> list[dict[str, Any]]:
        """Return a new info for each environment, with its words from `info`, if any, and the `common_entries`."""
        if "words" in info:
            return [{"words": words, **common_entries} for words in info["words"].tolist()]
        return [common_entries.copy() for _ in range(self.num_envs)]

    def _get_views(self, indices: Any) -> list[SlotsView]:
        """Return the environments that `indices` names: one for an int, several for a list, and all for None."""
        selected = range(self.num_envs) if indices is None else np.atleast_1d(indices).tolist()
        return [self.vector.view(index) for index in selected]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(view, attr_name) for view in self._get_views(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise InputError(f"These environments step as one, so {attr_name} cannot be set. Give it when making them.")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name in _METHODS_THAT_CHANGE_STATE:
            raise InputError(f"These environments step as one. Call {method_name} on all of them, not on each.")
        return [getattr(view, method_name)(*method_args, **method_kwargs) for view in self._get_views(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_views(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        return self.vector.render()

    def close(self) -> None:
        self.vector.close()
