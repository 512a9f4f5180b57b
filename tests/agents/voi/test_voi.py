import numpy as np
import pytest
from scipy import stats

from geomarket_agents import VOI, play
from geomarket_agents.voi.count import STRATA, CountPosterior
from geomarket_agents.voi.sample import SamplingOrder
from geomarket_env import GeoMarketEnv, Population, Region
from geomarket_experiments import compare, summarize


@pytest.mark.parametrize(("correlation", "least"), [(0, 0.985), (0.5, 0.98), (-0.5, 0.98)])
@pytest.mark.slow
def test_it_comes_close_to_the_oracle_on_los_angeles(los_angeles, correlation, least):
    market = {"data": los_angeles, "area": "los-angeles", "correlation": correlation}
    assert summarize(compare("voi", 10, jobs=1, **market))["share_of_oracle"].item() > least


@pytest.mark.slow
def test_it_beats_sip_t_by_far_on_the_built_in_city():
    summary = summarize(compare("voi,sip-t", 3, jobs=1))
    voi, sip_t = summary.loc["voi"], summary.loc["sip-t"]
    assert voi["regret"] < sip_t["regret"] / 20
    assert voi["median_spend"] < sip_t["median_spend"] / 100


def test_its_interval_covers_the_truth():
    env, agent, covered = GeoMarketEnv(), VOI(), []
    grid = env.market.grid
    for cell in np.flatnonzero(grid.counts(env.market.population.points) > 100):
        for seed in range(12):
            outcome = play(agent, env, seed, grid[cell])
            why = agent.explain()
            assert why.low <= why.estimate <= why.high + 1
            assert (why.spend, why.sampled) == (outcome.spend, outcome.contacted)
            assert outcome.opened == (why.estimate > 400)
            covered.append(why.low <= outcome.true_count <= why.high)
    assert 0.8 < np.mean(covered) < 0.98


@pytest.mark.parametrize(("offset", "opens"), [(15, True), (-15, False)])
def test_it_resolves_a_crowded_venue_beside_the_edge(offset, opens):
    points = np.random.default_rng(0).uniform(-25_000, 25_000, (5000, 2))
    points[:600] = offset, 2000
    env = GeoMarketEnv(data=Population(points, Region.around(0, 0, 50_000)))
    assert [play(VOI(), env, seed, (0, 0, 5000, 5000)).opened for seed in range(8)] == [opens] * 8


def mean_regret(inside, price_ratio, seeds, **settings):
    """Return `voi`'s regret among 1,000 users, where those inside ask `price_ratio` times more."""
    within = np.arange(1000) < inside
    points = np.random.default_rng(0).uniform(0, 5000, (1000, 2)) - 15_000 * ~within[:, None]
    valuations = price_ratio and np.where(within, price_ratio, 1)
    people = Population(points, Region.around(0, 0, 50_000), valuations=valuations)
    env = GeoMarketEnv(data=people, threshold=100, **settings)
    profits = [play(VOI(), env, seed, (0, 0, 5000, 5000)).profit for seed in range(seeds)]
    return 100 * (inside - 100) - np.mean(profits)


def test_it_buys_on_through_a_close_call_while_that_is_cheap():
    assert mean_regret(105, None, 120, trust=0.1) < 110


def test_it_looks_past_a_round_that_could_not_change_its_mind():
    # Its first samples hold cheap outsiders only, and it takes several more to reach an insider.
    assert mean_regret(300, 1000, 100, trust=0.01) < 12_500


def test_it_buys_nothing_when_no_data_could_pay():
    for keywords in ({"threshold": 6000}, {"margin": 1e-9}, {"threshold": 0}):
        assert play(VOI(), GeoMarketEnv(**keywords), 0).purchases == 0


def test_sampling_odds_fall_as_a_power_of_the_valuation():
    valuations = np.repeat([1.0, 4.0], 20_000)
    first = SamplingOrder(valuations, np.random.default_rng(0)).valuations[:9000]
    assert np.mean(first < 2) == pytest.approx(1 / (1 + 4**-0.6), abs=0.015)


def test_an_even_sample_gives_the_conjugate_posterior():
    posterior = CountPosterior(np.full(STRATA, 100 / STRATA), np.full(STRATA, 0.25), 0, 400)
    counts = 100 + np.arange(2000)
    exact = stats.nbinom.pmf(counts - 100, 100.07, (0.25 + 1 / 800) / (1 + 1 / 800))
    assert posterior.mean == pytest.approx(exact @ counts)
    assert posterior.at_most(420) == pytest.approx(exact[counts <= 420].sum(), abs=0.005)
    perfect = exact @ np.maximum(counts - 420, 0)
    assert posterior.value_of_learning(420, 1) == pytest.approx(perfect, rel=0.02)
    assert posterior.value_of_learning(420, 0) == pytest.approx(0, abs=1e-9)
