"""A file's declared reference system never has another file opened."""

import json
import sqlite3
from contextlib import closing

import geopandas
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


def declaring(folder, form, crs):
    """A file of UTM's places that declares its system in just these words."""
    path = folder / f"city.{form}"
    if form == "parquet":
        UTM.to_parquet(path)
        table = pq.read_table(path)
        geo = json.loads(table.schema.metadata[b"geo"])
        geo["columns"]["geometry"]["crs"] = crs
        pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)
    elif form == "geojson":
        member = {"crs": {"type": "name", "properties": {"name": crs}}}
        path.write_text(json.dumps(UTM.to_geo_dict() | member))
    elif form == "json":
        features = [{"attributes": {}, "geometry": {"x": p.x, "y": p.y}} for p in UTM.geometry]
        path.write_text(json.dumps({"spatialReference": {"wkt": crs}, "features": features}))
    else:
        UTM.set_crs(crs if form == "fgb" else UTM.crs, allow_override=True).to_file(path)
    if form == "shp":
        path.with_suffix(".prj").write_text(crs)
    if form == "gpkg":
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            change = "SET definition = ?, organization = 'NONE' WHERE srs_id = 32610"
            database.execute(f"UPDATE gpkg_spatial_ref_sys {change}", [crs])
    return path


@pytest.mark.parametrize("form", ["geojson", "json", "parquet", "shp", "gpkg", "fgb"])
def test_a_declared_system_cannot_name_a_file(tmp_path, places, form):
    sound = declaring(tmp_path, form, UTM.crs.to_wkt("WKT1_GDAL"))
    assert sorted(places(sound)) == PLACES
    wkt = pyproj.CRS(f"{ZONE} +nadgrids={tmp_path / 'grid'}").to_wkt("WKT1_GDAL")
    path = declaring(tmp_path, form, wkt)
    with pytest.raises(GeoMarketError, match="names another file"):
        load_population(path)
    if form not in ("gpkg", "fgb"):  # GDAL reads theirs, whatever the user gives.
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
