"""Keeping the best weights met during training.

A policy trains on sampled actions but plays its likeliest ones, and how well those do swings between updates.
"""

import copy
import math
from collections.abc import Callable
from typing import Any

from expertenv.rl.scaling import Scaling

CHECKS = 12
MOST_EPISODES, _FEWEST_EPISODES = 256, 8
_FIRST_SEED = 2**39
"""Far from the seeds of both training and comparisons, so that validation plays other episodes."""


class Validation:
    """Tries a model on the same episodes at even intervals. One try takes at most an eighth of `steps`."""

    def __init__(self, make_envs: Callable[[int], Any], horizon: int, steps: int) -> None:
        self._make_envs, self._horizon = make_envs, horizon
        self._episodes = min(MOST_EPISODES, steps // (8 * horizon))
        self._interval = self._next = math.ceil(steps / CHECKS)
        self._best_loss = math.inf
        self._best_weights: dict[str, Any] | None = None

    def after_step(self, model: Any) -> None:
        if model.num_timesteps >= self._next:
            self._next += self._interval
            self._try(model)

    def restore_best(self, model: Any) -> None:
        """Give `model` the best weights, its last ones included, in the form that takes plain observations.

        With too few episodes to tell, it keeps the last.
        """
        self._try(model)
        model.policy.load_state_dict(self._best_weights or _plain_weights(model))

    def _try(self, model: Any) -> None:
        if self._episodes < _FEWEST_EPISODES:
            return
        envs, normalizer = self._make_envs(self._episodes), model.get_vec_normalize_env()
        envs.seed(_FIRST_SEED)
        observations, loss = envs.reset(), 0.0
        for _ in range(self._horizon):
            shown = observations if normalizer is None else normalizer.normalize_obs(observations)
            observations, rewards = envs.step(model.predict(shown, deterministic=True)[0])[:2]
            loss -= float(rewards.sum())
        if loss < self._best_loss:
            self._best_loss, self._best_weights = loss, _plain_weights(model)


def _plain_weights(model: Any) -> dict[str, Any]:
    """A copy of the weights, with any scaling of observations folded into the first layers, so it cannot be lost."""
    weights = copy.deepcopy(model.policy.state_dict())
    if (scaling := Scaling.of(model.get_vec_normalize_env())) is not None:
        for layer in ("mlp_extractor.policy_net.0", "mlp_extractor.value_net.0"):
            matrix = weights[f"{layer}.weight"]
            matrix /= matrix.new_tensor(scaling.deviation)
            weights[f"{layer}.bias"] -= matrix @ matrix.new_tensor(scaling.mean)
    return weights
