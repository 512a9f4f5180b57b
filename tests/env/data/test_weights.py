"""Rows that stand for many users."""

from collections import Counter

import gymnasium as gym
import pytest

from geomarket_env import GeoMarketError, inspect_data, load_population
from geomarket_env.populations import population


def tracts(*weights):
    rows = (f"48.{80 + row};2.35;{weight}\n" for row, weight in enumerate(weights))
    return "lat;lon;Total pop\n" + "".join(rows)


def test_a_row_stands_for_its_weight(write, places):
    path = write(tracts(2, 0, "", -1, "many", "1,200"))
    assert Counter(places(path, weight_column="total pop")) == {
        (48.8, 2.35): 2,
        (48.85, 2.35): 1200,
    }
    figures = inspect_data(path, weight_column=2)
    assert figures["dropped"] == {"no valid weight": 3, "weight of 0": 1}
    assert figures["users"] == figures["users_before_cut"] == 1202
    env = gym.make("geomarket_env:GeoMarket-v0", data=path, weight_column=2)
    assert env.unwrapped.market.users == 1202


def test_fractions_keep_their_total(write):
    people = load_population(write(tracts(*[0.4] * 10)), weight_column=2)
    assert len(people) == 4
    assert "rounded" in people.notes[-1]


@pytest.mark.parametrize("weights", [[0.7], [2.9], [1.6, 1.1], [0.9, 0.9, 0.9], [1.4, 1.4, 1.4]])
def test_the_total_is_rounded_to_the_nearest_user(write, weights):
    assert len(load_population(write(tracts(*weights)), weight_column=2)) == round(sum(weights))


def test_each_row_gets_its_weight_to_within_one(write, places):
    weights = [2.75, 0.5, 3.125, 1.75, 0.75]
    counts = Counter(lat for lat, _ in places(write(tracts(*weights)), weight_column=2))
    assert [counts[round(48.8 + row / 100, 2)] for row in range(5)] == [3, 0, 3, 2, 1]


@pytest.mark.parametrize("area", [[], ["--area=0,0,900000,900000"]], ids=["degrees", "metres"])
def test_too_many_users_get_advice_that_works(
    geomarket, inspect, suggested_flags, write, monkeypatch, area
):
    monkeypatch.setattr(population, "MAX_USERS", 250)
    header, unit = ("x,y", 1e4) if area else ("lon,lat", 1)
    rows = (f"{(2.3 + k / 100) * unit},{48.8 * unit},100\n" for k in range(10))
    flags = write(f"{header},n\n" + "".join(rows)), "--weight-column", "n", *area
    (suggestion,) = suggested_flags(geomarket("data", "inspect", *flags, status=2).stderr)
    assert inspect(*flags, *suggestion)["users"] in (100, 200)


def test_a_user_is_weighed_once(write):
    path = write("user,lat,lon,w,valuation\n7,48.8,2.3,5,1\n7,48.9,2.3,5,1\n8,48.7,2.3,2,3\n")
    people = load_population(path, weight_column="w", shuffle=False)
    assert (people.valuations.tolist(), people.ids) == ([1] * 5 + [3] * 2, None)


@pytest.mark.parametrize(
    ("weight", "message"), [(1e15, "limit is 20,000,000"), (0.2, "less than one"), (0, "of 0")]
)
def test_totals_that_make_no_market(write, weight, message):
    with pytest.raises(GeoMarketError, match=message):
        load_population(write(tracts(weight)), weight_column=2)


def test_a_likely_weight_gets_a_note(write):
    path = write(tracts(20, 30))
    assert any(n.endswith("--weight-column 'Total pop'") for n in load_population(path).notes)
    assert "weight" not in " ".join(load_population(path, weight_column="none").notes)


@pytest.mark.parametrize(
    ("name", "noted"),
    [("POP2000", True), ("n_people", True), ("surveyWeight", True), ("pop_density", False)],
)
def test_names_of_weights(write, name, noted):
    notes = load_population(write(tracts(20, 30).replace("Total pop", name))).notes
    assert any("--weight-column" in note for note in notes) == noted


def test_san_francisco(real_data):
    assert len(load_population(real_data / "sf_tracts.csv", weight_column="POP2000")) == 955_113
