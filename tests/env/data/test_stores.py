"""A store is one site however many rows it takes, and no column is silently ignored."""

import json

import geopandas
import pandas as pd
import pytest
import shapely

from geomarket_env import GeoMarketError, load_population
from geomarket_env.data.site_inspection import SiteInspection
from geomarket_env.data.site_loading import load_sites

WEST, EAST = 2.32, 2.42
# Beside each store, one user within 0.01° and another within 0.02°.
LONS = [lon + step for lon in (WEST, EAST) for step in (0.005, 0.015)]
PEOPLE = load_population(pd.DataFrame({"lon": LONS, "lat": 48.85}))
DRIVERS = {"geojson": "GeoJSON", "shp": "ESRI Shapefile", "gpkg": "GPKG", "kml": "LIBKML"}


def square(lon, half=0.02):
    return shapely.box(lon - half, 48.85 - half, lon + half, 48.85 + half)


def band(lon):
    """Return the outer band around a store: its large square without its small one."""
    return square(lon) - square(lon, 0.01)


def corners(lon, half=0.02):
    return [{"lon": x, "lat": y} for x, y in square(lon, half).exterior.coords]


def frame(shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)


def two(**columns):
    """Return a table of two stores, West and East, with any further columns."""
    return pd.DataFrame({"name": ["West", "East"], "lon": [WEST, EAST], "lat": 48.85, **columns})


def read(data, radius=None, **options):
    return load_sites(data, PEOPLE, radius, 5000, options)


def counts(sites):
    """Return each site's name with the number of users that it covers."""
    return list(zip(sites.names, sites.patches(PEOPLE.points).counts(), strict=True))


def suggested_options(text):
    """Return the options that the last suggestion in a message gives, as keywords."""
    pairs = (word.split("=") for word in text.rpartition(", give ")[2].split()[1::2])
    return {name: {"True": True, "False": False}.get(value, value) for name, value in pairs}


BOTH = [("West", 2), ("East", 2)]
NESTED = [square(WEST, 0.01), square(WEST), square(EAST, 0.01), square(EAST)]
RINGS = [square(WEST, 0.01), band(WEST), square(EAST, 0.01), band(EAST)]


@pytest.mark.parametrize("form", [*DRIVERS, "csv", "parquet", "xlsx"])
def test_bands_are_one_store_in_every_format(tmp_path, form):
    bands, path = frame(RINGS, name=["West", "West", "East", "East"]), tmp_path / f"bands.{form}"
    if form in DRIVERS:
        bands.to_crs(2154).to_file(path, DRIVERS[form])
    elif form == "parquet":
        bands.to_parquet(path)
    else:
        getattr(bands.to_wkt(), "to_csv" if form == "csv" else "to_excel")(path, index=False)
    assert counts(read(path)) == BOTH


@pytest.mark.parametrize("shapes", [NESTED, RINGS, shapely.boundary(NESTED)])
@pytest.mark.parametrize(
    "columns",
    [
        {"Name": ["West : 0 - 5", "West : 5 - 10", "East : 0 - 5", "East : 5 - 10"]},
        {"title": ["West (5 min)", "West (10 min)", "East (5 min)", "East (10 min)"]},
        {"group_index": ["West", "West", "East", "East"], "value": [300, 600] * 2},
    ],
)
def test_bands_as_routing_services_name_them(shapes, columns):
    sites = read(frame(shapes, **columns))
    assert counts(sites) == BOTH
    assert len(read(frame(shapes, **columns), **suggested_options(sites.notes[-1]))) == 4


def test_the_contours_of_one_unnamed_store_and_its_marker():
    shapes = [*NESTED[:2], shapely.Point(WEST, 48.85), shapely.Point(WEST + 0.001, 48.85)]
    assert counts(read(frame(shapes, contour=[5, 10, None, None]), 500)) == [("1", 2)]


@pytest.mark.parametrize("names", [{}, {"id": [1, 2, 3, 4]}])
def test_nested_areas_that_share_no_name_are_kept_and_named_as_what_they_are(names):
    bands = frame(NESTED, origin=["West", "West", "East", "East"], minutes=[5, 10] * 2, **names)
    sites = read(bands)
    assert len(sites) == 4 and "as travel-time bands are" in sites.notes[-1]
    assert [users for _, users in counts(read(bands, **suggested_options(sites.notes[-1])))] == [
        2,
        2,
    ]


def test_a_name_and_a_shape_that_were_pasted_from_a_page():
    texts = [NESTED[0].wkt, NESTED[1].wkt.replace(" ", "\xa0")]
    pasted = pd.DataFrame({"name": ["Mill\xa0road", "Mill Road"], "wkt": texts})
    assert counts(read(pasted)) == [("Mill Road", 2)]


@pytest.mark.parametrize("name", ["Cafe\u0301 Zoe\u0308", "Café\xa0Zoë", "\ufeffCafé Zoë\0"])
def test_a_name_is_the_same_however_it_was_saved(name):
    assert read(two(name=[name, "East"]), 500).names == ("Café Zoë", "East")


@pytest.mark.parametrize("cell", [None, "#REF!"])
def test_a_polygon_does_without_the_point_beside_it(cell):
    assert counts(read(two(lat=[48.85, cell], wkt=[square(WEST).wkt, square(EAST).wkt]))) == BOTH


def test_a_chains_stores_share_a_name_and_stay_apart():
    assert len(read(frame([square(WEST), square(WEST + 0.01), square(EAST)], name=["A"] * 3))) == 3
    assert len(read(two(name="Deli"), 500)) == 2


def test_rings_round_one_point_are_one_store_of_the_widest():
    rings = pd.concat([two(radius=500), two(radius=1500)])
    assert counts(read(rings)) == BOTH


def test_a_label_in_a_row_of_its_own_is_ignored():
    shapes = [shapely.Point(WEST, 48.85), square(WEST), square(EAST)]
    sites = read(frame(shapes, name=["West", "West", "East"]), 100)
    assert counts(sites) == BOTH and "label point" in " ".join(sites.notes)


def test_corners_in_rows_are_outlines():
    named = pd.concat(pd.DataFrame(corners(x)).assign(name=n) for n, x, _ in two().to_numpy())
    assert counts(read(named, 900)) == BOTH
    assert counts(read(named.drop(columns="name"), 900)) == [("1", 2), ("6", 2)]
    unclosed = named.drop(index=4)
    assert len(sites := read(unclosed, 4000)) == 8
    assert counts(read(unclosed, **suggested_options(sites.notes[-1]))) == BOTH


@pytest.mark.parametrize(
    ("column", "sites"),
    [
        ({"id": [1, 2, 3, 4, 5]}, 1),
        ({"vertex": [1, 2, 3, 4, 1], "elevation": [9, 4, 7, 2, 9]}, 1),
        ({"address": list("abcda")}, 4),
        ({"sales": [9, 4, 7, 2, 9]}, 4),
        ({"store_no": [1, 2, 3, 4, 5]}, 4),
    ],
)
def test_rows_that_close_a_ring_are_corners_only_if_they_describe_one_site(column, sites):
    rows = pd.DataFrame(corners(WEST)).assign(name="Deli", **column)
    assert len(read(rows, 4000)) == sites
    assert len(read(rows, 4000, corners=True)) == 1


@pytest.mark.parametrize("key", ["outline", "path"])
def test_corners_in_a_list_are_an_outline(write, key):
    stores = [{"name": name, key: corners(lon)} for name, lon, _ in two().to_numpy()]
    assert counts(read(write(json.dumps({"stores": stores})))) == BOTH


def test_the_holes_of_a_list_of_corners_stay_holes(write):
    shapes = [{"name": "West", "shell": corners(WEST), "holes": [corners(WEST, 0.01)]}]
    assert counts(read(write(json.dumps(shapes)))) == [("West", 1)]


def test_open_lines_are_closed_if_the_user_says_so():
    lines = [shapely.LineString(square(lon).exterior.coords[:-1]) for lon in (WEST, EAST)]
    with pytest.raises(GeoMarketError, match="no site is usable") as refusal:
        read(data := frame(lines, name=["West", "East"]))
    assert counts(read(data, **suggested_options(str(refusal.value)))) == BOTH


@pytest.mark.parametrize(
    ("header", "cells", "metres"),
    [
        ("radius", [500, 1500], [500, 1500]),
        ("radius", ["1,500", "2,500"], [1500, 2500]),
        ("Radius (km)", ["0,5", "1,5"], [500, 1500]),
        ("radiusMiles", [1, 2], [1609.344, 3218.688]),
        ("buffer_ft", [1000, 5000], [304.8, 1524]),
        ("radius_yd", [1000, 2000], [914.4, 1828.8]),
        ("Radius (nautical miles)", [1, 2], [1852, 3704]),
        ("Radius (000 m)", [1, 2], [1000, 2000]),
        ("Radius (km)", [1, "500 yards"], [1000, 457.2]),
        ("rayon", ["800 m", "1.5km"], [800, 1500]),
    ],
)
def test_radii_in_any_unit(header, cells, metres):
    circles = read(two(**{header: cells})).catchments
    assert [circle.radius for circle in circles] == pytest.approx(metres)


def test_a_unit_that_cannot_be_converted_is_named():
    sites = read(two(**{"Radius (paces)": 600, "Rent (€)": 5}), cost_column="Rent (€)")
    assert "unknown unit 'paces'" in sites.notes[-2] and "unknown unit '€'" in sites.notes[-1]


def test_a_cells_own_multiplier_overrides_its_headers():
    sites = read(two(**{"Rent ($000)": ["120", "1.5M"]}), 500, cost_column="Rent ($000)")
    assert sites.costs == (120_000, 1_500_000)


def test_a_cost_of_zero_is_a_cost_and_only_a_blank_is_missing(write, geomarket):
    path = write(two(rent=[0, None]).to_csv(index=False))
    sites = read(path, 500, cost_column="rent")
    assert sites.costs == (0, None)
    assert sites.notes[-1].endswith("for 1 site with none that is usable: 'East'.")
    for people in (PEOPLE, None):
        figures = SiteInspection.of(path, people, 500, {"cost_column": "rent"}).figures()
        assert [site["cost"] for site in figures] == [0, None]
    report = geomarket("data", "inspect", "--sites", path, "--site-option", "cost_column=rent")
    assert report.stdout.count("cost $0") == 1


def test_a_cost_of_zero_survives_the_joining_of_bands_and_labels():
    shapes = [square(WEST), square(WEST, 0.01), square(EAST), shapely.Point(EAST, 48.85)]
    stores = frame(shapes, name=["West", "West", "East", "East"], rent=[0, 5, 0, 7])
    assert read(stores, cost_column="rent").costs == (0, 0)


def test_small_radii_without_a_unit_are_not_guessed():
    with pytest.raises(GeoMarketError, match="radius_unit=km or --site-option radius_unit=mi"):
        read(two(radius=[1.5, 2]))
    assert read(two(radius=[1.5, 2]), radius_unit="km").catchments[0].radius == 1500


def test_a_column_that_only_may_be_a_radius_is_suggested():
    with pytest.raises(GeoMarketError, match="needs a radius") as refusal:
        read(data := two(catchment_km=[0.5, 1.5]))
    assert counts(read(data, **suggested_options(str(refusal.value)))) == [("West", 1), ("East", 2)]


def test_a_blank_radius_falls_back_on_the_one_for_all():
    sites = read(two(radius=[500, None]), 1500, radius_column="radius")
    assert counts(sites) == [("West", 1), ("East", 2)] and sites.notes[-1].endswith(
        "usable: 'East'."
    )


def test_radii_serve_the_points_among_polygons_and_are_suggested_for_polygons():
    columns = {"name": ["West", "East"], "radius": [500, 500]}
    mixed = frame([square(WEST), shapely.Point(EAST, 48.85)], **columns)
    assert counts(read(mixed)) == [("West", 2), ("East", 1)]
    sites = read(data := frame([square(WEST), square(EAST)], **columns))
    assert counts(sites) == BOTH
    assert counts(read(data, **suggested_options(sites.notes[-1]))) == [("West", 1), ("East", 1)]


@pytest.mark.parametrize(
    ("header", "cells", "costs"),
    [
        ("Annual rent", ["$120,000", "$9,500"], (120_000, 9500)),
        ("Fixkosten", ["120.000,50 €", "9.500 EUR"], (120_000.5, 9500)),
        ("capex", ["120k", "$1.2M"], (120_000, 1_200_000)),
        ("setupCost", [500, "tbd"], (500, None)),
    ],
)
def test_costs_are_suggested_and_then_read_as_written(header, cells, costs):
    sites = read(data := two(**{header: cells}), 500)
    assert sites.costs == (None, None) and f"cost_column={header}" in sites.notes[-1]
    assert read(data, 500, cost_column=header).costs == costs


def test_a_cost_may_stand_in_any_row_of_its_store_and_a_missing_one_is_named():
    shapes = [*NESTED[:2], shapely.Point(EAST, 48.85), square(EAST), square(2.37), None]
    names = ["West", "West", "East", "East", "Mid", "Total"]
    sites = read(frame(shapes, name=names, rent=[5, None, 7, None, None, None]), cost_column="rent")
    assert sites.costs == (5, 7, None) and sites.notes[-1].endswith("usable: 'Mid'.")


def test_stores_that_are_open_have_no_cost_and_a_flag_of_their_own():
    stores = load_sites(two(cost=[1, 2], radius=900), PEOPLE, 500, 5000, {}, existing=True)
    assert "cost" not in " ".join(stores.notes)
    assert stores.notes[-1].endswith("give --existing-option radius_column=radius")


def test_other_columns_stay_as_they_were_written(write):
    path = write("name,zip,lat,lon,size\nGone,1,,,2\nWest,007,48.85,2.32,1.50\n")
    assert read(path, 500).columns == {"zip": ("007",), "size": ("1.50",)}


@pytest.mark.parametrize("header", ["Store Name", "BRANCH", "facility_name", "Nom du magasin"])
def test_names_under_the_usual_headers(header):
    assert read(two(id=[7, 8]).rename(columns={"name": header}), 500).names == ("West", "East")


def test_colours_and_kinds_are_not_suggested_as_names():
    sites = read(two(colour=["#f00", "#00f"], kind="shop").drop(columns="name"), 500)
    assert "name_column" not in " ".join(sites.notes)


def test_names_under_another_header_are_suggested():
    sites = read(data := two().rename(columns={"name": "where"}), 500)
    assert read(data, 500, **suggested_options(sites.notes[-1])).names == ("West", "East")
