"""Deciding which rows belong to one user."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from geomarket_env import GeoMarketError, inspect_data, load_population

ROWS = 40
LAT, LON = np.random.default_rng(0).uniform(-0.05, 0.05, (2, ROWS)) + np.array([[39.9], [116.4]])
SCATTERED = pd.DataFrame({"lat": LAT, "lon": LON})
WHEN = pd.Timestamp("2021") + pd.to_timedelta(np.sort(LAT - 39.8) * 1e7, "s").round("s")
SERIALS = 500 + np.arange(ROWS) % 8


@pytest.mark.parametrize(
    "name",
    ["VehicleID", "id_taxi", "MMSI", "track_id", "author", "individual-local-identifier", "bikeid"],
)
def test_usual_names_of_id_columns(notes, name):
    frame = SCATTERED.assign(**{name: SERIALS})
    assert len(load_population(frame)) == 8
    assert "--user-column none keeps every row" in notes(frame)


def test_a_person_comes_before_a_vehicle():
    frame = SCATTERED.assign(bike_id=SERIALS, user_id=SERIALS % 2)
    assert len(load_population(frame)) == 2


def test_an_id_that_never_repeats_changes_nothing():
    frame = SCATTERED.assign(vehicle_id=[None, *range(1, ROWS)])
    assert load_population(frame).digest() == load_population(SCATTERED).digest()


@pytest.mark.parametrize(
    "column",
    [
        {"trip_id": SERIALS},
        {"kennung": SERIALS},
        {"sensor": [f"s{serial}" for serial in SERIALS]},
        {"h": [f"{serial**5:x}" for serial in SERIALS]},
    ],
)
def test_a_column_that_repeats_like_an_id(notes, column):
    frame = SCATTERED.assign(at=WHEN, **column)
    assert f"give --user-column {next(iter(column))}" in notes(frame)
    assert "repeats" not in notes(frame, user_column="none")


def test_categories_are_not_taken_for_ids(notes):
    frame = SCATTERED.assign(
        at=WHEN, zip=SERIALS, venue_id=SERIALS, injured=SERIALS % 5, shop=["bar", "deli"] * 20
    )
    assert "Each row counts" not in notes(frame)


def test_a_walk_is_a_track_and_a_grid_is_not(write, notes):
    walk = pd.DataFrame({"lat": 39.9 + np.cumsum(LAT - 39.8) / 100, "lon": LON / 1000 + 116})
    assert "single track. If it is one user's, give --user-per file" in notes(write(walk.to_csv()))
    assert "single track." in notes(walk)
    grid = pd.DataFrame(np.mgrid[39:39.2:0.01, 116:116.2:0.01].reshape(2, -1).T, columns=[0, 1])
    assert "track" not in notes(grid)


def test_an_object_is_never_an_id(write):
    people = [{"handle": f"p{serial}", "posts": row} for row, serial in enumerate(SERIALS)]
    frame = SCATTERED.assign(user=people)
    for data in (frame, write(frame.to_csv()), write(frame.to_json(orient="records"), "j")):
        assert "user" not in inspect_data(data)["columns"]
        with pytest.raises(GeoMarketError, match="objects or lists, which are not ids"):
            load_population(data, user_column="user")
    assert len(load_population(frame, user_column="user.handle")) == 8


def log(user, header="", row="{lat} {lon} 0 1213084687"):
    """Return the text of one user's GPS log, with every eighth of the scattered points."""
    return header + "".join(row.format(lat=LAT[i], lon=LON[i]) + "\n" for i in range(user, 40, 8))


PLT = "Trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n"
COLLECTIONS = {
    "cabs": {
        "cabs/README": "Cabs",
        "cabs/_cabs.txt": '<cab id="a" updates="5"/>\n' * 3,
        "cabs/new_empty.txt": "",
        **{f"cabs/new_{user}.txt": log(user) for user in range(8)},
    },
    "days": {
        "Guide.pdf": "%PDF",
        "Data/000/labels.txt": "Start Time\tEnd Time\tMode\n2008/03/28 14:52:54\t2008/03/28\tbus\n",
        **{
            f"Data/{user:03}/Trajectory/2008102{day}025304.plt": log(
                user, PLT, "{lat},{lon},0,92.5,39744.12,2008-10-23,02:53:04"
            )
            for user in range(8)
            for day in range(2)
        },
    },
    "headers in any order": {
        f"{user}.csv.gz": gzip.compress(
            log(
                user, *[("lat,lon\n", "{lat},{lon}"), ("lon;lat\n", "{lon};{lat}")][user % 2]
            ).encode()
        )
        for user in range(8)
    },
    "json": {
        f"{user}.json": json.dumps(
            {"fixes": [{"at": {"lat": LAT[i], "lng": LON[i]}} for i in rows]}
        )
        for user, rows in enumerate(np.arange(40).reshape(8, 5))
    },
}


@pytest.mark.parametrize("form", ["folder", "zip", "gztar"])
@pytest.mark.parametrize("kind", COLLECTIONS)
@pytest.mark.slow
def test_one_file_or_folder_for_each_user(geomarket, inspect, suggested_flags, pack, kind, form):
    path = pack(COLLECTIONS[kind], form)
    figures = inspect(
        path, *suggested_flags(geomarket("data", "inspect", path, status=2).stderr)[0]
    )
    assert (figures["users"], figures["dropped"]) == (8, {})
    assert figures["rows"] == (80 if kind == "days" else 40)
    assert figures["median_lat"] == pytest.approx(np.median(LAT))


def test_skipped_files_are_noted_and_damaged_ones_stop_the_reading(pack, notes):
    assert "Skipped 2 files" in notes(pack(COLLECTIONS["cabs"], "folder"), user_per="file")
    with pytest.raises(GeoMarketError, match=r"cabs/z\.txt: .*cut off"):
        load_population(pack({"cabs/z.txt": gzip.compress(b"1" * 99)[:-9]}), user_per="file")
