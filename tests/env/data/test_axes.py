"""Which number is the latitude, and the units and spellings of degrees."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from geomarket_env import GeoMarketError, inspect_data, load_population

ROME = [(41.9, 12.5), (41.8, 12.4)]


def rows(header, row, places=ROME):
    """Return a text of the header and one line for each place, which fills the template `row`."""
    return header + "\n" + "".join(row.format(lat=lat, lon=lon) + "\n" for lat, lon in places)


@pytest.mark.parametrize(
    "data",
    [
        rows("lat,lon", "{lon},{lat}"),
        rows("", "{lon},{lat}"),
        rows("wkt", "POINT({lat} {lon})"),
        rows("where", '"({lon}, {lat})"'),
        json.dumps([{"type": "Point", "coordinates": place} for place in ROME]),
        pd.Series(shapely.points(ROME)),
    ],
    ids=range(6),
)
@pytest.mark.parametrize("box", [{}, {"bbox": "12,41,13,42"}])
def test_one_flag_swaps_any_source(write, places, data, box):
    assert places(write(data) if isinstance(data, str) else data, swap_axes=True, **box) == ROME


def test_arrays_are_swapped_too(places):
    assert places(ROME, lat_column=1, swap_axes=True) == ROME
    assert load_population([(0, 900)], swap_axes=True).points.tolist() == [[900, 0]]


def test_a_column_of_shapes_obeys_its_flag(write, places):
    path = write(rows("id,wkt", "1,POINT({lat} {lon})"))
    assert places(path, lat_column="wkt") == ROME
    assert places(path, lon_column="wkt") == [place[::-1] for place in ROME]


def test_a_box_that_holds_only_the_mirror_image_in_a_projected_system(write, places):
    metres = [pyproj.Transformer.from_crs(4326, 32633).transform(*place) for place in ROME]
    path, options = write(rows("x,y", "{lon},{lat}", metres)), {"crs": 32633}
    with pytest.raises(GeoMarketError, match=r"swapped.*give --swap-axes$"):
        load_population(path, bbox="12,41,13,42", **options)
    assert load_population(path, **options).notes[-1].endswith("give --swap-axes")
    assert places(path, swap_axes=True, **options) == ROME


def test_swapped_rows_are_counted_as_such(write, samples):
    reason = "latitude and longitude swapped"
    assert inspect_data(samples / "some-rows-swapped.csv")["dropped"] == {reason: 5}
    path = write(rows("lat,lon", "{lat},{lon}", [*ROME * 20, (12.5, 41.9), (60, 10)]))
    assert inspect_data(path)["left_out"] == {reason: 1, "stray": 1}


def test_of_a_tweets_two_points_the_one_in_geojson_order_is_taken(write, places):
    tweets = [
        {"geo": shapely.Point(place), "coordinates": shapely.Point(place[::-1])} for place in ROME
    ]
    assert places(write(json.dumps(tweets, default=shapely.geometry.mapping))) == ROME


def test_speeds_are_not_coordinates(write, places):
    assert places(write(rows("", "31.5,{lat}00,{lon}00,120.5"))) == ROME


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("22°30'0\"S 43°15'0\"W", {}),
        ("43° 15′ W, 22° 30′ S", {}),
        ("S 22° 30.000' W 043° 15.000'", {}),
        ("S22 30.000 W43 15.000", {}),
        ("-22°30', -43°15'", {}),
        ("22,5°S 43,25°W", {}),
        ("22º30'S 43º15'O", {"o_means": "west"}),
        ("geo:-22.5,-43.25,12;u=35", {}),
        ("geo:0,0?q=-22.5,-43.25(Home)", {}),
        ("-22.5000-043.2500+012.3/", {}),
    ],
)
def test_both_angles_in_one_cell(write, places, cell, options):
    path = write(pd.DataFrame({"id": [1, 2], "where": cell}).to_csv(index=False))
    assert places(path, **options) == [(-22.5, -43.25)] * 2


@pytest.mark.parametrize(
    "text", ["lat;lon\n40,5 N;3,5 O\n", "lat;lon\nN 40.5;O 3.5\n", "lat,lon,lon_ref\n40.5,3.5,O\n"]
)
def test_the_letter_o_is_asked_about(write, places, text):
    with pytest.raises(GeoMarketError, match=r"--o-means west or --o-means east$"):
        load_population(write(text))
    assert places(write(text), o_means="west") == [(40.5, -3.5)]
    assert places(write(text), o_means="east") == [(40.5, 3.5)]


@pytest.mark.parametrize("power", [5, 6, 7, 8])
@pytest.mark.parametrize("header", ["lat,lon", "y,x", ""])
def test_scaled_degrees(write, places, header, power):
    sydney = [(-33.85, 151.2), (-33.9, 151.25), (-33.8, 151.15)]
    path = write(rows(header, "{lat:.0f},{lon:.0f}", np.multiply(sydney, 10**power)))
    with pytest.raises(GeoMarketError, match=rf"33.8500°S.* --degree-scale {10**power}$"):
        load_population(path)
    assert places(path, degree_scale=10**power) == sydney


def test_a_name_gives_the_scale_only_to_large_numbers(write, places):
    assert places(write(rows("lat_e6,lng_e6", "{lat}e6,{lon}e6"))) == ROME
    assert places(write(rows("lat_e6,lng_e6", "{lat},{lon}"))) == ROME


def test_points_lost_at_different_places_get_no_scale(write):
    text = (
        "lat;lon\n52.488.062;13.410.846\n5.252.582;1.337.530\n525.097;133.869\n5.251.909;1.340.732"
    )
    with pytest.raises(GeoMarketError, match=r"lost the decimal point[^-]*$"):
        load_population(write(text.replace("525.097;133.869", "52.509.726;13.386.969")))
    partly = load_population(write("lat;lon\n52.488;13.41\n52.525.826;13.375.304\n52.5;13.4\n"))
    assert "lost the decimal point" in " ".join(partly.notes)


def test_longitudes_to_360(write, places):
    assert places(write("lat,lon\n" + "51.5,0.1\n" * 9 + "51.5,359.9\n"))[-1] == (51.5, -0.1)
    slip = inspect_data(write("lat,lon\n" + "48.8,2.3\n" * 9 + "48.8,230\n"))
    assert slip["dropped"] == {"out of range": 1}


@pytest.mark.parametrize(
    "text",
    [
        'lat lon\n"1" 41.9 12.5\n"2" 41.8 12.4\n',
        "lat\tlon\tn\nann\t41.9\t12.5\t1\nbob\t41.8\t12.4\t2\n",
        '"n" "geom"\n"1" 5 "POINT (12.5 41.9)"\n"2" 6 "POINT (12.4 41.8)"\n',
        '"w","lat","lon"\n"1",0.5,41.9,12.5\n"7",0.7,41.8,12.4\n',
    ],
)
def test_a_header_without_its_first_column(write, places, text):
    assert places(write(text)) == ROME


def test_a_header_without_its_last_column_is_not_shifted(write):
    with pytest.raises(GeoMarketError, match="most rows have more"):
        load_population(write("id,lat,lon\n1,41.9,12.5,3.5\n2,41.8,12.4,4.5\n"))


def test_postgis_states_its_system(write, places):
    to_metres = pyproj.Transformer.from_crs(4326, 32633).transform
    shapes = shapely.set_srid(shapely.points([to_metres(*place) for place in ROME]), 32633)
    for cells in (
        [f"SRID=32633;{shape.wkt}" for shape in shapes],
        shapely.to_wkb(shapes, hex=True, include_srid=True),
    ):
        assert places(write(pd.DataFrame({"geom": cells}).to_csv())) == ROME
