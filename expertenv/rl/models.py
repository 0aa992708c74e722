"""Model files: those of stable-baselines3, with one more member that it ignores."""

import io
import json
import os
import zipfile
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.core import InputError
from expertenv.core.atomic_write import write_whole
from expertenv.envs.slots.view import slot_spaces
from expertenv.rl.scaling import Scaling, scaling_found, scaling_given

SETTINGS, VERSION = "expertenv.json", 1
_FOR_TRAINING_ONLY = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")


@dataclass(frozen=True)
class PolicySpaces:
    """The form of the slots view that a policy was made for."""

    slots: int
    discrete: bool
    clock: bool

    @classmethod
    def of(cls, policy: Any) -> "PolicySpaces":
        spaces = policy.observation_space, policy.action_space
        slots, clock = divmod(int(np.prod(spaces[0].shape or 0)), 2)
        layout = cls(slots, isinstance(spaces[1], gym.spaces.Discrete), bool(clock))
        if not slots or slot_spaces(**asdict(layout)) != spaces:
            raise InputError(
                f"This model takes {spaces[0]} and gives {spaces[1]}, which are not spaces of MemExpertsSlots-v0. "
                "Train it there, with no wrapper that changes the spaces."
            )
        return layout


def save_model(model: Any, path: str | os.PathLike[str], normalize: Any = None) -> None:
    """Save a stable-baselines3 model, with its slot settings and the statistics of any `VecNormalize` in the same file.

    The file is that of `model.save`, with one more member, so `PPO.load` and its like still read it. The agent `sb3`
    needs nothing beside it. It is written whole or not at all. This needs the extra `rl`.

    Parameters
    ----------
    model
        A PPO, A2C or DQN model with the spaces of `MemExpertsSlots-v0`.
    path
        The file to write or replace, in a folder that exists. Unlike `model.save`, this adds no ".zip" to the name.
    normalize
        The `VecNormalize` that the model was trained under, or the file of that; loading such a file can run code. By
        default it is the one around the model's environment, and `InputError` is raised if one is needed and absent.
        `False` saves no statistics.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> from stable_baselines3 import PPO
    >>> env = gym.make("MemExpertsSlots-v0", slots=4)
    >>> model = PPO("MlpPolicy", env, seed=0, device="cpu")  # call model.learn(...) to train it
    >>> expertenv.save_model(model, "model.zip")
    >>> expertenv.make_agent("sb3:path=model.zip").policy.slots
    4
    """
    require_rl("save_model")
    policy, scaling = _from_model(model, normalize)
    settings: dict[str, Any] = {"version": VERSION, **asdict(PolicySpaces.of(policy)), "scaling": None}
    settings["unscaled"] = scaling is None  # a "scaling" of None alone could also mean that the statistics were lost
    if scaling is not None:
        settings["scaling"] = {name: np.asarray(value).tolist() for name, value in asdict(scaling).items()}
    content = io.BytesIO()
    model.save(content)
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr(SETTINGS, json.dumps(settings))
    write_whole(Path(path).expanduser(), content.getvalue())


def open_model(model: Any, normalize: Any = None) -> tuple[Any, Scaling | None]:
    """The torch policy of a model or of its file, and the scaling of its observations."""
    return (_from_file if isinstance(model, str | os.PathLike) else _from_model)(model, normalize)


def _from_model(model: Any, normalize: Any) -> tuple[Any, Scaling | None]:
    from stable_baselines3.common.base_class import BaseAlgorithm

    if not isinstance(model, BaseAlgorithm):
        raise InputError(f"{model!r:.80} is not a model of stable-baselines3. Give a PPO, A2C or DQN model.")
    PolicySpaces.of(model.policy)  # the evidence of scaling means nothing in other spaces
    if normalize is not None:
        return model.policy, scaling_given(normalize)
    return model.policy, scaling_found(vars(model), model.get_vec_normalize_env())


def _from_file(name: str | os.PathLike[str], normalize: Any) -> tuple[Any, Scaling | None]:
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    given = Path(name).expanduser()
    path = next((path for path in (given, given / "model.zip", Path(f"{given}.zip")) if path.is_file()), None)
    if path is None:
        raise InputError(f"There is no model file {os.fspath(name)!r}. Give the path of the .zip that was saved.")
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read(SETTINGS)) if SETTINGS in archive.namelist() else {}
        if settings.get("version", VERSION) > VERSION:
            raise InputError(f"{str(path)!r} was saved by a later expertenv. Upgrade expertenv.")
        saved = settings.get("scaling")
        scaling = saved and Scaling(np.array(saved["mean"]), np.array(saved["deviation"]), saved["clip"])
        # Not `PPO.load`, which must be told the algorithm, and reseeds the global generators of the program.
        data: Any
        data, weights, _ = load_from_zip_file(path, custom_objects=dict.fromkeys(_FOR_TRAINING_ONLY), device="cpu")
        with torch.random.fork_rng(devices=[]):
            spaces = data["observation_space"], data["action_space"]
            policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
        policy.load_state_dict(weights["policy"])
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{str(path)!r} is damaged, or not a model of stable-baselines3 ({type(error).__name__}: {error}). "
            "Give a file that model.save, save_model or `expertenv train` wrote."
        ) from error
    PolicySpaces.of(policy)
    if normalize is not None:
        return policy, scaling_given(normalize)
    return policy, scaling if scaling or settings.get("unscaled") else scaling_found(data)


def require_rl(feature: str) -> None:
    """Raise, saying how to install it, unless stable-baselines3 imports."""
    try:
        import_module("stable_baselines3")
    except ImportError as error:
        raise InputError(
            f"{feature} needs stable-baselines3 and torch, which did not import ({error}). "
            'In a clone of expertenv, run: pip install ".[rl]"'
        ) from None
