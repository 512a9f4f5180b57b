"""How fast the points environments step, as ratios within one run. Run it on a quiet machine.

    git worktree add ../release b37efc7
    python benchmarks/stepping.py ../release

It prints the steps a second of each environment, alone and in a vector of 1,024, against
Gymnasium's CartPole and against the same environment in a checkout of release 0.3.0. It then prints
how much longer the vector takes under a pricing rule compiled with `numba.njit`. Without a
checkout, it leaves the release out.

One action in a hundred ends a city's episode, and one in twenty a village's. The others are drawn
evenly from the buying moves. Resets are timed too, from a full pool. Each checkout runs in its own
process. The cases take turns, and each rate is the best of its turns, by CPU time.
"""

import argparse
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numba
import numpy as np

HERE = Path(__file__).parents[1]
VECTOR = 1024
STEPS_IN_A_TURN = {1: 10_000, VECTOR: 200}
POOL = 7000
CITY = "geomarket_env:GeoMarketPoints-v0"
CARTPOLE, BUILT_IN_RULE = "CartPole-v1", "GeoMarketPoints-v0, dear"
SPEED_TARGET, LEAST_SPEED, RULE_TARGET = 1.25, 0.95, 2.0


def papers_rule(valuation: float, price: float) -> float:
    """Return σ under the built-in rule, written out as a user would write it."""
    if price >= valuation:
        return 0.0
    return 20 * valuation / price if price > 0 else math.inf


def square_root_rule(valuation: float, price: float) -> float:
    """Return a σ that falls with the square root of the price."""
    if price >= valuation:
        return 0.0
    return 200 * math.sqrt(valuation / price) if price > 0 else math.inf


CASES: dict[str, tuple[str, dict[str, Any]]] = {
    CARTPOLE: (CARTPOLE, {}),
    "GeoMarketPoints-v0, suite": (CITY, {}),
    BUILT_IN_RULE: (CITY, {"task": "dear"}),
    "GeoMarketPointsEasy-v0": ("geomarket_env:GeoMarketPointsEasy-v0", {}),
    "GeoMarketPointsHard-v0": ("geomarket_env:GeoMarketPointsHard-v0", {}),
}
RULES: dict[str, tuple[str, dict[str, Any]]] = {
    "the paper's rule": (CITY, {"task": "dear", "pricing": numba.njit(papers_rule)}),
    "a square-root rule": (CITY, {"task": "dear", "pricing": numba.njit(square_root_rule)}),
}


def timer_for(case: str, count: int, pool: int) -> Callable[[], float]:
    """Return a function that steps `count` environments for a turn, and returns steps a second."""
    name, keywords = (CASES | RULES)[case]
    if name == CITY:
        # One environment would take too many resets to fill a large pool.
        pool = pool if count > 1 else min(pool, 700)
        keywords = keywords | {"pool": pool}
    env: Any = gym.make(name, **keywords) if count == 1 else gym.make_vec(name, count, **keywords)
    env.reset(seed=0)
    if name == CITY:
        for _ in range(15 * pool // count + 1):
            env.reset()

    rng, shape = np.random.default_rng(0), (STEPS_IN_A_TURN[count], count)
    actions = rng.integers(2, size=shape)
    if name != CARTPOLE:
        decides = rng.random(shape) < (1 / 100 if name == CITY else 1 / 20)
        actions = np.where(decides, actions, rng.integers(2, env.view_class.moves, size=shape))
    turn = actions.ravel().tolist() if count == 1 else list(actions)

    def take_turn() -> float:
        began = time.process_time()
        for action in turn:
            _, _, terminated, truncated, _ = env.step(action)
            if count == 1 and (terminated or truncated):
                env.reset()
        return actions.size / (time.process_time() - began)

    return take_turn


def serve_turns(pool: int) -> None:
    """Answer each line "count case" of the input with that case's rate over one more turn."""
    timers: dict[str, Callable[[], float]] = {}
    for line in sys.stdin:
        if line == "memory\n":
            print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, flush=True)  # From kB.
            continue
        if line not in timers:
            count, case = line.strip().split(" ", 1)
            timers[line] = timer_for(case, int(count), pool)
        print(timers[line](), flush=True)


class Worker:
    """This is a process that imports GeoMarket from one checkout, and times cases on request."""

    def __init__(self, checkout: Path, pool: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, __file__, "--serve", "--pool", str(pool)],
            env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, request: str) -> float:
        """Send one line to `serve_turns`, and return its answer."""
        assert self._process.stdin and self._process.stdout
        print(request, file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())

    def close(self) -> None:
        """Let the process finish."""
        self._process.communicate()


def best_rates(jobs: list[tuple[Worker, str]], count: int, turns: int) -> dict[Any, float]:
    """Return the best steps a second of each (worker, case), over turns that they take in order."""
    rates = [[worker.ask(f"{count} {case}") for worker, case in jobs] for _ in range(turns)]
    return dict(zip(jobs, np.max(rates, axis=0), strict=True))


def verdict(target: str, met: bool) -> str:
    """Return the words that say whether a target was met."""
    return f"(target {target}: {'met' if met else 'MISSED'})"


def main(release: Path | None, turns: int, pool: int) -> None:
    """Print the memory of a vector, and every rate and ratio."""
    new, old = Worker(HERE, pool), Worker(release, pool) if release else None
    new.ask(f"{VECTOR} GeoMarketPoints-v0, suite")
    print(f"A vector of {VECTOR:,} on the suite, with its pool full: {new.ask('memory'):,.0f} MB")
    for count in STEPS_IN_A_TURN:
        jobs = [(worker, case) for case in CASES for worker in (new, old) if worker]
        if count == VECTOR:
            jobs += [(new, rule) for rule in RULES]
        rates = best_rates(jobs, count, turns)
        print("One environment" if count == 1 else f"A vector of {count:,}")
        for case, (name, _) in CASES.items():
            rate = rates[new, case]
            line = f"  {case:28}{rate / 1e6:6.2f} M steps a second"
            line += f", {rate / rates[new, CARTPOLE]:.2f} × CartPole"
            if old and name != CARTPOLE:
                ratio, target = (
                    rate / rates[old, case],
                    SPEED_TARGET if name == CITY else LEAST_SPEED,
                )
                line += f", {ratio:.2f} × the release {verdict(f'≥ {target}', ratio >= target)}"
            print(line, flush=True)
    for rule in RULES:
        ratio = rates[new, BUILT_IN_RULE] / rates[new, rule]
        outcome = verdict(f"≤ {RULE_TARGET}", ratio <= RULE_TARGET)
        print(f"  dear, with numba.njit of {rule}: {ratio:.2f} × the built-in's time {outcome}")
    for worker in filter(None, (new, old)):
        worker.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, nargs="?", help="a checkout of release 0.3.0")
    parser.add_argument("--turns", type=int, default=15)
    parser.add_argument("--pool", type=int, default=POOL, help="the cities in a vector's pool")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve_turns(arguments.pool)
    else:
        main(arguments.release, arguments.turns, arguments.pool)
