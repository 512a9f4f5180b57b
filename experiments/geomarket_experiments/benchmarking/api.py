"""The benchmark as a function."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geomarket_env.support.errors import GeoMarketError, check_flag
from geomarket_env.support.folders import held, read_manifest
from geomarket_env.tasks.catalogue import TaskLike
from geomarket_env.tasks.splits import fresh_split, is_fresh
from geomarket_experiments.benchmarking.experiment import Benchmark
from geomarket_experiments.benchmarking.scores import Scores
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.results import FORMAT, MANIFEST, Folder
from geomarket_experiments.engine.running import Runner


def benchmark(
    agents: Agents | None = None,
    tasks: TaskLike | Iterable[TaskLike] | None = None,
    episodes: int | None = None,
    *,
    suite: str | None = None,
    split: str | None = None,
    fresh: bool = False,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **reading: Any,
) -> Scores:
    """Play every agent on the same episodes of each task, and return their scores.

    Args:
        agents: Names, classes or instances, or a dict of them by label. A list under one label
            holds the training runs of one method, which get one score and one interval.
        tasks: Built-in names, tasks from `make_task` or `file.py:NAME`. By default, the suite's.
        episodes: The number of episodes of each task. By default 4,000, or 800 among sites.
        suite: "v1", or "sites-v1" for choosers of sites. By default that of the tasks, or "v1".
        split: "test" (the default), "validation", or the name of a fresh split to replay.
        fresh: Draw a new split from the system's entropy, or resume the one begun in `out`.
        reading: Market settings such as `fee`, which change every task. Also `data` and the
            options for reading it, to draw users and regions from real places.

    `out`, `jobs`, `scheduler` and `progress` are those of `compare`.

    Warns:
        UserWarning: A score passes its task's ceiling by more than chance allows.
    """
    check_flag("fresh", fresh)
    if fresh and split is not None:
        raise GeoMarketError("fresh and split both choose the episodes; give one of them")
    runner = Runner(out, jobs, scheduler, progress)
    with held(runner.folder):
        if fresh:
            split = _fresh_split(runner.folder)
        elif split is None:
            split = "test"
        experiment = Benchmark.of(suite, agents, tasks, episodes, split, reading)
        if experiment.places:
            runner.show_notes(experiment.places.notes)
        if fresh:
            runner.show_notes([f"To replay these episodes, give --split {split}"])
        scores = runner.run_and_report(experiment, Scores.of, _write_report)
    for warning in scores.ceiling_warnings:
        warnings.warn(warning, stacklevel=2)
    return scores


def _fresh_split(folder: Path | None) -> str:
    """Return the name of the fresh split that was begun in the folder, or else of a new one."""
    if folder and (folder / MANIFEST).exists():
        begun = str(read_manifest(folder / MANIFEST, FORMAT).get("split"))
        if is_fresh(begun):
            return begun
    return fresh_split()


def _write_report(scores: Scores, folder: Path) -> None:
    from geomarket_experiments.benchmarking import report  # It loads matplotlib, which is slow.

    report.write_report(scores, folder)
