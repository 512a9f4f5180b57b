"""A model that was trained on scaled observations plays on them, or `as_agent` objects."""

from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import NormalizeObservation, TransformObservation
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from geomarket_agents import as_agent, play
from geomarket_env import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_train import make_sb3_vec

EASY = "geomarket_env:GeoMarketPointsEasy-v0"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def trained(envs, algorithm=PPO):
    chosen = {"n_steps": 8, "batch_size": 8, "n_epochs": 1} if algorithm is PPO else {}
    return algorithm("MlpPolicy", envs, seed=0, **chosen).learn(32)


def reloaded(model, folder, env=None):
    model.save(folder / "model")
    return type(model).load(folder / "model", env)


def raw():
    return gym.make(EASY).reset(seed=1)[0]


def seen(model, **keywords):
    """What the model's network is given in place of `raw()`."""
    agent = as_agent(model, **keywords)
    with mock.patch.object(model.policy, "predict", return_value=(0, None)) as predict:
        play(agent, gym.make(EASY), 1)
    return predict.call_args.args[0]


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_loaded_model_asks_for_its_vec_normalize(algorithm, tmp_path):
    envs = VecNormalize(make_sb3_vec(EASY, 2))
    model = trained(envs, algorithm)
    expected = envs.normalize_obs(raw())
    assert np.array_equal(seen(model), expected) and not np.allclose(expected, raw())
    for env in (None, make_sb3_vec(EASY, 2), VecNormalize(make_sb3_vec(EASY, 2))):
        with pytest.warns(UserWarning, match="scaling="):
            as_agent(reloaded(model, tmp_path, env))
    with pytest.warns(UserWarning, match="scaling="):
        as_agent(model.policy)
    envs.save(tmp_path / "scaling")
    scaling, loaded = VecNormalize.load(tmp_path / "scaling", envs.venv), reloaded(model, tmp_path)
    assert np.array_equal(seen(loaded, scaling=scaling), expected)
    assert np.array_equal(seen(reloaded(model, tmp_path, scaling)), expected)
    assert np.array_equal(seen(loaded, scaling=False), raw())


def test_a_model_that_shows_it_had_no_scaling_plays_without_a_word(tmp_path):
    rewards_only = VecNormalize(make_sb3_vec(EASY, 2), norm_obs=False)
    for model in (
        reloaded(trained(make_sb3_vec(EASY, 2)), tmp_path),
        trained(make_sb3_vec(EASY, 2), DQN),
        trained(rewards_only),
        reloaded(trained(rewards_only, DQN), tmp_path),
    ):
        assert np.array_equal(seen(model), raw())


def test_gymnasiums_wrappers_are_repeated_in_order_and_missed_after_loading(tmp_path):
    normalized = NormalizeObservation(gym.make(EASY))
    env = TransformObservation(normalized, lambda obs: obs.clip(-0.5, 0.5), None)
    model = trained(env)
    count, got = normalized.obs_rms.count, seen(model)
    assert normalized.obs_rms.count == count
    normalized.update_running_mean = False
    assert got == pytest.approx(env.reset(seed=1)[0], abs=1e-5)
    loaded = reloaded(model, tmp_path)
    with pytest.raises(GeoMarketError, match="such as NormalizeObservation"):
        as_agent(loaded)
    assert np.array_equal(seen(loaded, scaling=env), got)


@pytest.mark.parametrize("kind", [None, pytest.param(SubprocVecEnv, marks=pytest.mark.slow)])
def test_the_statistics_of_several_environments_are_pooled(kind):
    envs = make_vec_env(EASY, 2, seed=0, wrapper_class=NormalizeObservation, vec_env_cls=kind)
    model = trained(envs)
    pooled, other = envs.get_attr("obs_rms")
    got = seen(model)
    envs.close()
    pooled.update_from_moments(other.mean, other.var, other.count)
    assert got == pytest.approx((raw() - pooled.mean) / np.sqrt(pooled.var + 1e-8), abs=0.01)


def test_a_wrapper_that_cannot_be_repeated_is_named():
    class Halved(gym.ObservationWrapper):
        def observation(self, obs):
            return obs / 2

    env = Halved(gym.make(EASY))
    model = PPO("MlpPolicy", env)
    with pytest.warns(UserWarning, match="Halved changes observations"):
        as_agent(model)
    assert np.array_equal(seen(model, scaling=env.observation), raw() / 2)
    with pytest.raises(GeoMarketError, match=r"VecNormalize\.load reads"):
        as_agent(model, scaling="scaling.pkl")


def test_a_function_takes_the_scaling_of_a_gymnasium_vector():
    envs = gym.wrappers.vector.NormalizeObservation(gym.make_vec(EASY, 8))
    expected, got = envs.reset(seed=1)[0][0], []
    play(as_agent(lambda obs: got.append(obs) or 0, EASY, scaling=envs), gym.make(EASY), 1)
    assert got[0] == pytest.approx(expected, abs=1e-5)


def test_another_scaling_is_another_agent():
    envs = VecNormalize(make_sb3_vec(EASY, 2))
    agent = as_agent(PPO("MlpPolicy", envs))
    first = describe(agent.policy)
    play(agent, gym.make(EASY), 1)
    assert describe(agent.policy) == first
    envs.clip_obs = 1.0
    second = describe(agent.policy)
    envs.obs_rms.mean += 1
    assert first != second != describe(agent.policy)
