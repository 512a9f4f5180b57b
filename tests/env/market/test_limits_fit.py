"""Rounding never refuses purchases that exactly spend a limit."""

import pytest

from geomarket_env import GeoMarketEnv, Status, buy, privacy_loss


def begun(**settings):
    env = GeoMarketEnv(task="dear", **settings)
    return env, env.reset(seed=0)[1]


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
@pytest.mark.parametrize(("sigma", "sales"), [(400, 11), (50, 3), (3000, 7), (25_000, 30)])
def test_a_plan_that_exactly_spends_the_privacy_cap_fits(noise, sigma, sales):
    env, terms = begun(max_epsilon=privacy_loss([sigma] * sales, noise=noise), noise=noise)
    offer = buy(0, terms["valuations"][0] * 20 / sigma)
    statuses = [env.step(offer)[0]["status"] for _ in range(sales + 1)]
    assert statuses == [Status.SOLD] * sales + [Status.NO_SALE]


def test_a_plan_that_exactly_spends_the_budget_fits():
    env, _ = begun(budget=0.3)
    statuses = [env.step(buy(0, price))[0]["status"] for price in (0.1, 0.1, 0.1, 1e-9)]
    assert statuses == [Status.SOLD] * 3 + [Status.OVER_BUDGET]
