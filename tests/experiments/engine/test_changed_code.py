"""Rows made by one state of our own code are never mixed with another's, or shown as them."""

import importlib.util
import json
import shutil
from pathlib import Path

import pytest

from geomarket_env import GeoMarketError
from geomarket_env.support import sources
from geomarket_experiments import benchmark, compare, load_results

pytestmark = pytest.mark.usefixtures("no_report")
VOI = "geomarket_agents/voi/voi.py"


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Return a function that edits a copy of the packages, which stands in for the install."""
    root, real_root = tmp_path / "install", sources._root
    packages = ("geomarket_env", "geomarket_agents", "geomarket_experiments")
    for name in packages:
        folder = Path(importlib.util.find_spec(name).origin).parent
        shutil.copytree(folder, root / name, ignore=shutil.ignore_patterns("__pycache__"))

    def change(pattern, how=lambda content: content + b"#", restart=True):
        file = min(root.glob(pattern))
        file.write_bytes(how(file.read_bytes()))
        if restart:
            monkeypatch.setattr(sources, "_AT_IMPORT", sources._deciding_files())

    compare("voi", 1, jobs=1, region_size=1e5)  # So that no compiled code is keyed by the copy.
    monkeypatch.setattr(sources, "_root", lambda top: root if top in packages else real_root(top))
    change(VOI, how=bytes)
    return change


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_hash_follows_all_that_can_change_a_row_and_nothing_else(edit):
    digests = [sources.code_digest()]
    for pattern in (
        *(VOI, "geomarket_agents/**/weights.npz", "geomarket_env/market/ledger.py"),
        *("geomarket_env/tasks/named.py", "geomarket_experiments/comparison/experiment.py"),
    ):
        edit(pattern)
        assert sources.code_digest() not in digests, pattern
        digests.append(sources.code_digest())
    edit("geomarket_experiments/reports/charts.py")
    edit(VOI, how=lambda content: content.replace(b"\n", b"\r\n"))
    assert sources.code_digest() == digests[-1]


@pytest.mark.parametrize("restart", [True, False])
def test_a_finished_folder_is_not_shown_as_edited_codes(edit, town, tmp_path, restart):
    same = {"agents": "voi", "seeds": 1, "out": tmp_path / "out", "jobs": 1, **town}
    episodes, before = compare(**same), contents(tmp_path / "out")
    edit(VOI, restart=restart)
    message = "begun by other GeoMarket code" if restart else "voi.py has changed .*; restart"
    with pytest.raises(GeoMarketError, match=message):
        compare(**same)
    assert contents(tmp_path / "out") == before
    assert load_results(tmp_path / "out").episodes.equals(episodes)


def test_a_process_older_than_an_edit_stores_nothing(edit, tmp_path):
    edit(VOI, restart=False)
    with pytest.raises(GeoMarketError, match="restart the process"):
        benchmark("voi", "close", 1, out=tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


def test_a_process_older_than_an_edit_shares_compiled_code_with_neither_side(edit):
    def cache_name():
        return sources.source_digest.__wrapped__("geomarket_agents.voi.voi")

    old = cache_name()
    edit(VOI, restart=False)
    mixed = cache_name()
    edit(VOI, how=bytes)
    assert len({old, mixed, cache_name()}) == 3


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused(edit, town):
    edit(VOI)
    with pytest.raises(GeoMarketError, match=r"a worker on .* runs other GeoMarket code"):
        compare("voi", 2, jobs=2, **town)


@pytest.mark.parametrize(
    ("change", "maker"),
    [({"package_version": "0.0.1"}, "version 0.0.1"), ({"code": None}, "other GeoMarket code")],
)
def test_an_unfinished_folder_begun_by_another_version_is_refused(town, tmp_path, change, maker):
    compare("oracle", 2, out=tmp_path, jobs=1, **town)
    (tmp_path / "parts" / "000001.npz").rename(tmp_path / "parts" / ".unfinished.draft")
    manifest = tmp_path / "experiment.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    before = contents(tmp_path)
    with pytest.raises(GeoMarketError, match=f"was begun by {maker}"):
        compare("oracle", 2, out=tmp_path, jobs=1, **town)
    assert contents(tmp_path) == before
    assert len(load_results(tmp_path, partial=True).episodes) == 16
