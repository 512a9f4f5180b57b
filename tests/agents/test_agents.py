import copy
import dataclasses
import math

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from geomarket_agents import SIPT, BatchAgent, drivers, make_agent, play
from geomarket_env import (
    CANCEL,
    OPEN,
    SCENARIOS,
    GeoMarketEnv,
    GeoMarketError,
    Population,
    buy_many,
    synthetic_city,
)
from geomarket_env.tasks.catalogue import RECIPES

AGENTS = [
    *("voi", "ppo", "sip", "sip-t", "sip-literal", "sip-t-literal", "poi", "fmc-0.1", "fmc-2.5"),
    *("bayes", "fixed-sample", "escalating", "horvitz-thompson"),
    *("random", "always-open", "always-cancel", "buy-all", "oracle"),
]
MARKETS = {
    **{name: {"scenario": name} for name in SCENARIOS},
    "tight budget": {"budget": 0.3},
    "step cap": {"max_steps": 150},
    "refusals": {"private": True, "fee": 0.01, "reserve": 0.05, "budget": 30},
    "posted prices": {"procurement": "posted-price"},
    "steep reaction": {"reaction": 3},
    "own pricing": {"pricing": lambda v, q: 20 * math.sqrt(v / q) ** 3 if q else math.inf},
    "own noise": {"noise": lambda point, sigma, rng: point + rng.uniform(-sigma, sigma, 2)},
}


def busiest(env, rank=0):
    """Return the grid's region with the most users, or the one that many places behind it."""
    market = env.market
    return market.grid[np.argsort(-market.grid.counts(market.population.points))[rank]]


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.slow
def test_both_drivers_make_the_same_purchases(name, market, town, step_loop):
    env = GeoMarketEnv(**town, **MARKETS[market])
    for region in (busiest(env), busiest(env, 4)):
        stepped = step_loop(make_agent(name), env, 7, region=region, reveal_truth=name == "oracle")
        sellers = env.market.sellers.copy()
        assert play(make_agent(name), env, 7, region)._asdict() == stepped.outcome
        assert np.array_equal(env.market.sellers, sellers)
        assert all(action in env.action_space for action in stepped.actions)
        assert market == "step cap" or stepped.actions[-1] in (OPEN, CANCEL)


@pytest.mark.parametrize("market", ["paper", "step cap", "refusals", "own noise"])
@pytest.mark.parametrize("name", ["sip-t", "voi"])
def test_every_driver_leaves_a_receipt_of_each_offer(name, market, town, step_loop, monkeypatch):
    monkeypatch.setattr(drivers, "RECEIPTS", 7)
    env = GeoMarketEnv(**town, **MARKETS[market])
    env.market.receipts = []
    seen = step_loop(make_agent(name), env, 7, region=busiest(env, 4)).seen
    stepped = np.concatenate(env.market.receipts)
    points = [obs["point"] for obs in seen if obs["user"] >= 0]
    assert len(points) > 7
    assert np.array_equal(stepped["point"], points)
    play(make_agent(name), env, 7, busiest(env, 4))
    assert np.array_equal(np.concatenate(env.market.receipts), stepped)


def test_sip_with_the_papers_rule_in_plain_python_is_unchanged(town):
    own = GeoMarketEnv(**town, pricing=lambda v, q: 20 * v / q if q < v else 0)
    region = busiest(own, 3)
    assert play(SIPT(), own, 0, region) == play(SIPT(), GeoMarketEnv(**town), 0, region)


@pytest.mark.parametrize("name", ["sip-t", "voi", "fmc-1"])
def test_built_in_agents_never_go_through_step(name, town, monkeypatch):
    monkeypatch.delattr(drivers, "steps")
    assert play(make_agent(name), GeoMarketEnv(**town), 0).purchases > 0


def test_a_subclass_that_overrides_act_is_asked(town):
    class Timid(SIPT):
        def act(self, obs):
            return CANCEL

    assert play(Timid(), GeoMarketEnv(**town), 0).purchases == 0


@pytest.mark.parametrize("name", ["sip", "sip-t", "poi", "voi", "ppo", "bayes"])
def test_moving_the_users_never_bought_changes_nothing_seen(name, town, step_loop):
    def episode(people):
        env = GeoMarketEnv(data=people, threshold=15 if "sip" in name else 60, margin=20)
        region = (-10_000, -10_000, 10_000, 10_000) if "sip" in name else (0, 0, 5000, 5000)
        terms = env.reset(seed=0, options={"region": region})[1]
        return terms, step_loop(make_agent(name), env, region=region)

    terms, before = episode(town["data"])
    bought = np.isin(np.arange(400), [obs["user"] for obs in before.seen])
    moved = np.where(bought[:, None], town["data"].points, (-20_000, 0))
    moved_terms, after = episode(dataclasses.replace(town["data"], points=moved))
    assert 0 < bought.sum() < 400
    assert data_equivalence((terms, before.seen), (moved_terms, after.seen), exact=True)


def test_only_the_oracle_is_told_the_truth(town):
    class Nosy:
        def reset(self, info, seed=None):
            self.keys = set(info)

        def act(self, obs):
            return CANCEL

    env, nosy = GeoMarketEnv(**town), Nosy()
    play(nosy, env, 0)
    public = {"valuations", "region", "area", "margin", "fixed_cost", "threshold", "pricing"}
    rules = {"budget", "replicate", "fee", "reserve", "private", "max_epsilon", "noise"}
    assert nosy.keys == public | rules | {"prior", "procurement"}
    with pytest.raises(GeoMarketError, match="reveal_truth"):
        make_agent("oracle").reset(env.reset()[1])


@pytest.mark.parametrize(
    "name", ["sip", "sip-t", "fmc-50", "poi", "voi", "ppo", "bayes", "escalating"]
)
def test_agents_never_offer_more_than_the_valuation(name, town, step_loop):
    env = GeoMarketEnv(**town, privacy_scale=0.1)
    asked = env.reset(seed=0)[1]["valuations"]
    *purchases, _ = step_loop(make_agent(name), env, region=busiest(env, 3)).actions
    assert purchases and all(price <= asked[user] for _, user, price in purchases)


def test_poi_stops_at_the_purchase_that_meets_the_condition():
    people = Population(np.ones((30, 2)), (0, 0, 10, 10), valuations=np.arange(30, 0, -1))
    outcome = play(make_agent("poi"), GeoMarketEnv(data=people, threshold=10), 0)
    assert (outcome.opened, outcome.purchases, outcome.spend) == (True, 11, sum(range(12)))


@pytest.mark.parametrize("name", ["oracle", "buy-all"])
def test_a_region_exactly_at_the_threshold_does_not_pay(name):
    people = Population(np.ones((3, 2)), (0, 0, 10, 10))
    opened = [
        play(make_agent(name), GeoMarketEnv(data=people, threshold=n), 0).opened for n in (2, 3)
    ]
    assert opened == [True, False]


@pytest.mark.filterwarnings("error", "ignore:.*This market is unlike")
@pytest.mark.parametrize("name", AGENTS)
def test_degenerate_markets_finish_with_finite_numbers(name):
    free = dataclasses.replace(synthetic_city(1, 50), valuations=np.zeros(50))
    for keywords in (
        {"data": synthetic_city(1, 1), "threshold": 0.5},
        {"data": synthetic_city(1, 50), "threshold": 0},
        {"data": synthetic_city(1, 50), "threshold": 5, "budget": 0},
        {"data": synthetic_city(1, 50), "threshold": 5, "region_size": 1e6},
        {"data": free, "threshold": 5},
        {"data": free, "threshold": 5, "private": True, "reserve": 0.5, "fee": 0.1},
        {"data": synthetic_city(1, 2), "threshold": 1, "private": True, "reserve": 1},
        {"data": synthetic_city(1, 50), "threshold": 80, "private": True},
    ):
        env, agent = GeoMarketEnv(**keywords), make_agent(name)
        assert math.isfinite(play(agent, env, 0, busiest(env)).profit)
        assert "nan" not in agent.reason()


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("sipt", {}, "unknown agent 'sipt'.*'sip-t'"),
        ("fmc-x", {}, "unknown agent"),
        ("sip", {"start_price": 0}, "start_price must be"),
        ("sip", {"price_factor": 1}, "price_factor must be"),
        ("sip", {"literal": "no"}, "literal must be"),
        ("poi", {"start_price": 1}, "no setting 'start_price'"),
        ("missing.py:Agent", {}, "cannot load agent missing.py:Agent"),
        ("json:Nothing", {}, "no attribute 'Nothing'"),
    ],
)
def test_a_bad_agent_is_named(name, settings, message):
    with pytest.raises(GeoMarketError, match=message):
        make_agent(name, **settings)


@pytest.mark.parametrize(("order", "decision"), [([1, 2], OPEN), (buy_many([1], 1), "open")])
def test_a_strategy_that_gives_nonsense_is_refused_by_both_drivers(
    order, decision, town, step_loop
):
    class Muddled(BatchAgent):
        def strategy(self):
            yield order
            return decision

    for drive in (play, step_loop):
        with pytest.raises(GeoMarketError, match="a strategy"):
            drive(Muddled(), GeoMarketEnv(**town))


def test_a_strategy_may_decide_at_once_but_not_stall(town, step_loop):
    class Hasty(BatchAgent):
        def strategy(self):
            return OPEN

    class Stalling(BatchAgent):
        def strategy(self):
            while True:
                yield buy_many([], 1)

    env = GeoMarketEnv(**town)
    assert play(Hasty(), env).opened and step_loop(Hasty(), env).outcome["opened"]
    for drive in (play, step_loop):
        with pytest.raises(GeoMarketError, match="empty orders"):
            drive(Stalling(), env)


def test_a_batch_agent_that_cannot_go_on_says_so(town):
    agent = make_agent("fmc-1")
    obs, info = GeoMarketEnv(**town).reset(seed=0)
    agent.reset(info)
    assert copy.deepcopy(agent).act(obs) == agent.act(obs)
    for lost in (make_agent("fmc-1"), copy.deepcopy(agent)):
        with pytest.raises(GeoMarketError, match="reset"):
            lost.act(obs)


def test_an_episode_that_was_played_can_be_rendered(town):
    env = GeoMarketEnv("ansi", **town)
    assert f"${play(make_agent('fmc-1'), env, 0).spend:,.2f} spent" in env.render()


@pytest.mark.filterwarnings("error", "ignore:.*This market is unlike")
@pytest.mark.parametrize("task", RECIPES)
def test_every_agent_finishes_every_task(task):
    env = GeoMarketEnv(task=task)
    for name in AGENTS:
        assert math.isfinite(play(make_agent(name), env, 0).profit)
        assert env.market.steps_left > 0, name


@pytest.mark.parametrize("name", ["bayes", "voi", "sip-t", "fixed-sample"])
def test_a_belief_counts_fees_as_spend(name, town):
    env, agent = GeoMarketEnv(**town, fee=0.01, reserve=0.005, private=True), make_agent(name)
    outcome = play(agent, env, 0, busiest(env))
    assert agent.belief.spend == pytest.approx(outcome.spend)
    assert 0 < env.market.fees < outcome.spend
