"""Files of weights and of sites give the right values, at once or with the suggested flags."""

import json

import pytest

SQUARES = {"Mill Road": 200, "Harbour": 1800, "Old Town": 800}
CIRCLES = dict.fromkeys(SQUARES, 600)
PEOPLE = "people.csv", "--weight-column", "population"


@pytest.fixture(autouse=True)
def _among_the_samples(site_samples, monkeypatch):
    monkeypatch.chdir(site_samples)


def counts(figures):
    """Return the number of users that each site covers, by its name."""
    found = {site["name"]: site["users"] for site in figures["sites"]}
    assert len(found) == len(figures["sites"])
    return found


@pytest.mark.parametrize(
    ("command", "users"),
    [
        ("weights-thousands-comma.csv --weight-column population --to-points", 36_990),
        ("weights-thousands-dot.csv --weight-column Einwohner --crs EPSG:3035", 36_990),
        ("weights-decimal-comma.csv --weight-column residents --crs EPSG:2056", 182),
        ("transit-feed.zip", 12),
    ],
)
def test_users_are_read_at_once(inspect, command, users):
    assert inspect(*command.split())["users"] == users


def test_weights_past_the_limit_are_suggested_a_box(geomarket):
    flags = "weights-past-the-limit.csv", "--weight-column", "population"
    assert ", give --bbox=" in geomarket("data", "inspect", *flags, status=2).stderr


@pytest.mark.parametrize(
    ("command", "expected", "note"),
    [
        ("travel-time-bands.geojson", {"Mill Road": 3200, "Harbour": 3200}, "Joined the bands"),
        ("radius-column.csv", {"Mill Road": 200, "Harbour": 1200, "Old Town": 600}, "'radius_m'"),
        ("polygon-beside-point.csv", SQUARES, "polygons from column 'catchment_wkt'"),
        ("outline-vertices.json --radius 900", SQUARES, "The radius was not used"),
        ("contour-lines.geojson", SQUARES, "Read 3 sites"),
        ("self-touching.geojson", {"Centre": 1500, "North East": 800}, "in 1 site: 'Centre'"),
        ("one-blank-site.csv --radius 900", CIRCLES, "no usable place: 'Web shop'"),
        ("sites-far-away.csv --radius 900", CIRCLES, "study area: 'Lisbon', 'Warsaw'"),
        ("label-point.kml", SQUARES, "Read 3 sites"),
        ("folders.kml --radius 900", CIRCLES, "folders 'North', 'South' together"),
        ("swapped.csv --radius 900 --site-option swap_axes=True", CIRCLES, "Read 3 sites"),
        ("location-name.csv --radius 900", CIRCLES, "name from column 'Location Name'"),
    ],
)
def test_sites_are_read_at_once(inspect, command, expected, note):
    figures = inspect(*PEOPLE, "--sites", *command.split())
    assert counts(figures) == expected
    assert note in " ".join(figures["notes"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("radius-column.csv", {"Mill Road": 200, "Harbour": 1200, "Old Town": 600}),
        ("polygon-beside-point.csv", SQUARES),
    ],
)
def test_a_radius_for_all_wins_and_a_note_leads_to_the_files_own(
    inspect, suggested_flags, name, expected
):
    figures = inspect(*(flags := (*PEOPLE, "--sites", name, "--radius", 900)))
    assert counts(figures) == CIRCLES
    (suggestion,) = suggested_flags("\n".join(figures["notes"]))
    assert counts(inspect(*flags, *suggestion)) == expected


def test_a_note_leads_to_the_costs(geomarket, suggested_flags):
    flags = "sites", "--sites", "cost-column.csv", "--radius", 900, "--data", *PEOPLE
    flags += "--threshold", 100, "--agents", "oracle", "--seeds", 1, "--json"
    (suggestion,) = suggested_flags(geomarket(*flags).stderr)
    assert json.loads(geomarket(*flags, *suggestion).stdout)["agents"]["oracle"]["profit"] == 90_000


def test_a_note_leads_to_spreading_large_tracts(inspect, suggested_flags):
    flags = "large-tracts.geojson", "--weight-column", "population", "--to-points"
    flags += "--sites", "two-stores.csv", "--radius", 800
    (suggestion,) = suggested_flags("\n".join(inspect(*flags)["notes"]))
    assert list(counts(inspect(*flags, *suggestion)).values()) == pytest.approx(
        [2011] * 2, rel=0.08
    )


@pytest.mark.parametrize(
    "command", ["swapped.csv --radius 900", "folders.kml --site-option layer=Nroth --radius 900"]
)
def test_a_refusal_says_that_it_is_about_the_sites(geomarket, command):
    done = geomarket("data", "inspect", *PEOPLE, "--sites", *command.split(), status=2)
    assert "cannot read the sites" in done.stderr


def test_swapped_sites_are_suggested_the_option(geomarket, inspect, suggested_flags):
    flags = *PEOPLE, "--sites", "swapped.csv", "--radius", 900
    (suggestion,) = suggested_flags(geomarket("data", "inspect", *flags, status=2).stderr)
    assert counts(inspect(*flags, *suggestion)) == CIRCLES


def test_sites_alone_need_no_users_and_no_radius(geomarket, inspect):
    figures = inspect("--sites", "cost-column.csv", "--site-option", "cost_column=fixed_cost")
    assert figures["sites"][1] == {
        **{"name": "Harbour", "shape": "point", "lat": 45.777991, "lon": 4.865716},
        **{"radius": None, "surface": None, "cost": 10_000, "users": None},
    }
    said = geomarket("data", "inspect", "--sites", "sites-far-away.csv").stdout
    assert "Lisbon     38.7223°N 9.1393°W, needs --radius" in said
    assert "2 sites far from the others: 'Lisbon', 'Warsaw'" in said
    surfaces = [site["surface"] for site in inspect("--sites", "label-point.kml")["sites"]]
    assert surfaces == pytest.approx([1e6, 9e6, 4e6], rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("people", [PEOPLE, ()], ids=["with users", "alone"])
def test_sites_are_drawn(geomarket, tmp_path, people):
    picture = tmp_path / "sites.png"
    geomarket("data", "inspect", *people, "--sites", "label-point.kml", "--plot", picture)
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "give a location file, or --sites FILE"),
        ("people.csv --radius 5", "are for a file that is given as --sites"),
        ("--sites swapped.csv --site-option swap_axes=maybe", "must be true or false"),
        ("--sites swapped.csv --site-option radius=wide", "must be a number"),
        ("--sites swapped.csv --site-option cost_colum=a", "cost_column"),
        ("--sites swapped.csv --site-option spread=yes", "spread does not apply to sites"),
    ],
)
def test_mistakes_get_a_message(geomarket, command, message):
    assert message in geomarket("data", "inspect", *command.split(), status=2).stderr
