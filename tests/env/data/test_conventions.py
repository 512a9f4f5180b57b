"""The ways in which GPS loggers and open-data portals say which number is which."""

import pytest

from geomarket_env import GeoMarketError, load_population

RIO = [(-22.5, -43.25), (-22.5, -43.25)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Latitude,N/S,Longitude,E/W", "22.5,S,43.25,W"),
        ("Latitude,N/S,Longitude,E/W", "-22.5,S,-43.25,W"),
        ("GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef", "22.5,South,43.25,West"),
        ("id,place", "1,43.25W 22.5S"),
        ("id,place", "1,22.5S 43.25W"),
        ("id,coordinates", '1,"[-43.25, -22.5]"'),
        ("id,location", '1,"[-22.5, -43.25]"'),
        ("lat,lon", "S 22 30.000,W 43 15.000"),
        ("lat,lon", "22.5 Sul,43.25 Oeste"),
        ("lat,lon", "-22 30 0,-43 15 0"),
        ("lat;lon", "22 deg 30' S;43 deg 15' W"),
        ("lat,lon,lat_accuracy,lon_accuracy", "-22.5,-43.25,3.5,4.5"),
        (
            "decimalLatitude,decimalLongitude,verbatimLatitude,verbatimLongitude",
            "-22.5,-43.25,22,43",
        ),
    ],
)
def test_text(write, places, header, row):
    assert places(write(f"{header}\n{row}\n{row}\n")) == RIO


@pytest.mark.parametrize(
    "document",
    [
        '[{0}, {0}]|{"location": {"latitude": "-22.5", "longitude": "-43.25"}}',
        '[{0}, {0}]|{"geo_point_2d": {"lon": -43.25, "lat": -22.5}}',
        '[{0}, {0}]|{"coordinates": [-43.25, -22.5]}',
        '{{"elements": [{0}, {0}]}}|{"type": "node", "lat": -22.5, "lon": -43.25}',
    ],
)
def test_json(write, places, document):
    frame, record = document.split("|")
    assert places(write(frame.format(record), "places.json")) == RIO


def test_a_streets_direction_is_not_a_hemisphere(write, places):
    assert places(write("lat,lon,street_dir,cross_dir\n22.5,43.25,S,W\n")) == [(22.5, 43.25)]


def test_a_pair_with_unlike_names_is_not_ignored(write):
    with pytest.raises(GeoMarketError, match="--lat-column Latitude --lon-column Lng_WGS84"):
        load_population(write("Latitude,Lng_WGS84,ref_lat,ref_lon\n48.8,2.3,40.5,3.5\n"))


def test_the_notes_say_where_the_users_lie_and_warn_of_antarctica(write):
    notes = load_population(write("lat,lon\n-74.0,40.7\n")).notes
    assert "74.0000°S 40.7000°E. Few people live there" in " ".join(notes)


def test_one_hemisphere_column_is_enough_and_a_blank_one_drops_its_row(write, places):
    text = "lat,lon,lon_dir\n22.5,43.25,W\n22.6,43.26,\n"
    assert places(write(text)) == [(22.5, -43.25)]
