import itertools

import numpy as np
import pytest

from geomarket_agents import SIP, VOI, play
from geomarket_agents.sites.covering import solve
from geomarket_agents.sites.one_shot import OneShot
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.scout import Scout
from geomarket_agents.sites.swaps import SwapSearch
from geomarket_env import GeoMarketEnv, Population, Region, synthetic_city
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import Circle


@pytest.fixture
def make(town):
    return lambda **more: SitesEnv(**town | {"radius": 1500, "max_sites": 3} | more)


@pytest.mark.parametrize("seed", range(12))
def test_the_solvers_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    points, centres, radii = rng.normal(size=(150, 2)), rng.normal(size=(8, 2)), rng.random(8) + 0.4
    inside = np.linalg.norm(points[:, None] - centres, axis=2) <= radii
    threshold, cap = rng.choice([0, 4.5, 12]), int(rng.integers(1, 9))
    choices = [list(c) for k in range(cap + 1) for c in itertools.combinations(range(8), k)]
    best = max(inside[:, c].any(1).sum() - threshold * len(c) for c in choices)
    patches = Sites(map(Circle, *centres.T, radii)).patches(points)
    solution = solve(patches, threshold, cap)
    assert solution[1:] == (best, best, True)
    for chosen in (solution.sites, SwapSearch(patches.cover, threshold, cap).best(patches.users)):
        assert len(chosen) <= cap
        assert inside[:, list(chosen)].any(1).sum() - threshold * len(chosen) == best


@pytest.mark.parametrize("seed", range(8))
def test_own_costs_and_existing_stores_hold_for_every_agent(seed):
    rng = np.random.default_rng(seed)
    points, centres = rng.normal(0, 1000, (300, 2)), rng.normal(0, 1000, (9, 2))
    radii, costs = rng.uniform(400, 1400, 9), [None, 0, *rng.uniform(0, 6000, 5)]
    inside = np.linalg.norm(points[:, None] - centres, axis=2) <= radii
    new = inside[:, :7] & ~inside[:, 7:].any(1, keepdims=True)
    fixed_costs = [1500, *costs[1:]]  # The first site has none of its own.
    profits = {
        c: 100 * new[:, list(c)].any(1).sum() - sum(fixed_costs[site] for site in c)
        for k in range(4)
        for c in itertools.combinations(range(7), k)
    }
    circles, best = list(map(Circle, *centres.T, radii)), max(profits.values())
    env = SitesEnv(
        data=Population(points, Region(-6e3, -6e3, 6e3, 6e3)),
        **{"sites": Sites(circles[:7], costs=costs), "existing": Sites(circles[7:])},
        **{"max_sites": 3, "threshold": 15, "trust": 0.01},
    )
    for agent, slack in ((SiteOracle(), 1e-6), (OneShot(300, 0), 1e-6), (Scout(), 200)):
        outcome = play(agent, env, 0)
        assert outcome.profit + outcome.spend == pytest.approx(profits[env.market.chosen])
        assert profits[env.market.chosen] > best - slack


@pytest.mark.slow
@pytest.mark.parametrize(("radius", "cap", "covered"), [(2000, 3, 389_557), (2500, 6, 731_414)])
def test_the_oracle_equals_spopt_in_san_francisco(real_data, radius, cap, covered):
    people = {"data": real_data / "sf_tracts.csv", "weight_column": "POP2000"}
    env = SitesEnv(sites=real_data / "sf_stores.csv", radius=radius, max_sites=cap, **people)
    assert play(SiteOracle(), env, 0).true_count == covered


def test_a_solve_cut_short_says_so_and_bounds_the_best():
    rng = np.random.default_rng(0)
    people = Population(rng.uniform(0, 1e4, (1500, 2)), Region(0, 0, 1e4, 1e4))
    env = SitesEnv(data=people, sites=people.points[:150], radius=1500, max_sites=12, threshold=5)
    oracle = SiteOracle(time_limit=1e-4)
    outcome = play(oracle, env, 0)
    assert oracle.timed_out
    assert not oracle.solution.optimal
    assert "time limit" in oracle.reason()
    assert 0 < outcome.profit == 100 * oracle.solution.net_users < 100 * oracle.solution.bound
    assert oracle.solution.surplus == oracle.solution.net_users


def test_one_shot_with_everyone_exact_is_the_oracle(make):
    env = make()
    shot, best = play(OneShot(400, 0), env, 0), play(SiteOracle(), env, 0)
    assert shot.profit + shot.spend == pytest.approx(best.profit)
    assert (shot.purchases, play(OneShot(50, 300), env, 0).purchases) == (400, 50)


@pytest.mark.parametrize("agent", [Scout, OneShot])
def test_the_fast_route_is_the_step_loop(make, step_loop, agent):
    env = make()
    stepped = step_loop(agent(), env, 2).outcome
    assert stepped == play(agent(), env, 2)._asdict() | {"chosen": env.market.chosen}


@pytest.mark.parametrize(
    "settings",
    [
        *({}, {"budget": 15}, {"fee": 0.2}, {"reserve": 1}, {"reserve": 0.5, "private": True}),
        *({"scenario": name} for name in ("correlated", "geo-ind", "reactive")),
        {"pricing": lambda valuation, price: 100 * (valuation / price) ** 0.5},
        {"valuation_model": lambda points, rng: np.zeros(len(points))},
        {"threshold": 0},
    ],
)
@pytest.mark.slow
def test_scout_earns_most_of_the_oracles_profit_in_any_market(make, settings):
    env = make(**{"threshold": 15} | settings)
    outcomes = [play(Scout(), env, seed) for seed in range(3)]
    least = 0.65 if {"budget", "private"} & set(settings) else 0.8  # There, data is scarce or dear.
    assert np.mean([o.profit for o in outcomes]) > least * play(SiteOracle(), env, 1).profit > 0
    assert max(o.spend for o in outcomes) <= settings.get("budget", np.inf)


def test_scout_keeps_within_a_cap_on_privacy_loss(make):
    env = make(threshold=15, max_epsilon=0.99)
    outcome = play(Scout(), env, 0)
    assert outcome.profit > 0.5 * play(SiteOracle(), env, 0).profit
    assert outcome.purchases < 3 * outcome.contacted


def test_scout_finds_the_fuller_site_though_its_users_ask_more():
    rng = np.random.default_rng(0)
    centres = np.array([(-8000, 0), (8000, 0)])
    points = np.repeat(centres, [1200, 800], axis=0) + rng.normal(0, 300, (2000, 2))
    asked = np.repeat([200, 20], [1200, 800]) * rng.lognormal(0, 0.5, 2000)
    people = Population(points, Region(-12e3, -5e3, 12e3, 5e3), valuations=asked)
    env, scout = SitesEnv(data=people, sites=centres, radius=1500, max_sites=1), Scout()
    for seed in range(4):
        play(scout, env, seed)
        assert scout.chosen == (0,)


@pytest.mark.parametrize("agent", [Scout, OneShot])
@pytest.mark.parametrize("settings", [{"budget": 0}, {"threshold": 1e6}, {"max_steps": 5}])
def test_with_nothing_to_go_on_nothing_is_opened(make, agent, settings):
    assert not play(agent(), make(**settings), 0).opened


def test_scout_sharpens_only_users_who_could_change_the_choice():
    rng = np.random.default_rng(0)
    centres = np.array([(-8000, 0), (0, 0), (8000, 0)])  # A sure winner, and two rivals.
    points = np.repeat(centres, [1500, 400, 400], axis=0) + rng.normal(0, 700, (2300, 2))
    people = Population(points, Region(-12e3, -5e3, 12e3, 5e3))
    env = SitesEnv(data=people, sites=centres, radius=1000, max_sites=2, threshold=50)
    play(Scout(), env, 0)
    again = env.market.sellers["sales"] > 1
    assert 0 in env.market.chosen
    assert again[1500:].mean() > 0.2 > 10 * again[:1500].mean()


@pytest.mark.slow
def test_scouts_intervals_and_chances_are_honest():
    held, scout = [], Scout()
    for seed in range(6):
        city = synthetic_city(300 + seed)
        env = SitesEnv(data=city, sites=city.points[:30], radius=2000, max_sites=3, trust=30)
        play(scout, env, seed)
        why, counts = scout.explain(), env.market.patches.counts()
        held += [site.low <= counts[site.site] <= site.high for site in why if site.estimate > 50]
        assert tuple(site.site for site in why if site.chosen) == env.market.chosen
        assert sum(site.chance for site in why) <= 3
        assert why == scout.explain()
    assert 0.78 < np.mean(held) < 0.99


def test_scouts_intervals_say_nothing_when_its_points_are_too_noisy(make):
    scout = Scout()
    play(scout, make(threshold=15, max_epsilon=0.1), 0)
    assert scout.sampled and scout.points_too_noisy
    assert {(site.low, site.high) for site in scout.explain()} == {(0, 400)}


@pytest.mark.slow
def test_scouts_range_for_all_its_sites_holds_with_wide_catchments_under_a_cap():
    held, scout = [], Scout()
    for seed in range(6):
        city = synthetic_city(430 + seed)
        centres = city.points[np.random.default_rng(seed).choice(len(city), 20, replace=False)]
        market = {"sites": centres, "radius": 4000, "max_sites": 4, "threshold": 200}
        outcome = play(scout, SitesEnv(data=city, max_epsilon=0.15, **market), seed)
        assert not scout.points_too_noisy
        cover, cities = scout.worlds()
        is_covered = cover[:, list(scout.chosen)].sum(axis=1) > 0
        low, high = np.quantile(cities @ is_covered, [0.05, 0.95])
        held.append(low <= outcome.true_count <= high)
    assert np.mean(held) >= 0.8


def test_an_agent_in_the_wrong_environment_is_told(make, town):
    with pytest.raises(ValueError, match="play GeoMarketSites-v0"):
        play(Scout(), GeoMarketEnv(**town), 0)
    for agent in (VOI(), SIP()):
        with pytest.raises(ValueError, match="open_sites"):
            play(agent, make(), 0)
