"""Time the ledger's accounting of privacy, and the default audit. Run it on a quiet machine.

git worktree add ../before ad4ba5e   # The last release whose ledger had no cap.
python benchmarks/privacy.py --before ../before [--data FILE --area los-angeles]
"""

import argparse
import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from speed import GEOMARKET, fastest, report

ROOT = Path(__file__).parents[1]
ROUNDS = 21
# For each line that it reads, it plays the grid and prints each region's time and profit.
PLAYER = """
import sys, time
from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv

env = GeoMarketEnv(data=sys.argv[1] or None, area=sys.argv[2] or None)
for _ in sys.stdin:
    for region in env.market.grid:
        began = time.process_time()
        profit = play(make_agent("sip-t"), env, 0, region).profit
        print(time.process_time() - began, profit, end=" ")
    print(flush=True)
"""


def player(checkout: Path, data: str, area: str) -> subprocess.Popen[str]:
    """Start and return a process that runs `PLAYER` with the code of one checkout."""
    path = os.pathsep.join(str(checkout.resolve() / folder) for folder in (".", "agents"))
    command = [sys.executable, "-P", "-c", PLAYER, data, area]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, text=True, **pipes)


def play_grid(process: subprocess.Popen[str]) -> np.ndarray:
    """Have a player play the grid, and return (2, regions): its CPU seconds and its profits."""
    assert process.stdin
    assert process.stdout
    print(file=process.stdin, flush=True)
    return np.array(process.stdout.readline().split(), float).reshape(-1, 2).T


def overhead(before: Path, data: str, area: str) -> None:
    """Print SIP-T's time and profit in a region, with the code of `before` and with this code.

    The two take turns, so that a slow spell hits both. Each region's least time counts.
    """
    with ExitStack() as stack:
        players = [stack.enter_context(player(tree, data, area)) for tree in (before, ROOT)]
        rounds = [[play_grid(process) for process in players] for _ in range(ROUNDS)]
    (then, earned), (now, earns) = np.min(rounds, axis=0).mean(axis=-1)
    print(f"SIP-T in a region with no cap: in {before}, then here")
    figure = f"{1e3 * then:.2f} ms, then {1e3 * now:.2f} ms: {now / then:.3f} ×"
    report("time", figure, "≤ 1.03", now / then <= 1.03)
    report("profit", f"${earned:,.2f}, then ${earns:,.2f}", "the same", earned == earns)


def default_audit() -> None:
    """Print how long `geomarket audit` takes with its defaults."""
    run = partial(subprocess.run, [GEOMARKET, "audit"], check=True, capture_output=True)
    seconds = fastest({"audit": run}, 2)["audit"]
    print(f"With a warm cache, on {os.cpu_count()} cores")
    report("geomarket audit", f"{seconds:.1f} s", "< 30 s", seconds < 30)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", type=Path, help="a checkout to compare SIP-T's time with")
    parser.add_argument("--data", default="", help="for SIP-T; by default the built-in city")
    parser.add_argument("--area", default="")
    asked = parser.parse_args()
    if asked.before:
        overhead(asked.before, asked.data, asked.area)
    default_audit()
