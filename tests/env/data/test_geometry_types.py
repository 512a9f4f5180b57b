"""The geometry types and the flavours of WKB that QGIS, ArcGIS and PostGIS export."""

import json
import struct

import numpy as np
import pandas as pd
import pytest
import shapely
from pyogrio import raw

from geomarket_env import GeoMarketError, inspect_data, load_population
from geomarket_env.data.site_inspection import SiteInspection

RING = "(2.3 48.8,2.4 48.8,2.4 48.9,2.3 48.9,2.3 48.8)"
HALVES = "((2.3 48.8,2.4 48.8,2.4 48.9,2.3 48.8)),((2.3 48.8,2.4 48.9,2.3 48.9,2.3 48.8))"
CIRCLE = "CIRCULARSTRING (2.3 48.85,2.35 48.9,2.4 48.85,2.35 48.8,2.3 48.85)"
MIDDLE = [(48.85, 2.35)]
SQUARE = shapely.from_wkt(f"POLYGON ({RING})")


def as_type(code, members):
    """Return the WKB of a collection whose type has this number."""
    return struct.pack("<BII", 1, code, len(members)) + b"".join(members)


def triangle(*corners):
    return b"\x01" + struct.pack("<I", 17) + shapely.Polygon(corners).wkb[5:]


A, B, C, D, _ = SQUARE.exterior.coords
MULTISURFACE = as_type(12, [SQUARE.wkb])
TIN = as_type(16, [triangle(A, B, C), triangle(A, C, D)])


@pytest.mark.parametrize(
    "point", ["POINT Z (2.35 48.85 9)", "POINT M (2.35 48.85 9)", "POINT ZM (2.35 48.85 9 1)"]
)
def test_points_in_every_flavour_of_wkb(write, places, point):
    cells = [
        prefix + shapely.to_wkb(shapely.from_wkt(point), True, 4, order, flavor=flavour).lower()
        for flavour in ("iso", "extended")
        for order in (0, 1)
        for prefix in ("", "\\x", "0x", "\xa0")
    ]
    assert places(write("\n".join(["geom", *cells]))) == MIDDLE * len(cells)


def test_curves_and_surfaces_in_cells(places):
    cells = [
        f"MultiSurface (CurvePolygon (CompoundCurve ({RING})))",
        f"SRID=4326;CURVEPOLYGON({CIRCLE})",
        f"GEOMETRYCOLLECTION (CURVEPOLYGON ({CIRCLE}))",
        f"TIN ({HALVES})",
        f"POLYHEDRALSURFACE ({HALVES})",
        MULTISURFACE,
        MULTISURFACE.hex(),
        TIN,
        as_type(7, [MULTISURFACE]),
        as_type(7, [TIN]),
    ]
    found = places(pd.DataFrame({"geom": cells}), to_points=True)
    np.testing.assert_allclose(found, MIDDLE * len(cells), atol=1e-4)


def test_positions_with_heights_and_measures(write, places):
    ring = [[x, y, 9, 1] for x, y in SQUARE.exterior.coords]
    polygon = write(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    assert places(polygon, to_points=True) == MIDDLE
    assert places(pd.DataFrame({"geom": [[ring]]}), to_points=True) == MIDDLE


def test_true_curves_in_esri_json_are_named(write, notes):
    arc = {"geometry": {"curveRings": [[A, {"c": [C, B]}, A]]}}
    document = {"geometryType": "esriGeometryPolygon", "features": [arc]}
    with pytest.raises(GeoMarketError, match="true curves cannot be read"):
        load_population(write(json.dumps(document)), to_points=True)
    document["features"].append({"geometry": {"rings": [[A, D, C, B, A]]}})
    assert "Took 1 feature as empty" in notes(write(json.dumps(document)), to_points=True)


def test_a_damaged_curve_is_dropped_and_a_word_is_not_a_geometry():
    frame = pd.DataFrame(
        {"geom": [MULTISURFACE, MULTISURFACE[:-9], "CURVEPOLYGON ((1", SQUARE.wkt]}
    )
    figures = inspect_data(frame.assign(goods="Tin (scrap)"), to_points=True)
    assert (figures["users"], figures["dropped"]) == (2, {"not a point": 2})


@pytest.mark.filterwarnings("ignore:.*non-standard")
@pytest.mark.parametrize("suffix", ["gpkg", "fgb"])
@pytest.mark.parametrize("wkb", [MULTISURFACE, TIN], ids=["multisurface", "tin"])
def test_curves_and_surfaces_in_gis_files_are_catchments(tmp_path, suffix, wkb):
    path = str(tmp_path / f"sites.{suffix}")
    raw.write(path, np.array([wkb], object), [], [], geometry_type="Unknown", crs="EPSG:4326")
    (site,) = SiteInspection.of(path, None, None, {}).figures()
    assert site["surface"] == pytest.approx(81.6e6, rel=0.01)


@pytest.mark.parametrize(
    "shape",
    [
        shapely.MultiPolygon([SQUARE, shapely.box(2.31, 48.81, 2.36, 48.89)]),
        shapely.GeometryCollection([SQUARE, shapely.box(2.31, 48.81, 2.36, 48.89)]),
        # One ring, which goes round the square and then round a part of it again.
        shapely.Polygon([A, B, C, D, A, (2.36, 48.81), (2.36, 48.89), (2.31, 48.89), A]),
    ],
    ids=["parts", "collection", "loop"],
)
def test_an_overlap_is_covered_once_for_users_and_for_sites(shape):
    frame = pd.DataFrame({"wkt": [shape.wkt], "n": 2000})
    people = load_population(frame, weight_column="n", spread=True)
    lon = people.projection.to_degrees(people.points)[:, 0]
    assert np.mean(lon < 2.35) == pytest.approx(0.5, abs=0.04)
    (site,) = SiteInspection.of(frame, None, None, {}).figures()
    assert site["surface"] == pytest.approx(81.6e6, rel=0.01)
