"""Playing units on a Dask cluster, which may lose its workers or its scheduler at any time."""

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
from geomarket_experiments.engine.jobs import (
    SAME_CODE,
    Replies,
    make_job,
    play_unit_of_job,
    worker_died,
)

PATIENCE = 60
"""Seconds for which a cluster may have no workers, or its scheduler may give no answer."""
POLL_SECONDS = 0.5
FETCH_SECONDS = 5
MAX_SUBMITTED = 5_000  # A future takes kilobytes, here and on the scheduler.
_KEPT = "work stored in a results folder is kept, and the same command resumes it"


def play_on_cluster(experiment: Experiment, units: list[Unit], address: str) -> Replies:
    """Play units on the cluster whose scheduler is at `address`, and yield each one's reply."""

    def play(job: bytes, pickled_call: bytes) -> Any:
        """Unpickle a function and its unit on a worker, and return the function's reply.

        Dask sends this local function by value. Given a function that it cannot import, a worker
        would die. In here, the failed import is an ordinary error that reaches the user.
        """
        function, unit = pickle.loads(pickled_call)
        return function(job, unit)

    distributed = require("distributed", "cluster")
    job = make_job(experiment)
    waiting = iter(units)
    running: dict[Any, Unit] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _connected(distributed, address) as client:
        # The job is sent once. Dask can remake a submitted value if its worker dies, but it
        # cannot remake a scattered one.
        shared_job = client.submit(bytes, job, pure=False)
        while True:
            for unit in itertools.islice(waiting, MAX_SUBMITTED - len(running)):
                call = pickle.dumps((play_unit_of_job, unit))
                future = client.submit(play, shared_job, call, pure=False)
                running[future] = unit
                future.add_done_callback(done.put)
            if not running:
                return
            future = _wait_while_alive(
                functools.partial(done.get, timeout=POLL_SECONDS), client, address
            )
            unit = running.pop(future)
            try:
                # The worker that holds the rows may die before they are fetched.
                fetch = functools.partial(future.result, timeout=FETCH_SECONDS)
                reply = _wait_while_alive(fetch, client, address)
            except distributed.KilledWorker:
                raise worker_died(experiment, unit) from None
            except Exception as error:
                if isinstance(error, GeoMarketError) or future.status != "error":
                    raise
                raise GeoMarketError(
                    f"the Dask cluster at {address} cannot run the experiment "
                    f"({type(error).__name__}: {error}); {SAME_CODE}"
                ) from error
            yield unit, reply


def _wait_while_alive(wait: Callable[[], Any], client: Any, address: str) -> Any:
    """Call `wait` until it returns instead of timing out, and return its value.

    Raises an error if the scheduler is lost, or if the cluster has no workers for `PATIENCE`.
    """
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
    """Yield a Dask client, and turn every way of losing its scheduler into a short error."""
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
