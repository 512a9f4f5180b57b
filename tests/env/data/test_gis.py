"""Shapefiles, GeoPackage, FlatGeobuf, KML, GPX, Esri JSON and GeoDataFrames."""

import gzip
import json
import re
import socket
import sqlite3
import sys
from contextlib import closing

import geopandas
import pytest
import shapely

from geomarket_env import GeoMarketError, inspect_data, load_population
from geomarket_env.support.installing import how_to_install

PLACES = [(49.27, -123.11), (49.28, -123.12)]
POINTS = shapely.points([place[::-1] for place in PLACES])
FRAME = geopandas.GeoDataFrame({"user_id": [5, 6], "name": ["Zoë", "b"]}, geometry=POINTS, crs=4326)
UTM = FRAME.to_crs(32610)
DRIVERS = {"shp": "ESRI Shapefile", "gpkg": "GPKG", "fgb": "FlatGeobuf", "kml": "LIBKML"}
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
MARK = "<Placemark><Point><coordinates>-123.11,49.27</coordinates></Point></Placemark>"


@pytest.mark.parametrize("suffix", DRIVERS)
def test_each_format_with_its_system_fields_and_shapes(tmp_path, places, shapes, suffix):
    path = tmp_path / f"a!b.{suffix}"
    UTM.to_file(tmp_path / f"a.{suffix}", DRIVERS[suffix])
    for file in tmp_path.glob("a.*"):
        file.rename(path.with_suffix(file.suffix))
    assert sorted(places(path)) == PLACES
    assert sorted(load_population(path).ids) == [5, 6]
    UTM.set_geometry(UTM.buffer(50)).to_file(path := tmp_path / f"round.{suffix}", DRIVERS[suffix])
    assert sorted(places(path, to_points=True)) == PLACES
    circle = shapes(path)["Zoë"]
    assert circle.contains(POINTS[0]) and not circle.contains(POINTS[1])


@pytest.mark.parametrize("form", ["folder", "zip", "gztar"])
def test_a_packed_shapefile(tmp_path, pack, places, form):
    UTM.to_file(tmp_path / "a.shp")
    files = {f"in/{file.name.upper()}": file.read_bytes() for file in tmp_path.glob("a.*")}
    assert places(pack(files | {"README.txt": "Hello"}, form)) == PLACES
    more = {name.replace("/A", "/B"): content for name, content in files.items()}
    assert places(pack(more, form), layer="B") == PLACES


def test_kmz_and_other_ways_of_saving_kml(write, pack, places):
    text = "\n<?xml version='1.0'?><!-- ours -->" + KML.format(MARK)
    kmz = pack({"doc.kml": text, "files/icon.bmp": "BM"})
    for path in (kmz, write(text, encoding="utf-16"), write(gzip.compress(text.encode()), "z")):
        assert places(path) == PLACES[:1]


def test_layers(tmp_path, places):
    path = tmp_path / "city.gpkg"
    FRAME[:0].to_file(path, layer="empty")
    FRAME.to_file(path, layer="homes")
    assert places(path) == PLACES
    UTM[:1].to_file(path, layer="my shops")
    with pytest.raises(GeoMarketError, match=r"--layer homes or --layer 'my shops'$"):
        load_population(path)
    assert places(path, layer="My Shops") == PLACES[:1]


def test_a_gpx_track_is_one_user(write):
    points = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lat, lon in PLACES)
    path = write(f'<gpx version="1.1">{f"<trk><trkseg>{points}</trkseg></trk>" * 3}</gpx>')
    figures = inspect_data(path)
    assert (figures["rows"], figures["users"], figures["median_lat"]) == (
        6,
        3,
        pytest.approx(49.275),
    )


def test_esri_json(write, samples, places, monkeypatch):
    ring = [[-123.2, 49.2], [-123.2, 49.3], [-123.1, 49.3], [-123.1, 49.2], [-123.2, 49.2]]
    document = {
        "geometryType": "esriGeometryPolygon",
        "features": [{"geometry": {"rings": [ring]}}],
    }
    assert places(write(json.dumps(document)), to_points=True) == [(49.25, -123.15)]
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert inspect_data(samples / "esri-json-wkid.json")["columns"]["user"] == "user_id"


def test_advice_that_needs_the_extra_says_so(pack, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    ending = re.escape(how_to_install("geo")) + "$"
    with pytest.raises(GeoMarketError, match=f"2 files .*this needs pyarrow.*{ending}"):
        load_population(pack({"a": "PAR1", "b": "PAR1"}))


def test_a_geodataframe(places):
    shapes = [*UTM.geometry, shapely.Point(), shapely.box(5e5, 54e5, 6e5, 55e5)]
    frame = geopandas.GeoDataFrame({"site": shapes, "lat": 5.5, "lon": 5.5}, geometry="site")
    assert places(frame.set_crs(32610)) == places(UTM.geometry) == PLACES


def test_the_point_of_a_shape_lies_on_it(places):
    bay = shapely.box(2, 48, 2.4, 48.4).difference(shapely.box(2.1, 48.1, 2.5, 48.3))
    bend = shapely.LineString([(2, 48), (2, 48.3), (2.1, 48.3)])
    (lat, lon), midway = places(geopandas.GeoSeries([bay, bend], crs=4326), to_points=True)
    assert (bay.contains(shapely.Point(lon, lat)), midway) == (True, (48.2, 2))


def test_geoarrow_polygons(tmp_path, places):
    UTM.set_geometry(UTM.buffer(50)).to_parquet(tmp_path / "round", geometry_encoding="geoarrow")
    assert places(tmp_path / "round", to_points=True) == PLACES


def test_a_null_system_is_unknown(tmp_path, places):
    def saved(points):
        geopandas.GeoDataFrame(geometry=shapely.points(points)).to_parquet(tmp_path / "null")
        return tmp_path / "null"

    path = saved([(10, 20), (80, 60), (40, 5)])
    with pytest.raises(
        GeoMarketError, match=r"not declare its reference system.*--area=0,0,1000,1000"
    ):
        load_population(path)
    assert len(load_population(path, area="0,0,1000,1000")) == 3
    assert "WGS 84 was assumed" in " ".join(load_population(saved([(2.3, 48.8)])).notes)


def test_degrees_under_a_system_in_metres_are_not_put_at_the_equator():
    with pytest.raises(GeoMarketError, match=r"49.2750°N.*crs='EPSG:4326'$"):
        load_population(FRAME.set_crs(32610, allow_override=True))


@pytest.fixture
def server(monkeypatch):
    """A socket of our own that never answers, so that whoever calls stays in its queue."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as listening:
        listening.setblocking(False)
        yield listening


def vrt(source):
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


@pytest.mark.parametrize(
    "disguise",
    [
        vrt,
        lambda source: f"<!-- <kml> -->{vrt(source)}",
        lambda source: f"<kml/>{vrt(source)}",
        lambda source: f"<gpx></gpx>{vrt(source)}",
        lambda source: f"fgb\x03fgb\x01{vrt(source)}",
        lambda source: f"SQLite format 3\0{vrt(source)}",
        lambda source: KML.format(f"<NetworkLink><Link><href>{source}</href></Link></NetworkLink>"),
        lambda source: f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{source}">]>' + KML.format("&e;"),
        lambda source: json.dumps(
            {
                "geometryType": "esriGeometryPolygon",
                "spatialReference": {"wkt": source},
                "features": [],
            }
        ),
    ],
)
def test_a_file_cannot_have_another_opened(tmp_path, write, server, disguise):
    (tmp_path / "other.kml").write_text(KML.format(MARK))
    address = f"http://127.0.0.1:{server.getsockname()[1]}/other"
    for source in (tmp_path / "other.kml", address, f"/vsicurl/{address}"):
        with pytest.raises(GeoMarketError):
            load_population(write(disguise(str(source)), "places.kml"))
    with pytest.raises(BlockingIOError):
        server.accept()


def test_a_geopackage_cannot_name_another_file(tmp_path):
    FRAME.to_file(path := tmp_path / "city.gpkg")
    table = f"CREATE VIRTUAL TABLE t USING VirtualOGR('{tmp_path / 'other.csv'}')"
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = 1")
        database.execute("INSERT INTO sqlite_master VALUES ('table', 't', 't', 0, ?)", [table])
    with pytest.raises(GeoMarketError, match="'t' is not stored in the file"):
        load_population(path)


def test_a_geopackages_views_are_not_run(tmp_path):
    FRAME.to_file(path := tmp_path / "city.gpkg")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute('CREATE VIEW "a""b" AS SELECT * FROM city')
        listed = "INSERT INTO gpkg_contents (table_name, data_type) VALUES (?, 'attributes')"
        database.execute(listed, ['a"b'])
    assert load_population(path).notes[0].startswith("Ignored 1 view")
    with pytest.raises(GeoMarketError, match="unknown layer"):
        load_population(path, layer='a"b')


@pytest.mark.parametrize("suffix", DRIVERS)
def test_a_cut_off_file_is_refused(tmp_path, suffix):
    FRAME.to_file(path := tmp_path / f"a.{suffix}", DRIVERS[suffix])
    path.write_bytes(path.read_bytes()[: -20 if suffix != "gpkg" else 5000])
    with pytest.raises(GeoMarketError, match=r"not a valid|cut off"):
        load_population(path)
