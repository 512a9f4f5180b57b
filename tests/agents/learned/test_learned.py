"""Policies as agents, without torch."""

import gymnasium as gym
import numpy as np
import pytest

from geomarket_agents import as_agent, make_agent, play
from geomarket_env import GeoMarketError, synthetic_city
from geomarket_experiments import benchmark, compare


def vote(obs, memory):
    """Buy nine points at a quarter of the price, and open if most lie inside."""
    depths = [] if memory is None else [*memory, obs[2]]
    return 3 if len(depths) < 9 else int(np.sign(depths).sum() > 0), depths


def test_a_function_plays_the_episode_that_it_plays_in_its_own_environment():
    env, agent = gym.make("GeoMarketPointsEasy-v0"), as_agent(vote, "points", recurrent=True)
    profits = []
    for seed in range(10):
        obs, memory, ended = env.reset(seed=seed, options={"split": "test"})[0], None, False
        while not ended:
            action, memory = vote(obs, memory)
            obs, _, ended, _, info = env.step(action)
        profits.append(info["profit"])
    assert benchmark([agent], "village-easy", 10, jobs=1).episodes["profit"].tolist() == profits


def test_a_function_of_any_view_can_be_compared(town):
    agents = {"mine": as_agent(lambda obs: 1, "compact"), "opens": "always-open"}
    profits = compare(agents, 1, jobs=1, **town).groupby("agent")["profit"].sum()
    assert profits["mine"] == profits["opens"] != 0


def test_what_is_no_policy_or_no_action_is_named():
    with pytest.raises(GeoMarketError, match="use make_agent"):
        as_agent("ppo")
    with pytest.raises(GeoMarketError, match="options of view points"):
        as_agent(vote, "small", continuous=True)
    with pytest.raises(GeoMarketError, match="whole number below 8, not 8"):
        play(as_agent(lambda obs: 8, "points"), gym.make("GeoMarketPointsEasy-v0"), 0)


@pytest.mark.parametrize("name", ["GeoMarketSmall-v0", "GeoMarketPointsEasy-v0"])
def test_play_meets_the_village_of_its_seed(name):
    env, agent, counts = gym.make(name), make_agent("always-open"), set()
    for seed in range(5):
        outcome = play(agent, env, seed)
        env.reset(seed=seed)
        info = env.step(1)[4]
        assert (outcome.true_count, outcome.profit) == (info["true_count"], info["profit"])
        counts.add(outcome.true_count)
    assert len(counts) > 2


@pytest.mark.slow
def test_the_shipped_recurrent_policy_is_well_ahead_of_voi():
    scores = benchmark("recurrent-ppo,voi", "village-easy", 400, jobs=1).differences
    better, _, _, _, low, _ = scores.iloc[-1]
    assert better == "recurrent-ppo" and low > 0.1


@pytest.mark.slow
def test_the_shipped_sum_ppo_allows_for_a_tie_that_misleads_tally():
    scores = benchmark(["sum-ppo", "tally"], "tied", 150, split="validation", jobs=1).table["score"]
    assert scores["sum-ppo", "tied"] > max(0.6, scores["tally", "tied"] + 0.2)


@pytest.mark.slow
def test_the_shipped_sum_ppo_plays_a_larger_market_with_no_prior():
    rows = compare("sum-ppo", 2, data=synthetic_city(103), jobs=1)
    assert rows["profit"].sum() > 0.8 * rows["oracle_profit"].sum() > 0


def test_a_compact_policy_stepped_by_hand_earns_its_benchmark_rows():
    def policy(obs):
        return int(obs[0] > 0) if obs[-1] > 0.05 else 8

    env = gym.make("GeoMarketCompact-v0", task="dear")

    def profit(number, **options):
        obs, _ = env.reset(seed=number, options={"split": "test", **options})
        ending = []
        while not any(ending):
            obs, _, *ending, info = env.step(policy(obs))
        return info["profit"]

    rows = benchmark([as_agent(policy, "compact")], "dear", 5, jobs=1).episodes["profit"].tolist()
    assert [profit(number, sealed=True) for number in range(5)] == rows
    assert [profit(number) for number in range(5)] != rows
