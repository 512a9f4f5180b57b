import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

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
    """Run the installed command as a user would, and check its exit status."""

    def run(*arguments, status=0, **options):
        command = [Path(sys.executable).with_name("geomarket"), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
