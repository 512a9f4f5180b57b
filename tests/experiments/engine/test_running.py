import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

from geomarket_env import GeoMarketError
from geomarket_experiments import compare, load_results, summarize, sweep

BIN = Path(sys.executable).parent
LONG = ["sweep", "--vary", "threshold=300,400", "--agents", "sip-t,voi", "--seeds", "4"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def parts(folder):
    return len(list(folder.glob("parts/*.npz")))


@pytest.fixture(scope="module")
def unbroken():
    return sweep({"threshold": [300, 400]}, "sip-t,voi", 4)


def test_a_sweep_is_a_comparison_at_each_combination(town):
    vary = {"scenario": ["paper", "budget"], "price_factor": [2, 5]}
    swept = sweep(vary, "sip,poi", 1, jobs=1, **town)
    assert len(summarize(swept)) == 8
    last = swept.query("scenario == 'budget' and price_factor == 5").drop(columns=list(vary))
    alone = compare("sip,poi", 1, jobs=1, scenario="budget", price_factor=5, **town)
    pd.testing.assert_frame_equal(last.reset_index(drop=True), alone)


def test_a_folder_records_its_experiment_and_reads_back(town, tmp_path):
    swept = sweep({"budget": [None, 1.5]}, "voi", [3, 5], out=tmp_path, jobs=1, **town)
    results = load_results(tmp_path)
    pd.testing.assert_frame_equal(results.episodes, swept, check_exact=True)
    manifest = results.manifest
    assert (manifest["format"], manifest["seeds"], manifest["settings"]["threshold"]) == (
        1,
        [3, 5],
        40,
    )
    assert manifest["data"]["sha256"] == town["data"].digest()
    assert manifest["package_version"]
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 2


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_to_the_same_results(geomarket, tmp_path, unbroken, sign):
    # A shell's background job ignores Ctrl-C, and the command would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [BIN / "geomarket", *LONG, "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        wait_for(lambda: parts(tmp_path) >= 2)
        first.send_signal(sign)
        message = first.communicate(timeout=60)[1]  # Returns only once the workers are gone too.
    assert sign == signal.SIGKILL or (first.returncode == 130 and "Traceback" not in message)
    with pytest.raises(GeoMarketError, match="run the same command again"):
        load_results(tmp_path)
    assert 0 < len(load_results(tmp_path, partial=True).episodes) < len(unbroken)
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("parts/*.npz")}
    geomarket(*LONG, "--out", tmp_path)
    pd.testing.assert_frame_equal(load_results(tmp_path).episodes, unbroken, check_exact=True)
    assert all(path.stat().st_mtime_ns == moment for path, moment in finished.items())


def test_a_full_disk_or_a_damaged_part_loses_nothing_else(town, tmp_path, monkeypatch):
    def full_after_two_parts(descriptor):
        if parts(tmp_path) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_two_parts)
        with pytest.raises(OSError, match=r"cannot write .* No space left"):
            compare("voi", 4, out=tmp_path, jobs=1, **town)
    assert len(contents(tmp_path)) == 3
    first = tmp_path / "parts" / "000000.npz"
    first.write_bytes(first.read_bytes()[:-40])
    resumed = compare("voi", 4, out=tmp_path, jobs=1, **town)
    pd.testing.assert_frame_equal(resumed, compare("voi", 4, jobs=1, **town), check_exact=True)


def test_another_experiments_folder_is_refused_untouched(town, tmp_path):
    agent, out = tmp_path / "own.py", tmp_path / "out"
    agent.write_text("from geomarket_agents import AlwaysOpen as Own")
    same = {"agents": f"{agent}:Own", "seeds": 1, "out": out, "jobs": 1, **town}
    compare(**same)
    before = contents(out)
    changes = {"seeds": {"seeds": 2}, "settings": {"margin": 50}, "data": {"data": None}}
    for differing, change in changes.items():
        with pytest.raises(
            GeoMarketError, match=f"another experiment, which differs in {differing}"
        ):
            compare(**same | change)
    agent.write_text("from geomarket_agents import AlwaysCancel as Own")
    with pytest.raises(GeoMarketError, match="differs in agents"):
        compare(**same)
    with pytest.raises(GeoMarketError, match="already holds other files"):
        compare(**same | {"out": tmp_path})
    assert contents(out) == before


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        (None, "no experiment.json"),
        ("{", "damaged"),
        ('{"format": 1}', "damaged"),
        ('{"format": 9}', "upgrade"),
    ],
)
def test_an_unreadable_folder_is_named(tmp_path, manifest, message):
    if manifest:
        (tmp_path / "experiment.json").write_text(manifest)
    with pytest.raises(GeoMarketError, match=message):
        load_results(tmp_path)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("threshold", "NAME=A,B"),
        ("threshold=1,1.0", "different values"),
        ("threshold=1,many", "threshold must be"),
        ("data_seed=1,2", "cannot vary"),
        ("colour=1,2", "unknown setting 'colour'"),
    ],
)
def test_a_bad_sweep_is_named_before_any_work(geomarket, tmp_path, vary, message):
    assert message in geomarket("sweep", "--vary", vary, "--out", tmp_path, status=2).stderr
    assert not contents(tmp_path)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, unbroken):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, out = f"tcp://127.0.0.1:{port}", tmp_path / "out"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    logs = [tmp_path / f"worker{number}.log" for number in range(2)]
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **options))
            stack.callback(process.kill)
            return process

        start(BIN / "dask", "scheduler", "--port", str(port), *quiet)
        worker = [BIN / "dask", "worker", address, "--nthreads", "1", "--no-nanny", *quiet]
        workers = [start(*worker, stderr=stack.enter_context(log.open("w"))) for log in logs]
        wait_for(lambda: all("Registered to" in log.read_text() for log in logs))
        flags = ["--out", out, "--scheduler", address, "--json"]
        run = start(BIN / "geomarket", *LONG, *flags, stdout=subprocess.PIPE)
        wait_for(lambda: parts(out) >= 3 or run.poll() is not None)
        workers[0].kill()
        assert 3 <= parts(out) < 16
        document = json.loads(run.communicate(timeout=180)[0])
    assert [variant["settings"]["threshold"] for variant in document["variants"]] == [300, 400]
    pd.testing.assert_frame_equal(load_results(out).episodes, unbroken, check_exact=True)
