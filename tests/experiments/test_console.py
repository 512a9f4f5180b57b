"""What reaches the terminal, whatever its encoding and whatever things are called."""

import io
import os
import re
import signal
import sys
import time
import warnings

import pytest

from geomarket_env import GeoMarketError
from geomarket_env.support.words import printable
from geomarket_experiments.cli import console

AWKWARD = os.fsdecode("北京\x1b[2J\x07\x9b\u202e".encode() + b"caf\xe9")
ESCAPED = r"北京\x1b[2J\x07\x9b\u202ecaf\xe9"


def printed(app, encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    console.run(app)
    stream.flush()
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "rows"),
    [
        ("utf-8", ["北京    ±1", r"a\nb     –"]),
        ("cp932", ["北京    ±1", r"a\nb     -"]),
        ("ascii", [r"\u5317\u4eac  +/-1", r"a\nb             -"]),
    ],
)
def test_a_table_lines_up_in_any_encoding(encoding, rows, monkeypatch):
    table = [["Agent", "ARP"], ["北京", "±1"], ["a\nb", "–"]]
    assert printed(lambda: console.show("", table), encoding, monkeypatch).splitlines()[4:] == rows


def test_any_commands_output_and_error_stay_text(monkeypatch, capsys):
    def fail():
        raise GeoMarketError(AWKWARD)

    assert printed(lambda: print(AWKWARD), "utf-8", monkeypatch) == f"{ESCAPED}\n"
    with pytest.raises(SystemExit, match="2"):
        console.run(fail)
    assert capsys.readouterr().err == f"geomarket: {ESCAPED}\n"


def test_running_out_of_memory_gives_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        console.run(lambda: bytes(2**60))
    assert capsys.readouterr().err.startswith("geomarket: out of memory")


def test_ctrl_c_in_a_finalizer_still_ends_the_command():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def app():
        Interrupted()
        for _ in range(500):
            time.sleep(0.01)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        console.run(app)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a file name that is not UTF-8")
@pytest.mark.parametrize(
    "command",
    [
        "compare --data {data} --agents {agent} --seeds 1 --jobs 1 --out {out}",
        "benchmark --tasks close --agents {agent} --episodes 2 --jobs 1 --out {out}",
        "run --data {data} --agent {agent} --render {out}.png --trace {out}.csv",
    ],
    ids=lambda command: command.split()[0],
)
def test_awkward_names_are_escaped_without_a_warning(geomarket, tmp_path, command):
    stem = tmp_path / AWKWARD
    stem.with_suffix(".txt").write_text("lat,lon\n48.85,2.35\n48.86,2.33\n")
    stem.with_suffix(".py").write_text("from geomarket_agents import AlwaysOpen as Own")
    names = {"data": f"{stem}.txt", "agent": f"{stem}.py:Own", "out": stem}
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        done = geomarket(*(word.format(**names) for word in command.split()))
    assert "geomarket: warning" not in done.stderr
    assert f"{ESCAPED}.py:Own" in done.stdout
    assert not re.search("[\x07\x1b\x9b\u202e\udce9]", done.stdout + done.stderr)


def test_a_name_read_under_an_ascii_locale_is_the_same_name():
    assert printable("北京".encode().decode("ascii", "surrogateescape") + "\udce9") == r"北京\xe9"
