"""The cache of compiled code, tried on a small package in fresh processes."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

HEAD = "from geomarket_env.support.compiled import compiled\n"
FILES = {
    "__init__.py": "",
    "inner/__init__.py": "",
    "inner/constants.py": "STEP = 1",
    "inner/rule.py": HEAD + "from .constants import STEP\n@compiled\ndef rule(): return 10 + STEP",
    "loop.py": HEAD + "from kernels.inner import rule\n@compiled\ndef loop(): return rule.rule()",
    "unrelated.py": "STEP = 1",
}


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "kernels"
    (folder / "inner").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    for package in (folder, folder / "inner"):
        (package / "__pycache__").touch()  # Not a folder, so the install cannot be written to.
    return folder


def answer_and_hits(package, cache, first=""):
    script = f"{first}\nfrom kernels.loop import loop\n"
    script += "print(loop(), sum(loop.stats.cache_hits.values()))"
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(cache))
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=os.environ | places).split()


def test_the_cache_is_reused_until_a_rule_or_its_constant_changes(package, tmp_path):
    def after_editing(name, old, new):
        (package / name).write_text(FILES[name].replace(old, new))
        return answer_and_hits(package, tmp_path / "cache")

    assert answer_and_hits(package, tmp_path / "cache") == [b"11", b"0"]
    assert after_editing("unrelated.py", "1", "2") == [b"11", b"1"]
    assert after_editing("inner/rule.py", "10", "20") == [b"21", b"0"]
    assert after_editing("inner/constants.py", "1", "2") == [b"22", b"0"]


def test_code_runs_where_nothing_can_be_written(package):
    assert answer_and_hits(package, package / "__pycache__") == [b"11", b"0"]


def test_a_full_disk_costs_only_time(package, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert answer_and_hits(package, tmp_path / "cache", full) == [b"11", b"0"]
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_damaged_cache_costs_only_time_and_is_mended(package, tmp_path):
    cache = tmp_path / "cache"
    answer_and_hits(package, cache)
    (index,), (code,) = cache.rglob("rule.*.nbi"), cache.rglob("loop.*.nbc")
    index.write_bytes(index.read_bytes()[:30])
    content = code.read_bytes()
    at = content.index(b"\x7fELF" if sys.platform == "linux" else b"loop") + 64
    code.write_bytes(content[:at] + bytes(64) + content[at + 64 :])  # It still unpickles.
    assert answer_and_hits(package, cache) == [b"11", b"0"]
    assert answer_and_hits(package, cache) == [b"11", b"1"]


def test_ctrl_c_inside_a_callback_from_llvm_is_not_lost(package, tmp_path):
    interrupt = """
import signal, sys
def on_call(frame, event, _):
    if frame.f_code.co_name == "_raw_object_cache_notify":
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)
from kernels.loop import loop
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.setprofile(on_call)
try:
    loop()
except KeyboardInterrupt:
    print("heard")
"""
    assert answer_and_hits(package, tmp_path / "cache", interrupt)[:2] == [b"heard", b"11"]
