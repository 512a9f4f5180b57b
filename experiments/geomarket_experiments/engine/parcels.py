"""What a worker does: play a unit's episodes. Local cores and clusters run this same code."""

import functools
import pickle
import threading
import uuid

import cloudpickle

from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.engine.experiment import Experiment, Unit


class Worker:
    """Plays an experiment's units, keeping the last market for the next one."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._env = functools.lru_cache(maxsize=1)(experiment.env)

    def run(self, unit: Unit) -> Records:
        return self._experiment.play(unit, self._env(unit.variant))


def pack(experiment: Experiment) -> bytes:
    """The experiment as a parcel for other processes, unlike that of any earlier run."""
    try:
        return bytes(cloudpickle.dumps((uuid.uuid4(), experiment)))
    except (pickle.PicklingError, TypeError) as error:
        raise GeoMarketError(
            f"an agent or a setting cannot be sent to other processes ({error}); use jobs=1"
        ) from error


def run_packed(parcel: bytes, unit: Unit) -> Records:
    return _unpack(parcel, threading.get_ident()).run(unit)


@functools.lru_cache(maxsize=16)
def _unpack(parcel: bytes, thread: int) -> Worker:
    """A market plays one episode at a time, so each thread gets its own worker."""
    try:
        return Worker(pickle.loads(parcel)[1])
    except (ImportError, AttributeError) as error:
        raise GeoMarketError(f"a worker lacks some of the experiment's code: {error}") from error
