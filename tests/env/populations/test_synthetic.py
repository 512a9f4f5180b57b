import numpy as np
import pytest

from geomarket_env import GeoMarketEnv, Grid, synthetic_city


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
