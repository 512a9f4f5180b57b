"""Polygons that are full of users."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from geomarket_env import GeoMarketError, load_population
from geomarket_env.envs.site_choice import site_market

RING = shapely.box(2.30, 48.80, 2.34, 48.84) - shapely.box(2.31, 48.81, 2.33, 48.83)
ISLES = shapely.box(2.40, 48.80, 2.43, 48.81) | shapely.box(2.45, 48.80, 2.46, 48.81)
TRACTS = geopandas.GeoDataFrame({"n": [3000, 4000]}, geometry=[RING, ISLES], crs=4326)
BESIDE = pd.DataFrame({"lat": 48.805, "lon": [2.32, 2.41], "n": TRACTS.n, "wkt": [RING, ISLES]})
SHOP = pd.DataFrame({"lat": [48.805], "lon": [2.41]})


def spread(data, **options):
    people = load_population(data, weight_column="n", spread=True, **options)
    return people.projection.to_degrees(people.points).T


@pytest.mark.parametrize("data", [TRACTS, TRACTS.to_crs(2154), BESIDE], ids=["own", "crs", "wkt"])
def test_users_lie_evenly_over_their_own_polygon(data):
    lon, lat = spread(data)
    inside = [shapely.contains_xy(shape.buffer(1e-5), lon, lat).sum() for shape in (RING, ISLES)]
    assert inside == [3000, 4000]
    assert [np.sum(lon < 2.31), np.sum(lon > 2.44)] == pytest.approx([1000, 1000], rel=0.1)


def test_a_list_of_corners_is_a_polygon_as_it_is_for_sites(write):
    corners = [{"lon": x, "lat": y} for x, y in RING.exterior.coords]
    lon, _ = spread(write(json.dumps([{"n": 400, "boundary": corners}])))
    assert len(set(lon)) == 400 and 2.2999 < lon.min() < lon.max() < 2.3401


def test_the_data_seed_draws_the_points():
    first, again, other = (spread(TRACTS, data_seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not set(first[0]) & set(other[0])


def test_a_box_keeps_its_share_of_a_polygon_whose_middle_is_outside():
    lon, _ = spread(TRACTS, bbox=(2.44, 48.7, 2.5, 48.9))
    assert len(lon) == pytest.approx(1000, rel=0.1) and lon.min() > 2.44


def test_a_row_without_a_polygon_keeps_its_point_and_is_counted():
    people = load_population(BESIDE.assign(wkt=[RING, None]), weight_column="n", spread=True)
    assert len(np.unique(people.points, axis=0)) == 3001
    assert "Kept 4,000 users at a point" in people.notes[-1]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (BESIDE.drop(columns="wkt"), "spread does not apply to data without polygons"),
        (BESIDE.assign(wkt=TRACTS.to_crs(2154).geometry.to_wkt()), "polygons that lie where"),
    ],
)
def test_with_nothing_to_spread_over_it_is_refused(data, message):
    with pytest.raises(GeoMarketError, match=message):
        spread(data)


@pytest.mark.parametrize("reading", [{"data": TRACTS, "to_points": True}, {"data": BESIDE}])
@pytest.mark.parametrize(
    ("more", "suggested"),
    [({"radius": 800}, True), ({"radius": 8000}, False), ({"radius": 800, "spread": True}, False)],
)
def test_spreading_is_suggested_where_tracts_are_large(reading, more, suggested):
    notes = site_market(SHOP, weight_column="n", **reading, **more).sites.notes
    assert notes[-1].endswith("give --spread") == suggested
