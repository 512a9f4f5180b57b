"""What a researcher waits for after each idea, as ratios within one run. Run it on a quiet machine.

    git worktree add ../release ad4ba5e
    python benchmarks/rerun.py ../release [--episodes 4000] [--jobs 2] [--rounds 2]

It times `geomarket benchmark --agents bayes,voi` in this checkout and in that of release 0.2.0, by
turns and in the same environment, and compares their rows. It also times the ceilings.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from speed import fastest, report

from geomarket_experiments import load_results
from geomarket_experiments.benchmarking.experiment import Benchmark

HERE = Path(__file__).parents[1]
AGENTS = "bayes,voi"
REDRAWN = ["tied", "private"]  # The release's episodes of these depend on the processor.


def run(checkout: Path, episodes: int, jobs: int) -> tuple[float, float, pd.DataFrame]:
    """The whole command's seconds on the clock and on processors, and its rows."""
    roots = (checkout.resolve() / part for part in ("", "agents", "experiments", "train"))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, roots))}
    command = [sys.executable, "-m", "geomarket_experiments", "benchmark", "--agents", AGENTS]
    command += ["--episodes", str(episodes), "--jobs", str(jobs), "--out", "out"]

    def clocks() -> np.ndarray:
        return np.array(
            [time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
        )

    with tempfile.TemporaryDirectory() as folder:
        began = clocks()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return *(clocks() - began), load_results(Path(folder, "out")).episodes


def main(release: Path, episodes: int, jobs: int, rounds: int) -> None:
    for checkout in (release, HERE):
        run(checkout, 30, 1)  # Compiles.
    turns = [[run(c, episodes, jobs) for c in (release, HERE)] for _ in range(rounds)]
    then, now = np.min([[result[:2] for result in turn] for turn in turns], axis=0)
    print(f"benchmark --agents {AGENTS} --episodes {episodes} --jobs {jobs}")
    clock, processors = (
        f"{a:.1f} s, then {b:.1f} s: {b / a:.2f} ×" for a, b in zip(then, now, strict=True)
    )
    report("Time, against the release's", clock, "≤ 0.65", now[0] / then[0] <= 0.65)
    report("Processor time", processors)

    old, new = (result[2].query("task not in @REDRAWN") for result in turns[0])
    differing = int((~((old == new[old.columns]) | old.isna())).any(axis=1).sum())
    figure = f"{differing:,} of {len(old):,} differ"
    report(f"Rows, but for {' and '.join(REDRAWN)}", figure, "none", not differing)

    facts = Benchmark.of(None, AGENTS, None, episodes, "test", {}).facts
    seconds = fastest({0: facts}, 3)[0]
    share = seconds / (now[0] - seconds)
    report("Ceilings", f"{seconds:.1f} s, which adds {share:.1%}", "< 10%", share < 0.1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a checkout of release 0.2.0")
    parser.add_argument("--episodes", type=int, default=4000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=2)
    main(**vars(parser.parse_args()))
