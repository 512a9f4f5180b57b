"""Time the main commands against a release, and compare their rows. Run it on a quiet machine.

    git worktree add ../release b37efc7
    python benchmarks/rerun.py ../release [--rounds 2]

Each command runs in this checkout and in the release's by turns, on one core and in the same
environment. The fastest round counts, so that compiling in the first round does not.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from speed import report

from geomarket_experiments import load_results

HERE = Path(__file__).parents[1]
COMMANDS = {
    "benchmark": "benchmark --agents bayes,voi,tally,sum-ppo --episodes 150",
    "benchmark among sites": "benchmark --suite sites-v1 --agents scout --episodes 8",
    "compare": "compare --seeds 2",
}
SLOWEST = 1.05


def cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(checkout: Path, command: str) -> tuple[float, pd.DataFrame]:
    """Run a command with the code of a checkout, and return its CPU seconds and its rows."""
    roots = (checkout.resolve() / part for part in ("", "agents", "experiments", "train"))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, roots))}
    words = [sys.executable, "-m", "geomarket_experiments", *command.split()]
    words += ["--jobs", "1", "--out", "out"]
    with tempfile.TemporaryDirectory() as folder:
        began = cpu_seconds_of_children()
        subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)
        return cpu_seconds_of_children() - began, load_results(Path(folder, "out")).episodes


def main(release: Path, rounds: int) -> None:
    for name, command in COMMANDS.items():
        turns = [(run(release, command), run(HERE, command)) for _ in range(rounds)]
        then = min(old[0] for old, _ in turns)
        now = min(new[0] for _, new in turns)
        figure = f"{then:.1f} s, then {now:.1f} s: {now / then:.2f} ×"
        report(name, figure, f"≤ {SLOWEST}", now / then <= SLOWEST)

        (_, old_rows), (_, new_rows) = turns[0]
        same = (old_rows == new_rows[old_rows.columns]) | old_rows.isna()
        differing = int((~same).any(axis=1).sum())
        report("  rows that differ", f"{differing:,} of {len(old_rows):,}", "none", not differing)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of an earlier release")
    parser.add_argument("--rounds", type=int, default=2)
    main(**vars(parser.parse_args()))
