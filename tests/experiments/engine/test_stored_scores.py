"""A folder's results come back only as those of the agents that earned them."""

import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from geomarket_agents import AlwaysOpen, as_agent
from geomarket_env import GeoMarketError
from geomarket_experiments import benchmark, choose_sites, compare, load_results, sweep
from geomarket_experiments.benchmarking import report

pytestmark = pytest.mark.usefixtures("no_report")
STORED = Path(__file__).parents[2] / "project" / "stored"
REQUESTS = {
    "results-1": lambda **keywords: sweep(
        {"threshold": [900, 1200]}, "voi,fmc-1", 1, region_size=25_000, **keywords
    ),
    "results-1-benchmark": lambda **keywords: (
        benchmark("voi", "dear,exact", 4, split="validation", **keywords).episodes
    ),
    "results-1-sites": lambda **keywords: (
        choose_sites("oracle,one-shot", 2, max_sites=2, **keywords).episodes
    ),
}
READER = """
from pathlib import Path
from geomarket_agents import Agent
from geomarket_env import CANCEL, OPEN

def read():
    return Path(__file__).with_name("weights.txt").read_text()

AT_IMPORT = read()

class Early(Agent):
    def act(self, obs):
        return OPEN if AT_IMPORT == "open" else CANCEL

class Late(Agent):
    def __init__(self):
        self.weights = read()

    def act(self, obs):
        return OPEN if self.weights == "open" else CANCEL
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def as_made_by(release, folder):
    manifest = json.loads((folder / "experiment.json").read_text())
    manifest |= {"package_version": release, "code": "another"}
    if release == "0.2.0":
        del manifest["made"]
    (folder / "experiment.json").write_text(json.dumps(manifest))


@pytest.mark.slow
@pytest.mark.parametrize("name", REQUESTS)
def test_an_earlier_releases_finished_run_is_returned_untouched(name, tmp_path, capsys):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    before, stored = contents(folder), load_results(folder)
    assert REQUESTS[name](out=folder, jobs=1)["profit"].equals(stored.episodes["profit"])
    assert f"made by version {stored.manifest['package_version']}" in capsys.readouterr().err
    assert contents(folder) == before
    (folder / "parts" / "000001.npz").unlink()
    with pytest.raises(GeoMarketError, match="was begun by"):
        REQUESTS[name](out=folder, jobs=1)


def test_the_command_names_only_a_report_that_the_folder_has(geomarket, tmp_path):
    folder = shutil.copytree(STORED / "results-1", tmp_path / "out")
    flags = ["--vary", "threshold=900,1200", "--agents", "voi,fmc-1", "--region-size", 25_000]
    flags += ["--seeds", 1, "--out", folder]
    assert "Report" not in geomarket("sweep", *flags).stdout
    (folder / "report.html").touch()
    assert f"Report: {folder / 'report.html'}" in geomarket("sweep", *flags).stdout


@pytest.mark.parametrize("change", [{"margin": 99}, {"max_epsilon": 1}, {"markup": 2}, {"fee": 1}])
def test_it_is_not_returned_for_other_settings(change, tmp_path):
    folder = shutil.copytree(STORED / "results-1", tmp_path / "out")
    with pytest.raises(GeoMarketError, match="differs in settings"):
        REQUESTS["results-1"](out=folder, jobs=1, **change)


@pytest.mark.parametrize("release", [None, "0.2.0", "9.0"])
@pytest.mark.parametrize("name", ["Early", "Late"])
def test_an_agent_whose_file_of_weights_changed_is_another(name, release, town, tmp_path):
    (tmp_path / "reader.py").write_text(READER)
    (tmp_path / "weights.txt").write_text("open")
    same = {"agents": f"{tmp_path / 'reader.py'}:{name}", "out": tmp_path / "out", **town}
    first = compare(seeds=1, jobs=1, **same)
    if release:
        as_made_by(release, tmp_path / "out")
    assert compare(seeds=1, jobs=1, **same).equals(first)
    (tmp_path / "weights.txt").write_text("cancel")
    with pytest.raises(GeoMarketError, match=r"another experiment|does not play as it did"):
        compare(seeds=1, jobs=1, **same)


def test_an_agent_that_cannot_be_fingerprinted_plays_but_is_not_taken_for_unchanged(town, tmp_path):
    table = sqlite3.connect(":memory:")

    class HoldsConnection(AlwaysOpen):
        source = table

    assert compare([HoldsConnection], 1, out=tmp_path, jobs=1, **town)["opened"].all()
    with pytest.raises(GeoMarketError, match=r"holds Connection.*fingerprint\(\)"):
        compare([HoldsConnection], 1, out=tmp_path, jobs=1, **town)


@pytest.mark.slow
def test_a_retrained_network_does_not_get_its_old_score(tmp_path, monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.setattr(report, "write_report", lambda *_: None)
    network = torch.nn.Sequential(torch.nn.Linear(1, 2))

    def policy(obs):
        return int(network(torch.as_tensor(obs[:1])).argmax())

    agents = {"net": as_agent(policy, "points")}
    first = benchmark(agents, "village-easy", 5, out=tmp_path, jobs=1)
    assert benchmark(agents, "village-easy", 5, out=tmp_path, jobs=1).table.equals(first.table)
    network[0].bias.data += 1
    with pytest.raises(GeoMarketError, match="differs in agents"):
        benchmark(agents, "village-easy", 5, out=tmp_path, jobs=1)
