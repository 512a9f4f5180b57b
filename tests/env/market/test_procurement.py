"""What sellers declare, and how the procurement rule turns that into public rates."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from geomarket_env import GeoMarketEnv, GeoMarketError, Status, buy


def double(true_valuations, rng):
    return 2 * true_valuations


def cheaper_half(declared, rng):
    price = np.median(declared)
    return np.full(len(declared), price), declared <= price


def begun(seed=0, task="dear", **settings):
    env = GeoMarketEnv(task=task, **settings)
    return env, env.reset(seed=seed)[1]


@pytest.mark.parametrize("task", ["dear", "exact", "private"])
def test_a_markup_is_the_simplest_strategy(task):
    (one, one_terms), (other, other_terms) = (
        begun(0, task, sellers=double),
        begun(0, task, markup=2),
    )
    np.testing.assert_array_equal(one_terms["valuations"], other_terms["valuations"])
    assert one.market.buy(5, 99.0) == other.market.buy(5, 99.0)
    np.testing.assert_array_equal(one.market.surplus(), other.market.surplus())


def test_a_random_strategy_is_fixed_by_the_seed_and_cannot_change_the_truth():
    def erratic(true_valuations, rng):
        true_valuations *= rng.uniform(1, 2, len(true_valuations))
        return true_valuations

    (env, terms), (_, again), (_, honest) = begun(sellers=erratic), begun(sellers=erratic), begun()
    np.testing.assert_array_equal(terms["valuations"], again["valuations"])
    np.testing.assert_array_equal(env.market.true_valuations(), honest["valuations"])
    assert np.all(terms["valuations"] > honest["valuations"])


def test_posted_rates_owe_nothing_to_the_declarations():
    honest, honest_terms = begun(procurement="posted-price")
    greedy, greedy_terms = begun(procurement="posted-price", sellers=double)
    np.testing.assert_array_equal(honest_terms["valuations"], greedy_terms["valuations"])
    assert honest_terms["procurement"] == "posted-price"
    assert greedy.market.sellers["unwilling"].sum() > honest.market.sellers["unwilling"].sum() > 0


@pytest.mark.parametrize("procurement", ["posted-price", cheaper_half])
def test_a_user_who_declared_more_than_their_rate_refuses_every_offer(procurement):
    env, terms = begun(procurement=procurement, fee=0.5)
    for user, rate in enumerate(terms["valuations"][:40]):
        obs, reward, *_ = env.step(buy(user, 10 * rate))
        willing = env.market.declared[user] <= rate
        assert obs["status"] == (Status.SOLD if willing else Status.NO_SALE)
        assert reward == pytest.approx(-0.5 - 10 * rate * willing)
        assert obs["valuation"] == rate


@pytest.mark.parametrize(
    ("name", "keywords"),
    [("GeoMarket-v0", {"task": "exact"}), ("GeoMarketSmall-v0", {"users": 60})],
)
def test_the_numbers_of_villagers_do_not_tell_who_is_willing(name, keywords):
    env = gym.make(name, procurement="posted-price", **keywords)
    env.reset(seed=0)
    true_valuations = env.unwrapped.market.true_valuations()
    assert abs(stats.spearmanr(np.arange(60), true_valuations).statistic) < 0.4


def broken(values, rng):
    raise KeyError("oops")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sellers": broken}, "sellers' strategy broken failed: KeyError"),
        ({"sellers": lambda v, rng: v[:3]}, r"strategy <lambda> must return 1000 .* \(3,\)"),
        ({"sellers": lambda v, rng: v * np.nan}, "strategy .* but gave nan for user 0"),
        ({"sellers": lambda v, rng: -v}, "strategy .* but gave -"),
        ({"sellers": lambda v, rng: "many"}, "strategy .* that are numbers"),
        ({"sellers": 2}, "sellers must be a function"),
        ({"procurement": broken}, "procurement rule broken failed: KeyError"),
        ({"procurement": lambda v, rng: v}, r"must return the pair \(rates, willing\)"),
        ({"procurement": lambda v, rng: (-v, v > 0)}, "rule <lambda> must return rates from 0"),
        ({"procurement": lambda v, rng: (v, True)}, "`willing` as 1,000 values"),
        ({"procurement": lambda v, rng: (v, v * np.nan)}, "`willing` as 1,000 values"),
        ({"procurement": "posted"}, "unknown procurement 'posted'"),
    ],
)
def test_a_faulty_strategy_or_rule_is_named(settings, message):
    with pytest.raises(GeoMarketError, match=message):
        begun(**settings)
