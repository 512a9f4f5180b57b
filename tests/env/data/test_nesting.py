"""Records that lie deep inside JSON, and objects inside tables."""

import json

import pandas as pd
import pytest

from geomarket_env import GeoMarketError, load_population

PLACES = [(48.85, 2.35), (48.86, 2.34), (48.87, 2.33), (48.88, 2.32)]
FRAME = pd.DataFrame(PLACES, columns=["lat", "lon"]).assign(user=[7, 8, 9, 10])
RECORDS = FRAME.to_dict("records")
ROWS = [list(record.values()) for record in RECORDS]
SPOTS = [{"lat": lat, "lng": lon} for lat, lon in PLACES]

DOCUMENTS = {
    "deep": {"ok": True, "errors": [{"code": 1}], "response": {"body": {"rows": RECORDS}}},
    "beside a centre": {"region": {"center": {"lat": 5.5, "lng": 5.5}}, "hits": RECORDS},
    "beside a longer list": {"data": [{"n": n} for n in range(9)], "stations": RECORDS},
    "edges and nodes": {"data": {"q": {"edges": [{"node": record} for record in RECORDS]}}},
    "viewports": [
        {"geometry": {"location": spot, "viewport": {"northeast": SPOTS[0]}}} for spot in SPOTS
    ],
    "pages": [{"page": 1, "found": RECORDS[:2]}, {"page": 2, "found": RECORDS[2:]}],
    "keyed by id": {"checkins": {f"-Nx{n}": record for n, record in enumerate(RECORDS)}},
    "pairs keyed by name": {f"shop {n}": place for n, place in enumerate(PLACES)},
    "arrays beside a title": {"title": "Shops", **FRAME.to_dict("list")},
    "a header row": [list(FRAME), *ROWS],
    "described columns": {
        "meta": {"view": {"columns": [{"name": n} for n in FRAME]}},
        "data": ROWS,
    },
    "two nestings": [{"at": s} if n % 2 else {"site": {"gps": s}} for n, s in enumerate(SPOTS)],
    "a pair in an object": [{"loc": {"coordinates": place[::-1]}} for place in PLACES],
    "records that have lists": [{**r, "items": [{"n": 1}], "seen": [SPOTS[0]]} for r in RECORDS],
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_records_are_found(write, places, name):
    assert places(write(json.dumps(DOCUMENTS[name]))) == PLACES


@pytest.mark.parametrize("orient", ["split", "records", "index", "columns", "values", "table"])
@pytest.mark.parametrize("rows", [2, 4])
def test_the_layouts_of_pandas(write, places, orient, rows):
    path = write(FRAME[:rows].to_json(orient=orient))
    assert places(path) == PLACES[:rows]
    assert orient == "values" or set(load_population(path).ids) == set(FRAME.user[:rows])


def test_points_belong_to_the_record_that_holds_them(write):
    path = write(json.dumps({"users": [{"id": n, "trace": SPOTS} for n in (3, 4)]}))
    assert sorted(load_population(path).ids) == [3, 4]
    path = write(json.dumps(dict.fromkeys(["ann", "bob", "cy"], SPOTS)))
    assert "give --user-column key" in " ".join(load_population(path).notes)


def test_two_lists_need_a_choice(write, places):
    path = write(json.dumps({"a": {"shops": RECORDS}, "homes": SPOTS[:2]}))
    with pytest.raises(GeoMarketError, match=r"--layer a\.shops or --layer homes$"):
        load_population(path)
    assert places(path, layer="homes") == PLACES[:2]


def test_flags_take_dotted_names_in_every_format(write, tmp_path, places):
    frame = pd.DataFrame({"p": [{"a": {"up": lat, "along": lon}} for lat, lon in PLACES]})
    frame.to_parquet(tmp_path / "nested")
    for data in (frame, tmp_path / "nested", write(frame.to_json(orient="records", lines=True))):
        assert places(data, lat_column="p.a.up", lon_column="p.a.along") == PLACES
