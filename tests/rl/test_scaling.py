"""A model plays with the statistics that it was trained under, or is refused, however it was saved and opened."""

import functools
import io

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import expertenv

ALGORITHMS = {PPO: {"n_steps": 16, "batch_size": 32, "n_epochs": 1}, A2C: {}, DQN: {"buffer_size": 200}}
OBSERVATION = np.float32([0.4, 0.6, 0.5, 1.0, 0.3])
each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


def views(wrapper=None, **settings):
    settings = {"slots": 2, "discrete": True, "horizon": 10} | settings
    return make_vec_env("MemExpertsSlots-v0", 2, env_kwargs=settings, wrapper_class=wrapper)


def flipped(env):
    return gym.wrappers.TransformObservation(env, lambda seen: 1 - seen, None)


def untrained(algorithm, envs):
    return algorithm("MlpPolicy", envs, seed=0, policy_kwargs={"net_arch": [4]}, **ALGORITHMS[algorithm])


@functools.cache
def trained(algorithm, scaled):
    envs = views() if scaled is None else VecNormalize(views(), norm_obs=scaled == "observations")
    return untrained(algorithm, envs).learn(64)


def reopened(model, env=None, **options):
    model.save(file := io.BytesIO())
    return type(model).load(file, env, **options)


def scores(model, normalize=None):
    return expertenv.SlotPolicy(model, normalize).scores(OBSERVATION).tolist()


def given_an_env(model):
    model = reopened(model)
    model.set_env(views())
    return model


WAYS = {
    "load": reopened,
    "load with an env": lambda model: reopened(model, views()),
    "load with no reset": lambda model: reopened(model, views(), force_reset=False),
    "set_env": given_an_env,
    "load twice": lambda model: reopened(reopened(model, views())),
}


@each_algorithm
@pytest.mark.parametrize("way", WAYS)
def test_lost_statistics_are_missed_and_no_others(algorithm, way, tmp_path):
    scaled, plain = trained(algorithm, "observations"), trained(algorithm, None)
    lacking = WAYS[way](scaled)
    lacking.save(tmp_path / "stock.zip")
    for use in (scores, lambda model: expertenv.save_model(model, tmp_path / "ours.zip")):
        with pytest.raises(expertenv.InputError, match=r"trained under VecNormalize.*normalize=FILE"):
            use(lacking)
    with pytest.raises(expertenv.InputError, match="trained under VecNormalize"):
        scores(tmp_path / "stock.zip")
    assert scores(lacking, scaled.get_vec_normalize_env()) == scores(scaled) != scores(scaled, False)
    assert scores(WAYS[way](plain)) == scores(plain)


@each_algorithm
def test_only_its_own_vec_normalize_will_do(algorithm, tmp_path):
    for scaled in ("observations", "rewards"):
        model = trained(algorithm, scaled)
        model.get_vec_normalize_env().save(tmp_path / "stats.pkl")
        assert scores(reopened(model, VecNormalize.load(tmp_path / "stats.pkl", views()))) == scores(model)
    for force_reset in (True, False):
        with pytest.raises(expertenv.InputError, match="not the one that the model was trained under"):
            scores(reopened(trained(algorithm, "observations"), VecNormalize(views()), force_reset=force_reset))


@each_algorithm
def test_save_model_remembers_that_there_are_no_statistics(algorithm, tmp_path):
    model = trained(algorithm, "rewards")
    expertenv.save_model(reopened(model, views()), tmp_path / "model.zip", normalize=False)
    assert scores(tmp_path / "model.zip") == scores(model)


@pytest.mark.parametrize("horizon", [1, 2, 7, 16, 1000])
def test_a_scaled_dqn_never_passes_for_a_plain_one(horizon):
    for steps, stop in [(8, None), (32, None), (40, None), (64, 16), (64, 18)]:
        model = untrained(DQN, VecNormalize(views(horizon=horizon)))
        model.learn(steps, callback=lambda state, _, stop=stop: state["self"].num_timesteps != stop)
        model.set_env(views(horizon=horizon))
        with pytest.raises(expertenv.InputError, match="trained under VecNormalize"):
            scores(model)


def test_a_dqn_that_shows_no_sign_either_way_is_refused(tmp_path):
    model = untrained(DQN, views(reveal_horizon=False)).learn(16)
    model.save(tmp_path / "model.zip")
    model.set_env(views(reveal_horizon=False))
    with pytest.raises(expertenv.InputError, match=r"may have been trained.*its file still has the sign"):
        expertenv.SlotPolicy(model)
    assert expertenv.SlotPolicy(tmp_path / "model.zip").slots == expertenv.SlotPolicy(model, False).slots == 2


def test_scaled_observations_that_lie_within_0_and_1_are_noticed():
    envs = VecNormalize(views(), training=False)
    envs.obs_rms.mean[:], envs.obs_rms.var[:] = -0.3, 4.0
    with pytest.raises(expertenv.InputError, match="trained under VecNormalize"):
        scores(reopened(untrained(A2C, envs).learn(10)))


@each_algorithm
def test_another_wrapper_of_observations_is_noticed(algorithm):
    with pytest.raises(expertenv.InputError, match="a wrapper that changes the observations"):
        scores(untrained(algorithm, views(flipped)).learn(16))


@each_algorithm
@pytest.mark.parametrize("norm_obs", [True, False])
@pytest.mark.parametrize("inner", [lambda: views(flipped), lambda: VecNormalize(views())], ids=["own", "second"])
def test_so_is_one_inside_a_vec_normalize(algorithm, norm_obs, inner):
    model = untrained(algorithm, envs := VecNormalize(inner(), norm_obs=norm_obs)).learn(16)
    with pytest.raises(expertenv.InputError, match="a wrapper that changes the observations"):
        scores(model)
    assert expertenv.SlotPolicy(model, envs).slots == 2


@each_algorithm
@pytest.mark.parametrize("scaled", ["observations", None])
def test_a_new_vec_normalize_is_refused_after_a_little_use_too(algorithm, scaled):
    model = reopened(trained(algorithm, scaled), envs := VecNormalize(views()), force_reset=False)
    envs.reset()
    envs.step(np.array([0, 1]))
    with pytest.raises(expertenv.InputError, match="not the one that the model was trained under"):
        scores(model)


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_a_plain_model_does_not_take_the_statistics_of_another(algorithm):
    model = reopened(trained(algorithm, None), trained(algorithm, "observations").get_env())
    with pytest.raises(expertenv.InputError, match="not the one that the model was trained under"):
        scores(model)


@each_algorithm
@pytest.mark.parametrize("frozen", [True, False])
@pytest.mark.parametrize("clip", [10.0, 0.5])
def test_training_on_under_frozen_or_new_statistics_is_taken(algorithm, frozen, clip):
    envs = VecNormalize(views(), clip_obs=clip)
    envs.reset()
    for _ in range(7):
        envs.step(np.array([0, 1]))
    envs.training = not frozen
    model = reopened(trained(algorithm, "observations"), envs).learn(32, reset_num_timesteps=False)
    envs.step(np.array([0, 1]))
    assert scores(model) == scores(model, envs)


@pytest.mark.parametrize(("horizon", "limit", "steps"), [(10, 5, 12), (100, 20, 28), (1000, 100, 160)])
def test_a_scaled_dqn_does_not_pass_for_a_plain_one_under_a_time_limit(horizon, limit, steps):
    envs = VecNormalize(views(horizon=horizon, slots=3, max_episode_steps=limit))
    with pytest.raises(expertenv.InputError, match="trained under VecNormalize"):
        expertenv.SlotPolicy(reopened(untrained(DQN, envs).learn(2 * steps), views(slots=3)))


def test_without_the_private_names_of_stable_baselines3_it_says_what_it_cannot_check():
    model = PPO("MlpPolicy", gym.make("MemExpertsSlots-v0", slots=2), device="cpu")
    del model._last_original_obs
    with pytest.warns(UserWarning, match="cannot check whether.*normalize=False"):
        assert expertenv.SlotPolicy(model).scaling is None
