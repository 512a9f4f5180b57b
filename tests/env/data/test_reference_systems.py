"""A declared reference system is used however it is declared, and never has another file opened."""

import json
import sqlite3
from contextlib import closing

import geopandas
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

from geomarket_env import GeoMarketError, load_population
from geomarket_env.data.crs import check_declared

PLACES = [(49.27, -123.11), (49.28, -123.12)]
POINTS = shapely.points([place[::-1] for place in PLACES])
UTM = geopandas.GeoDataFrame(geometry=POINTS, crs=4326).to_crs(32610)
ZONE = "+proj=utm +zone=10 +ellps=GRS80"
OLD_MERCATOR = "+proj=merc +a=6378137 +b=6378137 +units=m +nadgrids=@null +wktext +no_defs"


def declaring(folder, suffix, crs):
    """Return a file of the places in UTM, which declares its system with exactly this text."""
    path = folder / f"city.{suffix}"
    if suffix == "parquet":
        UTM.to_parquet(path)
        table = pq.read_table(path)
        geo = json.loads(table.schema.metadata[b"geo"])
        geo["columns"]["geometry"]["crs"] = crs
        pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)
    elif suffix == "geojson":
        member = {"crs": {"type": "name", "properties": {"name": crs}}}
        path.write_text(json.dumps(UTM.to_geo_dict() | member))
    elif suffix == "json":
        features = [{"attributes": {}, "geometry": {"x": p.x, "y": p.y}} for p in UTM.geometry]
        path.write_text(json.dumps({"spatialReference": {"wkt": crs}, "features": features}))
    else:
        UTM.set_crs(crs if suffix == "fgb" else UTM.crs, allow_override=True).to_file(path)
    if suffix == "shp":
        path.with_suffix(".prj").write_text(crs)
    if suffix == "gpkg":
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            change = "SET definition = ?, organization = 'NONE' WHERE srs_id = 32610"
            database.execute(f"UPDATE gpkg_spatial_ref_sys {change}", [crs])
    return path


class GeoArrowWkb(pa.ExtensionType):
    """Arrow writes a column of this type as Parquet's own GEOMETRY or GEOGRAPHY."""

    def __init__(self, metadata):
        self._metadata = metadata
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps(self._metadata).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type, serialized):
        return cls(json.loads(serialized))


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="older Arrow lacks the type")
@pytest.mark.parametrize(
    ("frame", "declared"),
    [
        (UTM, {"crs": "srid:32610"}),
        (UTM, {"crs": "projjson:zone"}),
        (UTM, {"crs": UTM.crs.to_json_dict()}),
        (UTM, {"crs": UTM.crs.to_wkt()}),
        (UTM.to_crs(4326), {"crs": "OGC:CRS84"}),
        (UTM.to_crs(4277), {"crs": "EPSG:4277", "edges": "spherical"}),
    ],
    ids=["srid", "key", "projjson", "wkt", "default", "geography"],
)
def test_parquets_own_geometry_types(tmp_path, places, frame, declared):
    column = GeoArrowWkb(declared).wrap_array(pa.array(frame.geometry.to_wkb(), pa.binary()))
    table = pa.table({"g": column})
    with pq.ParquetWriter(tmp_path / "native", table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"zone": UTM.crs.to_json()})
    assert places(tmp_path / "native") == PLACES


def test_geoarrow_metadata_without_geoparquets(tmp_path, places):
    pq.write_table(
        pa.table(UTM.to_arrow(geometry_encoding="geoarrow", interleaved=False)), tmp_path / "a"
    )
    assert places(tmp_path / "a") == PLACES


def test_each_geometry_column_has_its_own_system(tmp_path, places):
    frame = UTM.assign(home=UTM.geometry.to_crs(3857))
    frame.to_parquet(tmp_path / "two")
    for data in (frame, pd.DataFrame(frame), tmp_path / "two"):
        assert places(data, lon_column="home") == PLACES


def test_polygons_beside_degrees_keep_their_own_system(shapes):
    circles = [f"SRID=32610;{circle.wkt}" for circle in UTM.buffer(50)]
    frame = pd.DataFrame(PLACES, columns=["lat", "lon"]).assign(name=["a", "b"], area=circles)
    assert shapes(frame)["a"].contains(POINTS[0])


def test_a_prj_file_beside_delimited_text(pack, places):
    text = UTM.get_coordinates().to_csv(index=False)
    assert places(pack({"city.csv": text, "city.prj": UTM.crs.to_wkt("WKT1_ESRI")})) == PLACES
    degrees = pd.DataFrame(PLACES, columns=["lat", "lon"]).to_csv(index=False)
    assert places(pack({"city.csv": degrees}, "folder") / "city.csv") == PLACES


def test_a_projection_without_a_name_or_a_code(tmp_path, places):
    UTM.to_crs("+proj=laea +lat_0=49 +lon_0=-123 +datum=WGS84").to_file(tmp_path / "a.gpkg")
    assert places(tmp_path / "a.gpkg") == PLACES


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "name", "properties": {"name": "EPSG:32610"}},
        {"type": "EPSG", "properties": {"code": 32610}},
        {"type": "link", "properties": {"href": "https://spatialreference.org/ref/epsg/32610/"}},
        "http://www.opengis.net/def/crs/EPSG/0/32610",
    ],
)
def test_geojson_declares_its_system_on_the_collection_or_on_each_geometry(write, places, crs):
    document = UTM.set_geometry(UTM.buffer(50)).to_geo_dict()
    assert places(write(json.dumps(document | {"crs": crs})), to_points=True) == PLACES
    for feature in document["features"]:
        feature["geometry"]["crs"] = crs
    assert places(write(json.dumps(document)), to_points=True) == PLACES


def test_geojson_cells_from_postgis_declare_their_system(write, places):
    crs = {"crs": {"type": "name", "properties": {"name": "EPSG:32610"}}}
    cells = [json.dumps(crs | point.__geo_interface__) for point in UTM.geometry]
    assert places(write(pd.DataFrame({"st_asgeojson": cells}).to_csv(index=False))) == PLACES


def test_a_column_that_mixes_systems_is_refused():
    cells = [f"SRID={srid};{UTM.geometry[0].wkt}" for srid in (32610, 32611)]
    with pytest.raises(GeoMarketError, match="several reference systems"):
        load_population(pd.DataFrame({"geom": cells}))


@pytest.mark.parametrize("suffix", ["geojson", "json", "parquet", "shp", "gpkg", "fgb"])
def test_a_declared_system_cannot_name_a_file(tmp_path, places, suffix):
    valid = declaring(tmp_path, suffix, UTM.crs.to_wkt("WKT1_GDAL"))
    assert sorted(places(valid)) == PLACES
    wkt = pyproj.CRS(f"{ZONE} +nadgrids={tmp_path / 'grid'}").to_wkt("WKT1_GDAL")
    path = declaring(tmp_path, suffix, wkt)
    with pytest.raises(GeoMarketError, match="names another file"):
        load_population(path)
    if suffix not in ("gpkg", "fgb"):  # GDAL reads theirs, whatever the user gives.
        assert places(path, crs=32610) == PLACES


@pytest.mark.parametrize("parameter", ["nadgrids", "geoidgrids"])
@pytest.mark.parametrize("spell", ["to_string", "to_wkt", "to_json"])
def test_every_spelling_of_a_grid_is_refused(tmp_path, parameter, spell):
    crs = getattr(pyproj.CRS(f"{ZONE} +{parameter}={tmp_path / 'grid'}"), spell)()
    with pytest.raises(GeoMarketError, match="names another file"):
        load_population(declaring(tmp_path, "geojson", crs))


@pytest.mark.parametrize(
    "words", ["+init={}:1", "+nadgrids = {}", "+nadgrids=@null,{}", '+nadgrids=@null",{}']
)
def test_other_ways_to_name_a_file_are_refused(tmp_path, words):
    crs = f"{ZONE} {words.format(tmp_path / 'other')}"
    with pytest.raises(GeoMarketError, match="names another file"):
        load_population(declaring(tmp_path, "geojson", crs))


@pytest.mark.parametrize("crs", [2154, 27700, 3857, OLD_MERCATOR])
def test_ordinary_systems_name_no_file(crs):
    system = pyproj.CRS(crs)
    texts = system.srs, system.to_json(), *map(system.to_wkt, ["WKT1_GDAL", "WKT2_2019"])
    assert list(map(check_declared, texts)) == [None] * 4
