"""Random points, written in random formats, are read back as they were."""

import csv
import gzip
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geomarket_env.data.loading import load_population
from geomarket_env.populations.projection import wrapped

NAMES = [("lat", "lon"), ("LATITUDE", "LONGITUDE"), ("Y", "X"), ("gps_lat", "gps_lng")]
REMARKS = ["Café", "a, b; c", 'the "Ritz"', "two\nlines", "", "1|2", "Straße 12"]


@st.composite
def cities(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    lat = draw(st.floats(3, 78)) * draw(st.sampled_from([-1, 1]))
    lon = draw(st.floats(-180, 180))
    offsets = rng.uniform(-0.1, 0.1, (draw(st.integers(1, 30)), 2))
    return np.round(np.column_stack([lat + offsets[:, 0], wrapped(lon + offsets[:, 1])]), 6)


def as_geojson(points):
    features = [
        {
            "type": "Feature",
            "properties": {"user": user, "remark": REMARKS[user % len(REMARKS)]},
            "geometry": {"type": "Point", "coordinates": [lon, lat]},
        }
        for user, (lat, lon) in enumerate(points.tolist())
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def as_table(points, form, pick):
    lat, lon = ([f"{value:.6f}" for value in column] for column in points.T)
    pairs = list(zip(lat, lon, strict=True))
    if form == "decimal commas":
        lat, lon = ([value.replace(".", ",") for value in column] for column in (lat, lon))
    columns = {
        "wkt": {"geom": [f"POINT ({x} {y})" for y, x in pairs]},
        "pair": {"place": [f"({y}, {x})" for y, x in pairs]},
    }.get(form) or dict(zip(pick(st.sampled_from(NAMES)), (lat, lon), strict=True))
    columns["user"] = range(len(points))
    columns["remark"] = [REMARKS[pick(st.integers(0, len(REMARKS) - 1))] for _ in pairs]
    order = pick(st.permutations(list(columns)))
    text = io.StringIO()
    text.write(pick(st.sampled_from(["", "Places visited\n\n"])))
    delimiter = pick(st.sampled_from(",;\t| "))
    quoting = pick(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    # Between runs of spaces, an empty cell exists only if it is quoted.
    quoting = csv.QUOTE_ALL if delimiter == " " else quoting
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([order, *zip(*(columns[name] for name in order), strict=True)])
    return text.getvalue() + pick(st.sampled_from(["", "\n\n", "Total\n"]))


@pytest.mark.slow
@settings(max_examples=150)
@given(cities(), st.data())
def test_round_trip(tmp_path_factory, points, data):
    pick = data.draw
    form = pick(st.sampled_from(["columns", "decimal commas", "wkt", "pair", "geojson"]))
    text = as_geojson(points) if form == "geojson" else as_table(points, form, pick)
    text = text.replace("\n", pick(st.sampled_from(["\n", "\r\n", "\r"])))
    content = text.encode(pick(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    path = tmp_path_factory.getbasetemp() / "round-trip"
    path.write_bytes(gzip.compress(content) if pick(st.booleans()) else content)

    population = load_population(path)

    assert sorted(population.ids) == list(range(len(points)))
    lon, lat = population.projection.to_degrees(population.points).T
    np.testing.assert_allclose(lat, points[population.ids, 0], rtol=0, atol=1e-9)
    np.testing.assert_allclose(wrapped(lon - points[population.ids, 1]), 0, atol=1e-9)
    assert population.area.contains(population.points).all()
