import itertools

import numpy as np
import pytest

from geomarket_env.populations.projection import Projection
from geomarket_experiments.reports.geojson import geometry_of

shapely = pytest.importorskip("shapely")

TURNS = np.linspace(0, 2 * np.pi, 64, endpoint=False)
RINGS = {
    "square": np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]),
    "circle": np.column_stack([np.cos(TURNS), np.sin(TURNS)]),
    "closed, clockwise": np.array([(-1, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]),
    "notched": np.array([(-1, -1), (1, -1), (0, 0), (1, 1), (-1, 1)]),
    "horseshoe": np.array([(-2, -2), (2, -2), (2, -1), (-1, -1), (-1, 1), (2, 1), (2, 2), (-2, 2)]),
}
MIDPOINTS = [(13.4, 52.5), (180, -16.8), (-179.99, 60), (0, 90), (37.3, 90), (90, -90), (10, 89.99)]
# Whole shifts put corners and edges exactly on the meridian and on the pole; others just miss.
SHIFTS = [*itertools.product([-1, 0, 1], repeat=2), (0.3, -0.6), (1.00002, 0.5), (1, 1.0001)]


@pytest.mark.parametrize("midpoint", MIDPOINTS)
@pytest.mark.parametrize("name", RINGS)
@pytest.mark.slow
def test_a_ring_is_valid_anticlockwise_and_holds_the_same_places(name, midpoint):
    projection = Projection(*midpoint, "stereographic")
    points = np.random.default_rng(0).uniform(-8000, 8000, (500, 2))
    places = projection.to_degrees(points)
    for shift in SHIFTS:
        ring = (RINGS[name] + shift) * 2500.0
        shape = shapely.geometry.shape(geometry_of(ring, projection))
        assert shape.is_valid, (shift, shapely.is_valid_reason(shape))
        assert all(part.exterior.is_ccw for part in shapely.get_parts(shape))
        assert shapely.box(-180, -90, 180, 90).covers(shape)
        flat = shapely.Polygon(ring)
        wrong = shapely.contains_xy(shape, *places.T) != shapely.contains_xy(flat, *points.T)
        assert (flat.exterior.distance(shapely.points(points[wrong])) < 10).all(), shift


def test_an_ordinary_square_keeps_its_four_corners():
    projection, ring = Projection(-118.4, 34), RINGS["square"] * 2500.0
    corners = projection.to_degrees(ring).round(7).tolist()
    expected = {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}
    assert geometry_of(ring, projection) == expected
