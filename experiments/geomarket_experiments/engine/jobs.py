"""What a worker does: play a unit's episodes. Local cores and clusters run this same code."""

import functools
import pickle
import socket
import threading
import uuid
from collections.abc import Generator

import cloudpickle

from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError, failing_as
from geomarket_env.support.sources import code_digest
from geomarket_experiments.engine.experiment import Experiment, Unit

Finished = Generator[tuple[Unit, Records]]
"""Units with their rows, as they finish."""
SAME_CODE = "install the same code on every machine, and restart the workers"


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
        content = cloudpickle.dumps(experiment)
    except (pickle.PicklingError, TypeError) as error:
        raise GeoMarketError(
            f"an agent or a setting cannot be sent to other processes ({error}); use jobs=1"
        ) from error
    # The code's hash is outside the content, which other code may be unable to unpickle.
    return pickle.dumps((uuid.uuid4(), code_digest(), content))


def died_in(experiment: Experiment, unit: Unit, how: str) -> GeoMarketError:
    """The error for a unit that took its worker down."""
    label = list(experiment.agents)[unit.agent]
    return GeoMarketError(
        f"a worker process died{how and f' with {how}'} while playing agent {label!r}: the agent "
        "crashed or exited, or the process was killed, perhaps for want of memory"
    )


def run_packed(parcel: bytes, unit: Unit) -> Records:
    return _unpack(parcel, threading.get_ident()).run(unit)


@functools.lru_cache(maxsize=16)
def _unpack(parcel: bytes, thread: int) -> Worker:
    """A market plays one episode at a time, so each thread gets its own worker."""
    _, code, content = pickle.loads(parcel)
    with failing_as(f"a worker on {socket.gethostname()} cannot take the experiment"):
        if code != code_digest():
            raise GeoMarketError(f"it runs other GeoMarket code; {SAME_CODE}")
        return Worker(pickle.loads(content))
