"""Every use of the private names of stable-baselines3. If one is missing, the check for scaling is skipped, and warns.

`model.save` leaves a `VecNormalize` out, so the only signs of one are in attributes that it does save.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class TrainingTraces:
    """What a model remembers of its training."""

    last_shown: np.ndarray | None
    """The last observation that the model was shown. `load(file, env)` and `set_env` clear it."""
    last_unscaled: np.ndarray | None
    """PPO and A2C set it only under `VecNormalize`, at a reset. DQN always does: under `VecNormalize` to the newest
    observation, and otherwise to the one before."""
    steps: int
    steps_before_last_learn: int
    steps_of_each_env: int
    episodes: int
    episode_lengths: set[int]
    is_off_policy: bool


def traces_in(model_state: dict[str, Any]) -> TrainingTraces | None:
    """Read the traces from a model's attributes, or its file's. None if they are not under the names that we know."""
    try:
        return TrainingTraces(
            model_state["_last_obs"],
            model_state["_last_original_obs"],
            model_state["num_timesteps"],
            model_state["_num_timesteps_at_start"],
            model_state.get("_n_calls", 0),
            model_state["_episode_num"],
            {episode["l"] for episode in model_state.get("ep_info_buffer") or ()},
            "buffer_size" in model_state,
        )
    except KeyError:
        return None


def forget_scaling(model: Any) -> None:
    """Erase the sign of training under `VecNormalize`, from a model whose weights now take unscaled observations."""
    model._last_original_obs = None
