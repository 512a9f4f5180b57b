"""How much faster `batched=True` scores a small torch GRU than one episode at a time.

    python benchmarks/batched.py [--episodes 500]

Both play the same validation episodes of the suite's seven tasks, in one process. The GRU has
random weights, so it is made to buy until a stopping time that depends on what it saw: episodes
then vary in length as a trained policy's do. The script also checks that the rows agree.
"""

import argparse
import resource
import sys
import time
from typing import Any

import numpy as np
import torch
from quality import markdown

from geomarket_agents import as_agent
from geomarket_experiments import benchmark

ENVIRONMENT = "GeoMarketPoints-v0"
FEATURES, MOVES, HIDDEN = 29, 19, 64
OPEN_MOVE, FIRST_PURCHASE = 1, 2
DEPTH = 2  # This feature is positive when the last point lies inside the region.
POINTS_TO_STOP, MOST_STEPS = 15, 400

torch.manual_seed(0)
torch.set_num_threads(1)
CELL, HEAD = torch.nn.GRUCell(FEATURES, HIDDEN), torch.nn.Linear(HIDDEN, MOVES - FIRST_PURCHASE)


@torch.no_grad()
def gru(obs: Any, masks: Any, memory: Any) -> tuple[Any, Any]:
    """Make the GRU's best allowed purchase, until 15 points have fallen inside the region."""
    hidden, inside, steps = memory or (None, np.zeros(len(obs)), np.zeros(len(obs)))
    hidden = CELL(torch.from_numpy(obs), hidden)
    allowed = masks[:, FIRST_PURCHASE:]
    purchase = FIRST_PURCHASE + np.where(allowed, HEAD(hidden).numpy(), -np.inf).argmax(axis=1)
    inside, steps = inside + (obs[:, DEPTH] > 0), steps + 1
    stops = (inside >= POINTS_TO_STOP) | (steps >= MOST_STEPS) | ~allowed.any(axis=1)
    return np.where(stops, OPEN_MOVE, purchase), (hidden, inside, steps)


def gru_of_one_episode(obs: Any, mask: Any, memory: Any) -> tuple[Any, Any]:
    actions, memory = gru(obs[None], mask[None], memory)
    return actions[0], memory


def timed(agent: Any, episodes: int) -> tuple[float, Any]:
    """Return the CPU seconds of a whole benchmark, ceilings and intervals too, and its rows."""
    benchmark({"gru": agent}, episodes=2, split="validation", jobs=1)  # This compiles the steps.
    start = time.process_time()
    scores = benchmark({"gru": agent}, episodes=episodes, split="validation", jobs=1)
    return time.process_time() - start, scores.episodes


def peak_gigabytes() -> float:
    """Return the most memory that this process has held so far."""
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e9


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=500, help="of each task")
    episodes = parser.parse_args().episodes
    together, rows = timed(as_agent(gru, ENVIRONMENT, batched=True), episodes)
    memory = peak_gigabytes()
    one_at_a_time = as_agent(gru_of_one_episode, ENVIRONMENT, recurrent=True, masks=True)
    alone, rows_alone = timed(one_at_a_time, episodes)
    same = int((rows["profit"] == rows_alone["profit"]).sum())
    figures = [
        ["One episode at a time", f"{alone:.1f} s", ""],
        ["Batched", f"{together:.1f} s", ""],
        ["Speed-up", f"{alone / together:.1f} ×", "at least 5"],
        ["Peak memory, batched", f"{memory:.2f} GB", "under 2"],
        ["Purchases in an episode, on average", f"{rows['purchases'].mean():.0f}", ""],
        ["Episodes with the same profit", f"{same:,} of {len(rows):,}", "all"],
    ]
    print(markdown(["", "Measured", "Target"], figures))
