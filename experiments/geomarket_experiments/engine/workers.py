"""Where units are played: in this process, in local worker processes, or on a Dask cluster."""

import concurrent.futures
import os
import re
import signal
import sys
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from multiprocessing import resource_tracker

from joblib import cpu_count
from joblib.externals import loky

from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import check_number
from geomarket_env.support.interrupts import die_with, interrupts_deferred
from geomarket_experiments.engine.cluster import play_on_cluster
from geomarket_experiments.engine.experiment import Experiment, Unit
from geomarket_experiments.engine.jobs import (
    Player,
    Replies,
    make_job,
    play_unit_of_job,
    worker_died,
)
from geomarket_experiments.engine.relayed_warnings import WarningRelay

MAX_PROCESSES = 1024
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Workers:
    """The processes that play for one call, such as `compare`. Their warnings are issued once.

    Args:
        jobs: The number of local processes. None and -1 mean one for each core.
        scheduler: The address of a Dask scheduler to use in place of local processes, or None.
    """

    def __init__(self, jobs: int | None, scheduler: str | None) -> None:
        if jobs is None or jobs == -1:
            jobs = int(cpu_count())
        else:
            check_number("jobs", jobs, at_least=1, at_most=MAX_PROCESSES, whole=True)
        self._processes = jobs
        self._scheduler = scheduler
        self._relay = WarningRelay()

    def play(self, experiment: Experiment, units: list[Unit]) -> Generator[tuple[Unit, Records]]:
        """Play some units of an experiment, and yield each with its rows as it finishes."""
        batches = experiment.batches(units)
        units = [unit for batch in batches for unit in batch]
        processes = min(self._processes, len(units))
        if not units or (self._scheduler is None and processes == 1):
            player = Player(experiment)
            for unit in units:
                with self._relay.relaying():
                    rows = player.play(unit)
                yield unit, rows
            return
        if self._scheduler:
            replies = play_on_cluster(experiment, units, self._scheduler)
        else:
            replies = _play_in_processes(experiment, [deque(batch) for batch in batches], processes)
        with closing(replies):
            for unit, reply in replies:
                self._relay.issue(reply.warnings)
                yield unit, reply.rows


def _play_in_processes(
    experiment: Experiment, batches: list[deque[Unit]], processes: int
) -> Replies:
    """Play batches of units in local processes, and yield each unit's reply as it finishes.

    Each process has a pool of its own and one unit at a time, so a crash shows whose unit it was.
    """
    job = make_job(experiment)
    unstarted_batches = iter(batches)
    running = {}

    def submit_next_unit(pool: loky.ProcessPoolExecutor, own_batch: deque[Unit] | None) -> None:
        """Give a process a unit of its own batch, or else of a new one, or else of the longest."""
        if batch := own_batch or next(unstarted_batches, None) or max(batches, key=len):
            unit = batch.popleft()
            running[pool.submit(play_unit_of_job, job, unit)] = pool, unit, batch

    with ExitStack() as pools:
        # New processes for every run: old ones would go on running a module that has since changed.
        for _ in range(processes):
            pool = loky.ProcessPoolExecutor(
                1, initializer=_set_up_process, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            pools.callback(pool.shutdown, kill_workers=True)
            with _ctrl_c_blocked():
                submit_next_unit(pool, None)
        while running:
            done = concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done
            for future in done:
                pool, unit, batch = running.pop(future)
                try:
                    reply = future.result()
                    submit_next_unit(pool, batch)
                except loky.BrokenProcessPool as error:
                    status = re.search(r"exit codes of the workers are \{(.+)\}", str(error))
                    raise worker_died(experiment, unit, status[1] if status else "") from None
                yield unit, reply


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Block Ctrl-C, so that a process started here ignores it even during its imports."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would unblock the signal.
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        with interrupts_deferred():
            yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def _set_up_process(parent_id: int) -> None:
    """Make a local worker leave Ctrl-C and standard output to its parent, and exit with it."""
    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with(parent_id)
