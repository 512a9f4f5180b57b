import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from geomarket_env import GeoMarketError
from geomarket_env.support.folders import claim, held

HOLDER = """
import pathlib, sys
from geomarket_env.support.folders import held
with held(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


def begin(folder):
    with held(folder):
        return claim(folder / "work.json", 1, {"seed": 1})


def test_a_folder_lets_its_holder_in_again_and_nobody_else(tmp_path):
    with held(None), held(tmp_path), ThreadPoolExecutor() as other:
        begin(tmp_path / ".." / tmp_path.name)
        draft = tmp_path / ".unfinished.draft"
        draft.touch()
        with pytest.raises(GeoMarketError, match=f"in use by another run .process {os.getpid()} "):
            other.submit(begin, tmp_path).result()
        assert draft.exists()
    begin(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["work.json"]


@pytest.mark.slow
def test_a_killed_process_gives_its_folder_up(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(GeoMarketError, match=f"process {holder.pid} on "):
            begin(tmp_path)
        holder.kill()
    assert begin(tmp_path)["seed"] == 1


def test_a_refused_or_unused_folder_is_left_as_it_was(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.touch()
    for folder in (tmp_path, notes):
        with pytest.raises(GeoMarketError, match="already holds other files"):
            begin(folder)
    with held(tmp_path / "new" / "deeper"):
        pass
    assert list(tmp_path.iterdir()) == [notes]
