"""Comparisons and sweeps."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geomarket_env.data.inspection import tell_of
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_env.support.folders import held
from geomarket_env.support.progress import tell
from geomarket_experiments.comparison.experiment import EPISODE, Comparison
from geomarket_experiments.comparison.tables import notes_on
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.results import Folder, Results, as_cell
from geomarket_experiments.engine.running import run_experiment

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
        keywords: Those of `gym.make`, and settings for the agents that take them.
    """
    return conduct({}, agents, seeds, out, jobs, scheduler, progress, keywords).episodes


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
    """`compare` at every combination of the values in `vary`, which become the first columns."""
    return conduct(vary, agents, seeds, out, jobs, scheduler, progress, keywords).episodes


def conduct(
    vary: Mapping[str, Iterable[Any]],
    agents: Agents | None,
    seeds: int | Iterable[int] | None,
    out: Folder | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
    keywords: Mapping[str, Any],
) -> Results:
    """Check, run and, given a folder, report."""
    for name in vary.keys() & keywords.keys():
        raise GeoMarketError(f"{name} is both fixed and varied")
    experiment = Comparison.of(agents, seeds, _variants(vary), keywords)
    if progress:
        tell_of(experiment.population, experiment.rules(0))
    folder = Path(out) if out else None
    with held(folder):
        results = run_experiment(experiment, folder, jobs, scheduler, progress)
        for note in notes_on(results.episodes) if progress else ():
            tell(note)
        if folder and not results.stored_by:
            from geomarket_experiments.comparison.report import write_outputs  # Matplotlib.

            write_outputs(results, folder)
    return results


def _variants(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    lists = []
    for name, values in vary.items():
        if name in (EPISODE.names or ()):
            raise GeoMarketError(f"{name} cannot vary: a column of the results has that name")
        listed = isinstance(values, Iterable) and not isinstance(values, str)
        lists.append(chosen := list(values) if listed else [])
        if not chosen or len({as_cell(describe(value)) for value in chosen}) < len(chosen):
            raise GeoMarketError(f"{name} needs a list of different values, not {values!r}")
    combinations = list(itertools.islice(itertools.product(*lists), MAX_VARIANTS + 1))
    if len(combinations) > MAX_VARIANTS:
        raise GeoMarketError(f"a sweep has at most {MAX_VARIANTS:,} combinations of values")
    return [dict(zip(vary, values, strict=True)) for values in combinations]
