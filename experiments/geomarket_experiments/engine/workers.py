"""Where units run: in this process, on local cores, or on a Dask cluster."""

import concurrent.futures
import os
import re
import signal
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from joblib import cpu_count
from joblib.externals import loky

from geomarket_env.support.errors import check_number
from geomarket_env.support.interrupts import die_with, interrupts_deferred
from geomarket_experiments.engine.cluster import run_on_cluster
from geomarket_experiments.engine.experiment import Experiment, Unit
from geomarket_experiments.engine.jobs import Finished, Worker, died_in, pack, run_packed

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def check_jobs(jobs: int | None) -> int:
    """The number of processes to use: every core, unless told otherwise."""
    if jobs is None or jobs == -1:
        return int(cpu_count())
    check_number("jobs", jobs, at_least=1, at_most=1024, whole=True)
    return jobs


def run_units(
    experiment: Experiment, units: list[Unit], jobs: int, scheduler: str | None
) -> Finished:
    """Yield each unit with its rows, as it finishes."""
    jobs, batches = min(jobs, len(units)), experiment.batches(units)
    units = [unit for batch in batches for unit in batch]
    if not units or (scheduler is None and jobs == 1):
        yield from zip(units, map(Worker(experiment).run, units), strict=True)
    elif scheduler:
        yield from run_on_cluster(experiment, units, scheduler)
    else:
        yield from _run_on_cores(experiment, [deque(batch) for batch in batches], jobs)


def _run_on_cores(experiment: Experiment, batches: list[deque[Unit]], jobs: int) -> Finished:
    """Each process has a pool of its own and one unit at a time, so a crash shows whose it was."""
    parcel, waiting, running = pack(experiment), iter(batches), {}

    def feed(pool: Any, begun: deque[Unit] | None = None) -> None:
        """A process finishes its batch, then begins another, and at the end helps the others."""
        if batch := begun or next(waiting, None) or max(batches, key=len):
            unit = batch.popleft()
            running[pool.submit(run_packed, parcel, unit)] = pool, unit, batch

    with ExitStack() as pools:
        # New processes for every run: old ones would go on running a module that has since changed.
        for _ in range(jobs):
            pool = loky.ProcessPoolExecutor(
                1, initializer=_join, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            pools.callback(pool.shutdown, kill_workers=True)
            with _deaf_children():
                feed(pool)
        while running:
            done = concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done
            for future in done:
                pool, unit, batch = running.pop(future)
                try:
                    rows = future.result()
                    feed(pool, batch)
                except loky.BrokenProcessPool as error:
                    status = re.search(r"exit codes of the workers are \{(.+)\}", str(error))
                    raise died_in(experiment, unit, status[1] if status else "") from None
                yield unit, rows


@contextmanager
def _deaf_children() -> Iterator[None]:
    """A process started here does not hear Ctrl-C, even during its imports."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with interrupts_deferred():
            yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _join(parent: int) -> None:
    """Set up a local worker: it leaves Ctrl-C and the output to its parent, and dies with it."""
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with(parent)
