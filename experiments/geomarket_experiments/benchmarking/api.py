"""The benchmark as a function."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geomarket_env.support.errors import GeoMarketError, check_flag
from geomarket_env.support.folders import held, read_manifest
from geomarket_env.support.progress import tell
from geomarket_env.tasks.splits import fresh_split, is_fresh
from geomarket_experiments.benchmarking.experiment import Benchmark
from geomarket_experiments.benchmarking.scores import Scores
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.results import FORMAT, MANIFEST, Folder
from geomarket_experiments.engine.running import run_experiment


def benchmark(
    agents: Agents | None = None,
    tasks: str | Iterable[str] | None = None,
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
    """Score agents on the same sealed episodes of each task.

    Args:
        agents: Names, classes or instances, or a dict of them by label.
        tasks: By default, those of the suite.
        episodes: Of each task.
        suite: "v1", or "sites-v1" for choosers of sites. By default that of the tasks, or "v1".
        split: "test" (the default), "validation", or the name of a fresh split to replay.
        fresh: Draw a new split from the system's entropy, or resume the one begun in `out`.
        reading: `data` and its options, to draw users and regions from real places.

    `out`, `jobs`, `scheduler` and `progress` are those of `compare`.
    """
    folder = Path(out) if out else None
    check_flag("fresh", fresh)
    if fresh and split is not None:
        raise GeoMarketError("fresh and split both choose the episodes; give one of them")
    with held(folder):
        split = _fresh_split(folder) if fresh else "test" if split is None else split
        experiment = Benchmark.of(suite, agents, tasks, episodes, split, reading)
        if progress:
            for note in experiment.places.notes if experiment.places else ():
                tell(note)
            if fresh:
                tell(f"To replay these episodes, give --split {split}")
        results = run_experiment(experiment, folder, jobs, scheduler, progress)
        scores = Scores.of(results)
        if folder and not results.stored_by:
            from geomarket_experiments.benchmarking.report import write_report  # Loads matplotlib.

            write_report(scores, folder)
    return scores


def _fresh_split(folder: Path | None) -> str:
    if folder and (folder / MANIFEST).exists():
        begun = str(read_manifest(folder / MANIFEST, FORMAT).get("split"))
        if is_fresh(begun):
            return begun
    return fresh_split()
