import json
import shutil
from pathlib import Path

import filelock
import pandas as pd
import pytest
import shapely

from geomarket_env import Sites
from geomarket_env.rules.catchments import Circle
from geomarket_experiments import load_results
from geomarket_experiments.engine import checks
from geomarket_experiments.siting import experiment
from geomarket_experiments.siting.api import choose_sites

STORED = Path(__file__).parents[2] / "project" / "stored" / "results-1-sites"
WITH_COSTS = {
    "data": [(0, 0)] * 30 + [(3000, 0)] * 45 + [(4000, 0)] * 20,
    "area": (-1000, -1000, 5000, 1000),
    "sites": pd.DataFrame(
        [("Mill", 0, 0, 400, 5000), ("Quay", 3500, 0, 900, 1000), ("Park", 100, 0, 500, 2000)],
        columns=["name", "x", "y", "radius", "rent"],
    ),
    "site_options": {"cost_column": "rent"},
    "existing": Sites([Circle(4000, 0, 300)]),
}
OWN = """
from geomarket_env.rules.choices import open_sites

class First:
    def reset(self, info, seed=None):
        assert not any("oracle" in key for key in info)
        print("chatter")

    def act(self, obs):
        return open_sites([0])
"""


def as_an_earlier_releases(folder):
    """Change a results folder so that it seems to have been stored by an earlier release."""
    manifest = json.loads((folder / "experiment.json").read_text())
    (folder / "experiment.json").write_text(json.dumps(manifest | {"package_version": "0.1.0"}))


@pytest.mark.slow
def test_the_command_runs_with_no_files_and_with_an_own_agent(geomarket, tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    own = f"{tmp_path / 'own.py'}:First"
    flags = "sites", "--max-sites", 2, "--seeds", 2, "--jobs", 1, "--agents", f"oracle,scout,{own}"
    result = json.loads(geomarket(*flags, "--json").stdout)
    assert (result["users"], result["sites"], result["seeds"]) == (5827, 30, 2)
    oracle, scout, first = (result["agents"][name] for name in ("oracle", "scout", own))
    assert (oracle["regret"], oracle["mean_spend"], result["oracle_optimal"]) == (0, 0, True)
    assert (
        scout["profit_ci"][0] < scout["profit"] == pytest.approx(oracle["profit"] - scout["regret"])
    )
    assert first["mean_covered"] == result["candidates"][0]["true_count"]
    assert "Among best" in geomarket(*flags).stdout


@pytest.mark.slow
def test_the_folder_holds_a_report_and_geojson_and_resumes(tmp_path):
    ring = shapely.box(2.30, 48.80, 2.40, 48.90) - shapely.box(2.34, 48.84, 2.36, 48.86)
    names = ["=1+1", "<script>$x$"]
    sites = pd.DataFrame({"name": names, "wkt": [ring.wkt, "POINT (2.35 48.85)"]})
    users = pd.DataFrame({"lon": [2.35, 2.32], "lat": 48.85, "people": [20, 90]})
    keywords = {"data": users, "weight_column": "people", "sites": sites, "radius": 300}
    keywords |= {"threshold": 40, "seeds": 2, "jobs": 1, "out": tmp_path}
    found = choose_sites(**keywords)
    assert found.explaining == ["scout"]
    first, second = json.loads((tmp_path / "sites.geojson").read_text())["features"]
    assert shapely.geometry.shape(first["geometry"]).hausdorff_distance(ring) < 1e-5
    facts = first["properties"]
    assert (facts["name"], facts["true_count"], facts["chosen:scout"]) == ("=1+1", 90, True)
    assert facts["low:scout"] <= facts["estimate:scout"] <= facts["high:scout"]
    assert second["properties"]["opened:oracle"] == 0
    assert "&lt;script&gt;" in (tmp_path / "report.html").read_text()
    assert "'=1+1" in (tmp_path / "sites.csv").read_text()
    (tmp_path / "parts" / "000003.npz").unlink()
    pd.testing.assert_frame_equal(choose_sites(**keywords).episodes, found.episodes)
    pd.testing.assert_frame_equal(load_results(tmp_path).episodes, found.episodes)
    with pytest.raises(ValueError, match="differs in sites"):
        choose_sites(**keywords | {"radius": 400})


@pytest.mark.slow
def test_workers_change_nothing(town):
    alone, shared = (choose_sites("scout", 2, jobs=jobs, **town).episodes for jobs in (1, 2))
    pd.testing.assert_frame_equal(alone, shared)


@pytest.mark.slow
def test_a_strategy_and_a_procurement_rule_reach_the_market(town, tmp_path):
    def double(true_valuations, rng):
        return 2 * true_valuations

    def run(**settings):
        return choose_sites("one-shot", 1, jobs=1, sample=400, sigma=200, **town, **settings)

    honest, doubled = run(), run(sellers=double)
    assert doubled.answer.spend == pytest.approx(2 * honest.answer.spend)
    posted = run(sellers=double, procurement="posted-price", out=tmp_path)
    assert 100 < posted.answer.contacted < 300
    assert "offered a posted price" in (tmp_path / "report.html").read_text("utf-8")


def test_a_solve_cut_short_is_never_called_optimal(geomarket):
    flags = "--agents", "oracle", "--seeds", 1, "--time-limit", 1e-9, "--threshold", 5
    done = geomarket("sites", *flags, "--max-sites", 5, "--radius", 6000, "--json")
    result = json.loads(done.stdout)
    assert (result["oracle_optimal"], result["agents"]["oracle"]["timed_out"]) == (False, 1)
    assert "a better one may exist" in done.stderr


def test_a_folder_that_cannot_be_used_is_refused_before_any_solve(town, tmp_path, monkeypatch):
    monkeypatch.setattr(experiment, "solve", lambda *_: pytest.fail("it solved"))
    with filelock.FileLock(tmp_path / ".geomarket.lock"), pytest.raises(ValueError, match="in use"):
        choose_sites("oracle", 1, out=tmp_path, **town)
    (tmp_path / "letter.txt").touch()
    with pytest.raises(ValueError, match="already holds other files"):
        choose_sites("oracle", 1, out=tmp_path, **town)


def test_a_misspelt_setting_and_too_many_episodes_are_refused_as_in_compare(town, monkeypatch):
    with pytest.raises(ValueError, match="max_sites"):
        choose_sites({"any": lambda **settings: None}, 1, max_site=2, **town)
    monkeypatch.setattr(checks, "MAX_EPISODES", 5)
    with pytest.raises(ValueError, match="6 episodes and the limit is 5"):
        choose_sites(seeds=2, **town)


@pytest.mark.slow
def test_a_run_that_a_release_stored_is_reported(geomarket, tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    flags = "--agents", "oracle,one-shot", "--max-sites", 2, "--seeds", 2, "--out", out
    said = " ".join(geomarket("sites", *flags).stdout.split())
    assert "they cover 1,749 of the 5,827 people, for a profit of $94,485 after $415" in said


@pytest.mark.slow
def test_a_stored_run_with_costs_and_existing_stores_is_reported(tmp_path):
    out = shutil.copytree(STORED.with_name("results-1-sites-costs"), tmp_path / "out")
    as_an_earlier_releases(out)
    stored = pd.read_csv(out / "sites.csv", dtype={"input:radius": str, "rent": str})
    found = choose_sites("oracle,scout", 1, out=out, jobs=1, **WITH_COSTS)
    assert (found.answer.sites, found.answer.covered, found.served) == ([1, 2], 75, 20)
    stored["swap_for"] = stored["swap_for"].astype("Int64")
    pd.testing.assert_frame_equal(found.candidates[stored.columns], stored, check_dtype=False)


@pytest.mark.slow
def test_a_releases_estimates_are_read_and_not_made_anew(town, tmp_path):
    keywords = {"agents": "scout", "seeds": 1, "jobs": 1, "out": tmp_path, **town}
    choose_sites(**keywords)
    as_an_earlier_releases(tmp_path)
    table = pd.read_csv(tmp_path / "sites.csv").assign(**{"estimate:scout": 7.5})
    table.to_csv(tmp_path / "sites.csv", index=False)
    assert (choose_sites(**keywords).candidates["estimate:scout"] == 7.5).all()


@pytest.mark.slow
def test_existing_stores_come_from_a_file_with_options_of_its_own(geomarket, tmp_path):
    (tmp_path / "users.csv").write_text("lat,lon\n" + "48.85,2.35\n" * 3 + "48.85,2.45\n" * 2)
    (tmp_path / "sites.csv").write_text("name,lat,lon\nWest,48.85,2.35\nEast,48.85,2.45\n")
    (tmp_path / "stores.csv").write_text("a,b,radius\n2.35,48.851,50\n")
    done = geomarket(
        *("sites", "--data", tmp_path / "users.csv", "--sites", tmp_path / "sites.csv"),
        *("--existing", tmp_path / "stores.csv", "--radius", 500, "--threshold", 1),
        *("--existing-option", "lon_column=a", "--existing-option", "lat_column=b"),
        *("--agents", "oracle", "--seeds", 1, "--json"),
    )
    result = json.loads(done.stdout)
    assert result["existing"] == {"stores": 1, "covered": 3}
    assert result["answer"]["text"].startswith("Open East: it covers 2 more of the 5 people")
    assert any("stores.csv" in note and note in done.stderr for note in result["notes"])
    assert result["notes"][-1].endswith("give --existing-option radius_column=radius")


def test_a_threshold_out_of_reach_earns_a_warning(town):
    found = choose_sites("oracle", 1, **town | {"threshold": 1000})
    assert "No site can pass the threshold" in found.warnings[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--agents", "voi"], "choose from oracle, scout, one-shot"),
        (["--agents", "scout", "--sample", 5], "no chosen agent takes 'sample'"),
        (["--sites", "missing.csv"], "missing.csv"),
        (["--site-option", "crs"], "NAME=VALUE"),
        (["--time-limit", 0], "time_limit must be"),
    ],
)
def test_mistakes_get_a_message(geomarket, flags, message):
    assert message in geomarket("sites", *flags, status=2).stderr
