"""The cache of compiled code, tried on a small package in fresh processes."""

import os
import subprocess
import sys

import pytest

HEAD = "from geomarket_env.support.compiled import compiled\n"
FILES = {
    "__init__.py": "",
    "room/__init__.py": "",
    "room/constants.py": "STEP = 1",
    "room/rule.py": HEAD + "from .constants import STEP\n@compiled\ndef rule(): return 10 + STEP",
    "loop.py": HEAD + "from kernels.room import rule\n@compiled\ndef loop(): return rule.rule()",
    "unrelated.py": "STEP = 1",
}


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "kernels"
    (folder / "room").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    for room in (folder, folder / "room"):
        (room / "__pycache__").touch()  # Not a folder, so the install cannot be written to.
    return folder


def answer_and_hits(package, cache):
    script = "from kernels.loop import loop; print(loop(), sum(loop.stats.cache_hits.values()))"
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(cache))
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=os.environ | places).split()


def test_the_cache_is_reused_until_a_rule_or_its_constant_changes(package, tmp_path):
    def after_editing(name, old, new):
        (package / name).write_text(FILES[name].replace(old, new))
        return answer_and_hits(package, tmp_path / "cache")

    assert answer_and_hits(package, tmp_path / "cache") == [b"11", b"0"]
    assert after_editing("unrelated.py", "1", "2") == [b"11", b"1"]
    assert after_editing("room/rule.py", "10", "20") == [b"21", b"0"]
    assert after_editing("room/constants.py", "1", "2") == [b"22", b"0"]


def test_code_runs_where_nothing_can_be_written(package):
    assert answer_and_hits(package, package / "__pycache__") == [b"11", b"0"]
