"""Steps a second of the points environments, against Gymnasium's CartPole in the same run.

    python benchmarks/stepping.py

One action in a hundred ends a city's episode, and one in twenty a village's. The others are drawn
evenly from the purchases. Resets are timed too, from a full pool. Each rate is the best of several
turns, by CPU time, taken in turn with CartPole's.
"""

import resource
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from quality import markdown

from geomarket_env.envs.points.base import POOL

TURNS = 7
CASES = {
    "`dear`": ("", {"task": "dear"}),
    "`suite`": ("", {}),
    "Easy": ("Easy", {}),
    "Hard": ("Hard", {}),
}
STEPS = {1: 10_000, 1024: 500}
"""The calls of `step` in a turn, by the number of environments. One alone is no vector."""


def made(name: str, count: int, **keywords: Any) -> Any:
    env: Any = gym.make(name, **keywords) if count == 1 else gym.make_vec(name, count, **keywords)
    env.reset(seed=0)
    for _ in range(10 * POOL // count if name.endswith("Points-v0") else 0):
        env.reset()  # It fills the pool.
    return env


def runner(name: str, count: int, **keywords: Any) -> Callable[[], float]:
    """A function that takes one turn, and returns its steps a second."""
    env, rng, shape = made(name, count, **keywords), np.random.default_rng(0), (STEPS[count], count)
    actions = rng.integers(2, size=shape)
    if "CartPole" not in name:
        moves = env.view_class.moves
        ending = rng.random(shape) < (1 / 100 if name.endswith("Points-v0") else 1 / 20)
        actions = np.where(ending, actions, rng.integers(2, moves, size=shape))
    turn = actions.ravel().tolist() if count == 1 else list(actions)

    def run() -> float:
        began = time.process_time()
        for action in turn:
            _, _, terminated, truncated, _ = env.step(action)
            if count == 1 and (terminated or truncated):
                env.reset()
        return actions.size / (time.process_time() - began)

    return run


def column(count: int) -> list[str]:
    runners = [runner("CartPole-v1", count)] + [
        runner(f"geomarket_env:GeoMarketPoints{tier}-v0", count, **keywords)
        for tier, keywords in CASES.values()
    ]
    rates = np.max([[run() for run in runners] for _ in range(TURNS)], axis=0)
    return [f"{rate / 1e6:.2f} M ({rate / rates[0]:.2f}×)" for rate in rates]


if __name__ == "__main__":
    made("geomarket_env:GeoMarketPoints-v0", 1024)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in kB.
    print(f"A vector of 1,024 on the suite, with its pool full: at most {peak:,.0f} MB\n")
    rows = zip(["CartPole-v1", *CASES], *map(column, STEPS), strict=True)
    print(markdown(["Steps a second", "Single", "Vector of 1,024"], list(rows)))
