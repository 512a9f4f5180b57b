"""A trained policy warns once in a market unlike those that it was trained on."""

import json
import shutil
import warnings
from pathlib import Path

import gymnasium as gym
import pytest

from geomarket_agents import as_agent, load_policy, make_agent, play
from geomarket_agents.learned.policy import SHIPPED
from geomarket_agents.learned.training_range import (
    TrainingRange,
    UnfamiliarMarketWarning,
    public_terms,
    training_range_of,
)
from geomarket_env import GeoMarketEnv, GeoMarketError
from geomarket_env.tasks.catalogue import SUITE
from geomarket_experiments import compare

STORED = Path(__file__).parents[2] / "project" / "stored"


def objections(training_range, episodes=1, **market):
    """Return the texts that a range has against the first episodes of a market."""
    terms = public_terms(GeoMarketEnv(**market), episodes)
    return [text for text in map(training_range.objection, terms) if text]


@pytest.mark.slow
@pytest.mark.parametrize("task", SUITE)
def test_the_shipped_sum_ppo_knows_its_own_tasks(task):
    assert not objections(load_policy("sum-ppo").training_range, 400, task=task)


@pytest.mark.parametrize(
    ("policy", "market", "cause"),
    [
        ("sum-ppo", {"trust": 1000}, "lacks a prior"),
        ("sum-ppo", {"region_size": 2000, "threshold": 100}, "users is 0.017 instead of 0.1 to"),
        ("sum-ppo", {"task": "dear", "trust": 5000}, "mean valuation"),
        ("sum-ppo", {"task": "dear", "max_epsilon": 2}, "max_epsilon is 2 instead of unlimited"),
        ("sum-ppo", {"task": "dear", "pricing": lambda valuation, price: 99.0}, "pricing rule"),
        ("sum-ppo", {"task": "dear", "procurement": "posted-price"}, "paid what they declare"),
        ("ppo", {"trust": 1000}, "mean valuation"),
        ("recurrent-ppo", {"task": "village-hard"}, "users is 1,000 instead of 40"),
    ],
)
def test_the_warning_names_what_differs(policy, market, cause):
    (text,) = objections(load_policy(policy).training_range, **market)
    assert cause in text


@pytest.mark.parametrize(
    ("name", "familiar"),
    [
        ("policy-1", {}),
        ("policy-1-points", {"task": "village-easy"}),
        ("policy-1-sum", {"task": "exact"}),
    ],
)
def test_a_folder_that_records_no_range_has_that_of_its_settings(name, familiar, tmp_path):
    found = load_policy(STORED / name).training_range
    assert not objections(found, 20, **familiar)
    assert objections(found, trust=1000, **familiar)

    path = shutil.copytree(STORED / name, tmp_path / name) / "policy.json"
    changes = {"settings": {"trust": 1000, "pricing": "own_rule 0123abcd"}}
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    found = load_policy(path.parent).training_range
    assert not objections(found, trust=1000, **familiar)
    assert objections(found, **familiar)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sum-ppo", "recurrent-ppo"])
def test_a_shipped_policy_records_the_range_of_its_task(name):
    manifest = json.loads((SHIPPED[name] / "policy.json").read_text())
    assert manifest["training_range"] == TrainingRange.of_tasks(manifest["task"]).as_json()


@pytest.mark.slow
def test_the_user_is_warned_once_whatever_plays_the_episodes(town):
    with warnings.catch_warnings(record=True, action="always") as caught:
        compare("sum-ppo,tally", 4, jobs=2, **town)
        agent, env = make_agent("recurrent-ppo"), GeoMarketEnv(task="exact")
        for seed in range(3):
            play(agent, env, seed)
    texts = [str(w.message) for w in caught if issubclass(w.category, UnfamiliarMarketWarning)]
    assert len(texts) == 2 and "sum-ppo" in texts[0] and "reserve is 1" in texts[1]


def test_a_function_warns_only_if_it_says_what_it_was_trained_on():
    env = GeoMarketEnv(task="exact")
    with warnings.catch_warnings(action="error"):
        for trained_on in (None, False, "exact", ["village-easy", "exact"], env):
            play(as_agent(lambda obs: 0, "points", trained_on=trained_on), env, 0)
    with pytest.warns(UnfamiliarMarketWarning):
        play(as_agent(lambda obs: 0, "points", trained_on="village-easy"), env, 0)
    with pytest.raises(GeoMarketError, match="not an open GeoMarket environment"):
        training_range_of(None, gym.make("CartPole-v1"))
