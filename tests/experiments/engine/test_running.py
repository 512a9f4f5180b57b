import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from geomarket_env import GeoMarketError
from geomarket_experiments import compare, load_results, summarize, sweep
from geomarket_experiments.comparison import report

# Its first variant runs, and its second waits for as long as a file named "gate" is beside it.
GATED = """
import pathlib, time
from geomarket_agents import FMC

class Gated(FMC):
    def reset(self, info, seed=None):
        while info["threshold"] > 300 and pathlib.Path(__file__).with_name("gate").exists():
            time.sleep(0.02)
        super().reset(info, seed)
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def parts(folder):
    return len(list(folder.glob("parts/*.npz")))


def test_a_sweep_is_a_comparison_at_each_combination(town):
    vary = {"scenario": ["paper", "budget"], "price_factor": [2, 5]}
    swept = sweep(vary, "sip,poi", 1, jobs=1, **town)
    assert len(summarize(swept)) == 8
    last = swept.query("scenario == 'budget' and price_factor == 5").drop(columns=list(vary))
    alone = compare("sip,poi", 1, jobs=1, scenario="budget", price_factor=5, **town)
    pd.testing.assert_frame_equal(last.reset_index(drop=True), alone)


@pytest.mark.usefixtures("no_report")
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


@pytest.mark.slow
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_to_the_same_results(geomarket, wait_for, tmp_path, sign):
    (tmp_path / "gated.py").write_text(GATED)
    (tmp_path / "gate").touch()
    agent, out = f"{tmp_path / 'gated.py'}:Gated", tmp_path / "out"
    flags = ["--agents", agent, "--seeds", "2", "--region-size", "25000", "--out", out]
    arguments = ["sweep", "--vary", "threshold=300,400", *flags]
    # A shell's background job ignores Ctrl-C, and the command would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [Path(sys.executable).with_name("geomarket"), *arguments, "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        try:
            wait_for(lambda: parts(out) == 2 or first.poll() is not None)
            assert f"process {first.pid} on" in geomarket(*arguments, status=2).stderr
        finally:
            first.send_signal(sign)
        message = first.communicate(timeout=60)[1]  # Returns only once the workers are gone too.
    assert sign == signal.SIGKILL or (first.returncode == 130 and "Traceback" not in message)
    with pytest.raises(GeoMarketError, match="2 sound parts of 4; run the same command again"):
        load_results(out)
    (tmp_path / "gate").unlink()
    unbroken = sweep({"threshold": [300, 400]}, agent, 2, jobs=1, region_size=25000.0)
    assert len(load_results(out, partial=True).episodes) == len(unbroken) / 2
    finished = {path: path.stat().st_mtime_ns for path in out.glob("parts/*.npz")}
    geomarket(*arguments, "--jobs", 1)
    pd.testing.assert_frame_equal(load_results(out).episodes, unbroken, check_exact=True)
    assert all(path.stat().st_mtime_ns == moment for path, moment in finished.items())


def test_a_folder_is_held_until_its_report_is_written(town, tmp_path, monkeypatch):
    def second_run(results, folder):
        monkeypatch.setattr(report, "write_outputs", report.write_tables)
        with ThreadPoolExecutor() as other:
            other.submit(compare, "oracle", 1, out=folder, jobs=1, **town).result()

    monkeypatch.setattr(report, "write_outputs", second_run)
    with pytest.raises(GeoMarketError, match="is in use by another run"):
        compare("oracle", 1, out=tmp_path, jobs=1, **town)


@pytest.mark.usefixtures("no_report")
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


@pytest.mark.usefixtures("no_report")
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
