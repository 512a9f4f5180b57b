import json

import pandas as pd
import pytest

from geomarket_experiments import load_results
from geomarket_experiments.siting.api import choose_sites

OWN = """
from geomarket_env.rules.choices import open_sites

class First:
    def reset(self, info, seed=None):
        assert not any("oracle" in key for key in info)
        print("chatter")

    def act(self, obs):
        return open_sites([0])
"""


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
    shapely = pytest.importorskip("shapely")
    ring = shapely.box(2.30, 48.80, 2.40, 48.90) - shapely.box(2.34, 48.84, 2.36, 48.86)
    names = ["=1+1", "<script>$x$"]
    sites = pd.DataFrame({"name": names, "wkt": [ring.wkt, "POINT (2.35 48.85)"]})
    users = pd.DataFrame({"lon": [2.35, 2.32], "lat": 48.85, "people": [20, 90]})
    keywords = {"data": users, "weight_column": "people", "sites": sites, "radius": 300}
    keywords |= {"threshold": 40, "seeds": 2, "jobs": 1, "out": tmp_path}
    found = choose_sites(**keywords)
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


def test_a_solve_cut_short_is_never_called_optimal(geomarket):
    flags = "--agents", "oracle", "--seeds", 1, "--time-limit", 1e-9, "--threshold", 5
    done = geomarket("sites", *flags, "--max-sites", 5, "--radius", 6000, "--json")
    result = json.loads(done.stdout)
    assert (result["oracle_optimal"], result["agents"]["oracle"]["timed_out"]) == (False, 1)
    assert "a better one may exist" in done.stderr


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
