"""Named geometries, one for each row."""

import json

import geopandas
import pandas as pd
import pytest
import shapely

from geomarket_env.envs.site_choice import site_market

RING = shapely.box(2.3, 48.8, 2.4, 48.9).difference(shapely.box(2.34, 48.84, 2.36, 48.86))
SHAPES = [shapely.Point(2.35, 48.85), RING, RING.union(shapely.box(2.5, 48.8, 2.6, 48.9)), None]
FRAME = geopandas.GeoDataFrame({"Name": ["a", "b", None, "d"]}, geometry=SHAPES, crs=4326)


def check(shapes):
    assert list(shapes) == ["a", "b", ""]
    for found, shape in zip(shapes.values(), SHAPES, strict=False):
        assert found.equals_exact(shape, 1e-7)


@pytest.mark.parametrize("text", [FRAME.to_json(), FRAME.to_crs(2154).to_json(), FRAME.to_csv()])
def test_files(write, shapes, text):
    check(shapes(write(text)))


def test_a_projected_frame(shapes):
    check(shapes(FRAME.to_crs(2154)))


def test_points_of_a_table_keep_their_rows_and_names(write, shapes):
    path = write("code,lat,lon\n006,,\n007,48.85,2.35\n009,480,2\n")
    assert shapes(path, "code") == {"007": shapely.Point(2.35, 48.85)}


def test_a_local_plane(write):
    sites = site_market(write("x,y\n0,0\n500,900\n"), 5).sites
    assert (sites.names, sites.catchments) == (("1", "2"), ((0, 0, 5), (500, 900, 5)))


def test_a_spreadsheets_blank_rows_are_not_sites(write):
    path = write("name,lat,lon\na,48.85,2.35\n,,\n,48.85,2.35\n,,\n")
    sites = site_market(path, 5, data=pd.DataFrame({"lat": [48.85], "lon": [2.35]})).sites
    assert sites.names == ("a", "3")
    assert "Sites: Dropped 2 of 4 rows: 2 empty." in sites.notes


@pytest.mark.parametrize("wkid", [3857, 3857.0, "3857", "102100"])
def test_an_esri_system_is_read_however_its_number_is_written(write, shapes, wkid):
    features = [{"attributes": {"name": "a"}, "geometry": {"x": 261_600, "y": 6_249_450}}]
    text = json.dumps({"spatialReference": {"wkid": wkid}, "features": features})
    point = shapes(write(text, "sites.json"))["a"]
    assert (point.x, point.y) == pytest.approx([2.35, 48.85], abs=1e-3)
