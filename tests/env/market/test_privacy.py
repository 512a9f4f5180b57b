"""ε, the cap on it, markups and surplus."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from geomarket_env import (
    GeoMarketEnv,
    GeoMarketError,
    Population,
    Status,
    Terms,
    buy,
    buy_many,
    privacy_loss,
)


def market(**settings):
    people = Population(np.ones((3, 2)), (0, 0, 10, 10), valuations=np.array([1, 4, 0]))
    env = GeoMarketEnv(data=people, **settings)
    return env, Terms.from_info(env.reset(seed=0)[1])


@pytest.mark.parametrize(
    ("sigmas", "epsilon"),
    [([400], 0.926342), (200, 1.993091), ([100], 4.377178), ([800, 400, 200], 2.320815)],
)
def test_epsilon_is_that_of_dp_accounting(sigmas, epsilon):
    assert privacy_loss(sigmas) == pytest.approx(epsilon, abs=1e-6)


@pytest.mark.parametrize("sigma", [1, 10, 1e3, 1e4, 1e5, 1e6])
def test_epsilon_leaves_exactly_delta_from_a_metre_to_a_thousand_kilometres(sigma):
    """δ is the mean of (1 − exp(ε − loss))₊, where the loss is normal."""
    mu, epsilon = 100 / sigma, privacy_loss([sigma])
    start = (epsilon - mu**2 / 2) / mu
    delta = integrate.quad(
        lambda z: -math.expm1(-mu * z) * stats.norm.pdf(start + z), 0, 12, epsabs=1e-14
    )[0]
    assert delta == pytest.approx(1e-5, rel=1e-6)


def test_laplace_sales_add_up_and_an_exact_sale_or_none_is_the_limit():
    assert privacy_loss([400, 100], 50, noise="laplace") == pytest.approx(math.sqrt(3) * 0.625)
    for noise in ("gaussian", "laplace"):
        assert privacy_loss([], noise=noise) == privacy_loss([math.inf], noise=noise) == 0
        assert privacy_loss([400, 0], noise=noise) == math.inf
    assert privacy_loss([1e9]) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sigmas": [-1]}, "0 or more"),
        ({"sigmas": [math.nan]}, "0 or more"),
        ({"sigmas": "far"}, "list of numbers"),
        ({"radius": 0}, "radius"),
        ({"delta": 0}, "no finite"),
        ({"noise": "cauchy"}, "unknown noise"),
        ({"noise": lambda point, sigma, rng: point}, "unknown for your own noise"),
    ],
)
def test_no_number_is_given_for_nonsense(arguments, cause):
    with pytest.raises(GeoMarketError, match=cause):
        privacy_loss(**{"sigmas": [100]} | arguments)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_epsilon": 0}, "above 0"),
        ({"markup": 0}, "above 0"),
        ({"max_epsilon": 1, "noise": lambda point, sigma, rng: point}, "unknown for your own"),
        ({"max_epsilon": 1, "replicate": True}, "max_epsilon cannot be set"),
    ],
)
def test_a_cap_that_cannot_be_kept_is_refused(settings, cause):
    with pytest.raises(GeoMarketError, match=cause):
        market(**settings)


def steep(valuation, price):
    return 0 if price >= valuation else 5 * (valuation / price) ** 2 if price else math.inf


RULES = st.fixed_dictionaries(
    {
        "max_epsilon": st.floats(0.01, 100),
        "noise": st.sampled_from(["gaussian", "laplace"]),
        "pricing": st.sampled_from([None, steep]),
    }
)


@pytest.mark.slow
@given(RULES, st.lists(st.floats(1e-4, 1.5), min_size=1, max_size=8))
def test_a_sale_is_refused_just_when_it_would_pass_the_cap(rules, prices):
    env, terms = market(**rules)
    sold = []
    for price in prices:
        sigma = terms.pricing(1, price)
        within = privacy_loss([*sold, sigma], noise=terms.noise) <= terms.max_epsilon
        obs, reward, *_ = env.step(buy(0, price))
        assert (obs["status"], reward) == ((Status.SOLD, -price) if within else (Status.NO_SALE, 0))
        sold += [sigma] * within


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_many_small_sales_cannot_pass_the_cap(noise):
    env, _ = market(max_epsilon=0.5, noise=noise)
    sales = env.market.buy_many(buy_many(np.zeros(1000, int), 0.001))
    sold = sales["sigma"][sales["status"] == Status.SOLD]
    assert privacy_loss(sold, noise=noise) <= 0.5 < privacy_loss([*sold, sold[0]], noise=noise)


@pytest.mark.slow
@given(RULES)
def test_a_planned_offer_is_accepted_and_uses_the_cap_up(rules):
    env, terms = market(**rules)
    offers = terms.offers_for(terms.valuations, np.zeros(3))
    assert offers[2] == 0  # Any price buys the exact place of someone who asks nothing.
    obs = env.step(buy(1, offers[1]))[0]
    assert obs["status"] == Status.SOLD
    assert env.step(buy(0, 1.03 * offers[0]))[0]["status"] == Status.NO_SALE


def test_nothing_is_offered_where_the_reserve_is_past_the_cap():
    terms = market(max_epsilon=1, reserve=0.5)[1]
    assert not terms.offers_for(terms.valuations, np.full(3, 1e4)).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in gym.registry if name.startswith("GeoMarket")])
def test_the_cap_holds_in_every_environment(name):
    def epsilon(**cap):
        env = gym.make(name, **cap)
        env.reset(seed=0)
        discrete = isinstance(env.action_space, gym.spaces.Discrete)
        for action in [4, 4, 4, 0] if discrete else [buy(3, 0.5), (2, 0, 0.0)]:
            env.step(action)
        bare = env.unwrapped
        sellers = bare._pool.states["seller"] if "Points" in name else bare.market.sellers
        return privacy_loss([(sellers["precision"].max() + 1e-30) ** -0.5])

    assert epsilon(max_epsilon=1e-4) <= 1e-4 < epsilon()


@pytest.mark.slow
def test_each_user_of_the_points_view_has_a_cap_of_their_own():
    env = gym.make("GeoMarketPointsEasy-v0", max_epsilon=privacy_loss([790]))
    env.reset(seed=0)
    next_user, again = 2, 5  # Each at a σ of 800 m.
    purchases = [env.step(move)[4]["purchases"] for move in (next_user, again, next_user, again)]
    assert purchases == [1, 1, 2, 2]


def test_prices_and_noise_follow_the_declared_valuation_and_surplus_the_true_one():
    env, terms = market(markup=3)
    assert terms.valuations.tolist() == [3, 12, 0]
    assert [env.step(buy(0, price))[0]["sigma"] for price in (0.3, 0.4)] == pytest.approx(
        [200, 150]
    )
    env.step(buy(1, 12))
    assert env.market.surplus() == pytest.approx([0.7 - 20 / 120, 12 - 4, 0])


def test_one_honest_sale_leaves_no_surplus():
    env, _ = market()
    env.step(buy(1, 0.3))
    assert env.market.surplus() == pytest.approx([0, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["GeoMarketPointsEasy-v0", "GeoMarketPoints-v0"])
def test_a_markup_raises_the_prices_of_the_points_views(name):
    def price(markup):
        env = gym.make(name, markup=markup)
        env.reset(seed=0)
        return -env.step(2)[1]

    assert price(3) == pytest.approx(3 * price(1), rel=1e-6)
    assert price(1) > 0


def test_a_delta_of_one_promises_nothing():
    assert privacy_loss([1], delta=1) == privacy_loss([0], delta=1) == 0


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
@pytest.mark.parametrize(("sigma", "sales"), [(400, 11), (50, 3), (3000, 7), (25_000, 30)])
def test_a_plan_that_exactly_spends_the_cap_fits(noise, sigma, sales):
    env = GeoMarketEnv(max_epsilon=privacy_loss([sigma] * sales, noise=noise), noise=noise)
    offer = buy(0, env.reset(seed=0)[1]["valuations"][0] * 20 / sigma)
    statuses = [env.step(offer)[0]["status"] for _ in range(sales + 1)]
    assert statuses == [Status.SOLD] * sales + [Status.NO_SALE]
