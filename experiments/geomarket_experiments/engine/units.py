"""What a worker does: play a task's episodes. Local cores and clusters run this same code."""

import functools
import pickle
import threading
import uuid
from typing import get_type_hints

import cloudpickle
import numpy as np

from geomarket_agents.drivers import play
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.engine.entrants import blaming
from geomarket_experiments.engine.experiment import Experiment, Unit

EPISODE = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "region")]
    + [(name, "<f8") for name in ("x0", "y0", "x1", "y1")]
    + [(n, {int: "<i8", float: "<f8", bool: "?"}[t]) for n, t in get_type_hints(Outcome).items()]
    + [("oracle_profit", "<f8"), ("truncated", "?")]
)


class Worker:
    """Plays an experiment's tasks, keeping the last market for the next one."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._env = functools.lru_cache(maxsize=1)(experiment.env)

    def run(self, task: Unit) -> Records:
        """A row for each of the task's episodes."""
        label, factory = list(self._experiment.agents.items())[task.agent]
        settings = self._experiment.agent_settings(task.variant, label)
        env = self._env(task.variant)
        market, rows = env.market, []
        for cell in task.cells:
            region = market.grid[cell]
            with blaming(label, region, task.seed, cell):
                # A new agent each time, so that it carries no points from one region to the next.
                outcome = play(factory(**settings), env, task.seed, region)
            best = max(market.settings.payoff(outcome.true_count), 0.0)
            rows.append((*task[:3], cell, *region, *outcome, best, market.steps_left == 0))
        return np.array(rows, EPISODE)


def pack(experiment: Experiment) -> bytes:
    """The experiment as a parcel for other processes, unlike that of any earlier run."""
    try:
        return bytes(cloudpickle.dumps((uuid.uuid4(), experiment)))
    except (pickle.PicklingError, TypeError) as error:
        raise GeoMarketError(
            f"an agent or a setting cannot be sent to other processes ({error}); use jobs=1"
        ) from error


def run_packed(parcel: bytes, task: Unit) -> Records:
    return _unpack(parcel, threading.get_ident()).run(task)


@functools.lru_cache(maxsize=16)
def _unpack(parcel: bytes, thread: int) -> Worker:
    """A market plays one episode at a time, so each thread gets its own worker."""
    try:
        return Worker(pickle.loads(parcel)[1])
    except (ImportError, AttributeError) as error:
        raise GeoMarketError(f"a worker lacks some of the experiment's code: {error}") from error
