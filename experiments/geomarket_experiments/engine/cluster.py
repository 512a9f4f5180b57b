"""Units on a Dask cluster, which may lose its workers or its scheduler at any time."""

import functools
import itertools
import logging
import pickle
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from geomarket_env.support.errors import GeoMarketError, require
from geomarket_env.support.progress import tell
from geomarket_experiments.engine.experiment import Experiment, Unit
from geomarket_experiments.engine.jobs import SAME_CODE, Finished, died_in, pack, run_packed

PATIENCE = 60
"""Seconds for which a cluster may have no workers, or its scheduler may give no answer."""
POLL = 0.5
MAX_SUBMITTED = 5_000  # A future takes kilobytes, here and on the scheduler.
_KEPT = "work stored in a results folder is kept, and the same command resumes it"


def run_on_cluster(experiment: Experiment, units: list[Unit], address: str) -> Finished:
    def play(parcel: bytes, job: bytes) -> Any:
        """Dask sends this by value: a worker would die of a function that it could not import."""
        run, unit = pickle.loads(job)
        return run(parcel, unit)

    distributed = require("distributed", "cluster")
    parcel, waiting = pack(experiment), iter(units)
    running: dict[Any, Unit] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _connected(distributed, address) as client:
        # Sent once, as a job rather than scattered, so that it outlives any worker.
        shared = client.submit(bytes, parcel, pure=False)
        while True:
            for unit in itertools.islice(waiting, MAX_SUBMITTED - len(running)):
                future = client.submit(play, shared, pickle.dumps((run_packed, unit)), pure=False)
                running[future] = unit
                future.add_done_callback(done.put)
            if not running:
                return
            future = _patiently(functools.partial(done.get, timeout=POLL), client, address)
            unit = running.pop(future)
            try:
                # The worker that holds the rows may die before they are fetched.
                rows = _patiently(functools.partial(future.result, timeout=5), client, address)
            except distributed.KilledWorker:
                raise died_in(experiment, unit, "") from None
            except Exception as error:
                if isinstance(error, GeoMarketError) or future.status != "error":
                    raise
                raise GeoMarketError(
                    f"the Dask cluster at {address} cannot run the experiment "
                    f"({type(error).__name__}: {error}); {SAME_CODE}"
                ) from error
            yield unit, rows


def _patiently(wait: Callable[[], Any], client: Any, address: str) -> Any:
    """Repeat a short wait until it brings something, as long as there is hope that it will."""
    deadline = None
    while True:
        with suppress(queue.Empty, TimeoutError):
            return wait()
        if client.status != "running":
            raise ConnectionError
        if client.nthreads(callback_timeout=PATIENCE):
            deadline = None
        elif deadline is None:
            tell(f"The Dask cluster at {address} has no workers. Waiting {PATIENCE} s for one.")
            deadline = time.monotonic() + PATIENCE
        elif time.monotonic() > deadline:
            raise GeoMarketError(
                f"the Dask cluster at {address} had no workers for {PATIENCE} s; {_KEPT}"
            )


@contextmanager
def _connected(distributed: Any, address: str) -> Iterator[Any]:
    """A client whose every way of losing the scheduler ends in one line."""
    with ExitStack() as undo:
        for log in map(logging.getLogger, ["distributed", "distributed.client"]):
            undo.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)  # It would print a traceback for each lost connection.
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise GeoMarketError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            yield client
        except Exception as error:
            gone = isinstance(error, OSError | CancelledError) or client.status != "running"
            if isinstance(error, GeoMarketError) or not gone:
                raise
            raise GeoMarketError(f"lost the Dask scheduler at {address}; {_KEPT}") from None
        finally:
            with suppress(OSError):
                client.close(timeout=2)
