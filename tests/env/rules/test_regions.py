import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from geomarket_env import Grid, Region
from geomarket_env.belief.gaussian import probability_inside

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


@given(areas, metres, metres, st.floats(1e-3, 1e6))
def test_probability_inside_is_the_gaussians_mass(box, x, y, sigma):
    across = np.diff(stats.norm(x, sigma).cdf([box.x0, box.x1]))
    along = np.diff(stats.norm(y, sigma).cdf([box.y0, box.y1]))
    assert probability_inside(x, y, sigma, box) == pytest.approx((across * along)[0], abs=1e-9)
