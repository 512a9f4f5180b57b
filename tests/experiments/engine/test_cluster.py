"""A Dask cluster on 127.0.0.1, which loses workers or its scheduler while it runs."""

import socket
import subprocess
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numba
import pandas as pd
import pytest

from geomarket_agents import FMC, AlwaysOpen
from geomarket_env import GeoMarketError, make_task
from geomarket_experiments import audit, compare, load_results
from geomarket_experiments.engine import cluster, jobs, results

pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]
DASK = Path(sys.executable).with_name("dask")
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path, wait_for, monkeypatch):
    """Yield a scheduler, and a function that adds a worker. Two units are submitted at a time."""
    monkeypatch.setattr(cluster, "MAX_SUBMITTED", 2)
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "1")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, started = f"tcp://127.0.0.1:{port}", []
    with ExitStack() as stack:

        def start(ready, *arguments):
            log = tmp_path / f"{len(started)}.log"
            with log.open("w") as file:
                process = subprocess.Popen([DASK, *arguments, *QUIET], cwd=tmp_path, stderr=file)
            started.append(stack.enter_context(process))
            stack.callback(process.kill)
            wait_for(lambda: ready in log.read_text())
            return process

        def add_worker():
            return start("Registered to", "worker", address, "--nthreads", "1", "--no-nanny")

        scheduler = start("Scheduler at", "scheduler", "--port", str(port))
        yield SimpleNamespace(address=address, scheduler=scheduler, add_worker=add_worker)


@pytest.fixture
def after_part(monkeypatch):
    """Return a dict of functions to call, by the number of parts that the run has stored."""
    actions, stored, write_part = {}, [], results.write_part

    def write(*arguments):
        stored.append(write_part(*arguments))
        actions.get(len(stored), list)()

    monkeypatch.setattr(results, "write_part", write)
    return actions


def test_lost_workers_cost_no_results(dask, after_part, town, tmp_path, monkeypatch, capfd):
    same = {"agents": "fmc-1", "seeds": 10, "out": tmp_path / "out", **town}
    monkeypatch.setattr(cluster, "PATIENCE", 2)
    after_part[2] = dask.add_worker().kill
    with pytest.raises(GeoMarketError, match=r"had no workers for 2 s; work stored .* is kept"):
        compare(**same, scheduler=dask.address)
    assert "has no workers. Waiting 2 s for one." in capfd.readouterr().err
    kept = len(load_results(same["out"], partial=True).episodes) // 16
    assert 2 <= kept <= 4

    monkeypatch.setattr(cluster, "PATIENCE", 60)
    worker = dask.add_worker()
    after_part[kept + 2] = lambda: (worker.kill(), dask.add_worker())
    resumed = compare(**same, scheduler=dask.address)
    assert worker.poll() is not None
    pd.testing.assert_frame_equal(resumed, compare("fmc-1", 10, jobs=1, **town), check_exact=True)


def test_other_code_and_a_lost_scheduler_give_one_line_each(
    dask, after_part, geomarket, tmp_path, monkeypatch, capfd, caplog
):
    dask.add_worker()
    flags = ["compare", "--agents", "oracle", "--seeds", 9, "--scheduler", dask.address]
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "code_digest", lambda: "edited")
        assert "it runs other GeoMarket code" in geomarket(*flags, status=2).stderr
        only_here = ModuleType("only_here")
        exec("def run(job, unit): pass", vars(only_here))
        patch.setitem(sys.modules, "only_here", only_here)
        patch.setattr(cluster, "play_unit_of_job", only_here.run)
        assert "No module named 'only_here'); install" in geomarket(*flags, status=2).stderr
    after_part[2] = dask.scheduler.kill
    message = geomarket(*flags, "--out", tmp_path / "out", status=2).stderr
    assert message.splitlines()[-1].startswith("geomarket: lost the Dask scheduler at tcp://127")
    assert not caplog.text and not capfd.readouterr().err
    assert len(load_results(tmp_path / "out", partial=True).episodes) >= 2 * 140


def test_a_users_task_reaches_a_worker_and_its_warnings_come_back_in_every_run(dask):
    @numba.njit
    def flat_noise(valuation, price):
        return 300.0

    class Worried(FMC):
        def reset(self, info, seed=None):
            warnings.warn("this market is new to me", stacklevel=1)
            super().reset(info, seed)

    task = make_task("dear", name="flat", users=100, pricing=flat_noise)
    dask.add_worker()
    summaries = []
    for place in ({"scheduler": dask.address}, {"scheduler": dask.address}, {"jobs": 1}):
        with pytest.warns(UserWarning, match="new to me") as caught:
            summaries.append(audit([Worried], task=task, episodes=2, **place).summary)
        assert sum("new to me" in str(warning.message) for warning in caught) == 1
    pd.testing.assert_frame_equal(summaries[0], summaries[2], check_exact=True)


def test_an_agent_that_kills_workers_is_named(dask, town):
    class Fatal(AlwaysOpen):
        def reset(self, info, seed=None):
            __import__("os")._exit(0)

    dask.add_worker(), dask.add_worker()
    with pytest.raises(GeoMarketError, match="died while playing agent 'Fatal'"):
        compare([Fatal], 1, scheduler=dask.address, **town)
