"""Turning the keywords of `gym.make` into a task, its data and its market settings."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from geomarket_env.data.loading import load_population
from geomarket_env.data.options import NO_COLUMN, DataOptions
from geomarket_env.market.market import Market
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.populations.population import Population
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.tasks.building import build_task
from geomarket_env.tasks.catalogue import SITES_SUITE, task_definitions
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_env.tasks.mixture import Mixture
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Cells, Task

DATA_NAMES = ("data", *(field.name for field in fields(DataOptions)))


class UnknownKeywordError(GeoMarketError, TypeError):
    """A keyword is unknown. The message repeats Python's own words, which TorchRL looks for."""


def check_keywords(keywords: Iterable[str], known: Sequence[str]) -> None:
    """Raise an error for the first keyword that is not `known`."""
    for name in keywords:
        if name not in known:
            hint = unknown("setting", name, known)
            raise UnknownKeywordError(f"{hint} (got an unexpected keyword argument {name!r})")


def task_of(task: Any = None, **keywords: Any) -> Task:
    """Return the task that draws an environment's episodes, from the keywords of `gym.make`.

    `task` is anything that `task_definitions` takes, or a task that is already built. With None,
    the task is the paper's: one city, and a random cell of its grid.
    """
    if task is None:
        return Cells(Market(*configure(**keywords)))
    if isinstance(task, Task):
        for name in keywords:
            raise GeoMarketError(f"{name} cannot be set beside a task that is already made")
        return task
    tasks = named_tasks(task, keywords, among_sites=False)
    is_one_task = len(tasks) == 1 and isinstance(task, str | TaskDefinition)
    return tasks[0] if is_one_task else Mixture(tasks)


def named_tasks(tasks: Any, keywords: dict[str, Any], among_sites: bool) -> list[NamedTask]:
    """Build the given tasks, each with the market settings and the data among the keywords."""
    definitions = task_definitions(tasks)
    for definition in definitions:
        if definition.among_sites and not among_sites:
            raise GeoMarketError(
                f"task {definition.name!r} is among sites: play it in GeoMarketSites-v0"
            )
        if among_sites and not definition.among_sites:
            raise GeoMarketError(
                f"the named task {definition.name!r} draws a region, not sites; "
                f"these do: {', '.join(SITES_SUITE)}"
            )
    reading, settings = sort_keywords(keywords)
    changed = {definition: definition.changed(**settings) for definition in definitions}
    places = places_of(**reading)
    built = {definition: build_task(variant, places) for definition, variant in changed.items()}
    return [built[definition] for definition in definitions]


def places_of(data: Any = None, **reading: Any) -> Population | None:
    """Return the places that a task draws its users from, or None if no data was given."""
    if data is None:
        for name in reading:
            raise GeoMarketError(f"with a task, {name} needs data to read")
        return None
    if reading.get("valuation_column") not in (None, NO_COLUMN):
        raise GeoMarketError("a task draws its own valuations, so valuation_column cannot be set")
    return load_population(data, **reading)


def configure(**keywords: Any) -> tuple[Population, Settings]:
    """Return the people and the settings of the one fixed market that the keywords describe."""
    reading, rules = sort_keywords(keywords)
    settings = Settings.of(**rules)
    if settings.replicate and not isinstance(reading.get("data"), Population):
        for name, value in {"area": "los-angeles", "bbox": None, "shuffle": False}.items():
            if reading.get(name) not in (None, value):
                raise GeoMarketError(f"replicate fixes the paper's users, so {name} cannot be set")
            reading[name] = value
        if reading.get("data") is None:
            reading["data"] = "gowalla-la"
    return load_population(**reading), settings


def sort_keywords(keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split keywords into those that say how to read data, and the market's settings."""
    check_keywords(keywords, SETTING_NAMES + DATA_NAMES)
    reading = {name: value for name, value in keywords.items() if name in DATA_NAMES}
    return reading, {name: value for name, value in keywords.items() if name not in reading}
