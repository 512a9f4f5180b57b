"""The built-in agents under `max_epsilon`."""

from itertools import product

import pytest

from geomarket_agents import make_agent, registry
from geomarket_agents.drivers import play
from geomarket_env import GeoMarketEnv, Status, privacy_loss

pytestmark = pytest.mark.slow
NAMES = [name for name in (*registry.BUILT_IN, *registry.SHIPPED, "fmc-1") if name != "optimal"]


@pytest.mark.parametrize(
    ("name", "task"), [*product(NAMES, ["exact", "private", "village-easy"]), ("optimal", "exact")]
)
def test_every_agent_finishes_within_the_cap(name, task):
    env = GeoMarketEnv(task=task, max_epsilon=0.99)
    play(make_agent(name), env, 0)
    assert env.market.steps_left > 0
    assert privacy_loss([(env.market.sellers["precision"].max() + 1e-30) ** -0.5]) <= 0.99


@pytest.mark.parametrize("name", ["voi", "bayes"])
@pytest.mark.parametrize(
    "settings", [{}, {"noise": "laplace"}, {"reaction": 1.25}, {"fee": 0.5}, {"reserve": 0.02}]
)
def test_planners_use_the_cap_and_waste_no_offer(name, settings, town):
    env = GeoMarketEnv(**town, **settings, max_epsilon=0.5)
    env.market.receipts, privacy_costs = [], []
    for region in env.market.grid:
        play(make_agent(name), env, 0, region)
        assert all((sales["status"] == Status.SOLD).all() for sales in env.market.receipts)
        privacy_costs.append(env.market.sellers["privacy_cost"].max())
    assert max(privacy_costs) == pytest.approx(env.market.books["max_privacy_cost"][0])


@pytest.mark.parametrize("name", ["voi", "bayes"])
def test_a_cap_that_blurs_every_point_does_not_lure_a_planner_into_opening(name):
    env = GeoMarketEnv(max_epsilon=0.02)
    assert min(play(make_agent(name), env, 0, r).profit for r in list(env.market.grid)[::9]) > -10


@pytest.mark.parametrize("name", ["voi", "bayes"])
def test_planners_keep_their_profit_in_los_angeles(name, los_angeles):
    env = GeoMarketEnv(data=los_angeles, area="los-angeles", max_epsilon=0.99)
    assert sum(play(make_agent(name), env, 0, r).profit for r in env.market.grid) / 140 > 600


@pytest.mark.parametrize("name", ["voi", "bayes"])
def test_no_fees_are_paid_where_reserve_and_cap_leave_no_price_to_guess(name):
    env = GeoMarketEnv(task="private", max_epsilon=0.99)
    assert play(make_agent(name), env, 0).spend == 0


@pytest.mark.parametrize("name", ["voi", "bayes"])
def test_a_private_user_who_refuses_for_the_cap_is_offered_less(name):
    env = GeoMarketEnv(task="close", private=True, max_epsilon=0.3)
    refused = sold = 0
    for seed in range(5):
        outcome = play(make_agent(name), env, seed)
        sold += outcome.purchases
        refused += 101_000 - env.market.steps_left - outcome.purchases
    assert 0 < refused < sold
