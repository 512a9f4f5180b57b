import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from geomarket_env import GeoMarketEnv, GeoMarketError, buy, synthetic_city


def test_a_round_is_exactly_its_ordinary_purchases(town, monkeypatch):
    compact, raw = gym.make("GeoMarketCompact-v0", **town).unwrapped, GeoMarketEnv(**town)
    orders, buy_many = [], compact.market.buy_many
    monkeypatch.setattr(compact.market, "buy_many", lambda o: orders.append(o) or buy_many(o))
    compact.reset(seed=2)
    raw.reset(seed=2)
    for move in (4, 2, 13):
        reward = compact.step(move)[1]
        purchases = [buy(*pair) for order in orders for pair in zip(*order, strict=True)]
        assert reward == pytest.approx(sum(raw.step(action)[1] for action in purchases), rel=1e-12)
        assert purchases
        orders.clear()
    assert np.array_equal(compact.market.sellers, raw.market.sellers)


def test_the_compact_view_shows_nothing_of_users_never_bought(town):
    def features(people):
        env = gym.make("GeoMarketCompact-v0", **town | {"data": people})
        seen = [env.reset(seed=0)[0], env.step(3)[0], env.step(2)[0], env.step(6)[0]]
        return np.array(seen), env.unwrapped.market.sellers["sales"] > 0

    before, bought = features(town["data"])
    moved = np.where(bought[:, None], town["data"].points, 0)
    assert 0 < bought.mean() < 0.5
    assert np.array_equal(before, features(dataclasses.replace(town["data"], points=moved))[0])


def test_the_small_view_shows_nothing_before_a_purchase():
    env = gym.make("GeoMarketSmall-v0")
    obs, info = env.reset(seed=0)
    assert np.array_equal(obs, np.append(np.zeros(48), info["valuations"] / 10).astype(np.float32))


@pytest.mark.parametrize("users", [1, 50, 50_000])
@pytest.mark.parametrize("extreme", [{}, {"threshold": 0}, {"budget": 0}, {"margin": 1e-9}])
def test_the_compact_observation_fits_any_market(users, extreme):
    env = gym.make("GeoMarketCompact-v0", data=synthetic_city(1, users), **extreme)
    assert env.observation_space.shape == (12,)
    assert env.reset(seed=0)[0] in env.observation_space
    assert all(env.step(move)[0] in env.observation_space for move in (2, 3, 14, 14, 2))


def test_a_masked_move_is_an_ordinary_purchase():
    env = gym.make("GeoMarketSmall-v0").unwrapped
    valuation = env.reset(seed=0)[1]["valuations"][5]
    move = 2 + 3 * 5 + 1
    assert env.action_masks().all()
    env.step(move)
    assert np.flatnonzero(~env.action_masks()).tolist() == [move - 1, move]
    assert env.step(np.array(move))[1] == pytest.approx(-valuation / 4)


def test_a_purchase_past_the_budget_climbs_no_rung():
    env = gym.make("GeoMarketSmall-v0", budget=1).unwrapped
    before, info = env.reset(seed=0)
    assert 1 < info["valuations"][-1] < 16
    costs = np.outer(info["valuations"], [1 / 16, 1 / 4, 1]).ravel()
    obs, reward, *_ = env.step(73)
    assert reward == 0 and np.array_equal(obs, before)
    assert np.array_equal(env.action_masks()[2:], costs <= 1)
    assert env.action_masks()[71] and env.step(71)[1] < 0


def test_the_small_view_offers_the_reserve_and_pays_the_fee():
    env = gym.make("GeoMarketSmall-v0", reserve=0.5, fee=2).unwrapped
    valuation = env.reset(seed=0)[1]["valuations"][0]
    assert env.step(2)[1] == pytest.approx(-valuation / 2 - 2)
    assert env.action_masks()[2:5].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("name", "reach", "offer"), [("Small", [], 73), ("PointsEasy", [2] * 40, 7)]
)
def test_refused_offers_to_a_private_user_rise_until_they_sell(name, reach, offer):
    env = gym.make(f"GeoMarket{name}-v0", private=True, reserve=1, plain_info=True)
    infos = [env.reset(seed=0)[1], *(env.step(move)[4] for move in reach)]
    sales = [env.step(offer)[4]["purchases"] - infos[-1]["purchases"] for _ in range(3)]
    assert sales[0] == 0 < sales[-1]


@pytest.mark.parametrize("action", [-1, 74, 0.5, "open"])
def test_a_bad_move_is_named(action):
    env = gym.make("GeoMarketSmall-v0")
    env.reset(seed=0)
    with pytest.raises(GeoMarketError, match="whole number below 74"):
        env.step(action)
