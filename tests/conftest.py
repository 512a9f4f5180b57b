import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import settings

from geomarket_env import synthetic_city
from geomarket_experiments import cli

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real location files, which the project does not ship."""
    folder = os.environ.get("GEOMARKET_TEST_DATA")
    if not folder:
        pytest.skip("needs real location files: set GEOMARKET_TEST_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def los_angeles(real_data):
    return real_data / "gowalla_snap_LA_1_checkin.csv"


@pytest.fixture(scope="session")
def geomarket():
    """Run the command, and check its exit status.

    It is a call in this process, unless `process=True` or an option of `subprocess.run` is given.
    """

    def run(*arguments, status=0, process=False, **options):
        command = [str(Path(sys.executable).with_name("geomarket")), *map(str, arguments)]
        if process or options:
            done = subprocess.run(command, capture_output=True, text=True, **options)
        else:
            done = call(command)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def call(command):
        with (
            mock.patch.object(sys, "argv", command),
            redirect_stdout(io.StringIO()) as out,
            redirect_stderr(io.StringIO()) as err,
            pytest.raises(SystemExit) as ended,
        ):
            cli.main()
        return subprocess.CompletedProcess(
            command, ended.value.code, out.getvalue(), err.getvalue()
        )

    return run


@pytest.fixture(scope="session")
def town():
    """Keywords of a small market, in which some of the 16 regions pay."""
    return {"data": synthetic_city(3, users=400, width=20_000, height=20_000), "threshold": 40}


@pytest.fixture(scope="session")
def step_loop():
    """The loop that users write. Returns the actions, observations and rewards, and the outcome."""

    def loop(agent, env, seed=0, **options):
        obs, info = env.reset(seed=seed, options=options)
        agent.reset(info, seed=seed)
        actions, observations, rewards, done = [], [], [], False
        while not done:
            actions.append(agent.act(obs))
            obs, reward, terminated, truncated, info = env.step(actions[-1])
            observations.append(obs)
            rewards.append(reward)
            done = terminated or truncated
        return SimpleNamespace(actions=actions, seen=observations, rewards=rewards, outcome=info)

    return loop
