"""Fees, reserves and private valuations."""

import math

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from geomarket_env import CANCEL, GeoMarketEnv, Population, Status, Terms, buy, buy_many
from geomarket_experiments import compare, summarize


def market(valuations=(1, 4, 10), **settings):
    people = Population(np.ones((3, 2)), (0, 0, 10, 10), valuations=np.array(valuations))
    env = GeoMarketEnv(data=people, **settings)
    return env, env.reset(seed=0)[1]


def offer(env, user, price):
    obs, reward, *_ = env.step(buy(user, price))
    return obs["status"], reward, obs["price"], obs["valuation"]


def test_a_fee_is_spent_on_every_offer_and_earned_by_nobody():
    env, terms = market(fee=0.25)
    assert terms["fee"] == 0.25
    assert offer(env, 0, 1) == (Status.SOLD, -1.25, 1, 1)
    assert offer(env, 1, 0) == (Status.NO_SALE, -0.25, 0, 4)
    end = env.step(CANCEL)[4]
    assert (end["spend"], end["profit"], end["paid_100m"], end["purchases"]) == (1.5, -1.5, 1, 1)


def test_a_budget_covers_the_fee_and_an_offer_past_it_is_free():
    env, _ = market(fee=0.25, budget=1.5)
    assert offer(env, 1, 1.3)[:2] == (Status.OVER_BUDGET, 0)
    assert offer(env, 1, 1.25)[:2] == (Status.SOLD, -1.5)
    assert offer(env, 1, 0)[:2] == (Status.OVER_BUDGET, 0)


@pytest.mark.parametrize("own", [{}, {"pricing": lambda v, q: 0 if q >= v else 20 * v / q}])
@pytest.mark.parametrize(("reserve", "least"), [(0.5, 2), (1, 4)])
def test_an_offer_below_the_reserve_is_refused(reserve, least, own):
    env, _ = market(reserve=reserve, **own)
    assert offer(env, 1, least - 1e-9) == (Status.NO_SALE, 0, 0, 4)
    assert offer(env, 1, least) == (Status.SOLD, -least, least, 4)


def test_only_a_sale_reveals_a_private_valuation():
    env, terms = market(private=True, reserve=0.5)
    assert terms["valuations"].tolist() == [5, 5, 5]
    assert offer(env, 2, 3) == (Status.NO_SALE, 0, 0, 5)
    assert offer(env, 2, 6) == (Status.SOLD, -6, 6, 10)
    assert offer(env, 2, 3) == (Status.NO_SALE, 0, 0, 10)


def test_neither_the_terms_nor_an_offer_past_the_budget_tell_who_is_dear():
    def seen(valuations):
        env, terms = market(valuations, private=True, reserve=0.5, budget=1)
        return terms, env.step(buy(0, 2))

    assert data_equivalence(seen((1, 4, 10)), seen((10, 1, 4)), exact=True)


def test_an_order_meets_the_same_rules():
    one, many = (market(private=True, reserve=0.5, fee=0.1, budget=4)[0] for _ in range(2))
    offers = [(2, 1), (0, 1), (1, 2), (1, 2)]
    sales = many.market.buy_many(buy_many(*zip(*offers, strict=True)))
    assert sales["status"].tolist() == [offer(one, *o)[0] for o in offers] == [2, 1, 1, 3]
    assert many.market.spend == one.market.spend == pytest.approx(3.3)


def test_terms_of_the_first_nine_fields_still_work():
    terms = Terms.from_info(dict(list(market()[1].items())[:9]))
    assert terms[9:] == (0, 0, False, None, math.inf, "gaussian", "pay-as-bid")


def test_a_comparison_tells_fees_from_earnings(town):
    summary = summarize(compare("fmc-1", 1, jobs=1, fee=0.5, **town))
    assert summary["mean_fees"].item() == pytest.approx(0.5 * 400)
    assert "fees" not in compare("fmc-1", 1, jobs=1, **town)
