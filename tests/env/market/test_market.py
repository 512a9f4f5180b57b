import math

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geomarket_env import (
    CANCEL,
    OPEN,
    GeoMarketEnv,
    GeoMarketError,
    Population,
    Status,
    buy,
    buy_many,
)

AREA = (0, 0, 10_000, 10_000)
REGION = {"region": (0, 0, 5000, 5000)}


def trio(**keywords):
    """Two users inside the region, and one on its excluded edge. They ask 2, 0 and 1 dollars."""
    people = Population([(1000, 2000), (0, 0), (5000, 100)], AREA, valuations=[2, 0, 1])
    env = GeoMarketEnv(data=people, **{"threshold": 1, **keywords})
    env.reset(seed=0, options=REGION)
    return env


def unit_offsets(**keywords):
    env = trio(max_steps=10**6, **keywords)
    sales = env.market.buy_many(buy_many(np.zeros(50_000, int), 0.5))
    assert set(sales["sigma"]) == {80}
    return (sales["point"] - (1000, 2000)) / 80


def test_the_valuation_buys_the_exact_point_and_any_price_is_paid_in_full():
    env = trio()
    for price in (2, 7.5):
        obs, reward, *_ = env.step(buy(0, price))
        assert (obs["point"].tolist(), obs["sigma"], reward) == ([1000, 2000], 0, -price)
    assert env.step(buy(0, np.nextafter(2, 0)))[0]["sigma"] == pytest.approx(20)


def test_a_price_of_zero_buys_only_from_a_user_who_asks_nothing():
    env = trio()
    assert env.step(buy(0, 0))[0]["status"] == Status.NO_SALE
    assert env.step(buy(1, 0))[0]["status"] == Status.SOLD
    assert env.step(CANCEL)[4]["contacted"] == 1


def test_opening_pays_for_the_users_in_the_half_open_region():
    assert trio(margin=30).step(OPEN)[1] == 30 * 2 - 30
    assert trio().step(CANCEL)[1] == 0


def test_gaussian_noise_follows_its_law():
    x, y = unit_offsets().T
    assert min(stats.kstest(axis, "norm").pvalue for axis in (x, y, (x + y) / 2**0.5)) > 0.01
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.015
    assert abs(np.corrcoef(x[1:], x[:-1])[0, 1]) < 0.015


def test_laplace_noise_follows_its_law():
    x, y = unit_offsets(scenario="geo-ind").T
    assert stats.kstest(np.hypot(x, y), stats.gamma(2, scale=3**-0.5).cdf).pvalue > 0.01
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    assert (x.std(), y.std()) == pytest.approx((1, 1), abs=0.02)


def test_users_have_independent_noise():
    env = GeoMarketEnv(data=Population(np.zeros((20_000, 2)), AREA, valuations=np.ones(20_000)))
    env.reset(seed=0)
    x = env.market.buy_many(buy_many(np.arange(20_000), 0.5))["point"][:, 0] / 40
    assert stats.kstest(x, "norm").pvalue > 0.01
    assert abs(np.corrcoef(x[1:], x[:-1])[0, 1]) < 0.02


def test_valuations_follow_their_law():
    asked = GeoMarketEnv(privacy_scale=2, trust=3).reset(seed=0)[1]["valuations"] / 12
    assert stats.kstest(asked, lambda t: t * (1 - np.log(t))).pvalue > 0.01


@given(st.permutations([0, 0, 0, 2, 2]))
def test_noise_does_not_depend_on_the_order_of_purchases(order):
    def points(users):
        env = trio()
        seen = [env.step(buy(user, 0.1))[0] for user in users]
        return [obs["point"].tolist() for obs in sorted(seen, key=lambda obs: obs["user"])]

    assert points(order) == points(sorted(order))


offers = st.lists(st.tuples(st.integers(0, 2), st.floats(0, 1e12)), max_size=20)


@given(offers, st.sampled_from([None, 0, 3]), st.sampled_from([1, 1.5]))
def test_the_ledger_balances_singly_and_in_bulk(offers, budget, reaction):
    env, bulk = (trio(budget=budget, reaction=reaction) for _ in range(2))
    steps = [env.step(buy(*offer)) for offer in offers]
    sales = bulk.market.buy_many(buy_many([u for u, _ in offers], [p for _, p in offers]))
    for (obs, reward, *_), (_, price), sale in zip(steps, offers, sales, strict=True):
        assert obs in env.observation_space
        assert reward == -obs["price"] == (-price if obs["status"] == Status.SOLD else 0)
        assert all(np.array_equal(obs[key], sale[key]) for key in obs)
    _, reward, _, _, end = env.step(OPEN)
    assert end == bulk.step(OPEN)[4]
    assert (
        end["spend"] == sum(-step[1] for step in steps) <= (math.inf if budget is None else budget)
    )
    assert end["profit"] == reward - end["spend"]
    assert end["purchases"] == sum(step[0]["status"] == Status.SOLD for step in steps)


@pytest.mark.parametrize("price", [5e-324, 1e-300, 1e12, 1e300])
def test_extreme_prices_stay_in_the_observation_space(price):
    env = trio(reaction=100)
    assert all(env.step(buy(0, price))[0] in env.observation_space for _ in range(200))


@pytest.mark.parametrize("number", [int, np.int32, np.int64, np.array])
def test_any_kind_of_number_makes_an_action(number):
    env = trio()
    action = (number(0), number(2), number(1))
    assert action in env.action_space
    assert env.step(action)[0]["point"].tolist() == [5000, 100]
    assert all(a in env.action_space for a in (OPEN, CANCEL, buy(0, 0.05), buy(0, np.float32(1))))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (buy(0, math.nan), "NaN"),
        (buy(0, -1), "negative"),
        (buy(0, math.inf), "infinite"),
        (buy(3, 1), "unknown user 3"),
        (buy(-1, 1), "unknown user -1"),
        (buy(0.5, 1), "whole user"),
        ((7, 0, 0), "unknown kind"),
        ("open", "an action is"),
        (None, "an action is"),
    ],
)
def test_a_bad_action_is_named_and_leaves_the_episode_as_it_was(action, cause):
    env, untouched = trio(max_steps=2), trio(max_steps=2)
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    for good in (buy(0, 0.1), OPEN):
        assert data_equivalence(env.step(good), untouched.step(good), exact=True)


def test_a_bad_order_buys_nothing():
    env = trio()
    with pytest.raises(GeoMarketError, match="unknown user 9"):
        env.market.buy_many(buy_many([0, 9], 1))
    with pytest.raises(GeoMarketError, match="2 users has 3 prices"):
        buy_many([0, 1], [1, 2, 3])
    assert env.step(CANCEL)[4]["spend"] == 0


def test_exposure_counts_all_of_a_users_points_together():
    env = trio()
    for action in (buy(0, 0.3), buy(0, 0.3), buy(2, 0.03)):  # σ of 133, 133 and 667 m
        env.step(action)
    end = env.step(CANCEL)[4]
    assert (end["contacted"], end["located_1km"], end["located_100m"]) == (2, 2, 1)
    assert (end["paid_1km"], end["paid_100m"]) == pytest.approx((0.63, 0.6))


def test_a_purchase_past_the_budget_is_not_made():
    env = trio(scenario="budget", budget=1)
    env.step(buy(0, 0.75))
    obs, reward, *_ = env.step(buy(0, 0.5))
    assert (obs["status"], obs["point"].tolist(), reward) == (Status.OVER_BUDGET, [0, 0], 0)
    assert env.step(buy(0, 0.25))[0]["status"] == Status.SOLD


def test_a_reactive_user_asks_more_after_each_sale():
    env = trio(scenario="reactive", reaction=1.5)
    first, second = (env.step(buy(0, 2))[0] for _ in range(2))
    assert (first["sigma"], first["valuation"]) == (0, 3)
    assert (second["sigma"], second["valuation"]) == (30, 4.5)


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.5, -0.5])
def test_correlated_valuations_are_the_same_ones_tied_to_density(correlation):
    env = GeoMarketEnv(scenario="correlated", correlation=correlation)
    asked = env.reset(seed=0)[1]["valuations"]
    assert np.array_equal(np.sort(asked), np.sort(GeoMarketEnv().reset(seed=0)[1]["valuations"]))
    points = env.market.population.points
    crowd = [np.sum(np.hypot(*(points - point).T) <= 1500) for point in points]
    spearman = 6 / np.pi * np.arcsin(correlation / 2)
    assert stats.spearmanr(crowd, asked).statistic == pytest.approx(spearman, abs=0.03)


def test_users_own_rules_replace_the_papers():
    env = trio(
        pricing=lambda valuation, price: 100 * valuation if price >= 1 else math.inf,
        noise=lambda point, sigma, rng: point + sigma,
        valuation_model=lambda points, rng: points[:, 0] / 200,
    )
    assert env.step(buy(0, 0.5))[0]["status"] == Status.NO_SALE
    obs = env.step(buy(0, 1))[0]
    assert (obs["sigma"], obs["point"].tolist()) == (500, [1500, 2500])


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"pricing": lambda valuation, price: -1}, "pricing rule"),
        ({"pricing": lambda valuation, price: None}, "pricing rule"),
        ({"noise": lambda point, sigma, rng: 3}, "noise mechanism"),
        ({"noise": lambda point, sigma, rng: point * math.nan}, "noise mechanism"),
        ({"valuation_model": lambda points, rng: [1]}, "valuation_model"),
        ({"valuation_model": lambda points, rng: [1, -1, 1]}, "valuation_model"),
    ],
)
def test_a_rule_that_returns_nonsense_is_named(rule, cause):
    with pytest.raises(GeoMarketError, match=cause):
        trio(**rule).step(buy(0, 0.1))
