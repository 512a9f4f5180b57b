"""Answering a request from a results folder that another release of GeoMarket finished."""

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
from geomarket_experiments.engine.workers import Workers

REPLAYED_UNITS = 3
"""How many units of each of a user's agents are replayed, to check that it has not changed."""


def finished_run(
    folder: Path, experiment: Experiment, request: dict[str, Any], workers: Workers
) -> results.Results | None:
    """Return the stored results if another release finished this experiment in `folder`.

    Returns None if the folder is new, unfinished or this release's own. Raises `GeoMarketError`
    if another release finished a different experiment there.

    Args:
        request: The manifest that this release would write for the experiment.
    """
    if not (folder / results.MANIFEST).exists():
        return None
    stored = folders.read_manifest(folder / results.MANIFEST, results.FORMAT)
    version = stored.get("package_version")
    records_made_agents = "made" in stored
    if records_made_agents and version == folders.package_version():
        return None
    unit_count = stored.get("tasks")
    if not isinstance(unit_count, int):
        return None
    parts = results.read_parts(folder, unit_count)
    if not parts or len(parts) < unit_count:
        return None

    # Releases may cut the same work into different units, so their number is not compared.
    comparable = stored | {"tasks": request["tasks"], "made": stored.get("made", request["made"])}
    if isinstance(stored.get("settings"), dict):
        # A setting that the other release lacked was at its default.
        comparable["settings"] = describe(vars(Settings())) | stored["settings"]
    folders.check_same(folder, comparable, request)
    if not records_made_agents:
        _check_own_agents(folder, experiment, parts, workers)
    found = results.Results.of(experiment.facts() | stored, list(parts.values()))
    return results.Results(found.episodes, found.manifest, f"version {version}")


def _check_own_agents(
    folder: Path, experiment: Experiment, parts: dict[int, Records], workers: Workers
) -> None:
    """Replay a few units of each of a user's agents, and raise an error if a profit differs.

    Releases up to 0.2 did not record the files that an agent reads, such as its weights, so
    playing is the only way to tell that the agent is still the same.
    """
    units = experiment.units()
    labels = list(experiment.agents)
    numbers: dict[Unit, int] = {}
    for agent, factory in enumerate(experiment.agents.values()):
        if not is_ours(factory):
            own = [(unit, number) for number, unit in enumerate(units) if unit.agent == agent]
            numbers.update(own[:REPLAYED_UNITS])
    if not numbers:
        return
    experiment.prepare()
    with closing(workers.play(experiment, list(numbers))) as finished:
        for unit, rows in finished:
            stored = parts.get(numbers[unit], rows[:0])
            same = len(stored) == len(rows) and np.allclose(
                stored["profit"], rows["profit"], rtol=1e-9
            )
            if not same:
                raise GeoMarketError(
                    f"agent {labels[unit.agent]!r} does not play as it did when an earlier release "
                    f"made {folder}; choose a new folder. load_results still reads what is there"
                )
