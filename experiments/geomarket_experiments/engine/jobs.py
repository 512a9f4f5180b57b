"""What a worker does: play a unit's episodes. Local processes and clusters run this same code.

A *job* is an experiment that has been pickled for other processes.
"""

import functools
import pickle
import socket
import threading
import uuid
import warnings
from collections.abc import Generator
from typing import NamedTuple

import cloudpickle

from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError, failing_as
from geomarket_env.support.sources import code_digest
from geomarket_experiments.engine.experiment import Experiment, Unit
from geomarket_experiments.engine.relayed_warnings import WarningsByKey, collecting_warnings

SAME_CODE = "install the same code on every machine, and restart the workers"


class Reply(NamedTuple):
    """What another process sends back for one unit: its rows, and the warnings raised in play."""

    rows: Records
    warnings: WarningsByKey


Replies = Generator[tuple[Unit, Reply]]
"""Units with their replies, in the order in which they finish."""


class Player:
    """Plays an experiment's units, and keeps the last unit's environment for the next one."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._env = functools.lru_cache(maxsize=1)(experiment.env)

    def play(self, unit: Unit) -> Records:
        """Play a unit, and return its rows."""
        return self._experiment.play(unit, self._env(unit.variant))


def make_job(experiment: Experiment) -> bytes:
    """Return an experiment pickled for other processes.

    A random id makes each job differ from all earlier ones, so no worker reuses a cached one.
    """
    try:
        content = cloudpickle.dumps(experiment)
    except (pickle.PicklingError, TypeError) as error:
        raise GeoMarketError(
            f"an agent or a setting cannot be sent to other processes ({error}); use jobs=1"
        ) from error
    # The code's hash is outside the content, which other code may be unable to unpickle.
    return pickle.dumps((uuid.uuid4(), code_digest(), content))


def play_unit_of_job(job: bytes, unit: Unit) -> Reply:
    """Play one unit of a job in a worker process, and return its rows and its warnings."""
    raised: WarningsByKey = {}
    with collecting_warnings(raised):
        rows = _player_of(job, threading.get_ident()).play(unit)
    return Reply(rows, raised)


def worker_died(experiment: Experiment, unit: Unit, exit_status: str = "") -> GeoMarketError:
    """Return the error that names the agent in whose unit a worker process died."""
    label = list(experiment.agents)[unit.agent]
    died = f"died with {exit_status}" if exit_status else "died"
    return GeoMarketError(
        f"a worker process {died} while playing agent {label!r}: the agent crashed or exited, or "
        "the process was killed, perhaps for want of memory"
    )


@functools.lru_cache(maxsize=16)
def _player_of(job: bytes, thread: int) -> Player:
    """Unpickle a job, once for each thread, since a market plays one episode at a time."""
    # Setting a filter makes Python forget which warnings it has shown. A Dask worker outlives a
    # job, and would otherwise keep from this user a warning that an earlier job had raised.
    warnings.simplefilter("default", append=True)
    _, code, content = pickle.loads(job)
    with failing_as(f"a worker on {socket.gethostname()} cannot take the experiment"):
        if code != code_digest():
            raise GeoMarketError(f"it runs other GeoMarket code; {SAME_CODE}")
        return Player(pickle.loads(content))
