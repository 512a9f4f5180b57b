"""The functions `compare` and `sweep`."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_env.data.inspection import show_data_notes
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_experiments.comparison.experiment import EPISODE, Comparison
from geomarket_experiments.comparison.tables import notes_on
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.results import Folder, Results, as_cell
from geomarket_experiments.engine.running import Runner

MAX_VARIANTS = 10_000


def compare(
    agents: Agents | None = None,
    seeds: int | Iterable[int] | None = None,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **keywords: Any,
) -> pd.DataFrame:
    """Play every agent on every grid cell, and return a row per agent, seed and region.

    Args:
        agents: Names, classes or instances, or a dict of them by label.
        seeds: How many, or which. A row is the episode of `env.reset(seed=seed)` in its region.
        out: A folder for the results and their report, from which an interrupted run resumes.
        jobs: Local processes; by default one per core. Results do not depend on it.
        scheduler: The address of a Dask scheduler to use in place of local cores.
        progress: Show a bar, and notes on the data, on standard error.
        keywords: The market settings and data options of `gym.make`, and settings for the agents
            that take them. For a task, use `benchmark`.
    """
    runner = Runner(out, jobs, scheduler, progress)
    return run_comparison({}, agents, seeds, keywords, runner).episodes


def sweep(
    vary: Mapping[str, Iterable[Any]],
    agents: Agents | None = None,
    seeds: int | Iterable[int] | None = None,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **keywords: Any,
) -> pd.DataFrame:
    """Run `compare` at every combination of some settings' values, and return all the rows.

    `vary` gives each setting's values, such as `{"threshold": [200, 400]}`. These settings are the
    first columns of the result. The other arguments are those of `compare`.
    """
    runner = Runner(out, jobs, scheduler, progress)
    return run_comparison(vary, agents, seeds, keywords, runner).episodes


def run_comparison(
    vary: Mapping[str, Iterable[Any]],
    agents: Agents | None,
    seeds: int | Iterable[int] | None,
    keywords: Mapping[str, Any],
    runner: Runner,
) -> Results:
    """Check and run a comparison, or a sweep if anything varies, and return its results."""
    for name in vary.keys() & keywords.keys():
        raise GeoMarketError(f"{name} is both fixed and varied")
    experiment = Comparison.of(agents, seeds, _variants(vary), keywords)
    if runner.progress:
        show_data_notes(experiment.population, experiment.rules(0))

    def with_notes_shown(results: Results) -> Results:
        runner.show_notes(notes_on(results.episodes))
        return results

    return runner.run_and_report(experiment, with_notes_shown, _write_report)


def _write_report(results: Results, folder: Path) -> None:
    from geomarket_experiments.comparison import report  # It loads matplotlib, which is slow.

    report.write_outputs(results, folder)


def _variants(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Return every combination of the varied settings' values, each as a dict of settings."""
    value_lists = []
    for name, values in vary.items():
        if name in (EPISODE.names or ()):
            raise GeoMarketError(f"{name} cannot vary: a column of the results has that name")
        is_collection = isinstance(values, Iterable) and not isinstance(values, str)
        chosen = list(values) if is_collection else []
        value_lists.append(chosen)
        if not chosen or len({as_cell(describe(value)) for value in chosen}) < len(chosen):
            raise GeoMarketError(f"{name} needs a list of different values, not {values!r}")
    combinations = list(itertools.islice(itertools.product(*value_lists), MAX_VARIANTS + 1))
    if len(combinations) > MAX_VARIANTS:
        raise GeoMarketError(f"a sweep has at most {MAX_VARIANTS:,} combinations of values")
    return [dict(zip(vary, values, strict=True)) for values in combinations]
