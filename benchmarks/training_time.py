"""Time `sum-ppo`'s learning in this checkout and in another, such as a release, by turns.

    git worktree add ../release b37efc7
    python benchmarks/training_time.py ../release [--rounds 3]

Each turn learns a million steps of the suite with the default hyperparameters, after a warm-up
that compiles the code and fills the pool of cities. It prints the least CPU time of each checkout.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parents[1]
TARGET = 1.5
ONE_TURN = """
import time, torch
from geomarket_train import SumPPO, make_sb3_vec

torch.set_num_threads(1)
envs = make_sb3_vec("geomarket_env:GeoMarketPoints-v0", 1024, pool=700)
model = SumPPO("MlpPolicy", envs, seed=0).learn(2**18)
began = time.process_time()
model.learn(2**20, reset_num_timesteps=False)
print(time.process_time() - began)
"""


def cpu_seconds(checkout: Path) -> float:
    """Return the CPU seconds that one turn's learning takes with a checkout's code."""
    roots = (checkout.resolve() / part for part in ("", "agents", "train"))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, roots))}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", ONE_TURN]
        return float(subprocess.check_output(command, cwd=folder, env=environment))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the checkout to compare with")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    turns = [(cpu_seconds(given.other), cpu_seconds(HERE)) for _ in range(given.rounds)]
    other, here = map(min, zip(*turns, strict=True))
    print(f"A million steps take {here:.2f} CPU seconds here, and {other:.2f} in {given.other}.")
    print(f"The ratio is {here / other:.2f}, and the target is at most {TARGET}.")
