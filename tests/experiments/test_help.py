"""What `--help` prints."""

import subprocess
import sys


def test_help_loads_nothing_slow():
    slow = {"numba", "pandas", "scipy", "matplotlib", "torch"}
    script = f"import sys, geomarket_experiments.cli; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
