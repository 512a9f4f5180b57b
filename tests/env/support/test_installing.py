import json
import shlex
import sys
from importlib import metadata
from pathlib import Path

import pytest

import geomarket_env
from geomarket_env import GeoMarketError
from geomarket_env.support import installing
from geomarket_env.support.errors import require

PIP = [sys.executable, "-m", "pip", "install"]
TRAIN = ["dask[distributed]>=2025.1", "torch>=2.6"]
METADATA = """Name: geomarket-env
Requires-Dist: numpy>=2.2
Requires-Dist: dask[distributed]>=2025.1; extra == 'train'
Requires-Dist: pyproj>=3.6; extra == 'geo'
Requires-Dist: torch>=2.6 ; extra == "train"
"""
ORIGINS = {
    "path": {"url": "file:///gone", "dir_info": {}},
    "wheel": {"url": "file:///gone/geomarket_env-0-py3-none-any.whl", "archive_info": {}},
    "repository": {"url": "ssh://git@host.test/x", "vcs_info": {"vcs": "git", "commit_id": "a"}},
    "wheelhouse": None,
}


@pytest.fixture
def advice(tmp_path, monkeypatch):
    """The advised command's words, for an install whose installer left these records."""

    def words(origin, installer="pip", installed=True):
        (tmp_path / "METADATA").write_text(METADATA)
        (tmp_path / "INSTALLER").write_text(f"{installer}\n")
        if origin:
            (tmp_path / "direct_url.json").write_text(json.dumps(origin))
        found = [metadata.PathDistribution(tmp_path)] if installed else []
        monkeypatch.setattr(metadata, "distributions", lambda name: found)
        with pytest.raises(GeoMarketError, match=r"needs absent, of the extra \[train\]") as error:
            require("absent", "train")
        return shlex.split(str(error.value).partition("Run: ")[2])

    return words


@pytest.mark.parametrize("origin", ORIGINS)
def test_a_copy_gains_the_requirements_and_is_not_fetched_again(advice, origin):
    assert advice(ORIGINS[origin]) == PIP + TRAIN


@pytest.mark.parametrize("installed", [True, False])
def test_a_clone_is_installed_again_with_the_extra(advice, installed):
    words = advice({"url": "file:///x", "dir_info": {"editable": True}}, installed=installed)
    assert words[:-1] == [*PIP, "--editable"]
    assert Path(words[-1].removesuffix("[train]"), "geomarket_env").samefile(
        *geomarket_env.__path__
    )
    assert words[-1].endswith("[train]")


def test_a_folder_with_any_name_is_one_word(advice, monkeypatch):
    monkeypatch.setattr(installing, "_ROOT", "/Ann's work/$HOME; x")
    assert advice(None, installed=False)[-1] == "/Ann's work/$HOME; x[train]"


def test_an_environment_without_pip_is_reached_from_outside(advice, monkeypatch):
    monkeypatch.setattr(installing.util, "find_spec", lambda name: None)
    assert advice(None, "uv") == ["uv", "pip", "install", "--python", sys.executable, *TRAIN]
    assert advice(None) == ["pip", "--python", sys.executable, "install", *TRAIN]
