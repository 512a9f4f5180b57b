"""`GeoMarketPoints-v0`: every task from points, against the whole market and the benchmark."""

import copy
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from geomarket_agents import as_agent
from geomarket_env import GeoMarketEnv, GeoMarketError, synthetic_city
from geomarket_env.belief.views.valuation_bins import BIN_EDGES, FEATURES, NOISE_LEVELS
from geomarket_env.envs.points import memory
from geomarket_env.envs.points.replay import Replay
from geomarket_env.tasks.catalogue import SUITE
from geomarket_env.tasks.splits import fresh_split
from geomarket_experiments import benchmark

ID = "GeoMarketPoints-v0"
CASES = [{"task": name} for name in SUITE] + [
    {"task": "tied", "observation": "belief"},
    {"task": "private", "max_epsilon": 0.5, "markup": 2},
    {"task": "dear", "max_epsilon": 1, "noise": "laplace", "reaction": 1.5},
    {"task": "close", "data": synthetic_city(5, 600)},
]


def named(obs):
    return dict(zip(FEATURES, obs, strict=False))


@pytest.mark.parametrize("keywords", CASES, ids=lambda case: "-".join(map(str, case)))
def test_the_kernel_plays_as_the_whole_market_does(keywords):
    env = gym.make(ID, **keywords)
    whole = Replay(env._pool)
    whole.task = env.task
    for seed, split in enumerate(["train", "test", fresh_split()]):
        first = env.reset(seed=seed, options={"split": split})
        assert data_equivalence(first, whole.reset(seed=seed, options={"split": split}), exact=True)
        for action in [*np.random.default_rng(seed).integers(2, 19, 80), 1]:
            step = env.step(action)
            assert data_equivalence(step, whole.step(action), exact=True)
            assert step[0] in env.observation_space


def varied_policy(obs):
    """Return an action from a policy that uses most of the moves, and needs no memory."""
    seen = named(obs)
    if seen["met"] > 0.3:
        return int(seen["depth"] > 0)
    return 17 if seen["noise"] > 0.6 else 2 + int(1000 * seen["met"]) % 15


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not given action masks")
def test_a_seeded_reset_is_the_benchmarks_episode_and_its_rewards_are_the_profit():
    agent = as_agent(varied_policy, "city-points")
    rows = benchmark({"mine": agent}, episodes=7, split="validation", jobs=1).episodes
    profits, env = rows.set_index(["task", "episode"])["profit"], gym.make(ID)
    for number, task in enumerate(SUITE):
        (obs, _), total, ended = env.reset(seed=number, options={"split": "validation"}), 0, False
        while not ended:
            obs, reward, ended, *_ = env.step(varied_policy(obs))
            total += reward
        assert total == pytest.approx(profits[task, number])


def test_moves_buy_each_bins_cheapest_user_at_the_noise_that_they_name():
    env, raw = gym.make(ID, task="blurry"), GeoMarketEnv(task="blurry")
    terms = raw.reset(seed=3)[1]
    env.reset(seed=3)
    side, cheapest = terms["region"][2] - terms["region"][0], np.sort(terms["valuations"])
    for number, level, earlier in [(0, 0, 0), (3, 1, 0), (0, 2, 1), (4, 0, 0)]:
        share = min(2000 / side / NOISE_LEVELS[level], 1)
        price = share * cheapest[round(1000 * BIN_EDGES[number]) + earlier]
        assert env.step(2 + 3 * number + level)[1] == pytest.approx(-price)
    assert env.step(17)[1] == pytest.approx(-min(3 * share, 1) * cheapest[880])


def test_an_empty_bin_sends_its_offers_on_until_everyone_is_met():
    env = gym.make(ID, task="exact")
    env.reset(seed=1)
    inside = sum(named(env.step(8)[0])["depth"] > 0 for _ in range(60))
    assert not env.action_masks()[2:].any()
    assert inside == env.step(0)[4]["true_count"]


def test_the_mask_agrees_with_the_ledger_under_a_budget():
    env, allowed = gym.make(ID, task="budget", budget=0.1), []
    env.reset(seed=0)
    for _ in range(3):
        info = env.step(8)[4]
        for move in range(2, 19):
            allowed.append(copy.deepcopy(env).step(move)[4]["purchases"] > info["purchases"])
            assert info["action_mask"][move] == allowed[-1]
    assert 0 < np.mean(allowed) < 1


def test_no_offer_is_allowed_where_the_reserve_breaks_the_cap():
    masks = (gym.make(ID, task="private", max_epsilon=cap).reset()[1] for cap in (0.99, 50))
    assert [info["action_mask"][2:].any() for info in masks] == [False, True]


def test_a_pool_repeats_its_cities_with_new_noise_and_another_seed_has_others():
    def met(**keywords):
        envs = gym.make_vec(ID, 30, task="dear", pool=3, **keywords)
        cities = {row.tobytes() for row in envs.reset()[0]}
        return cities, {row.tobytes() for row in envs.step([2] * 30)[0]}

    cities, points = met()
    assert 1 < len(cities) <= 3 and len(points) == 30
    assert not cities & met(pool_seed=1)[0]


def test_a_picture_shows_the_pooled_episode_that_is_being_played():
    env = gym.make(ID, pool=5, render_mode="ansi")
    env.reset(seed=0)
    env.reset()
    for move in (3, 9, 1):
        info = env.step(move)[4]
    assert f"Opened: {info['true_count']} users were inside" in env.render()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"task": "dera"}, "did you mean 'dear'"),
        ({"task": []}, "a list of those"),
        ({"task": "cover"}, "among sites"),
        ({"continuous": True}, "options of view points"),
        ({"pool": -1}, "pool"),
        ({"pricing": lambda valuation, price: 0}, "write @numba.njit above"),
    ],
)
def test_what_cannot_be_played_is_refused(keywords, message):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(GeoMarketError, match=message):
            make(ID, **keywords)


def test_the_guide_defines_every_observation_under_its_own_name():
    guide = (Path(__file__).parents[3] / "docs/guides/points.md").read_text(encoding="utf-8")
    rows = {int(index): name for index, name in re.findall(r"\| (\d+) \| `(\w+)` \|", guide)}
    plain, belief = gym.make(ID), gym.make_vec(ID, 2, observation="belief")
    assert plain.observation_names == tuple(rows[index] for index in range(29))
    assert dict(enumerate(belief.observation_names)) == rows | {27: "region_side"}
    assert len(set(belief.observation_names)) == belief.single_observation_space.shape[0]
    assert all(f"`{name}`" in guide for name in (*plain.state_names, *plain.reset(seed=0)[1]))


def test_a_pool_smaller_than_the_list_of_tasks_still_plays_them_all():
    envs = gym.make_vec(ID, 100, task="suite", pool=4)
    envs.reset(seed=[None] * 100)
    assert len(set(envs.trust)) == len(SUITE)


def test_a_vector_of_one_gives_arrays_where_one_environment_gives_numbers():
    env, envs = gym.make(ID), gym.make_vec(ID, 1)
    env.reset(seed=0)
    envs.reset(seed=0)
    for name in ("stakes", "threshold", "users", "margin"):
        assert getattr(envs, name).tolist() == [getattr(env, name)]


def test_a_vector_too_large_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 16e9)
    with pytest.raises(GeoMarketError, match=r"1,000,000 environments.*41\.8 GB.*has 16\.0 GB"):
        gym.make_vec(ID, 1_000_000)
