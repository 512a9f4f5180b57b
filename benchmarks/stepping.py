"""Steps a second of the points environments, against Gymnasium's CartPole in the same run.

    python benchmarks/stepping.py

One action in twenty ends the episode, and the others are drawn evenly from the purchases. Resets
are timed too. Each rate is the best of several turns, by CPU time, taken in turn with CartPole's.
"""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from quality import markdown

ENDING = 1 / 20
TURNS = 7
CASES = {
    "Easy": ("Easy", {}),
    "Medium": ("Medium", {}),
    "Hard": ("Hard", {}),
    "Easy, the twin": ("Easy", {"observation": "belief"}),
}
STEPS = {1: 10_000, 64: 2000, 1024: 500}
"""The calls of `step` in a turn, by the number of environments. One alone is no vector."""


def runner(name: str, count: int, **keywords: Any) -> Callable[[], float]:
    """A function that takes one turn, and returns its steps a second."""
    env = gym.make(name, **keywords) if count == 1 else gym.make_vec(name, count, **keywords)
    rng, shape = np.random.default_rng(0), (STEPS[count], count)
    actions = rng.integers(2, size=shape)
    if "CartPole" not in name:
        actions = np.where(rng.random(shape) < ENDING, actions, rng.integers(2, 8, size=shape))
    turn = actions.ravel().tolist() if count == 1 else list(actions)
    env.reset(seed=0)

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
    rows = zip(["CartPole-v1", *CASES], *map(column, STEPS), strict=True)
    print(markdown(["Steps a second", "Single", "Vector of 64", "Vector of 1,024"], list(rows)))
