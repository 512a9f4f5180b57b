"""GeoJSON, Parquet, Excel and DataFrames."""

import gzip
import json
import sys

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

from geomarket_env.data.inspection import inspect_data
from geomarket_env.data.loading import load_population
from geomarket_env.support.errors import GeoMarketError

PLACES = [(49.27, -123.11), (49.28, -123.12)]
FRAME = pd.DataFrame(PLACES, columns=["Latitude", "Longitude"])
UTM = "EPSG:32610"
METRES = [pyproj.Transformer.from_crs(4326, UTM).transform(*place) for place in PLACES]
POINTS = [{"type": "Point", "coordinates": [lon, lat]} for lat, lon in PLACES]


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": geometry}


def collection(geometries, **members):
    return {"type": "FeatureCollection", "features": list(map(feature, geometries)), **members}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(collection(POINTS)),
        f"```json\n// exported\n{json.dumps(collection(POINTS))}\n```\n",
        "\n".join("\x1e" + json.dumps(feature(point)) for point in POINTS),
        json.dumps([feature(p, type="MultiPoint", coordinates=[], lat=5, lon=5) for p in POINTS]),
        json.dumps({"type": "GeometryCollection", "geometries": POINTS}),
        json.dumps({"type": "MultiPoint", "coordinates": [p["coordinates"] for p in POINTS]}),
        json.dumps({"data": FRAME.to_dict("records")}),
        json.dumps(PLACES),
        json.dumps(
            collection(
                [{"type": "Point", "coordinates": xy} for xy in METRES],
                crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32610"}},
            )
        ),
    ],
    ids=range(9),
)
def test_json(write, places, text):
    assert places(write(text)) == PLACES


def test_geojson_counts_what_is_not_a_point(write):
    line = {"type": "LineString", "coordinates": [[1, 2], [3, 4]]}
    figures = inspect_data(write(json.dumps(collection([*POINTS, line, None]))))
    assert (figures["rows"], figures["dropped"]) == (4, {"not a point": 1, "empty": 1})


def test_geojson_properties_give_users_and_valuations(write):
    path = write(json.dumps([feature(point, user_id=5, valuation=2.5) for point in POINTS]))
    population = load_population(path)
    assert (population.ids.tolist(), population.valuations.tolist()) == ([5], [2.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"type": ', "not valid JSON"), (json.dumps(collection([])), "no rows"), ("{}", "no rows")],
)
def test_bad_json(write, text, message):
    with pytest.raises(GeoMarketError, match=message):
        load_population(write(text))


def test_projected_text(write, places):
    path = write("Easting;Northing\n" + "".join(f"{x:,.4f};{y:,.4f}\n" for x, y in METRES) + "0;0")
    assert places(path, crs=UTM) == places(path, crs=32610) == PLACES


def test_local_metres(write):
    population = load_population(write("x,y\n0,0\n10,20\n500,5\n"), area="0,0,99,99", shuffle=False)
    assert (population.points.tolist(), population.projection) == ([[0, 0], [10, 20]], None)


def test_parquet(tmp_path, write, places):
    FRAME.to_parquet(tmp_path / "plain")
    content = (tmp_path / "plain").read_bytes()
    assert places(tmp_path / "plain") == places(write(gzip.compress(content))) == PLACES
    for damaged in (content[:-20], content.replace(b"Latitude", b"\xffatitude")):
        with pytest.raises(GeoMarketError, match="damaged"):
            load_population(write(damaged))


@pytest.mark.parametrize(
    "encode", [lambda x, y: shapely.Point(x, y).wkb, lambda x, y: {"x": x, "y": y}]
)
def test_geoparquet_declares_its_system(tmp_path, places, encode):
    geo = {"primary_column": "g", "columns": {"g": {"crs": pyproj.CRS(UTM).to_json_dict()}}}
    users = [2**60, 2**60 + 1, None]
    table = pa.table({"user": users, "g": [*(encode(*xy) for xy in METRES), None]})
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "geo")
    assert places(tmp_path / "geo") == PLACES


def test_excel_sheets(tmp_path, places):
    def workbook(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
        return tmp_path / "book.xlsx"

    assert places(workbook(About=pd.DataFrame({"note": ["Hello"]}), Data=FRAME)) == PLACES
    path = workbook(North=FRAME + 1, South=FRAME)
    with pytest.raises(GeoMarketError, match=r"North, South.*--sheet"):
        load_population(path)
    with pytest.raises(GeoMarketError, match="did you mean 'South'"):
        load_population(path, sheet="Sout")
    assert places(path, sheet="south") == PLACES


def test_a_missing_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(GeoMarketError, match=r"extra \[geo\]\. Run: .*pip install"):
        load_population(write(b"PAR1"))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype(str),
        FRAME.convert_dtypes().reindex([0, 7, 1]),
        FRAME.set_index("Latitude"),
        FRAME.assign(crs="none", geometry="round", when=pd.Timestamp("2020")),
        pd.DataFrame(PLACES),
        pd.DataFrame({"where": PLACES}),
        pd.Series([shapely.Point(lon, lat) for lat, lon in PLACES]),
    ],
)
def test_frames(places, frame):
    assert places(frame) == PLACES


def test_messages_about_frames_name_keywords():
    with pytest.raises(GeoMarketError, match="lat_column and lon_column"):
        load_population(pd.DataFrame({"a": [1], "b": [2]}))
