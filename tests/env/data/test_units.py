"""A unit or a multiplier in a header is converted, or else named in a note."""

import numpy as np
import pandas as pd
import pyproj
import pytest

from geomarket_env import load_population
from geomarket_env.data.formats.cells.units import header_unit

PLACE = {"lat": [48.85], "lon": [2.35]}


@pytest.mark.parametrize(
    ("headers", "multiplier"),
    [
        (["Rent ($000)", "Rent ($'000s)", "rent_k", "Rent ($K)", "Cost (x 1,000)", "k$ rent"], 1e3),
        (["pop_thousands", "Population (in 1000)", "pop_000s", "Einwohner (Tsd.)"], 1e3),
        (["Capex ($M)", "Capex (USD mm)", "Cost, millions", "costInMillions"], 1e6),
        (["rent000", "Cost (10³)", "population(x10^3)"], 1e3),
        (["valuation (cents)"], 0.01),
        (["POP2000", "pop_m", "Rent ($)", "Population (2020 est.)", "cost_usd"], 1),
    ],
)
def test_multipliers(headers, multiplier):
    assert [header_unit(header) for header in headers] == [(multiplier, None, "")] * len(headers)


@pytest.mark.parametrize(
    ("header", "unknown"),
    [
        ("Rent ($/sqft)", "per sqft"),
        ("rent_per_month", "per month"),
        ("Kosten (€)", "€"),
        ("pop_1000", "1000"),
    ],
)
def test_other_units_are_left_over(header, unknown):
    assert header_unit(header) == (1, None, unknown)


def test_weights_and_valuations_are_multiplied_with_a_note():
    frame = pd.DataFrame({**PLACE, "Population (thousands)": 1.5, "valuation (cents)": 250})
    people = load_population(frame, weight_column="Population (thousands)")
    assert (len(people), people.valuations[0]) == (1500, 2.5)
    assert sum("as its header says" in note for note in people.notes) == 2


@pytest.mark.parametrize(
    ("header", "note"),
    [
        ("People per km²", "looks like a density"),
        ("pop_sqmi", "looks like a density"),
        ("Bevölkerungsdichte", "looks like a density"),
        ("Residents (%)", "looks like a rate"),
        ("births per 1,000", "looks like a rate"),
        ("Population (M)", "unknown unit 'm'"),
        (f"Population {'of the district ' * 4}(dozens)", "unknown unit 'dozens'"),
    ],
)
def test_a_weight_that_is_not_a_plain_count_is_named(header, note):
    people = load_population(pd.DataFrame({**PLACE, header: 20}), weight_column=header)
    assert len(people) == 20 and note in " ".join(people.notes)


@pytest.mark.parametrize(
    ("crs", "unit", "per_unit"), [(32610, "km", 1000), (32610, "ft", 0.3048), (2227, "ft", 1)]
)
def test_eastings_are_converted_to_the_unit_of_their_system(places, crs, unit, per_unit):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(-122.4, 37.8)
    frame = pd.DataFrame({f"Easting ({unit})": [x / per_unit], f"Northing ({unit})": y / per_unit})
    assert places(frame, crs=crs) == [(37.8, -122.4)]


def test_kilometres_on_a_local_plane():
    frame = pd.DataFrame({"x_km": [1.5], "y_km": [2.5]})
    assert load_population(frame, area="0,0,9000,9000").points.tolist() == [[1500, 2500]]


@pytest.mark.parametrize(
    "columns",
    [
        {"lat_rad": np.radians(37.8), "lon_rad": np.radians(-122.4)},
        {"Latitude (°N)": 37.8, "Longitude (°W)": 122.4},
        {"Latitude (°N)": 37.8, "Longitude (°W)": -122.4},
    ],
)
def test_radians_and_degrees_west(places, columns):
    assert places(pd.DataFrame([columns])) == [(37.8, -122.4)]
