"""`geomarket data inspect`, and the results for real files."""

import dataclasses
import json
import os
import subprocess
import sys

import pytest
from PIL import Image

from geomarket_env.data.inspection import inspect_data
from geomarket_env.data.loading import load_population
from geomarket_env.data.options import DataOptions
from geomarket_env.rules.regions import Grid
from geomarket_experiments.cli.data_flags import DataFlags

TABLE = "who,lat,lon\na,48.85,2.35\na,48.87,2.33\nb,48.86,2.34\nc,0,0\n"


def test_every_option_has_a_flag():
    flags, options = ([f.name for f in dataclasses.fields(c)] for c in (DataFlags, DataOptions))
    assert sorted(flags) == sorted(options)


def test_the_report(geomarket, write):
    report = geomarket("data", "inspect", write(TABLE), "--user-column", "who").stdout
    for fact in ("4, of which 3", "48.8600°N 2.3400°E", "column 'who'", "1 at or", "--threshold 1"):
        assert fact in report


def test_json_and_picture(geomarket, write, tmp_path):
    path, picture = write(TABLE), tmp_path / "new" / "map.png"
    done = geomarket("data", "inspect", path, "--json", "--threshold", 1, "--plot", picture)
    assert json.loads(done.stdout) == inspect_data(path, threshold=1)
    with Image.open(picture) as image:
        assert len(image.getcolors(1 << 20)) > 100


def test_a_worldwide_file_is_reported(geomarket, write):
    path = write("lat,lon\n" + "48.85,2.35\n35.7,139.7\n" * 2)
    assert "needs --area or --bbox" in geomarket("data", "inspect", path).stdout


@pytest.mark.slow
def test_text_and_geojson_need_no_extra(write):
    code = (
        "import sys; sys.modules.update(pyarrow=None, pyproj=None, shapely=None, openpyxl=None);"
        "from geomarket_env.data.loading import load_population;"
        "print(*(len(load_population(path)) for path in sys.argv[1:]))"
    )
    crs = {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    point = write(json.dumps({"type": "Point", "coordinates": [2.3, 48.8], "crs": crs}), "point")
    command = [sys.executable, "-c", code, write(TABLE.replace("who", "user")), point]
    assert subprocess.check_output(command, text=True).split() == ["2", "1"]


@pytest.mark.parametrize(
    ("name", "options", "counts", "median"),
    [
        ("gowalla_paris.txt", {}, (17496, 17496, 1366), (48.861821, 2.337529)),
        ("gowalla_world_10k.txt", {}, (10000, 10000, 48), (35.129983, -97.744437)),
        (
            "brightkite_derived.csv",
            {"user_column": "label"},
            (39488, 38233, 292),
            (38.716667, -79.380671),
        ),
        ("nyc_crashes_202301.csv", {}, (7244, 6683, 6683), (40.713196, -73.922740)),
        ("berlin_accidents_2019.csv", {}, (13390, 13390, 13389), (52.510390, 13.387165)),
        ("gowalla_nyc_spots_wkt.txt", {}, (9999, 9999, 9999), (40.693610, -74.003170)),
        ("nyc_fountains.geojson", {}, (3120, 3120, 3120), (40.719659, -73.928504)),
        (
            "vancouver_thefts_utm.csv.gz",
            {"crs": "EPSG:32610"},
            (21918, 21918, 21918),
            (49.270757, -123.112605),
        ),
        ("assaults_3cities.xlsx", {"sheet": "Austin"}, (8696,) * 3, (30.276771, -97.727069)),
        ("madrid_bars.parquet", {}, (1258, 1233, 1233), (40.425572, -3.700417)),
    ],
)
def test_real_files(real_data, name, options, counts, median):
    figures = inspect_data(real_data / name, **options)
    assert (figures["rows"], figures["usable_rows"], figures["users"]) == counts
    assert (figures["median_lat"], figures["median_lon"]) == pytest.approx(median, abs=1e-6)


def test_the_papers_snapshot(los_angeles):
    population = load_population(los_angeles, area="los-angeles", shuffle=False)
    lines = los_angeles.read_text().splitlines()
    assert population.ids.tolist() == [int(line.split()[0]) for line in lines]
    counts = sorted(Grid(population.area, 5000).counts(population.points))
    assert (counts[-5:], counts.count(0)) == ([289, 382, 416, 561, 1192], 49)


@pytest.mark.slow
def test_a_name_that_is_not_utf_8_can_be_drawn(geomarket, write, tmp_path):
    file = write("lat,lon\n48.85,2.35\n48.86,2.33\n", os.fsdecode(b"caf\xe9.csv"))
    done = geomarket("data", "inspect", file, "--plot", tmp_path / "a\x1b[2J.png")
    assert "\x1b" not in done.stderr
    assert (tmp_path / "a\x1b[2J.png").stat().st_size
