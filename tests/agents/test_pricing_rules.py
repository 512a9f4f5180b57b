"""The built-in agents under a custom pricing rule, and on a custom task."""

import math
import pickle

import numba
import numpy as np
import pytest

from geomarket_agents import SIPT, drivers, make_agent, play
from geomarket_env import GeoMarketEnv, Status, make_task
from geomarket_experiments import benchmark

MENU = (0.01, 0.05, 0.4)  # The prices of the three accuracies, as shares of a valuation.
CENTRE = (-5000, -5000, 5000, 5000)


def square_root(valuation, price):
    if price >= valuation:
        return 0.0
    return 100 * math.sqrt(valuation / price) if price else math.inf


def menu(valuation, price):
    if price >= MENU[2] * valuation:
        return 50.0
    if price >= MENU[1] * valuation:
        return 400.0
    return 2000.0 if price >= MENU[0] * valuation else math.inf


COMPILED = {square_root: numba.njit(square_root), menu: numba.njit(menu)}


def offers_of(agent, env, region=CENTRE):
    """Play one episode, and return the array of all its offers and their answers."""
    env.market.receipts = []
    play(agent, env, 0, region)
    return np.concatenate(env.market.receipts)


@pytest.mark.slow
@pytest.mark.parametrize("rule", COMPILED)
@pytest.mark.parametrize("name", ["sip", "sip-t", "bayes", "tally", "voi"])
def test_a_compiled_rule_gives_the_purchases_of_the_plain_function(name, rule, town, monkeypatch):
    market = town | {"threshold": 150}
    plain = offers_of(make_agent(name), GeoMarketEnv(**market, pricing=rule))
    monkeypatch.delattr(drivers, "steps")  # The compiled rule must not need the loop in Python.
    compiled = offers_of(make_agent(name), GeoMarketEnv(**market, pricing=COMPILED[rule]))
    assert len(plain) > 20
    assert np.array_equal(compiled, plain)


@pytest.mark.parametrize(("name", "slack"), [("sip-t", 2), ("bayes", 1.03), ("tally", 1.03)])
def test_under_a_menu_every_offer_sells_and_none_is_far_above_its_price(name, slack, town):
    env = GeoMarketEnv(**town | {"threshold": 20, "margin": 1000}, pricing=menu)
    regions = [(0, 0, 5000, 5000), (-5000, 0, 0, 5000), (-5000, -5000, 0, 0)]
    offers = np.concatenate([offers_of(make_agent(name), env, region) for region in regions])
    assert (offers["status"] == Status.SOLD).all()
    assert 50 in offers["sigma"]
    shares = np.select([offers["sigma"] == 2000, offers["sigma"] == 400], MENU[:2], MENU[2])
    fair_prices = np.maximum(shares * offers["valuation"], SIPT.start_price)
    assert (offers["price"] <= slack * fair_prices).all()


@pytest.mark.slow
def test_sip_looks_a_compiled_rule_up_again_after_unpickling(town):
    agent = SIPT()
    agent.reset(GeoMarketEnv(**town, pricing=COMPILED[menu]).reset(seed=0)[1])
    agent.search.plans["pricing_address"] = 1  # It stands for an address in another process.
    copy = pickle.loads(pickle.dumps(agent))
    assert copy.search.plans["pricing_address"] == copy.terms.pricing.address != 1


@pytest.mark.slow
def test_bayes_and_tally_profit_under_other_rules_and_with_other_numbers_of_users():
    tasks = [make_task("dear", name=rule.__name__, pricing=COMPILED[rule]) for rule in COMPILED]
    tasks += [make_task("dear", name=f"users-{users}", users=users) for users in (100, 5000)]
    scores = benchmark("bayes,tally", tasks, 60, split="validation", jobs=1)
    assert scores.table["score"].min() > 0.6
