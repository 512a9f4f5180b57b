"""What a worker does: play one task's episodes. Local cores and clusters run this same code."""

import functools
import pickle
import threading
from typing import get_type_hints

import numpy as np

from geomarket_agents.drivers import play
from geomarket_env.arrays import Records
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.terms import Outcome
from geomarket_experiments.entrants import blaming
from geomarket_experiments.experiment import Experiment, Task

EPISODE = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "region")]
    + [(name, "<f8") for name in ("x0", "y0", "x1", "y1")]
    + [(n, {int: "<i8", float: "<f8", bool: "?"}[t]) for n, t in get_type_hints(Outcome).items()]
    + [("oracle_profit", "<f8"), ("truncated", "?")]
)


def run_task(parcel: bytes, task: Task) -> Records:
    """Play a task of the pickled experiment, and return a row for each episode."""
    experiment, env = _unpack(parcel, task.variant, threading.get_ident())
    label, factory = list(experiment.agents.items())[task.agent]
    settings = experiment.agent_settings(task.variant, label)
    market = env.market
    rows = []
    for cell in task.cells:
        region = market.grid[cell]
        with blaming(label, region, task.seed, cell):
            # A new agent each time, so that it cannot carry points from one region to the next.
            outcome = play(factory(**settings), env, task.seed, region)
        oracle_profit = max(market.settings.payoff(outcome.true_count), 0.0)
        rows.append((*task[:3], cell, *region, *outcome, oracle_profit, market.steps_left == 0))
    return np.array(rows, EPISODE)


@functools.lru_cache(maxsize=8)
def _unpack(parcel: bytes, variant: int, thread: int) -> tuple[Experiment, GeoMarketEnv]:
    """A market plays one episode at a time, so each thread of a worker gets its own."""
    experiment: Experiment = pickle.loads(parcel)
    return experiment, GeoMarketEnv(data=experiment.population, **vars(experiment.rules(variant)))
