"""`MemExpertsSlotsVec-v0` in the conventions of stable-baselines3."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from expertenv.core import InputError
from expertenv.envs.slots.vector import SlotsVector
from expertenv.envs.slots.view import SlotsView

_CHANGE_STATE = ("step", "reset", "day")


class SlotsVecEnv(VecEnv):
    _next_seeds: Sequence[int | None] | None = None
    _next_options: dict[str, Any] | None = None

    def __init__(self, num_envs: int, **settings: Any) -> None:
        if "autoreset_mode" in settings:
            raise InputError("A VecEnv always resets in the step that ends an episode. Leave autoreset_mode out.")
        self.vector = SlotsVector(num_envs, AutoresetMode.SAME_STEP, **settings)
        super().__init__(self.vector.num_envs, self.vector.single_observation_space, self.vector.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._next_seeds = super().seed(seed)
        return self._next_seeds

    def set_options(self, options: Any = None) -> None:
        self._next_options = options if isinstance(options, dict) else next(filter(None, options or ()), None)

    def reset(self) -> np.ndarray:
        observations, info = self.vector.reset(seed=self._next_seeds, options=self._next_options)
        self.reset_infos, self._next_seeds, self._next_options = self._each(info), None, None
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.vector.step(self._actions)
        infos, dones = self._each(info, **{"TimeLimit.truncated": False}), terminated | truncated
        for number in np.flatnonzero(dones).tolist():
            infos[number]["TimeLimit.truncated"] = not terminated[number]
            infos[number]["terminal_observation"] = info["final_obs"][number]
            if "regret" in info["final_info"]:
                infos[number]["regret"] = info["final_info"]["regret"].item(number)
        return observations, rewards.astype(np.float32), dones, infos

    def _each(self, info: dict[str, Any], **common: Any) -> list[dict[str, Any]]:
        if "words" in info:
            return [{"words": words, **common} for words in info["words"].tolist()]
        return [common.copy() for _ in range(self.num_envs)]

    def _views(self, indices: Any) -> list[SlotsView]:
        numbers = range(self.num_envs) if indices is None else np.atleast_1d(indices).tolist()
        return [self.vector.view(number) for number in numbers]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(view, attr_name) for view in self._views(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise InputError(f"These environments step as one, so {attr_name} cannot be set. Give it when making them.")

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name in _CHANGE_STATE:
            raise InputError(f"These environments step as one. Call {method_name} on all of them, not on each.")
        return [getattr(view, method_name)(*method_args, **method_kwargs) for view in self._views(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._views(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.vector.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def close(self) -> None:
        self.vector.close()
