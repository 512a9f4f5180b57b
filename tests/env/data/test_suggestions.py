"""Whatever is wrong with a file, the flags that its error suggests can be pasted, and work."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geomarket_env import GeoMarketError, load_population

SPELLINGS = {
    "plain": lambda lat, lon: (lat, lon),
    "swapped": lambda lat, lon: (lon, lat),
    "scaled": lambda lat, lon: (round(lat * 1e6), round(lon * 1e6)),
    "scaled and swapped": lambda lat, lon: (round(lon * 1e5), round(lat * 1e5)),
    "grouped": lambda *place: [f"{round(v * 1e6):,}".replace(",", ".") for v in place],
    "metres": lambda lat, lon: (lat * 111_000.5, lon * 7_000.5),
    "o": lambda lat, lon: (f"{abs(lat)}N", f"{abs(lon)}O"),
    "lines": lambda lat, lon: (f"LINESTRING ({lon} {lat}, {lon} {lat + 0.01})", ""),
    "words": lambda lat, lon: ("north", "east"),
    "empty": lambda lat, lon: ("", ""),
}
NAMES = [("lat", "lon"), ("y", "x"), ("it's up", "$along"), ("-a lat", "-a lon")]
# A flag may be named without being suggested: as the one at fault, or where only the user can know.
NAMED = re.compile(r"--[a-z-]+ '[^']*' is not a column|to give as --crs|whose flag is --bbox")


@st.composite
def tables(draw):
    centre = draw(st.sampled_from([(48.8, 2.3), (35.7, 139.7), (40.7, -74.0), (-33.9, 151.2)]))
    places = np.round(centre + np.random.default_rng(0).uniform(-0.1, 0.1, (6, 2)), 6).tolist()
    spell = SPELLINGS[draw(st.sampled_from(list(SPELLINGS)))]
    frame = pd.DataFrame([spell(*place) for place in places], columns=draw(st.sampled_from(NAMES)))
    if draw(st.booleans()):
        frame = frame.add_prefix("to ").join(frame[::-1].reset_index(drop=True).add_prefix("from "))
    return frame.assign(**draw(st.sampled_from([{}, {"user": ""}, {"valuation": -1, "n": 0}])))


@pytest.mark.slow
@settings(max_examples=100)
@given(tables(), st.data())
def test_every_suggestion_works(geomarket, suggested_flags, tmp_path_factory, frame, data):
    records = frame.to_dict("records")
    texts = [frame.to_csv(index=False), frame.to_csv(index=False, header=False, sep="\t")]
    texts += [json.dumps(records), json.dumps({"a": records, "b c": records})]
    path = tmp_path_factory.getbasetemp() / "refused"
    path.write_text(data.draw(st.sampled_from(texts)))
    flags = data.draw(st.sampled_from([[], [], ["--swap-axes"], ["--user-column", "usr"]]))
    try:
        load_population(
            path, swap_axes="--swap-axes" in flags, user_column=(flags[1:] or [None])[0]
        )
    except GeoMarketError:
        message = geomarket("data", "inspect", path, *flags, status=2).stderr
        for suggestion in suggested_flags(message):
            geomarket("data", "inspect", path, *flags, *suggestion)
        assert "--" not in NAMED.sub("", message.partition(", give --")[0])


def test_an_option_that_would_not_help_is_not_suggested(write):
    with pytest.raises(GeoMarketError, match=r"give --lat-column b_lat --lon-column b_lon$") as no:
        load_population(write("a_lat,a_lon,b_lat,b_lon\n0.1,0.2,48.8,2.3\n"))
    assert "a_lat" not in str(no.value)


def test_suggestions_are_chained_across_an_archive(pack):
    layers = json.dumps({k: [{"lat": 139.7, "lon": 35.7}] for k in "pq"})
    with pytest.raises(GeoMarketError, match=r"give --layer p --swap-axes or"):
        load_population(pack({"a.json": layers, "b.txt": "Hi"}))
    files = {"c.json": layers}
    with pytest.raises(GeoMarketError, match=r"give --member a\.json --layer p --swap-axes or"):
        load_population(pack(files))


@pytest.mark.parametrize("form", ["folder", "zip", "gztar"])
def test_only_the_files_that_hold_places_are_read_or_suggested(pack, places, form):
    feed = {f"{name}.txt": "id,name\n1,a\n" for name in ("agency", "calendar", "fares", "routes")}
    feed["stops.txt"] = "stop_id,stop_lat,stop_lon\n1,48.85,2.35\n"
    assert places(pack(feed, form)) == [(48.85, 2.35)]
    with pytest.raises(GeoMarketError, match=r"give( --member \S*s(hapes|tops)\S* or){2},"):
        load_population(pack({"shapes.txt": "shape_pt_lat,shape_pt_lon\n48.8,2.3\n"}, form))


def test_python_gets_keywords():
    with pytest.raises(GeoMarketError, match=r"give swap_axes=True$"):
        load_population(pd.DataFrame({"lat": [139.7], "lon": [35.7]}))


@pytest.mark.parametrize(
    "option",
    [{"layer": "a"}, {"to_points": True}, {"o_means": "west"}, {"member": "a"}, {"sheet": "a"}],
)
def test_no_option_is_accepted_and_ignored(write, option):
    frame = pd.DataFrame({"lat": [48.8], "lon": [2.3]})
    for data in (write(frame.to_csv()), frame, frame.to_numpy(), None):
        with pytest.raises(GeoMarketError, match=f"{next(iter(option))} does not apply"):
            load_population(data, **option)
