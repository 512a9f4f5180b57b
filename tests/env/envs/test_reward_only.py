"""With `reward_only=True`, a points environment gives away no hidden state by any route."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from geomarket_env import GeoMarketError

IDS = ["GeoMarketPoints-v0", "GeoMarketPointsEasy-v0"]
OPEN = 1


@pytest.mark.parametrize("name", IDS)
def test_the_last_step_pays_the_same_reward_but_hides_the_count(name):
    env, usual = gym.make(name, reward_only=True, render_mode="ansi"), gym.make(name)
    env.reset(seed=1)
    usual.reset(seed=1)
    for move in (3, OPEN):
        *step, info = env.step(move)
        *usual_step, usual_info = usual.step(move)
        np.testing.assert_equal(step, usual_step)
        np.testing.assert_equal(info, usual_info | {"true_count": -1, "oracle_profit": 0})
    assert usual_info["true_count"] > 0
    assert "true location" not in env.render() and "inside" not in env.render()
    with pytest.raises(GeoMarketError, match="reward_only"):
        env.state()


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_vector_hides_the_count_in_final_infos_too(mode):
    envs = gym.make_vec(IDS[1], 20, autoreset_mode=mode, reward_only=True)
    envs.reset(seed=0)
    _, rewards, *_, info = envs.step([OPEN] * 20)
    last = info.get("final_info", info)
    assert rewards.max() > 0 and np.array_equal(last["profit"], rewards)
    assert (last["true_count"] == -1).all() and not last["oracle_profit"].any()
    with pytest.raises(GeoMarketError, match="reward_only"):
        envs.state()


def test_the_truth_cannot_be_drawn_or_switched_on_later():
    with pytest.raises(GeoMarketError, match="reward_only forbids"):
        gym.make(IDS[1], reward_only=True, show_truth=True)
    with pytest.raises(GeoMarketError, match="fixed"):
        gym.make(IDS[1], reward_only=True).reward_only = False
