import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from geomarket_env import Belief, GeoMarketEnv, Grid, Region, Terms, buy, buy_many, synthetic_city
from geomarket_env.gaussian import normal_cdf, probability_inside

metres = st.floats(-1e5, 1e5)
sides = st.floats(1000, 1e5)
areas = st.builds(lambda x, y, w, h: Region(x, y, x + w, y + h), metres, metres, sides, sides)


@given(areas, st.floats(3000, 5e4), st.integers(0, 99))
def test_each_point_of_the_area_is_in_exactly_one_cell(area, size, seed):
    grid = Grid(area, size)
    corners = np.array([cell[:2] for cell in grid])
    points = np.vstack([corners, np.random.default_rng(seed).uniform(area[:2], area[2:], (50, 2))])
    inside = np.array([cell.contains(points) for cell in grid])
    assert (inside.sum(axis=0) == 1).all()
    assert np.array_equal(inside.sum(axis=1), grid.counts(points))


def test_the_papers_grids_overhang():
    area = Region(-25_000, -35_000, 25_000, 35_000)
    assert [len(Grid(area, size)) for size in (2500, 5000, 7500, 10_000)] == [560, 140, 70, 35]


def test_the_table_of_the_normal_distribution_is_accurate():
    x = np.append(np.linspace(-9, 9, 40_001), [-np.inf, np.inf])
    assert np.abs([normal_cdf(value) for value in x] - special.ndtr(x)).max() < 2e-11


@given(areas, metres, metres, st.floats(1e-3, 1e6))
def test_probability_inside_is_the_gaussians_mass(box, x, y, sigma):
    across = np.diff(stats.norm(x, sigma).cdf([box.x0, box.x1]))
    along = np.diff(stats.norm(y, sigma).cdf([box.y0, box.y1]))
    assert probability_inside(x, y, sigma, box) == pytest.approx((across * along)[0], abs=1e-9)


def test_the_built_in_city_is_as_awkward_as_a_real_one():
    city = GeoMarketEnv().market.population
    counts = Grid(city.area, 5000).counts(city.points)
    assert (len(city), city.area.width, city.area.height) == (5827, 50_000, 70_000)
    assert "synthetic" in city.name
    assert np.mean(counts == 0) == pytest.approx(1 / 3, abs=0.05)
    assert 3 <= np.sum(counts > 400) <= 5
    assert np.any((counts > 400) & (counts < 450)) and np.any((counts > 350) & (counts <= 400))
    assert np.unique(city.points, axis=0, return_counts=True)[1].max() > 100


def test_a_users_number_says_nothing_of_their_place():
    for axis in synthetic_city(5).points.T:
        assert abs(np.corrcoef(axis[1:], axis[:-1])[0, 1]) < 0.04
        assert abs(np.corrcoef(axis, np.arange(len(axis)))[0, 1]) < 0.04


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
