"""Asking again for a run that another release finished."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from geomarket_env.market.settings import Settings
from geomarket_env.support import folders
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_experiments.engine import results
from geomarket_experiments.engine.agent_specs import is_ours
from geomarket_experiments.engine.experiment import Experiment, Unit
from geomarket_experiments.engine.workers import run_units

REPLAYED = 3  # Units of each of a user's agents.


def finished_run(
    folder: Path, experiment: Experiment, asked: dict[str, Any], jobs: int, scheduler: str | None
) -> results.Results | None:
    """The results, if another release finished in `folder` the experiment that is `asked`."""
    if not (folder / results.MANIFEST).exists():
        return None
    stored = folders.read_manifest(folder / results.MANIFEST, results.FORMAT)
    version, made = stored.get("package_version"), "made" in stored
    if made and version == folders.package_version():
        return None
    if not isinstance(units := stored.get("tasks"), int):
        return None
    if not (parts := results.read_parts(folder, units)) or len(parts) < units:
        return None
    # A setting that a release lacked was at its default. How work is cut may differ.
    then = stored | {"tasks": asked["tasks"], "made": stored.get("made", asked["made"])}
    if isinstance(stored.get("settings"), dict):
        then["settings"] = describe(vars(Settings())) | stored["settings"]
    folders.check_same(folder, then, asked)
    if not made:
        _check_own_agents(folder, experiment, parts, jobs, scheduler)
    found = results.Results.of(experiment.facts() | stored, list(parts.values()))
    return results.Results(found.episodes, found.manifest, f"version {version}")


def _check_own_agents(
    folder: Path,
    experiment: Experiment,
    parts: dict[int, Records],
    jobs: int,
    scheduler: str | None,
) -> None:
    """Releases up to 0.2 kept no trace of files that an agent reads. So it must play as it did."""
    units, labels = experiment.units(), list(experiment.agents)
    numbers: dict[Unit, int] = {}
    for agent, factory in enumerate(experiment.agents.values()):
        own = [(unit, k) for k, unit in enumerate(units) if unit.agent == agent]
        numbers.update(() if is_ours(factory) else own[:REPLAYED])
    if not numbers:
        return
    experiment.prepare()
    with closing(run_units(experiment, list(numbers), jobs, scheduler)) as finished:
        for unit, rows in finished:
            then = parts.get(numbers[unit], rows[:0])
            if len(then) != len(rows) or not np.allclose(then["profit"], rows["profit"], 1e-9):
                raise GeoMarketError(
                    f"agent {labels[unit.agent]!r} does not play as it did when an earlier release "
                    f"made {folder}; choose a new folder. load_results still reads what is there"
                )
