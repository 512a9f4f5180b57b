import numpy as np
import pytest
from scipy import special

from geomarket_env import Belief, GeoMarketEnv, Terms, buy, buy_many, synthetic_city
from geomarket_env.belief.gaussian import normal_cdf


def test_the_table_of_the_normal_distribution_is_accurate():
    x = np.append(np.linspace(-9, 9, 40_001), [-np.inf, np.inf])
    assert np.abs([normal_cdf(value) for value in x] - special.ndtr(x)).max() < 2e-11


@pytest.mark.parametrize("users", [1, 2, 37])
def test_the_count_is_poisson_binomial(users):
    env = GeoMarketEnv(data=synthetic_city(1, users, 9000, 9000))
    belief = Belief(Terms.from_info(env.reset(seed=0)[1]))
    belief.update_many(env.market.buy_many(buy_many(np.arange(users), 0.01)))
    expected = [1.0]
    for p in belief.inside:
        expected = np.convolve(expected, [1 - p, p])
    assert belief.count_distribution() == pytest.approx(expected, abs=1e-12)
    assert belief.expected_count == pytest.approx(belief.inside.sum())


def test_a_belief_keeps_the_best_point_or_fuses_them_all(town):
    env = GeoMarketEnv(**town)
    terms = Terms.from_info(env.reset(seed=0)[1])
    best, fused = Belief(terms), Belief(terms, fuse=True)
    seen = [env.step(buy(5, share * terms.valuations[5]))[0] for share in (0.1, 0.4, 0.2)]
    for obs in seen:
        best.update(obs)
        fused.update(obs)
    precisions = [obs["sigma"] ** -2 for obs in seen]
    assert best.points["x"][5] == seen[1]["point"][0]
    assert fused.points["sigma"][5] == pytest.approx(sum(precisions) ** -0.5)
    mean = np.average([obs["point"][0] for obs in seen], weights=precisions)
    assert fused.points["x"][5] == pytest.approx(mean)
