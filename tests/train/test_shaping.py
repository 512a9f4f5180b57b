"""The reward that a learner is trained on."""

import gymnasium as gym
import numpy as np
import pytest

from geomarket_train import load_model, train
from geomarket_train.shaping import Regret, VectorRegret

pytestmark = pytest.mark.usefixtures("short_validation")


@pytest.mark.parametrize("moves", [[0], [1], [4, 1], [4, 2, 0], [2] * 30])
def test_shaping_shifts_every_return_by_the_same_amount(town, moves):
    env = Regret(gym.make("GeoMarketCompact-v0", **town), unit=50)
    env.reset(seed=0, options={"region": (-10_000, -10_000, 10_000, 10_000)})
    steps = [env.step(move) for move in moves]
    oracle = 100 * (400 - 40)
    assert 50 * sum(step[1] for step in steps) == pytest.approx(steps[-1][4]["profit"] - oracle)
    assert steps[-1][2]


@pytest.mark.parametrize("subtract", [True, False])
def test_a_vector_is_shaped_as_one_environment_is(subtract):
    envs = gym.make_vec("GeoMarketPointsEasy-v0", 9, autoreset_mode="SameStep")
    envs = VectorRegret(envs, 5, subtract)
    envs.reset(seed=0)
    first, (_, last, *_, info) = envs.step([3] * 9)[1], envs.step([1] * 9)
    profit, best = info["final_info"]["profit"], info["final_info"]["oracle_profit"]
    assert 5 * (first + last) == pytest.approx(profit - subtract * best) and best.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "unit"),
    [({"margin": 7}, 140), ({"view": "small", "margin": 7}, 14), ({"view": "points"}, 29.1)],
)
def test_a_loaded_model_has_the_reward_that_it_was_trained_on(
    tmp_path, no_pictures, given, unit, short
):
    train(tmp_path, steps=1, hyperparameters=short, **given)
    envs = load_model(tmp_path).get_env()
    envs.seed(0)
    envs.reset()
    bought = envs.step(np.full(4, 4))[1]
    _, rewards, _, infos = envs.step(np.zeros(4, int))
    assert all(bought < 0)
    assert bought * unit == pytest.approx([-info["spend"] for info in infos], rel=0.01)
    assert rewards.min() < 0 or "view" not in given  # Cancelling forgoes the Oracle's profit.
