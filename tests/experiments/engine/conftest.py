import time

import pytest

from geomarket_experiments.comparison import report


@pytest.fixture
def no_report(monkeypatch):
    """Have comparisons write their tables but not their figures, which take seconds."""
    monkeypatch.setattr(report, "write_outputs", report.write_tables)


@pytest.fixture(scope="session")
def wait_for():
    """Return a function that waits until a condition holds, and fails if it never does."""

    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.02)

    return wait
