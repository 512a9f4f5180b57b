"""Every built-in agent must treat a refusal as no evidence at all, and must not insist."""

import numpy as np
import pytest

from geomarket_agents import OneShot, Scout, SiteOracle, make_agent, play, registry
from geomarket_env import GeoMarketEnv, Population, Prior, Region, Settings, Status, synthetic_city
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.market.market import Market
from geomarket_env.tasks.task import Cells
from geomarket_experiments import benchmark

# The trained policies rightly warn that they were not trained on these markets.
pytestmark = pytest.mark.filterwarnings("ignore:.*This market is unlike")

SITE_AGENTS = {"scout": Scout, "one-shot": OneShot}
EVERY_AGENT = [*registry.BUILT_IN, *registry.SHIPPED, "fmc-1", *SITE_AGENTS]
ESTIMATING = [
    *("bayes", "voi", "tally", "optimal", "sip", "sip-t", "buy-all", "fmc-100"),
    *("fixed-sample", "escalating", "horvitz-thompson"),
]
USERS, INSIDE = 300, 120
REGION = Region(0, 0, 5000, 5000)


def half_refuse(declared, rng):
    return declared, rng.random(len(declared)) < 0.5


def all_refuse(declared, rng):
    return declared, np.zeros(len(declared), bool)


def env_for(name, town, **settings):
    """Return a market that the named agent can play, and in which it buys something."""
    if name in SITE_AGENTS:
        return SitesEnv(**town | {"threshold": 15}, radius=1500, max_sites=3, **settings)
    if name == "optimal":
        return GeoMarketEnv(task="exact", **settings)
    return GeoMarketEnv(**town | {"region_size": 10_000, "threshold": 100}, **settings)


def agent_named(name):
    return SITE_AGENTS[name]() if name in SITE_AGENTS else make_agent(name)


def two_crowds(**settings):
    """Return a market with a prior, where 120 of 300 users are deep inside `REGION`."""
    points = np.where(np.arange(USERS)[:, None] < INSIDE, 2500, -20_000) * np.ones(2)
    people = Population(points, Region.around(0, 0, 50_000))
    prior = Prior.of(USERS, INSIDE, concentration=4)
    return GeoMarketEnv(task=Cells(Market(people, Settings(**settings), prior)))


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_AGENT)
def test_the_placeholder_point_of_a_refusal_changes_nothing(name, town):
    env = env_for(name, town, procurement=half_refuse)

    def episode(placeholder_of):
        agent, actions, done = agent_named(name), [], False
        obs, info = env.reset(seed=3, options={"reveal_truth": name == "oracle"})
        agent.reset(info, seed=3)
        placeholder = placeholder_of(info["region"])
        while not done:
            if obs["status"] != Status.SOLD:
                obs["point"] = np.array(placeholder)
            actions.append(agent.act(obs))
            obs, _, terminated, truncated, _ = env.step(actions[-1])
            done = terminated or truncated
        assert terminated
        return repr(actions), agent.estimate(), agent.reason()

    inside = episode(lambda region: ((region.x0 + region.x1) / 2, (region.y0 + region.y1) / 2))
    outside = episode(lambda region: (region.x1 + 1e6, region.y1 + 1e6))
    assert inside == outside


@pytest.mark.parametrize("name", ["optimal", "bayes", "tally"])
def test_where_the_cap_forbids_every_sale_a_prior_that_breaks_even_does_not_open(name):
    env, agent = GeoMarketEnv(task="exact", max_epsilon=1), make_agent(name)
    outcome = play(agent, env, 10)
    assert (outcome.opened, outcome.purchases) == (False, 0)
    assert agent.estimate() == agent.terms.prior.mean


@pytest.mark.parametrize("name", ["optimal", "bayes"])
def test_no_fee_is_paid_where_the_cap_forbids_every_sale(name):
    env = GeoMarketEnv(task="exact", max_epsilon=1, fee=0.1)
    assert play(make_agent(name), env, 10).spend == 0


@pytest.mark.parametrize("name", ESTIMATING)
def test_users_who_refuse_are_not_counted_as_outside(name):
    # SIP stops as soon as it would open, so its threshold is out of reach.
    threshold = USERS if "sip" in name else INSIDE
    reserve = 1 if name == "optimal" else 0
    env = two_crowds(procurement=half_refuse, threshold=threshold, reserve=reserve)
    # From its usual noisy first points, plain SIP undercounts even where everyone sells.
    agent = make_agent(name, start_price=1) if name == "sip" else make_agent(name)
    estimates = []
    for seed in range(20):
        play(agent, env, seed, REGION)
        estimates.append(agent.estimate())
    assert np.mean(estimates) == pytest.approx(INSIDE, rel=0.2)  # The mistake would halve it.


@pytest.mark.parametrize("name", ["bayes", "voi", "tally", "optimal"])
def test_where_nobody_sells_the_estimate_stays_at_the_prior(name):
    env = two_crowds(procurement=all_refuse, threshold=INSIDE, reserve=1, fee=0.1)
    agent = make_agent(name)
    agent.reset(env.reset(seed=0, options={"region": REGION})[1], seed=0)
    before = agent.estimate()
    play(agent, env, 0, REGION)
    assert agent.estimate() == pytest.approx(before)
    if name == "bayes":
        assert agent.posterior.mean == pytest.approx(before, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "private"),
    [
        (name, private)
        for name in [*ESTIMATING, "poi", *SITE_AGENTS]
        for private in ([False] if name == "optimal" else [False, True])
    ],
)
def test_an_unwilling_user_gets_only_a_few_offers(name, private, town, step_loop):
    hidden = {"private": True, "reserve": 0.05} if private else {}
    env = env_for(name, town, procurement="posted-price", fee=0.01, **hidden)
    offered = [obs["user"] for obs in step_loop(agent_named(name), env).seen[:-1]]
    offers = np.bincount(np.array(offered, int), minlength=env.market.users)
    # `escalating` doubles its offer from 1% of the median rate until it has passed every rate.
    most = 10 if name == "escalating" else 4 if private else 1
    assert offers[env.market.sellers["unwilling"] == 1].max() <= most


def test_tally_asks_on_past_a_batch_in_which_nobody_sold():
    def cheapest_refuse(declared, rng):
        return declared, declared > np.quantile(declared, 0.1)

    env = two_crowds(procurement=cheapest_refuse, threshold=INSIDE)
    assert play(make_agent("tally"), env, 0, REGION).contacted > 50


def test_one_shot_replaces_the_users_who_refuse(town):
    env = env_for("one-shot", town, procurement=half_refuse)
    assert 45 <= play(OneShot(sample=50), env, 0).contacted <= 50


def test_sip_opens_on_the_count_scaled_up_for_those_who_refused():
    env, agent = two_crowds(procurement=half_refuse, threshold=90), make_agent("sip-t")
    assert play(agent, env, 0, REGION).opened
    assert agent.belief.expected_count < 90 < agent.estimate()
    assert "with those who refused to sell, which is above" in agent.reason()


@pytest.mark.slow
@pytest.mark.parametrize("agent", [Scout, OneShot])
def test_choosers_of_sites_profit_under_posted_prices(agent):
    env = SitesEnv(task="cover-tied", procurement="posted-price")

    def total_profit(chooser):
        return sum(play(chooser, env, seed, split="validation").profit for seed in range(10))

    assert total_profit(agent()) > 0.35 * total_profit(SiteOracle())


@pytest.mark.slow
def test_bayes_knows_that_those_who_accept_a_posted_price_are_cheaper_than_the_rest():
    def dear_insiders(points, rng):
        """Deal out the paper's valuations so that the users inside have most of the highest."""
        valuations = np.sort(rng.uniform(0, 3, USERS) * rng.uniform(0, 3, USERS))
        scores = 1.5 * REGION.contains(points) + rng.normal(size=USERS)
        return valuations[scores.argsort(kind="stable").argsort(kind="stable")]

    env = two_crowds(procurement="posted-price", threshold=INSIDE, valuation_model=dear_insiders)
    env.market.prior = env.market.prior._replace(tie=0.8)
    errors = {}
    for name in ("bayes", "tally"):
        agent = make_agent(name)
        estimates = [play(agent, env, seed, REGION) and agent.estimate() for seed in range(30)]
        errors[name] = abs(np.mean(estimates) - INSIDE)
    assert errors["bayes"] < errors["tally"] / 2


@pytest.mark.slow
def test_voi_and_scout_know_it_too():
    city = synthetic_city(430, users=2000)
    market = {"data": city, "procurement": "posted-price", "correlation": 0.5}
    env = SitesEnv(**market, sites=city.points[:10], radius=2000, max_sites=3, threshold=30)
    counts, scout = env.market.patches.counts(), Scout()
    busiest = counts.argmax()
    estimates = [play(scout, env, seed) and scout.explain()[busiest].estimate for seed in range(6)]
    assert np.mean(estimates) == pytest.approx(counts[busiest], rel=0.1)

    region = Region.around(*city.points[busiest], 4000)
    count = int(region.contains(city.points).sum())
    env, voi = GeoMarketEnv(**market, threshold=count), make_agent("voi")
    estimates = [play(voi, env, seed, region) and voi.estimate() for seed in range(10)]
    assert np.mean(estimates) == pytest.approx(count, rel=0.1)


@pytest.mark.slow
def test_bayes_and_tally_profit_on_every_task_under_posted_prices():
    scores = benchmark(
        "bayes,tally", episodes=100, split="validation", jobs=1, procurement="posted-price"
    )
    assert scores.table["score"].min() > 0.2


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", EVERY_AGENT)
def test_every_agent_finishes_whatever_the_sellers_declare(name, town):
    def extremes(true_valuations, rng):
        return true_valuations * rng.choice([0, 1, 300], len(true_valuations))

    for settings in (
        {"sellers": extremes},
        {"sellers": extremes, "procurement": "posted-price"},
        {"procurement": all_refuse, "fee": 0.01},
    ):
        env = env_for(name, town, **settings)
        assert np.isfinite(play(agent_named(name), env, 0).profit)
        assert env.market.steps_left > 0
