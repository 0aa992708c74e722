"""What `VecNormalize` does to observations, and whether a model was trained on such ones."""

import os
import pickle
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from expertenv.core import InputError
from expertenv.rl.sb3_internals import TrainingTraces, traces_in

_FIX = (
    "Add normalize=FILE, the file that VecNormalize.save wrote, or save with expertenv.save_model(model, path) "
    "straight after training. If the observations were not scaled, give normalize=False."
)


@dataclass(frozen=True)
class Scaling:
    """What `VecNormalize` does to an observation."""

    mean: np.ndarray
    deviation: np.ndarray
    clip: float

    @classmethod
    def of(cls, normalizer: Any) -> "Scaling | None":
        if normalizer is None or not normalizer.norm_obs:
            return None
        seen = normalizer.obs_rms
        return cls(seen.mean.copy(), np.sqrt(seen.var + normalizer.epsilon), float(normalizer.clip_obs))

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        return ((observation - self.mean) / self.deviation).clip(-self.clip, self.clip).astype(np.float32)

    def could_give(self, scaled: np.ndarray) -> bool:
        """Whether this scaling can have produced `scaled`. Only the right one gives whole ages when it is undone."""
        newness = _newness(scaled * self.deviation + self.mean)[_newness(abs(scaled) < self.clip)]
        return np.allclose(_of_whole_ages(newness.clip(1e-8, 1)), newness, rtol=0, atol=1e-6)


def scaling_given(normalize: Any) -> Scaling | None:
    """The scaling that a user named: a `VecNormalize`, its file, or False for none."""
    from stable_baselines3.common.vec_env import VecNormalize

    if normalize is False:
        return None
    found = normalize
    if isinstance(normalize, str | os.PathLike):
        try:
            found = pickle.loads(Path(normalize).expanduser().read_bytes())
        except Exception as error:
            raise InputError(
                f"Cannot read normalize={os.fspath(normalize)!r} ({error}). Give the file that VecNormalize.save wrote."
            ) from error
    if not isinstance(found, VecNormalize):
        raise InputError(f"normalize={normalize!r:.80} is not a VecNormalize. Give one, or the file that it saved.")
    return Scaling.of(found)


def scaling_found(model_state: dict[str, Any], normalizer: Any = None) -> Scaling | None:
    """The scaling that a model was trained under, given the `VecNormalize` around it now. Raises if it is lost."""
    scaling, traces = Scaling.of(normalizer), traces_in(model_state)
    if traces is None:
        message = "With this stable-baselines3 we cannot check whether the model was trained under VecNormalize."
        warnings.warn(f"{message} {_FIX}", stacklevel=2)
        return scaling
    _require_no_other_wrapper(traces)
    if scaling is not None:
        seen, trained = normalizer.obs_rms.count, traces.steps
        if trained and not _was_trained_under(scaling, seen, traces):
            raise InputError(
                "The VecNormalize around this model is not the one that the model was trained under. It has seen "
                f"{int(seen):,} observations, and the model {trained:,}. {_FIX}"
            )
        return scaling
    never_scaled = normalizer is not None and "obs_rms" not in vars(normalizer)
    if never_scaled and normalizer.ret_rms.count >= traces.steps:  # it was there for all of the training
        return None
    _require_unscaled(traces)
    return None


def _require_no_other_wrapper(traces: TrainingTraces) -> None:
    last, original = traces.last_shown, traces.last_unscaled
    unscaled = original if original is not None else last
    # Just after a reset, scaled slots can pass for very old ones.
    aged_at_reset = original is not None and not traces.is_off_policy and (_newness(original) != 1).any()
    if aged_at_reset or (unscaled is not None and not _is_unscaled(unscaled)):
        raise InputError(
            "This model was trained under a wrapper that changes the observations of MemExpertsSlots-v0, and would "
            "play without it. Train it without, or under one VecNormalize alone. To play it all the same, give "
            "normalize=False, or its VecNormalize as normalize."
        )


def _was_trained_under(scaling: Scaling, seen: float, traces: TrainingTraces) -> bool:
    """Whether these statistics, of `seen` observations, can be those of the model's last training."""
    last, trained = traces.last_shown, traces.steps
    if traces.last_unscaled is None:
        return False
    if last is None:
        return seen >= trained
    # Either they took in all of the last call of `learn`, or they were frozen during it.
    return seen >= trained - traces.steps_before_last_learn or scaling.could_give(last)


def _require_unscaled(traces: TrainingTraces) -> None:
    last, original = traces.last_shown, traces.last_unscaled
    if original is None or (last is not None and _is_unscaled(last)):
        return
    if last is not None or not traces.is_off_policy:
        raise InputError(f"This model was trained under VecNormalize, and model.save leaves its statistics out. {_FIX}")
    if not _original_is_a_day_old(original, traces):
        raise InputError(
            "This model may have been trained under VecNormalize, whose statistics model.save leaves out. Giving it an "
            f"environment, in load or set_env, erased the sign of that; its file still has the sign. {_FIX}"
        )


def _is_unscaled(observations: np.ndarray) -> bool:
    """Whether the slots view could have shown these. Scaled ones may lie in [0, 1] too, but have no whole ages."""
    newness = _newness(observations).astype(np.float64)
    if not (observations.min() >= 0 and observations.max() <= 1 and newness.min() > 0):
        return False
    return np.allclose(_of_whole_ages(newness), newness, rtol=1e-6, atol=0)


def _newness(observations: np.ndarray) -> np.ndarray:
    """The columns that hold 1/√(age + 1)."""
    slots = observations.shape[1] // 2
    return observations[:, slots : 2 * slots]


def _of_whole_ages(newness: np.ndarray) -> np.ndarray:
    return np.round(newness**-2) ** -0.5


def _original_is_a_day_old(original: np.ndarray, traces: TrainingTraces) -> bool:
    """Whether the clock in a DQN's last unscaled observation proves that no `VecNormalize` was there."""
    (envs, width), steps = original.shape, traces.steps_of_each_env
    # A callback that saves or stops the model runs before the last step is stored.
    learned_once = not traces.steps_before_last_learn and 0 <= traces.steps // envs - steps <= 1
    if not (width % 2 and learned_once):
        return False
    episodes, clock = traces.episodes // envs, original[0, -1]

    def horizons(step: int) -> list[int]:
        """The horizons under which `step` would show this clock, and `steps` would make `episodes` episodes."""
        gone = [finished + float(clock) for finished in (episodes, episodes - 1)]
        near = [max(1, round(step / each)) for each in gone if each > 0]
        return [days for days in near if steps // days == episodes and np.float32(step % days / days) == clock]

    # Under a TimeLimit a horizon may fit by chance, so check it against the episodes' lengths and the slots' ages too.
    oldest = round(float(_newness(original).min()) ** -2) - 1
    fits = any(traces.episode_lengths <= {days} and oldest <= (steps - 1) % days for days in horizons(steps - 1))
    return fits and not horizons(steps)
