"""Keeping the best weights met during training.

A policy trains on sampled actions but plays its likeliest ones, and how well those do swings between updates.
"""

import copy
import math
from collections.abc import Callable
from typing import Any

import gymnasium as gym

CHECKS = 12
MOST_EPISODES, _FEWEST_EPISODES = 48, 8
_FIRST_SEED = 2**39
"""Apart from the seeds of both training and comparisons."""


class Validation:
    """Tries a model on the same episodes at even intervals. One try takes at most an eighth of `steps`."""

    def __init__(self, make_view: Callable[[], gym.Env], horizon: int, steps: int) -> None:
        self._make_view, self._horizon = make_view, horizon
        self._episodes = min(MOST_EPISODES, steps // (8 * horizon))
        self._interval = self._next = math.ceil(steps / CHECKS)
        self._best_loss, self._best_weights = math.inf, None

    def after_step(self, model: Any) -> None:
        if model.num_timesteps >= self._next:
            self._next += self._interval
            self._try(model)

    def restore_best(self, model: Any) -> None:
        """Give `model` the best weights, its last ones included. With too few episodes to tell, it keeps those."""
        self._try(model)
        if self._best_weights is not None:
            model.policy.load_state_dict(self._best_weights)

    def _try(self, model: Any) -> None:
        from stable_baselines3.common.vec_env import DummyVecEnv

        if self._episodes < _FEWEST_EPISODES:
            return
        envs = DummyVecEnv([self._make_view] * self._episodes)
        envs.seed(_FIRST_SEED)
        observations, loss = envs.reset(), 0.0
        for _ in range(self._horizon):
            observations, rewards = envs.step(model.predict(observations, deterministic=True)[0])[:2]
            loss -= float(rewards.sum())
        if loss < self._best_loss:
            self._best_loss, self._best_weights = loss, copy.deepcopy(model.policy.state_dict())
