"""Files that are easy to misread give the right values, at once or with the suggested flags."""

import pytest

NEW_YORK, BEIJING = (40.73993, -73.972728), (39.91993, 116.397272)
BERLIN, PARIS = (52.50993, 13.387272), (48.85993, 2.337273)
ROME = "rome-taxi-point-lat-first.txt"


def check(figures, users, median):
    assert figures["users"] == users
    assert (figures["median_lat"], figures["median_lon"]) == pytest.approx(median, abs=1e-3)


@pytest.mark.parametrize(
    ("command", "users", "median"),
    [
        (f"{ROME} --user-column 0 --lat-column 2", 10, (41.88993, 12.487272)),
        ("tweets-user-object.jsonl", 10, NEW_YORK),
        ("taxi-id-column.csv", 10, BEIJING),
        ("json-holder-key.json", 40, (37.54993, 126.977272)),
        ("yelp-api.json", 40, NEW_YORK),
        ("overpass-center.json", 40, BERLIN),
        ("pandas-to-json-split.json", 10, NEW_YORK),
        ("takeout-records-e7.json", 40, BERLIN),
        ("esri-json-wkid.json --user-column none", 40, NEW_YORK),
        ("places.kml", 40, (35.67993, 139.727272)),
        ("geojson-local-plane.geojson --area 800,450,1000,600", 40, (None, None)),
        ("lon-0-360.csv", 10, NEW_YORK),
        ("geo-uri.csv", 10, BERLIN),
        ("r-write-table-rownames.txt", 10, BERLIN),
    ],
)
def test_read_at_once(inspect, samples, command, users, median):
    name, *flags = command.split()
    check(inspect(samples / name, *flags), users, median)


@pytest.mark.parametrize(
    ("command", "cause", "users", "median"),
    [
        ("swapped-headers.csv --bbox=6,44.6,6.6,45.2", "swapped", 10, (44.89993, 6.297273)),
        ("trips-headerless-lon-first.txt", "--lat-column 1 --lon-column 0", 40, NEW_YORK),
        ("zip-one-file-per-user.zip", "10 files", 10, BEIJING),
        ("geojson-polygons.geojson", "polygons", 10, PARIS),
        ("porto-polyline.csv", "Lines", 10, (41.1609, -8.6217)),
        ("baac-e5.csv", "decimal point", 40, PARIS),
        ("excel-dotted-thousands.csv", "lost the decimal point", 10, BERLIN),
        ("dms-oeste.csv", "Spanish", 10, (40.41993, -3.702727)),
    ],
)
@pytest.mark.slow
def test_an_error_suggests_the_right_flags(
    geomarket, inspect, suggested_flags, samples, command, cause, users, median
):
    name, *flags = command.split()
    message = geomarket("data", "inspect", samples / name, *flags, status=2).stderr
    assert cause in message
    assert "--bbox" not in message and "--crs" not in message
    check(inspect(samples / name, *flags, *suggested_flags(message)[0]), users, median)


@pytest.mark.parametrize(
    ("name", "users", "median"),
    [
        (ROME, 10, (41.88993, 12.487272)),
        ("geojson-swapped-geometry.geojson", 10, (43.46993, -80.542727)),
        ("tdrive-headerless.txt", 10, BEIJING),
        ("one-track.plt", 1, BEIJING),
        ("population-weights.csv", 2275, (41.1603, -8.624)),
    ],
)
def test_the_notes_suggest_the_right_flags(inspect, suggested_flags, samples, name, users, median):
    notes = inspect(samples / name)["notes"]
    flags = [
        flag for note in notes for suggestion in suggested_flags(note)[:1] for flag in suggestion
    ]
    check(inspect(samples / name, *flags), users, median)
