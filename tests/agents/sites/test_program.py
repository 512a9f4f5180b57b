import signal
import subprocess
import sys
import threading
import time

import pytest

from geomarket_agents.sites import covering, program
from geomarket_agents.sites.covering import solve
from geomarket_env import Sites, synthetic_city
from geomarket_env.rules.catchments import Circle


def crowded(users, sites):
    """Return the patches of many overlapping circles, which are slow to solve."""
    points = synthetic_city(0, users).points
    return Sites(Circle(x, y, 3000) for x, y in points[:sites]).patches(points)


@pytest.fixture
def solver(monkeypatch, tmp_path):
    """Return a function that makes every solve run the given code in place of the solver."""
    monkeypatch.setattr(program, "__file__", str(tmp_path / "solver.py"))
    monkeypatch.setattr(program, "MAX_COEFFICIENTS_IN_PROCESS", 0)
    return (tmp_path / "solver.py").write_text


@pytest.fixture
def started(monkeypatch):
    """Return a list to which every process is added as it starts."""
    processes = []

    class Watched(subprocess.Popen):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            processes.append(self)

    monkeypatch.setattr(subprocess, "Popen", Watched)
    return processes


@pytest.mark.slow
def test_only_a_slow_solve_needs_a_process_and_its_answer_is_the_same(monkeypatch, started):
    patches = crowded(500, 20)
    here = solve(patches, 10, 3)
    assert here.optimal
    assert not started
    monkeypatch.setattr(program, "SECONDS_IN_PROCESS", 0)
    assert solve(patches, 10, 3) == here
    assert len(started) == 1


@pytest.mark.slow
@pytest.mark.parametrize("max_entries", [0, covering.MAX_ENTRIES_FOR_RESTARTS])
def test_a_solver_that_overruns_is_killed_and_a_search_stands_in(
    solver, started, monkeypatch, max_entries
):
    monkeypatch.setattr(covering, "MAX_ENTRIES_FOR_RESTARTS", max_entries)
    solver("import time; time.sleep(30)")
    solution = solve(crowded(500, 20), 10, 3, time_limit=0.1)
    assert started[0].returncode != 0
    assert (len(solution.sites), solution.optimal) == (3, False)
    assert 0 < solution.net_users <= solution.bound


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_solve_and_its_process(started):
    def press(thread):
        while not started:
            time.sleep(0.05)
        time.sleep(1)
        signal.pthread_kill(thread, signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Thread(target=press, args=[threading.get_ident()], daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        solve(crowded(20_000, 1000), 20, 20)
    assert started[0].wait() == -signal.SIGKILL


def test_a_solver_that_crashes_is_named(solver):
    solver("raise MemoryError('no room')")
    with pytest.raises(ValueError, match=r"solver stopped with status 1\. MemoryError: no room"):
        solve(crowded(500, 20), 10, 3)
