"""`expertenv train`, and life without the extra."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import cli, python, refusal, uneven_table
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import expertenv
from expertenv.rl.training import LearningCurve
from expertenv.rl.validation import Validation


def train(out, *arguments):
    return cli("train", "--steps", "400", "--seeds", "2", "--out", out, *arguments)


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn"])
def test_the_saved_model_gives_the_evaluation_again(algorithm, tmp_path):
    done = train(tmp_path, "--algorithm", algorithm, "--horizon", 10, "--memory", 20, "--json")
    again = expertenv.compare([f"sb3:path={tmp_path / 'model.zip'}", "greedy-slots"], "spread", 200, 10, 20, seeds=2)
    printed = [row["regret"] for row in json.loads(done.stdout)["agents"]]
    assert printed == pd.read_csv(tmp_path / "evaluation.csv").regret.tolist()
    assert printed[:2] == again.summary().regret.tolist()
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert (settings["slots"], settings["algorithm"]) == (5, algorithm)
    assert pd.read_csv(tmp_path / "curve.csv").mean_loss.mean() == pytest.approx(0.5, abs=0.1)
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_one_seed_gives_one_training_and_a_table_is_not_called_fresh(tmp_path):
    np.save(tmp_path / "losses.npy", uneven_table(10, 12))
    curves = []
    for seed in (1, 2, 1):
        done = train(tmp_path, "--losses", tmp_path / "losses.npy", "--algorithm", "a2c", "--seed", seed, "--overwrite")
        curves.append((tmp_path / "curve.csv").read_text())
    assert curves[0] == curves[2] != curves[1]
    assert "on the training data" in done.stderr
    assert "--overwrite" in refusal(train(tmp_path))


def test_loading_the_model_leaves_the_seeds_of_new_environments_alone(tmp_path):
    train(tmp_path, "--horizon", 10)
    envs, twin = (expertenv.slots_vec_env(2, seed=5000, n_experts=200, horizon=10) for _ in range(2))
    assert isinstance(PPO.load(tmp_path / "model.zip", env=envs).learning_rate, float)
    envs.reset(), twin.reset()
    assert envs.get_attr("np_random_seed") == twin.get_attr("np_random_seed") == [5000, 5001]


def test_even_one_rollout_teaches_the_policy(tmp_path):
    train(tmp_path, "--horizon", 10)
    assert PPO.load(tmp_path / "model.zip").policy.action_net.bias.abs().max() > 0  # they start at 0


def test_statistics_are_not_lost_in_silence_with_a_new_environment():
    def view():
        return gym.make("MemExpertsSlots-v0", horizon=10)

    model = A2C("MlpPolicy", VecNormalize(DummyVecEnv([view]))).learn(10)
    model.set_env(view())
    with pytest.raises(expertenv.InputError, match="VecNormalize"):
        expertenv.make_agent("sb3", path=model)
    assert expertenv.make_agent("sb3", path=model, normalize=False).policy.slots == 8


def test_the_curve_averages_whole_episodes():
    curve, losses = LearningCurve(planned_steps=600, period=20), np.random.default_rng(0).random((300, 2))
    for row in losses:
        curve.add(row)
    steps, means = np.loadtxt(curve.as_csv().splitlines()[1:], delimiter=",").T
    assert steps.tolist() == list(range(20, 601, 20))
    assert means == pytest.approx(losses.reshape(30, 20).mean(axis=1), rel=1e-5)


def test_scaling_is_worked_into_the_weights(tmp_path):
    envs = VecNormalize(expertenv.slots_vec_env(4, horizon=30), clip_obs=np.inf)
    model = PPO("MlpPolicy", envs, n_steps=32, batch_size=64, seed=0).learn(256)
    plain = envs.get_original_obs()
    before = model.policy(torch.tensor(envs.normalize_obs(plain)), deterministic=True)
    Validation(None, horizon=30, steps=1).restore_best(model)
    torch.testing.assert_close(model.policy(torch.tensor(plain), deterministic=True), before, atol=1e-4, rtol=0)
    train(tmp_path, "--horizon", 10)
    assert expertenv.SlotPolicy(PPO.load(tmp_path / "model.zip")).scaling is None


def test_the_best_weights_met_are_kept():
    def make_view():
        return gym.make("MemExpertsSlots-v0", horizon=50, slots=4)

    model = A2C("MlpPolicy", make_view(), seed=0)
    validation = Validation(lambda count: expertenv.slots_vec_env(count, horizon=50, slots=4), horizon=50, steps=3200)
    for rank in (3, 0, 2):  # of the slot that it always plays; it refills none
        model.policy.action_net.bias.data[:] = 100 * torch.eye(9)[[rank, 8]].sum(dim=0)
        model.num_timesteps += 1000
        validation.after_step(model)
    validation.restore_best(model)
    assert model.predict(make_view().reset(seed=0)[0], deterministic=True)[0].tolist() == [0, 4]


@pytest.mark.parametrize(
    "bad", ["--steps=0", "--algorithm=sac", "--memory=5", "--slots=1e6", "--seeds=0", "--seed=-1", "--comparator=x"]
)
def test_bad_input_is_refused_before_anything_is_made(bad, tmp_path):
    assert bad[2:].partition("=")[0] in refusal(train(tmp_path / "out", bad))
    assert not (tmp_path / "out").exists()


def test_without_the_extra_the_rest_works_and_these_say_how_to_install_it(tmp_path):
    code = """
import sys
sys.modules["stable_baselines3"] = sys.modules["torch"] = None  # importing either now fails
import gymnasium as gym, expertenv
from expertenv.cli import main

env = gym.make("MemExpertsSlots-v0", memory=27)
env.reset(seed=0)
print(env.step([0, 7])[4])
for sys.argv[1:] in (["list"], ["train"], ["compare", "--agent", "sb3:path=model.zip"]):
    try:
        main()
    except SystemExit as stop:
        print("exit", stop.code)
"""
    done = python("-c", code, cwd=tmp_path)
    assert done.stdout.startswith("{'words': 27}")
    assert "sb3:path=REQUIRED" in done.stdout
    assert done.stdout.endswith("exit 0\nexit 2\nexit 2\n")
    assert done.stderr.count('pip install ".[rl]"') == 2
