import itertools

import numpy as np
import pytest

from geomarket_agents import make_agent, play
from geomarket_agents.bayes.hypotheses import hypotheses
from geomarket_agents.bayes.posterior import posterior_given, value_of_learning
from geomarket_env import GeoMarketEnv, Population, Prior, Region
from geomarket_experiments import benchmark, compare, summarize

PRIOR = Prior.of(60, 30, 8)


def posterior_of(chances):
    """Return the posterior among 60 users, given these chances of the users bought."""
    strata, unsold = np.zeros(len(chances), np.int64), np.array([60.0 - len(chances)])
    return posterior_given(hypotheses(60, 30, PRIOR), strata, np.array(chances, float), 0.5, unsold)


def test_exact_points_give_the_conjugate_posterior():
    posterior = posterior_of([1] * 7 + [0] * 3)
    unseen = Prior.of(50, 50 * 11 / 18, 18)
    assert posterior.mean == pytest.approx(7 + unseen.mean, rel=0.003)
    assert posterior.variance == pytest.approx(unseen.spread**2, rel=0.03)
    perfect = unseen.counts(50) @ np.maximum(30 - 7 - np.arange(51), 0)
    assert value_of_learning(posterior, 30, 1) == pytest.approx(perfect, rel=0.05)


def test_a_noisy_point_weighs_both_answers():
    chances, weights, means = np.array([0.9, 0.3, 0.6]), [], []
    for inside in map(np.array, itertools.product((0, 1), repeat=3)):
        found = inside.sum()
        before = PRIOR._replace(mean=1.5, spread=Prior.of(3, 1.5, 8).spread).counts(3)[found]
        weights.append(before / [1, 3, 3, 1][found] * np.where(inside, chances, 1 - chances).prod())
        means.append(found + 57 * (4 + found) / 11)
    assert posterior_of(chances).mean == pytest.approx(
        np.average(means, weights=weights), rel=0.003
    )


def test_every_shift_keeps_the_prior_of_the_count():
    grid = hypotheses(1000, 150, Prior.of(1000, 150, 24, tie=0.8))
    assert np.diff(grid.ranks) @ grid.inside @ np.exp(grid.log_prior) == pytest.approx(0.15, 1e-3)


def test_it_samples_the_cheapest_only_if_valuations_say_nothing_of_place():
    def dearest_rank(task):
        """Return the median of the dearest seller's rank, over the number of sellers."""
        env, ranks = GeoMarketEnv(task=task), []
        for seed in range(20):
            play(make_agent("bayes"), env, seed)
            sold = env.market.sellers["sales"][np.argsort(env.market.population.valuations)] > 0
            ranks.append(np.flatnonzero(sold).max() / sold.sum())
        return np.median(ranks)

    assert dearest_rank("dear") < 1
    assert dearest_rank("tied") > 4


def test_it_asks_fewer_users_when_offers_cost_a_fee():
    def asked(fee):
        env = GeoMarketEnv(task="close", fee=fee)
        return sum(play(make_agent("bayes"), env, seed).purchases for seed in range(20))

    assert asked(5) < asked(0) / 3


@pytest.mark.parametrize(("offset", "opens"), [(15, True), (-15, False)])
def test_it_resolves_a_crowded_venue_beside_the_edge(offset, opens):
    points = np.random.default_rng(0).uniform(-25_000, 25_000, (5000, 2))
    points[:600] = offset, 2000
    env = GeoMarketEnv(data=Population(points, Region.around(0, 0, 50_000)))
    decisions = [play(make_agent("bayes"), env, s, (0, 0, 5000, 5000)).opened for s in range(8)]
    assert decisions == [opens] * 8


@pytest.mark.slow
def test_it_halves_the_shortfall_of_voi():
    scores = benchmark("bayes,voi", episodes=300, split="validation", jobs=1)
    bayes, voi = scores.table["score"].xs("overall", level="task")[["bayes", "voi"]]
    assert 1 - bayes < (1 - voi) / 2
    assert (scores.differences["lead"] > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(("trust", "least"), [(1, 0.99), (1000, 0.8)])
def test_without_a_prior_it_does_well_on_los_angeles(los_angeles, trust, least):
    episodes = compare("bayes", 8, jobs=1, data=los_angeles, area="los-angeles", trust=trust)
    assert summarize(episodes)["share_of_oracle"].item() > least
