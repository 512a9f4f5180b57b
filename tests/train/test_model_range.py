"""A model in memory knows the markets that it was trained on, where they can be known."""

import warnings

import gymnasium as gym
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from geomarket_agents import as_agent, play
from geomarket_agents.learned.training_range import UnfamiliarMarketWarning
from geomarket_env import GeoMarketEnv
from geomarket_train import SumPPO, load_model, make_sb3_vec

pytestmark = pytest.mark.slow


def warns(model, **market):
    with warnings.catch_warnings(record=True, action="always") as caught:
        play(as_agent(model), GeoMarketEnv(**market), 0)
    return any(issubclass(warning.category, UnfamiliarMarketWarning) for warning in caught)


def test_sum_ppo_saves_every_task_that_it_has_learned_on(tmp_path):
    exact, easy = (make_sb3_vec("GeoMarketPoints-v0", 2, task=t) for t in ("exact", "village-easy"))
    model = SumPPO("MlpPolicy", exact, n_steps=4).learn(1)
    assert warns(model, task="village-easy")
    model.set_env(easy)
    model.learn(1).save(tmp_path / "model")
    loaded = SumPPO.load(tmp_path / "model")
    tasks = "exact", "village-easy", "village-hard"
    assert [warns(loaded, task=task) for task in tasks] == [False, False, True]


def test_another_model_has_the_range_of_its_environments():
    tasks = "village-easy", "exact", "village-hard"
    makers = [lambda task=task: gym.make("GeoMarketPointsEasy-v0", task=task) for task in tasks[:2]]
    model = PPO("MlpPolicy", DummyVecEnv(makers))
    assert [warns(model, task=task) for task in tasks] == [False, False, True]


def test_a_loaded_model_has_its_folders_range(town):
    model = load_model("ppo", **town)
    assert not warns(model) and warns(model, trust=1000)
