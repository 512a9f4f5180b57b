"""The learners' environments in a user's own Stable-Baselines3 code."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

pytestmark = pytest.mark.parametrize("name", ["GeoMarketCompact-v0", "GeoMarketSmall-v0"])


@pytest.mark.filterwarnings("error")
def test_check_env(name):
    check_env(gym.make(name), skip_render_check=False)


def test_masks_work_in_spawned_workers(name):
    spawn = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}
    envs = make_vec_env(f"geomarket_env:{name}", 2, seed=0, **spawn)
    MaskablePPO("MlpPolicy", envs, gamma=1, n_steps=32, n_epochs=1).learn(64)
    envs.reset()
    before = get_action_masks(envs)
    envs.step(np.array([4, 4]))
    assert (before != get_action_masks(envs)).any(axis=1).all()
    envs.close()


def test_make_vec(name):
    envs = gym.make_vec(f"geomarket_env:{name}", 3)
    envs.reset(seed=0)
    obs, rewards, terminated, *_ = envs.step(np.array([0, 1, 4]))
    assert obs in envs.observation_space
    assert terminated.tolist() == [True, True, False]
    assert rewards[0] == 0 > rewards[2]
