"""Sorting the keywords of `gym.make`."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from geomarket_env.data.loading import load_population
from geomarket_env.data.options import NO_COLUMN, DataOptions
from geomarket_env.market.market import Market
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.populations.population import Population
from geomarket_env.support.errors import GeoMarketError, unknown
from geomarket_env.tasks.catalogue import named_task
from geomarket_env.tasks.task import Cells, Task

DATA_NAMES = ("data", *(field.name for field in fields(DataOptions)))


class UnknownKeywordError(GeoMarketError, TypeError):
    """It also has Python's own words, by which TorchRL tells which of its keywords to drop."""


def check_keywords(keywords: Iterable[str], known: Sequence[str]) -> None:
    for name in keywords:
        if name not in known:
            hint = unknown("setting", name, known)
            raise UnknownKeywordError(f"{hint} (got an unexpected keyword argument {name!r})")


def task_of(task: str | Task | None = None, **keywords: Any) -> Task:
    """What the keywords of `gym.make` draw episodes from."""
    if task is None:
        return Cells(Market(*configure(**keywords)))
    if isinstance(task, Task):
        for name in keywords:
            raise GeoMarketError(f"{name} cannot be set beside a task that is already made")
        return task
    reading, rules = sort_keywords(keywords)
    return named_task(task, rules, places_of(**reading))


def places_of(data: Any = None, **reading: Any) -> Population | None:
    """The places that a task draws its users from, if there is data."""
    if data is None:
        for name in reading:
            raise GeoMarketError(f"with a task, {name} needs data to read")
        return None
    if reading.get("valuation_column") not in (None, NO_COLUMN):
        raise GeoMarketError("a task draws its own valuations, so valuation_column cannot be set")
    return load_population(data, **reading)


def configure(**keywords: Any) -> tuple[Population, Settings]:
    """The people and the rules of one fixed market, both checked."""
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
    """Those for reading data, and those for the market."""
    check_keywords(keywords, SETTING_NAMES + DATA_NAMES)
    reading = {name: value for name, value in keywords.items() if name in DATA_NAMES}
    return reading, {name: value for name, value in keywords.items() if name not in reading}
