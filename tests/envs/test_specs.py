"""`env.spec`, as JSON and back."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from helpers import uneven_table

import expertenv

PLAIN, ADVICE, SLOTS = IDS = ["MemExperts-v0", "MemExpertsAdvice-v0", "MemExpertsSlots-v0"]
TABLE = uneven_table(6, 4)


def rewards_of(env):
    env.reset(seed=0)
    return [env.step([0, 1] if env.spec.id == SLOTS else {"observe": [], "play": 2})[1] for _ in range(6)]


@pytest.mark.parametrize("env_id", [PLAIN, SLOTS])
@pytest.mark.parametrize("name", ["losses.csv", "needle"])  # as text, the second would be a source's name
def test_a_path_is_written_as_text(env_id, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt(name, TABLE, delimiter=",")
    env = gym.make(env_id, losses=Path(name), memory=9)
    read = EnvSpec.from_json(env.spec.to_json())
    assert read == env.spec
    assert rewards_of(gym.make(read)) == rewards_of(env) == pytest.approx(rewards_of(gym.make(read, losses=TABLE)))


@pytest.mark.parametrize("env_id", IDS)
def test_numpys_numbers_are_written_as_numbers(env_id):
    env = gym.make(env_id, n_experts=np.int64(7), memory=np.int32(9), reveal_horizon=np.False_)
    assert rewards_of(gym.make(EnvSpec.from_json(env.spec.to_json()))) == rewards_of(env)


@pytest.mark.parametrize("env_id", [PLAIN, SLOTS])
@pytest.mark.parametrize("losses", [TABLE, expertenv.Table(TABLE)], ids=["ndarray", "Table"])
def test_data_is_refused_with_the_fix_and_still_makes_the_environment(env_id, losses):
    env = gym.make(env_id, losses=losses, memory=9, max_episode_steps=9)
    with pytest.raises(expertenv.InputError, match=f"losses= is a {type(losses).__name__}.*give its path") as caught:
        env.spec.to_json()
    assert isinstance(caught.value, TypeError)
    assert rewards_of(gym.make(pickle.loads(pickle.dumps(env.spec)))) == rewards_of(env)


def test_the_spec_of_the_native_vector_environment_is_written_too(tmp_path):
    np.save(tmp_path / "losses.npy", TABLE)
    mode = gym.vector.AutoresetMode.SAME_STEP
    for settings in ({"n_experts": np.int64(12)}, {"losses": tmp_path / "losses.npy", "autoreset_mode": mode}):
        envs = gym.make_vec("MemExpertsSlotsVec-v0", np.int64(2), slots=3, **settings)
        again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
        assert again.spec == envs.spec
        assert (again.num_envs, again.autoreset_mode) == (2, envs.autoreset_mode)
        action = envs.action_space.sample()
        for each in (envs, again):
            each.reset(seed=0)
        assert again.step(action)[0].tolist() == envs.step(action)[0].tolist()
    with pytest.raises(expertenv.InputError, match=r"losses= is a ndarray.*give its path"):
        gym.make_vec("MemExpertsSlotsVec-v0", 2, losses=TABLE).spec.to_json()
