"""Where units run: in this process, on local cores, or on a Dask cluster."""

import concurrent.futures
import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import cpu_count
from joblib.externals import loky

from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError, check_number, require
from geomarket_experiments.engine.experiment import Experiment, Unit
from geomarket_experiments.engine.parcels import Worker, pack, run_packed

Pool = tuple[Callable[[Unit], Any], Callable[[Any], Iterator[Any]]]
"""How to submit a unit, and how to get futures back as they finish."""

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def check_jobs(jobs: int | None) -> int:
    """The number of processes to use: every core, unless told otherwise."""
    if jobs is None or jobs == -1:
        return int(cpu_count())
    check_number("jobs", jobs, at_least=1, at_most=1024, whole=True)
    return jobs


def run_units(
    experiment: Experiment, units: list[Unit], jobs: int, scheduler: str | None
) -> Generator[tuple[Unit, Records]]:
    """Yield each unit with its rows, as it finishes."""
    jobs = min(jobs, len(units))
    if not units or (scheduler is None and jobs == 1):
        yield from zip(units, map(Worker(experiment).run, units), strict=True)
        return
    parcel = pack(experiment)
    with _cluster(parcel, scheduler) if scheduler else _cores(parcel, jobs) as (submit, completed):
        futures = {submit(unit): unit for unit in units}
        for future in completed(list(futures)):
            yield futures.pop(future), future.result()


@contextmanager
def _cores(parcel: bytes, jobs: int) -> Iterator[Pool]:
    # New processes for every run: old ones would go on running a module that has since changed.
    executor = loky.ProcessPoolExecutor(
        jobs, initializer=_join, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        submit = functools.partial(executor.submit, run_packed, parcel)
        yield submit, concurrent.futures.as_completed
    except loky.BrokenProcessPool:
        raise GeoMarketError(
            "a worker process died, perhaps out of memory or in an agent's own code; "
            "try again with jobs=1 (--jobs 1)"
        ) from None
    finally:
        executor.shutdown(kill_workers=True)


def _join(parent: int) -> None:
    """Set up a local worker: it leaves Ctrl-C and the output to its parent, and dies with it."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:  # On Windows a launcher may stand between them.
        threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def _cluster(parcel: bytes, address: str) -> Iterator[Pool]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GeoMarketError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            # Sent once, as a job rather than scattered, so that it outlives any worker.
            shared = client.submit(bytes, parcel, pure=False)
            submit = functools.partial(client.submit, run_packed, shared, pure=False)
            yield submit, functools.partial(distributed.as_completed, loop=client.loop)
        except (TimeoutError, distributed.KilledWorker, distributed.CancelledError) as error:
            raise GeoMarketError(f"the Dask cluster at {address} failed: {error}") from None
