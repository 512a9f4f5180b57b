"""The cache of compiled code, tried on a two-file package in fresh processes."""

import os
import subprocess
import sys

import pytest

HEAD = "from geomarket_env.compiled import compiled\n"
RULE = HEAD + "@compiled\ndef rule(): return {}\n"
LOOP = HEAD + "from kernels.rule import rule\n@compiled\ndef loop(): return rule()\n"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "kernels"
    folder.mkdir()
    for name, text in {"__init__.py": "", "rule.py": RULE.format(1), "loop.py": LOOP}.items():
        (folder / name).write_text(text)
    return folder


def answer_and_hits(package, cache):
    script = "from kernels.loop import loop; print(loop(), sum(loop.stats.cache_hits.values()))"
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(cache))
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=os.environ | places).split()


def test_the_cache_is_reused_until_any_compiled_file_changes(package, tmp_path):
    (package / "__pycache__").touch()  # Not a folder, so the install cannot be written to.
    assert answer_and_hits(package, tmp_path / "cache") == [b"1", b"0"]
    assert answer_and_hits(package, tmp_path / "cache") == [b"1", b"1"]
    (package / "rule.py").write_text(RULE.format(2))
    assert answer_and_hits(package, tmp_path / "cache") == [b"2", b"0"]


def test_code_runs_where_nothing_can_be_written(package):
    (package / "__pycache__").touch()
    assert answer_and_hits(package, package / "__pycache__") == [b"1", b"0"]
