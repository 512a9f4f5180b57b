"""Population grids: regular grids of points, H3 ids and geohashes, and rasters."""

import sys

import h3
import numpy as np
import pandas as pd
import pyproj
import pytest

from geomarket_env import GeoMarketError, inspect_data, load_population
from geomarket_env.data.site_inspection import SiteInspection

RNG = np.random.default_rng(0)
COLUMN, ROW = np.mgrid[:12, :10].reshape(2, -1)
VALUES = RNG.uniform(200, 900, len(ROW)).round(1)
GRID = pd.DataFrame({"lon": 32.5 + COLUMN / 120, "lat": 2.3 + ROW / 120, "band_1": VALUES}).round(5)
CENSUS = pd.DataFrame({"x": 4.55e6 + 100 * COLUMN, "y": 3.27e6 + 100 * ROW, "band_1": VALUES})
TO_DEGREES = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform
CELLS = [h3.latlng_to_cell(59.33, 18.06 + step / 50, 8) for step in range(3)]
CENTRES = [tuple(np.round(h3.cell_to_latlng(cell), 6)) for cell in CELLS]


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (GRID.assign(fid=range(len(GRID)), n=range(len(GRID))), {}),
        (GRID.sample(frac=0.8, random_state=0), {}),
        (CENSUS, {"crs": 3035}),
        (CENSUS, {"area": "4540000,3260000,4560000,3280000"}),
        (GRID.assign(**dict(zip(["lon", "lat"], TO_DEGREES(CENSUS.x, CENSUS.y), strict=True))), {}),
        (pd.DataFrame({"hex": CELLS, "band_1": [5, 9, 7]}), {}),
    ],
    ids=["with ids", "shuffled with gaps", "projected", "local", "reprojected", "h3"],
)
def test_the_values_of_a_grid_are_suggested_as_weights(notes, suggested_flags, frame, options):
    assert suggested_flags(notes(frame, **options)) == [["--weight-column", "band_1"]]


def test_a_grid_without_a_header(write, notes):
    text = GRID.to_csv(sep=" ", header=False, index=False)
    assert "give --weight-column 2" in notes(write(text))


def test_an_xyz_file_of_whole_metres_and_small_values(write):
    cells = CENSUS.sort_values(["y", "x"]).astype(int).assign(band_1=2.5)
    path = write(cells.to_csv(sep=" ", header=False, index=False))
    assert len(load_population(path, crs=3035, weight_column=2)) == 300


def test_an_xyz_file_of_degrees_has_longitude_first(write, places):
    cells = GRID.sort_values(["lat", "lon"]).assign(band_1=2.5)
    assert places(write(cells.to_csv(sep=" ", header=False, index=False)))[0] == (2.3, 32.5)


@pytest.mark.parametrize(
    "frame",
    [
        GRID.assign(lon=RNG.uniform(32.5, 32.6, len(GRID))),
        GRID.assign(lon=RNG.uniform(32.5, 32.55, len(GRID)), lat=RNG.permutation(GRID.lat)).round(
            2
        ),
        GRID.assign(lon=32.5 + np.arange(len(GRID)) / 1000, lat=2.3),
        GRID.drop(columns="band_1"),
    ],
    ids=["scattered", "rounded", "a line", "no values"],
)
def test_other_points_are_not_taken_for_a_grid(notes, frame):
    assert "grid" not in notes(frame)


@pytest.mark.parametrize("spell", [str, str.upper, h3.str_to_int])
def test_h3_ids_stand_for_their_centres_in_every_format(tmp_path, write, places, spell):
    ids = pd.Series([*map(spell, CELLS), None], dtype=object)
    frame = pd.DataFrame({"id": ids, "kind": "a"})
    frame.to_parquet(tmp_path / "cells")
    texts = write(frame.to_csv(index=False)), write(frame.to_json(orient="records"), "cells.json")
    for data in (frame, tmp_path / "cells", *texts):
        assert places(data) == CENTRES


def test_h3_ids_without_a_header_and_invalid_ones(write, places):
    path = write("\n".join([*CELLS, "88fe866037fffff"]))
    assert places(path) == CENTRES
    assert inspect_data(path)["dropped"] == {"not a point": 1}


def test_coordinates_come_before_cell_ids(places):
    assert places(pd.DataFrame({"h3": CELLS[:1], "lat": 59.3, "lon": 18.1})) == [(59.3, 18.1)]


def test_h3_ids_need_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "h3.api.basic_int", None)
    with pytest.raises(GeoMarketError, match=r"needs h3.*\[geo\]"):
        load_population(pd.DataFrame({"cell": CELLS}))


def test_geohashes_are_read_by_their_header_and_else_suggested(
    write, places, inspect, geomarket, suggested_flags
):
    assert places(write("geohash\nu4pruydqqvj\n")) == [(57.649111, 10.40744)]
    assert places(write("gh5;n\nezs42;1\n")) == [(42.60498, -5.603027)]
    assert places(write("geohash\n0123456\n"), bbox="-180,-85,-175,-80") == [
        (-82.774429, -179.557114)
    ]
    path = write("code,n\nezs42,1\nezs43,2\n")
    (flags,) = suggested_flags(geomarket("data", "inspect", path, status=2).stderr)
    assert inspect(path, *flags)["median_lon"] == pytest.approx(-5.58, abs=0.01)


def test_users_are_spread_over_their_cells():
    people = load_population(pd.DataFrame({"h3": CELLS, "n": 50}), weight_column="n", spread=True)
    degrees = people.projection.to_degrees(people.points)
    assert {h3.latlng_to_cell(lat, lon, 8) for lon, lat in degrees} == set(CELLS)
    assert len(np.unique(degrees, axis=0)) == 150


def test_a_site_in_a_cell_is_a_circle_around_its_centre():
    sites = SiteInspection.of(pd.DataFrame({"h3": CELLS}), None, 300, {}).figures()
    assert [(site["lat"], site["lon"], site["radius"]) for site in sites] == [
        (*centre, 300) for centre in CENTRES
    ]


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"II*\0\x08\0\0\0", "GeoTIFF"),
        (b"CDF\x01\0\0\0\0", "NetCDF"),
        (b"north: 4299000\nsouth: 4247000\n", "GRASS"),
        (b"NCOLS  4\r\nNROWS  6\r\n", "Esri ASCII grid"),
    ],
)
def test_rasters_are_named_also_in_an_archive(pack, start, name):
    with pytest.raises(GeoMarketError, match=f"{name}.*gdal_translate"):
        load_population(pack({"people.dat": start, "people.prj": "", "people.tfw": "1"}))
    with pytest.raises(GeoMarketError, match=f"{name}.*gdal_translate"):
        load_population(pack({"more people.dat": start}))
