"""A warning that an agent raises while it plays reaches the user once, wherever it played."""

import warnings

import pytest

from geomarket_experiments import audit, compare

WORRIED = """
import warnings
from geomarket_agents import AlwaysOpen

class Unfamiliar(RuntimeWarning):
    key = "unfamiliar"

    def __init__(self, *, seed):
        super().__init__(f"this market is new to me, with seed {seed}")

class Worried(AlwaysOpen):
    def reset(self, info, seed=None):
        with warnings.catch_warnings():  # Python now forgets which warnings it has shown.
            pass
        warnings.warn(Unfamiliar(seed=seed))
        super().reset(info, seed)
"""


@pytest.fixture
def worried(tmp_path):
    (tmp_path / "worried.py").write_text(WORRIED)
    return f"{tmp_path / 'worried.py'}:Worried"


@pytest.mark.parametrize(
    ("experiment", "jobs"),
    [(compare, 1), (audit, 1), pytest.param(compare, 2, marks=pytest.mark.slow)],
)
def test_a_warning_is_issued_once_with_its_class_and_source(worried, town, experiment, jobs):
    with pytest.warns(RuntimeWarning, match="new to me") as caught:
        usual_show = warnings.showwarning
        experiment(worried, 2, jobs=jobs, **town)
        assert warnings.showwarning is usual_show
    (warning,) = [warning for warning in caught if "new to me" in str(warning.message)]
    assert warning.filename.endswith("worried.py")


@pytest.mark.parametrize("command", ["compare --jobs 1 --seeds 2 --agents", "run --agent"])
def test_a_command_prints_a_warning_once(geomarket, worried, command):
    done = geomarket(*command.split(), worried, "--region-size", 25_000)
    assert done.stderr.count("geomarket: warning: this market is new to me") == 1
