"""Small files modelled on real exports give the right values, or a note that names the problem."""

import numpy as np
import pytest

from geomarket_env import GeoMarketError, inspect_data, load_population


@pytest.fixture(autouse=True)
def _in_the_folder_of_exports(exports, monkeypatch):
    monkeypatch.chdir(exports)


@pytest.mark.parametrize(
    ("name", "options", "users", "median"),
    [
        ("native-projected.parquet", {}, 41, (52.1973, 0.1148)),
        ("native-old-datum.parquet", {}, 41, (34.6887, 135.4957)),
        ("parts.parquet", {}, 45, (47.4956, 19.0512)),
        ("wkb-with-height.csv", {}, 11, (34.02117, -118.28351)),
        (
            "multisurface.gpkg",
            {"weight_column": "population", "to_points": True},
            450,
            (34.015, -118.285),
        ),
    ],
)
def test_users_are_read_at_once(name, options, users, median):
    figures = inspect_data(name, **options)
    assert figures["users"] == users
    assert (figures["median_lat"], figures["median_lon"]) == pytest.approx(median, abs=5e-4)


def test_h3_cells_are_read_with_their_weights():
    figures = inspect_data("cells-h3.json", weight_column="people")
    assert figures["users"] == 204
    assert (figures["median_lat"], figures["median_lon"]) == pytest.approx((59.33, 18.06), abs=0.01)


def test_the_suggested_box_holds_the_most_users_and_not_the_most_rows():
    box = inspect_data("busiest-rows.csv")["advice"].partition("--bbox=")[2]
    assert len(load_population("busiest-rows.csv", bbox=box)) == 40


def test_a_note_leads_to_the_values_of_a_grid(inspect, suggested_flags, notes):
    (flags,) = suggested_flags(notes("grid-xyz.csv"))
    assert inspect("grid-xyz.csv", *flags)["users"] == 14_436


def test_a_density_is_named_with_the_area_of_a_cell(notes):
    said = notes("density.csv", weight_column="population_density")
    assert "looks like a density, not a count" in said and "about 0.43 square km" in said


def test_the_fuller_coordinates_are_named_and_can_be_read(notes):
    said = notes("partly-degrees.csv")
    assert "'Location_Easting_OSGR', 'Location_Northing_OSGR' are filled in 40 rows" in said
    assert "--crs" in said
    assert len(load_population("partly-degrees.csv", crs="EPSG:27700")) == 40


def test_a_raster_is_named_with_a_way_to_convert_it():
    with pytest.raises(GeoMarketError, match=r"Esri ASCII grid, and rasters .*gdal_translate"):
        load_population("raster.asc")


def test_the_overlap_of_two_parts_holds_its_share_of_users():
    people = load_population("overlapping-parts.geojson", weight_column="population", spread=True)
    lon, lat = people.projection.to_degrees(people.points).T
    in_overlap = (np.abs(lon + 118.2925) < 0.0065) & (np.abs(lat - 34.01) < 0.009)
    assert in_overlap.mean() == pytest.approx(0.585, abs=0.02)


def test_the_stores_of_a_chain_stay_separate(inspect):
    sites = inspect("--sites", "chain.csv", "--radius", 600)["sites"]
    assert [site["radius"] for site in sites] == [600] * 7


def test_yards_are_converted_and_a_site_may_be_called_na(inspect):
    sites = inspect("--sites", "radius-in-yards.csv")["sites"]
    assert {site["name"]: site["radius"] for site in sites} == {"NA": 1828.8, "West": 914.4}


def test_thousands_of_dollars_are_converted_and_noted(inspect):
    figures = inspect(
        "--sites", "rent-in-thousands.csv", "--site-option", "cost_column=Rent ($000)"
    )
    assert [site["cost"] for site in figures["sites"]] == [120_000, 150_000]
    assert "by 1,000, as its header says thousands" in " ".join(figures["notes"])
