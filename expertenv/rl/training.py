"""The work behind `expertenv train`.

It trains a policy on the slots view with unmodified stable-baselines3, records the learning curve, and compares the
result with two simple agents.
"""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.core import one_of
from expertenv.core.slots import Slots
from expertenv.experiment.agents import compared_agents
from expertenv.experiment.progress import progress_bar
from expertenv.experiment.run_all import run_all
from expertenv.experiment.settings import Setting
from expertenv.losses.comparators import Comparator
from expertenv.registry.agents import make_agent
from expertenv.results.results import Results
from expertenv.rl.make_vec_env import slots_vec_env
from expertenv.rl.sb3_internals import erase_trace_of_scaling
from expertenv.rl.validation import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SEED = 2**32 - 1
MIN_ENVIRONMENTS = 8
MAX_ENVIRONMENTS = 256
_EPISODES_PER_ENVIRONMENT = 15
"""PPO gets as many environments as can each play this many episodes, within the limits above."""
_FIRST_TRAINING_SEED = 2**40
"""This is far above the seeds 0 to K − 1 of a comparison, so that a comparison never plays a training episode."""

# The hyperparameters of each algorithm. A refill costs today and pays much later, so with a lower gamma PPO learns
# never to refill.
ALGORITHMS: dict[str, dict[str, Any]] = {
    "ppo": {
        "gamma": 0.995,
        "gae_lambda": 0.8,
        "n_steps": 32,
        "n_epochs": 2,
        "ent_coef": 0.01,
        "policy_kwargs": {"net_arch": [32, 32]},
    },
    "a2c": {"gamma": 0.95, "gae_lambda": 0.8, "n_steps": 16},
    "dqn": {"gamma": 0.9, "batch_size": 256, "train_freq": 2, "buffer_size": 50_000},
}
DEFAULT_STEPS = {"ppo": 4_000_000, "a2c": 800_000, "dqn": 800_000}
_INITIAL_LEARNING_RATES = {"ppo": 3e-3, "a2c": 2e-3, "dqn": 2e-3}
_PPO_MINIBATCHES = 4

_MIN_CURVE_POINTS = 5
_MAX_CURVE_POINTS = 100


class LearningCurve:
    """The mean daily loss during `planned_steps` of training, in at most about 100 points.

    `period` is the number of steps in which all environments play one episode. An episode's early days lose more than
    its late ones, so each point covers whole periods, if the training is long enough for that.
    """

    def __init__(self, planned_steps: int, period: int) -> None:
        unit = period if planned_steps >= _MIN_CURVE_POINTS * period else 1
        units_per_point = math.ceil(planned_steps / (_MAX_CURVE_POINTS * unit))
        self._steps_per_point = unit * units_per_point
        self._points: list[tuple[int, float]] = []
        self.steps = 0
        # The steps and the total loss since the last point.
        self._pending_steps = 0
        self._pending_loss = 0.0

    def add(self, losses: np.ndarray) -> None:
        """Record one step of all environments. `losses` has the loss of each."""
        self.steps += len(losses)
        self._pending_steps += len(losses)
        self._pending_loss += float(losses.sum())
        if self._pending_steps >= self._steps_per_point:
            mean_loss = self._pending_loss / self._pending_steps
            self._points.append((self.steps, mean_loss))
            self._pending_steps = 0
            self._pending_loss = 0.0

    def as_csv(self) -> str:
        rows = [f"{steps},{mean_loss:.6g}\n" for steps, mean_loss in self._points]
        return "steps,mean_loss\n" + "".join(rows)

    def plot(self, headline: str, levels: Mapping[str, float]) -> "Figure":
        """Plot the curve, and a horizontal line for each agent's mean daily loss in `levels`."""
        from expertenv.results.plots import style

        ax = style.axes(None)
        coordinates = zip(*self._points, strict=True)  # the steps, and then the mean losses
        handles = ax.plot(*coordinates, color=style.BLUE, marker="o", markersize=3)

        looks = style.choose_looks(levels)
        for (name, level), line_style in zip(levels.items(), ("-", "--", ":"), strict=False):
            handles.append(ax.axhline(level, color=looks[name]["color"], linestyle=line_style, linewidth=1.2))
        labels = ["while training, as it explores"] + [f"{name}, evaluated" for name in levels]

        style.legend(ax, handles, labels)
        style.title(ax, style.shorten(headline, width=80))
        ax.set(xlabel="Training steps", ylabel="Mean loss a day", xlim=(0, None))
        ax.xaxis.set_major_formatter(style.thousands_formatter())
        return style.figure_of(ax)


def slots_view_arguments(setting: Setting, slots: int | None, algorithm: str) -> dict[str, Any]:
    """Return the arguments of the slots view on which `algorithm` trains for `setting`."""
    algorithm = one_of("algorithm", algorithm, ALGORITHMS)
    return {
        "losses": setting.source,
        "horizon": setting.horizon,
        "memory": setting.memory,
        "slots": slots,
        "discrete": algorithm == "dqn",  # DQN supports only a `Discrete` action space
        "reveal_horizon": setting.reveal_horizon,
    }


def train(setting: Setting, slots: int | None, algorithm: str, steps: int, seed: int) -> tuple[Any, LearningCurve]:
    """Train a model for at least `steps` days, and return it with its learning curve.

    For speed, this changes two global settings of torch.
    """
    import stable_baselines3
    import torch
    from stable_baselines3.common.vec_env import VecNormalize

    torch.set_num_threads(1)  # more threads are slower on so small a network, and change the rounding
    torch.distributions.Distribution.set_default_validate_args(False)

    make_envs: Callable[[int], Any] = partial(slots_vec_env, **slots_view_arguments(setting, slots, algorithm))
    n_envs = _choose_n_envs(algorithm, steps, setting.horizon)
    hyperparameters = copy.deepcopy(ALGORITHMS[algorithm])
    unscaled_envs = make_envs(n_envs)
    envs = unscaled_envs
    if algorithm == "ppo":
        hyperparameters["batch_size"] = hyperparameters["n_steps"] * n_envs // _PPO_MINIBATCHES
        # Without clipping, the scaling is linear, and so can be folded into the weights after training.
        envs = VecNormalize(unscaled_envs, clip_obs=math.inf, gamma=hyperparameters["gamma"])
    is_normalized = envs is not unscaled_envs

    schedule = _linear_schedule(_INITIAL_LEARNING_RATES[algorithm], steps, n_envs)
    model_class = getattr(stable_baselines3, algorithm.upper())
    model = model_class("MlpPolicy", envs, learning_rate=schedule, seed=seed, device="cpu", **hyperparameters)
    envs.seed(_FIRST_TRAINING_SEED + MAX_ENVIRONMENTS * seed)

    curve = LearningCurve(planned_steps=steps, period=n_envs * setting.horizon)
    validation = Validation(make_envs, setting.horizon, steps)
    with progress_bar(steps, "steps") as show_progress:

        def after_step(rollout_locals: dict[str, Any], rollout_globals: dict[str, Any]) -> bool:
            rewards = envs.get_original_reward() if is_normalized else rollout_locals["rewards"]
            curve.add(-rewards)
            show_progress(min(curve.steps, steps))
            validation.after_step(model)
            return True  # False would stop the training

        model.learn(steps, callback=after_step)
        validation.restore_best(model)

    if is_normalized:
        # `restore_best` folded the scaling into the weights, so the model now takes unscaled observations.
        model.set_env(unscaled_envs)
        erase_trace_of_scaling(model)
    _prepare_for_saving(model, final_learning_rate=schedule(0.0))
    return model, curve


def _choose_n_envs(algorithm: str, steps: int, horizon: int) -> int:
    """Return the number of environments to train on in parallel."""
    if algorithm != "ppo":
        return MIN_ENVIRONMENTS
    n_envs = steps // (_EPISODES_PER_ENVIRONMENT * horizon)
    return min(max(n_envs, MIN_ENVIRONMENTS), MAX_ENVIRONMENTS)


def _linear_schedule(initial_rate: float, steps: int, n_envs: int) -> Callable[[float], float]:
    """Return a schedule under which the learning rate falls linearly from `initial_rate` to a small floor."""
    # stable-baselines3 counts a rollout as done before it learns from it. Without a floor, the last rollout would get a
    # rate of 0 and teach nothing.
    rollout_fraction = ALGORITHMS["ppo"]["n_steps"] * n_envs / steps
    floor = min(1.0, max(0.02, rollout_fraction))

    def learning_rate(progress_remaining: float) -> float:
        return initial_rate * max(progress_remaining, floor)

    return learning_rate


def _prepare_for_saving(model: Any, final_learning_rate: float) -> None:
    """Remove from `model` the parts of this training that should not reach its file."""
    # Loading would apply the seed, and further training would then play the episodes of the evaluation.
    model.seed = None
    # Our schedule would tie the file to this module. `load` makes a constant one from `learning_rate` instead.
    model.learning_rate = final_learning_rate
    model.lr_schedule = None


def evaluate(model: Path, slots: int, setting: Setting, seeds: list[int], comparator: Comparator) -> Results:
    """Compare the saved policy, `greedy-slots` with as many slots, and `uniform`, all under one budget."""
    agents = {
        "sb3": make_agent("sb3", path=model),
        "greedy-slots": make_agent("greedy-slots", slots=slots),
        "uniform": make_agent("uniform"),
    }
    if setting.memory is None:
        setting = replace(setting, memory=Slots.words(slots))
    pairings = [(agent, setting) for agent in compared_agents(agents)]
    return run_all(pairings, seeds, comparator=comparator)
