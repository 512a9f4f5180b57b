"""The episodes that a run trains on."""

import json

import numpy as np
import pytest

from geomarket_env import GeoMarketEnv
from geomarket_env.tasks.task import Request
from geomarket_train import load_model, train, tuning
from geomarket_train.markets import Markets
from geomarket_train.plan import Plan
from geomarket_train.training_tasks import Revisited
from geomarket_train.vector import Adapter

pytestmark = pytest.mark.usefixtures("short_validation")


@pytest.mark.slow
def test_runs_with_neighbouring_seeds_meet_different_episodes(tmp_path, monkeypatch, no_pictures):
    thresholds_and_first_users = []
    reset = Adapter.reset

    def note(envs):
        obs = reset(envs)
        thresholds_and_first_users.extend(map(bytes, obs))
        return obs

    monkeypatch.setattr(Adapter, "reset", note)
    for seed in range(2):
        train(tmp_path / str(seed), view="points", steps=2 * 8192, seed=seed)
    assert len(set(thresholds_and_first_users)) == len(thresholds_and_first_users) == 4 * 256


@pytest.mark.parametrize("view", ["points", "compact"])
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_no_two_of_the_first_ten_seeds_share_an_environments_seed(algo, view):
    seeds = []
    for plan in (Plan(algo, view, seed=seed) for seed in range(10)):
        for first in tuning.segment_edges(plan)[:-1]:
            seed = tuning.segment_seed(plan, first)
            seeds += range(seed, seed + tuning.hyperparameters(plan)["n_envs"])
    assert len(set(seeds)) == len(seeds)


@pytest.mark.slow
def test_training_on_own_data(town, tmp_path, no_pictures, short):
    train(tmp_path, steps=1, hyperparameters=short, **town)
    with pytest.warns(UserWarning, match="your own data"):
        load_model(tmp_path)
    assert load_model(tmp_path, **town).env.envs[0].unwrapped.users == 400
    assert (
        json.loads((tmp_path / "policy.json").read_text())["data"]["sha256"]
        == town["data"].digest()
    )


def test_training_cities_are_neither_validation_cities_nor_the_built_in_one():
    rng, task = np.random.default_rng(0), Markets(Plan(), {"margin": 7}).training_task()
    drawn = [task.episode(rng, Request(seed)).market for seed in range(20)]
    assert min(int(market.population.name.split()[-1]) for market in drawn) >= 1_000_000
    assert {market.settings.margin for market in drawn} == {7}
    assert len({market.settings.region_size for market in drawn}) == 20


def test_a_task_revisits_its_training_cities_with_new_noise():
    task, rng = Revisited(GeoMarketEnv(task="exact").task), np.random.default_rng(0)
    episodes = [task.episode(rng, Request()) for _ in range(300)]
    assert len({episode.seed for episode in episodes}) == 300
    assert 15 < len({episode.region for episode in episodes}) < 50


def test_cities_are_sized_to_a_given_threshold():
    task = Markets(Plan(), {"threshold": 1000}).training_task()
    market = task.episode(np.random.default_rng(0), Request(0)).market
    assert 0.04 <= 1000 / market.users <= 0.12
