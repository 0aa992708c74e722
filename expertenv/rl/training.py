"""Training a policy on the slots view with stock stable-baselines3, and comparing it with two simple agents."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from expertenv.core import one_of
from expertenv.core.slots import Slots
from expertenv.experiment.agents import compared_agents
from expertenv.experiment.progress import progress_bar
from expertenv.experiment.run_all import run_all
from expertenv.experiment.settings import Setting
from expertenv.losses.comparators import Comparator
from expertenv.registry.agents import make_agent
from expertenv.results.results import Results
from expertenv.rl.learning_curve import LearningCurve
from expertenv.rl.make_vec_env import slots_vec_env
from expertenv.rl.sb3_internals import forget_scaling
from expertenv.rl.validation import Validation

MAX_SEED = 2**32 - 1
FEWEST_ENVIRONMENTS, MOST_ENVIRONMENTS = 8, 256
_EPISODES_EACH = 15
"""PPO gets as many environments as can each play this many episodes, within the limits above."""
_FIRST_TRAINING_SEED = 2**40
"""Far above the seeds 0 to K − 1 of a comparison, so that those are always fresh."""

# A refill costs today and pays much later. With a lower gamma, PPO learns never to refill.
ALGORITHMS: dict[str, dict[str, Any]] = {
    "ppo": {
        "gamma": 0.995, "gae_lambda": 0.8, "n_steps": 32, "n_epochs": 2, "ent_coef": 0.01,
        "policy_kwargs": {"net_arch": [32, 32]},
    },
    "a2c": {"gamma": 0.95, "gae_lambda": 0.8, "n_steps": 16},
    "dqn": {"gamma": 0.9, "batch_size": 256, "train_freq": 2, "buffer_size": 50_000},
}  # fmt: skip
DEFAULT_STEPS = {"ppo": 4_000_000, "a2c": 800_000, "dqn": 800_000}
_PEAK_RATES = {"ppo": 3e-3, "a2c": 2e-3, "dqn": 2e-3}
_MINIBATCHES = 4


def _falling_rate(peak: float, steps: int, environments: int) -> Callable[[float], float]:
    # The library counts a rollout as done before it learns from it, so without a floor the last would teach nothing.
    least = min(1.0, max(0.02, ALGORITHMS["ppo"]["n_steps"] * environments / steps))
    return lambda left: peak * max(left, least)


def view_settings(setting: Setting, slots: int | None, algorithm: str) -> dict[str, Any]:
    """The arguments of the slots view of `setting`, in the form that `algorithm` takes."""
    return {
        "losses": setting.source, "horizon": setting.horizon, "memory": setting.memory, "slots": slots,
        "discrete": one_of("algorithm", algorithm, ALGORITHMS) == "dqn", "reveal_horizon": setting.reveal_horizon,
    }  # fmt: skip


def train(setting: Setting, slots: int | None, algorithm: str, steps: int, seed: int) -> tuple[Any, LearningCurve]:
    """A model trained for at least `steps` days, and how its loss fell. It changes settings of torch, for speed."""
    import stable_baselines3
    import torch
    from stable_baselines3.common.vec_env import VecNormalize

    torch.set_num_threads(1)  # more are slower on so small a network, and change the rounding
    torch.distributions.Distribution.set_default_validate_args(False)
    make_envs: Callable[[int], Any] = partial(slots_vec_env, **view_settings(setting, slots, algorithm))
    count, options = FEWEST_ENVIRONMENTS, copy.deepcopy(ALGORITHMS[algorithm])
    if algorithm == "ppo":
        count = min(max(count, steps // (_EPISODES_EACH * setting.horizon)), MOST_ENVIRONMENTS)
        options["batch_size"] = options["n_steps"] * count // _MINIBATCHES
    plain = make_envs(count)
    envs = VecNormalize(plain, clip_obs=math.inf, gamma=options["gamma"]) if algorithm == "ppo" else plain
    rate = _falling_rate(_PEAK_RATES[algorithm], steps, count)
    model = getattr(stable_baselines3, algorithm.upper())("MlpPolicy", envs, rate, seed=seed, device="cpu", **options)
    envs.seed(_FIRST_TRAINING_SEED + MOST_ENVIRONMENTS * seed)
    curve, validation = LearningCurve(steps, count * setting.horizon), Validation(make_envs, setting.horizon, steps)
    with progress_bar(steps, "steps") as show:

        def after_step(learning: dict[str, Any], _: Any) -> bool:
            curve.add(-(learning["rewards"] if envs is plain else envs.get_original_reward()))
            show(min(curve.steps, steps))
            validation.after_step(model)
            return True

        model.learn(steps, callback=after_step)
        validation.restore_best(model)
    if envs is not plain:  # its weights now take plain observations
        model.set_env(plain)
        forget_scaling(model)
    # Drop the seed: loading would apply it, and further training would then play the episodes of the evaluation.
    model.seed, model.learning_rate = None, rate(0.0)
    model.lr_schedule = None  # `load` makes it from `learning_rate`, and ours would tie the file to this module
    return model, curve


def evaluate(model: Path, slots: int, setting: Setting, seeds: list[int], comparator: Comparator) -> Results:
    """Compare the saved policy, `greedy-slots` with as many slots, and `uniform`, all under one budget."""
    agents = {
        "sb3": make_agent("sb3", path=model),
        "greedy-slots": make_agent("greedy-slots", slots=slots),
        "uniform": make_agent("uniform"),
    }
    budgeted = replace(setting, memory=setting.memory or Slots.words(slots))
    return run_all([(entrant, budgeted) for entrant in compared_agents(agents)], seeds, comparator=comparator)
