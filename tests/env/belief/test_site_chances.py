import numpy as np
import pytest
from scipy import special, stats

from geomarket_env import Region
from geomarket_env.belief.site_chances import site_chances
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import Circle, Polygon

shapely = pytest.importorskip("shapely")


def star(rng, corners, least, most):
    turns = (np.arange(corners) + rng.random(corners) / 2) * 2 * np.pi / corners
    return rng.uniform(least, most, (corners, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])


def integral(rings, point, sigma):
    """Over thin strips: each edge that crosses one adds or takes away all that lies west of it."""
    mass, strips = 0, 4000
    for k, ring in enumerate(rings):
        a, b = (ring - point) / sigma, (np.roll(ring, -1, axis=0) - point) / sigma
        sign = 1 if shapely.LinearRing(ring).is_ccw == (k == 0) else -1
        t = np.linspace(0, 1, strips // len(ring) + 30)[:, None, None]
        x, y = (a + t * (b - a)).T
        mass += sign * np.sum(special.ndtr((x[:, 1:] + x[:, :-1]) / 2) * np.diff(special.ndtr(y)))
    return mass


def test_circles_match_the_noncentral_chi_squared():
    rng, sites = np.random.default_rng(0), Sites([Circle(300, -200, 1000)])
    sigmas = 10 ** rng.uniform(1, 4.5, 5000)
    away = np.abs(1000 * rng.integers(2, size=5000) + 2 * sigmas * rng.normal(size=5000))
    points = (300, -200) + away[:, None] * (0.6, -0.8)
    exact = stats.ncx2.cdf((1000 / sigmas) ** 2, 2, (away / sigmas) ** 2)
    assert site_chances(sites, points, sigmas)[:, 0] == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize("corners", [5, 40, 1500])
def test_polygons_with_holes_and_parts_match_integration(corners):
    rng = np.random.default_rng(corners)
    parts = [
        [star(rng, corners, 800, 1500), star(rng, corners, 100, 400)],
        [star(rng, 6, 200, 400)[::-1] + np.array([2200, 0])],
    ]
    points, sigmas = rng.uniform(-1500, 2500, (40, 2)), 10 ** rng.uniform(1.7, 3.7, 40)
    exact = [
        sum(integral(part, point, sigma) for part in parts)
        for point, sigma in zip(points, sigmas, strict=True)
    ]
    assert np.ptp(exact) > 0.4
    found = site_chances(Sites([Polygon(parts)]), points, sigmas)[:, 0]
    assert found == pytest.approx(exact, abs=0.002)


def test_a_rectangle_is_the_same_as_a_polygon_or_a_region():
    rng = np.random.default_rng(1)
    sites = Sites([Polygon([[[(0, 0), (900, 0), (900, 500), (0, 500)]]]), Region(0, 0, 900, 500)])
    points = rng.integers(-3, 13, (2000, 2)) * 100.0
    chances = site_chances(sites, points, rng.choice([0, 1e-6, 1, 80, 900, 1e15], 2000))
    assert chances[:, 0] == pytest.approx(chances[:, 1], abs=2e-4)
    assert {0, 1} <= set(chances[:, 0])


def test_a_user_never_bought_is_nowhere_and_bad_input_is_refused():
    sites = Sites([Circle(0, 0, 5)])
    assert site_chances(sites, [(0, 0), (0, 0)], [np.inf, 0]).tolist() == [[0], [1]]
    with pytest.raises(ValueError, match="n sigmas"):
        site_chances(sites, [(0, 0)], [1, 2])
    with pytest.raises(ValueError, match="0 or more"):
        site_chances(sites, [(0, 0)], np.nan)


def test_exact_points_agree_with_shapely_and_count_once():
    rng = np.random.default_rng(2)
    shapes = [
        [star(rng, n, 800, 1500) + shift, star(rng, n, 100, 400) + shift]
        for n, shift in [(700, 900), (7, 0), (64, -700)]
    ]
    sites, points = Sites([Polygon([part]) for part in shapes]), rng.uniform(-2e3, 2e3, (5000, 2))
    inside = np.column_stack(
        [shapely.contains_xy(shapely.Polygon(shell, [hole]), *points.T) for shell, hole in shapes]
    )
    assert np.array_equal(sites.contains(points), inside)
    assert np.array_equal(site_chances(sites, points, 0), inside)
    patches = sites.patches(points)
    assert patches.counts().tolist() == inside.sum(0).tolist()
    assert patches.covered([0, 1]) == inside[:, :2].any(1).sum() < inside[:, :2].sum()
