"""Named geometries, one for each row."""

import json

import geopandas
import pytest
import shapely

from geomarket_env.data.options import DataOptions
from geomarket_env.data.shapes import read_shapes

RING = shapely.box(2.3, 48.8, 2.4, 48.9).difference(shapely.box(2.34, 48.84, 2.36, 48.86))
SHAPES = [shapely.Point(2.35, 48.85), RING, RING.union(shapely.box(2.5, 48.8, 2.6, 48.9)), None]
FRAME = geopandas.GeoDataFrame({"Name": ["a", "b", None, "d"]}, geometry=SHAPES, crs=4326)


def check(shapes):
    assert (shapes.names, shapes.geometries[3]) == (["a", "b", "3", "d"], None)
    for found, shape in zip(shapes.geometries[:3], SHAPES, strict=False):
        assert shapely.from_geojson(json.dumps(found)).equals_exact(shape, 1e-7)


@pytest.mark.parametrize("text", [FRAME.to_json(), FRAME.to_crs(2154).to_json(), FRAME.to_csv()])
def test_files(write, text):
    check(read_shapes(write(text), DataOptions()))


def test_a_projected_frame():
    check(read_shapes(FRAME.to_crs(2154), DataOptions()))


def test_points_of_a_table_keep_their_rows_and_names(write):
    path = write("code,lat,lon\n007,48.85,2.35\n008,,\n009,480,2\n")
    shapes = read_shapes(path, DataOptions(), "code")
    assert (shapes.name, shapes.names) == ("places.csv", ["007", "008", "009"])
    assert shapes.geometries == [{"type": "Point", "coordinates": [2.35, 48.85]}, None, None]


def test_a_local_plane(write):
    shapes = read_shapes(write("x,y\n0,0\n500,900\n"), DataOptions(area="0,0,99,99"))
    assert (shapes.in_metres, shapes.names) == (True, ["1", "2"])
    assert [shape["coordinates"] for shape in shapes.geometries] == [[0, 0], [500, 900]]


def test_a_spreadsheets_blank_rows_are_no_shapes(write):
    shapes = read_shapes(write("name,lat,lon\na,48.85,2.35\n,,\nb,,\n,,\n"), DataOptions())
    assert (shapes.names, shapes.geometries[1]) == (["a", "b"], None)
    assert "Passed over 2 rows with no name and no place." in shapes.notes


@pytest.mark.parametrize("wkid", [3857, 3857.0, "3857", "102100"])
def test_an_esri_system_is_read_however_its_number_is_written(write, wkid):
    features = [{"attributes": {"name": "a"}, "geometry": {"x": 261_600, "y": 6_249_450}}]
    text = json.dumps({"spatialReference": {"wkid": wkid}, "features": features})
    (point,) = read_shapes(write(text, "sites.json"), DataOptions()).geometries
    assert point["coordinates"] == pytest.approx([2.35, 48.85], abs=1e-3)
