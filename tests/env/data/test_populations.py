"""Projections, study areas, one point for each user, arrays and options."""

import dataclasses
import json
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest

from geomarket_env.data.inspection import inspect_data, threshold_advice
from geomarket_env.data.loading import load_population
from geomarket_env.populations.population import Population
from geomarket_env.populations.projection import Projection, wrapped
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError


def city(lat=48.85, lon=2.35, rows=200, reach=0.1):
    offsets = np.random.default_rng(0).uniform(-reach, reach, (2, rows))
    return pd.DataFrame({"lat": lat + offsets[0], "lon": wrapped(lon + offsets[1])})


@pytest.mark.parametrize("lat", [-54.8, -16.8, 0, 34, 64.7, 78.2, 82.5, -89.9])
@pytest.mark.parametrize("lon", [-118, 179.99])
def test_distances_hold_within_half_a_percent(lat, lon):
    rng, globe, n = np.random.default_rng(0), pyproj.Geod(ellps="WGS84"), 300
    start = globe.fwd([lon] * n, [lat] * n, rng.uniform(0, 360, n), rng.uniform(0, 700e3, n))[:2]
    end = globe.fwd(*start, rng.uniform(0, 360, n), np.full(n, 5000.0))[:2]
    projection = Projection(lon, lat, "stereographic")
    a, b = projection.to_metres(*start), projection.to_metres(*end)
    np.testing.assert_allclose(np.hypot(*(a - b).T), 5000, rtol=0.005)
    np.testing.assert_allclose(projection.to_degrees(a).T, start, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"bbox": (179.8, -17, -179.8, -16.6)}])
def test_a_city_on_the_180th_meridian(options):
    figures = inspect_data(city(-16.8, 180), **options)
    assert figures["users"] == 200
    assert figures["area"][2] - figures["area"][0] < 50_000
    assert abs(figures["median_lon"]) > 179.9


def test_los_angeles_has_the_papers_projection_and_keeps_its_whole_box():
    frame = pd.DataFrame({"lat": [34.3423, 34.0, 35.0], "lon": [-118.4145725, -118.2, -118.2]})
    population = load_population(frame, area="los-angeles", shuffle=False)
    assert population.area == (-25_000, -35_000, 25_000, 35_000)
    expected = [[0, 35_727.04], [19_775.42, -2335.04]]
    np.testing.assert_allclose(population.points, expected, atol=1)


def test_strays_do_not_stretch_the_area():
    stray = pd.DataFrame({"lat": [1.0, 45.76], "lon": [52.55, 4.84]})
    population = load_population(pd.concat([city(), stray]))
    assert len(population) == 200
    assert max(population.area.width, population.area.height) <= 25_000
    assert "Left out 2 rows as stray" in population.notes[-1]


def test_a_small_file_can_have_a_few_strays():
    assert len(load_population(pd.concat([city(rows=30), city(35.7, 139.7, rows=3)]))) == 30


def test_the_area_gives_away_no_coordinate():
    first, second = load_population(city()), load_population(city() + 1e-5)
    assert (first.area, first.projection) == (second.area, second.projection)
    assert all(edge % 1000 == 0 for edge in first.area)
    assert Region(0, 0, 2000, 1000) == load_population([(0, 0), (1000, 999)]).area


def test_a_worldwide_spread_is_inspected_but_not_loaded():
    world = pd.concat([city(), city(35.7, 139.7, rows=50)])
    with pytest.raises(GeoMarketError, match="--area or --bbox") as refusal:
        load_population(world)
    figures = inspect_data(world)
    assert (figures["users"], figures["area"]) == (250, None)
    suggested = re.search(r"--bbox=(\S+)", str(refusal.value))[1]
    assert len(load_population(world, bbox=suggested)) == 200
    with pytest.raises(GeoMarketError, match=r"no row lies inside.*°N"):
        load_population(world, area="los-angeles")


def test_the_suggested_city_has_the_most_users_even_if_grid_lines_split_it():
    on_a_corner = city(48.5, 2.5)
    smaller = [city(35.75, lon, rows=120) for lon in (119.75, 129.75, 139.75)]
    one_busy_user = city(40.7, -74.2, rows=300)
    world = pd.concat([on_a_corner, *smaller, one_busy_user])
    world["user"] = [*range(560), *[560] * 300]
    suggested = inspect_data(world)["advice"].partition("--bbox=")[2]
    assert len(load_population(world, bbox=suggested)) == 200


def test_each_user_gets_one_of_their_points_inside_the_area(places):
    frame = pd.DataFrame({"user": [9, 4, 9, 9, 5], "lat": [48.1, 48.2, 48.3, 60, 60], "lon": 2.5})
    drawn = {tuple(places(frame, bbox="2,48,3,49", data_seed=seed)) for seed in range(20)}
    assert drawn == {((48.1, 2.5), (48.2, 2.5)), ((48.3, 2.5), (48.2, 2.5))}
    assert len(load_population(frame, bbox="2,48,3,49", user_column="none")) == 3


def test_the_shuffle_depends_on_the_seed_and_the_count_alone():
    def ids(frame, **options):
        population = load_population(frame.assign(user=range(200), valuation=range(200)), **options)
        assert population.valuations.tolist() == population.ids.tolist()
        return population.ids.tolist()

    assert ids(city()) == ids(city(-33.9, 151.2).sort_values("lat")) != ids(city(), data_seed=1)
    assert ids(city(), shuffle=False) == list(range(200)) != ids(city())


def test_arrays_are_metres_in_the_callers_order():
    points = np.random.default_rng(0).uniform(0, 9000, (50, 2))
    assert load_population(points).points.tolist() == points.tolist()
    assert load_population(points, shuffle=True).points.tolist() != points.tolist()
    small = load_population(points, area=(0, 0, 100, 100))
    assert (len(small), small.area) == (50, (0, 0, 100, 100))
    assert "outside the study area" in small.notes[0]


def test_an_array_of_degrees_is_never_silently_metres(places):
    paris = [(48.85, 2.35), (48.86, 2.34)]
    with pytest.raises(GeoMarketError, match="lat_column=0"):
        load_population(paris)
    assert places(paris, lat_column=0) == places(paris, bbox="2,48,3,49") == paris
    assert places(np.fliplr(paris), crs="EPSG:4326") == paris
    assert places([(-118.2, 34.1), (np.nan, np.nan)]) == [(34.1, -118.2)]
    assert "could be degrees" in load_population(paris, area=(0, 0, 99, 99)).notes[0]


def test_the_built_in_city_and_populations():
    assert load_population().digest() == synthetic_city(0).digest()
    other = load_population(data_seed=3)
    assert other.digest() == synthetic_city(3).digest()
    assert load_population(other) is other
    assert inspect_data(other)["median_lat"] is None


@pytest.mark.slow
def test_arrays_and_the_built_in_city_load_no_heavy_library():
    code = (
        "import sys; from geomarket_env.data.loading import load_population as load;"
        "load(); load([(0, 0), (900, 900)]); load([(34.1, -118.2)]);"
        "print(*{'pandas', 'matplotlib', 'pooch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_a_population_can_be_stored():
    population = load_population(city())
    assert pickle.loads(pickle.dumps(population)).digest() == population.digest()
    stored = json.loads(json.dumps(dataclasses.asdict(population.projection)))
    assert Projection(**stored) == population.projection


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (None, {"area": "los-angeles"}, "area does not apply to the built-in city"),
        (None, {"lat_colum": 1}, "did you mean 'lat_column'"),
        (None, {"data_seed": -1}, "data_seed"),
        (None, {"shuffle": "no"}, "shuffle"),
        (None, {"lat_column": 1.5}, "lat_column must be"),
        (None, {"encoding": "rot13"}, "unknown encoding"),
        (None, {"area": "los angeles"}, "did you mean 'los-angeles'"),
        (None, {"area": "los-angeles", "bbox": "1,2,3,4"}, "give one"),
        (None, {"bbox": "1,2,3"}, "four numbers"),
        (None, {"bbox": "34,-118.5,35,-118"}, "south < north within ±90"),
        (None, {"bbox": "3,48,2,49"}, "circles the globe"),
        (None, {"bbox": "-20,30,20,60"}, "1,000 km"),
        (synthetic_city(users=5), {"crs": 4326}, "crs does not apply"),
        (synthetic_city(users=5), {"data_seed": 1}, "data_seed"),
        ([(0, 900)], {"user_column": 0}, "user_column does not apply"),
        ([(0, 900), (np.nan, 0)], {}, "row 1"),
        ([(1, 2, 3)], {}, r"shape \(1, 3\)"),
        ([(1, 2), (3,)], {}, "differ in length"),
        ([("a", "b")], {}, "pairs of numbers"),
        (7, {}, "not int"),
    ],
)
def test_mistakes_name_the_setting(data, options, message):
    with pytest.raises(GeoMarketError, match=message):
        load_population(data, **options)


@pytest.mark.parametrize(
    "fault",
    [{"valuations": [1]}, {"valuations": [1, -1]}, {"ids": [0.5, 1]}, {"area": (1, 1, 0, 0)}],
)
def test_a_population_checks_itself(fault):
    with pytest.raises(GeoMarketError, match=next(iter(fault))):
        Population(**{"points": [(0, 0), (1, 1)], "area": (0, 0, 9, 9)} | fault)


def test_the_suggested_threshold_can_be_reached():
    population = load_population(city())
    suggested = re.search(r"--threshold (\d+)", threshold_advice(population, 5000, 400))[1]
    assert threshold_advice(population, 5000, int(suggested) + 1) is None
