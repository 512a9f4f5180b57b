"""The geometry of sites: holes, parts, repairs, and sites that cannot be used."""

import json
import re

import pandas as pd
import pytest

from geomarket_env.data.files import limits
from geomarket_env.envs.site_choice import site_market


def square(lon, lat, half):
    """Return the closed ring of a square that reaches `half` degrees from its centre."""
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    return [[(lon + x * half + 180) % 360 - 180, lat + y * half] for x, y in corners]


def people(lon=2.35):
    """Return four users on one parallel, at 0.001°, 0.015°, -0.015° and 0.05° from `lon`."""
    lons = [(lon + step + 180) % 360 - 180 for step in (0.001, 0.015, -0.015, 0.05)]
    return pd.DataFrame({"lon": lons, "lat": 48.85})


@pytest.fixture
def market(tmp_path):
    """Return a function that makes a market from GeoJSON (type, coordinates) by the site's name."""

    def read(geometries, lon=2.35, **keywords):
        features = [
            {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
            for name, (kind, coordinates) in geometries.items()
            for geometry in [kind and {"type": kind, "coordinates": coordinates}]
        ]
        path = tmp_path / "sites.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return site_market(path, **{"data": people(lon)} | keywords)

    return read


@pytest.mark.parametrize("lon", [2.35, 180])
def test_points_holes_and_parts_with_their_names(market, lon):
    found = market(
        {
            "ring": ("Polygon", [square(lon, 48.85, 0.02), square(lon, 48.85, 0.01)]),
            "two": ("MultiPolygon", [[square(lon + step, 48.85, 0.005)] for step in (0, 0.05)]),
            "point": ("Point", [lon, 48.85]),
        },
        lon,
        radius=1200,
    )
    assert found.sites.names == ("ring", "two", "point")
    assert found.patches.counts().tolist() == [2, 2, 3]
    assert found.patches.covered([0, 1, 2]) == 4


@pytest.mark.parametrize(
    ("geometry", "note", "refusal"),
    [
        (("Point", [2.35, 48.85]), "with only a point", "is a point, so its catchment needs a"),
        (("Polygon", [square(3.35, 48.85, 0.01)]), "outside the study", "lies outside the study"),
        (("Polygon", [square(2.35, 48.85, 3), square(2.35, 48.85, 2)]), "outside", "lies outside"),
        (("Polygon", [[[2.3, 48.8], [2.4, 48.9]]]), "with no usable place", "0 of 1 row usable"),
        (("LineString", [[2.3, 48.8], [2.4, 48.9]]), "with neither one", "no site is usable"),
        (("Point", [0, 0]), "with no usable place", "next to 0,0"),
        ((None, None), "with no usable place", "empty"),
    ],
)
def test_a_flawed_site_is_noted_or_refused_if_it_is_the_only_one(market, geometry, note, refusal):
    sites = market({"good": ("Polygon", [square(2.35, 48.85, 1)]), "Bad one": geometry}).sites
    assert sites.names == ("good",)
    assert re.search(f"Left out 1 site {note}.*: 'Bad one'", sites.notes[-1])
    with pytest.raises(ValueError, match=refusal):
        market({"Bad one": geometry})


def test_an_outline_that_crosses_itself_keeps_both_its_loops(market):
    bow = [[2.33, 48.84], [2.37, 48.86], [2.37, 48.84], [2.33, 48.86], [2.33, 48.84]]
    found = market({"bow": ("Polygon", [bow])})
    assert found.patches.counts().tolist() == [3]
    assert "Repaired" in found.sites.notes[-1]


def test_too_many_vertices_are_refused(market, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VERTICES", 9)
    with pytest.raises(ValueError, match="with site 'b' the sites pass the limit of 9"):
        market(dict.fromkeys("ab", ("Polygon", [square(2.35, 48.85, 0.01)])))


def test_a_city_on_a_plane_takes_sites_in_metres_only():
    table = pd.DataFrame({"label": ["A"], "x": [1500.5], "y": [-200]})
    found = site_market(table, 900, site_options={"name_column": "label"}).sites
    assert (found.names, found.catchments) == (("A",), ((1500.5, -200, 900),))
    with pytest.raises(ValueError, match="degrees"):
        site_market(people(), 900)
