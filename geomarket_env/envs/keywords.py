"""Sorting the keywords of `gym.make`."""

from dataclasses import fields
from typing import Any

from geomarket_env.data.loading import load_population
from geomarket_env.data.options import DataOptions
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.populations.population import Population
from geomarket_env.support.errors import GeoMarketError, unknown

DATA_NAMES = ("data", *(field.name for field in fields(DataOptions)))


def configure(**keywords: Any) -> tuple[Population, Settings]:
    """Sort the keywords of `gym.make` into the people and the rules, and check both."""
    for name in keywords.keys() - {*SETTING_NAMES, *DATA_NAMES}:
        raise unknown("setting", name, SETTING_NAMES + DATA_NAMES)
    reading = {name: keywords.pop(name) for name in DATA_NAMES if name in keywords}
    settings = Settings.of(**keywords)
    if settings.replicate and not isinstance(reading.get("data"), Population):
        for name, value in {"area": "los-angeles", "bbox": None, "shuffle": False}.items():
            if reading.get(name) not in (None, value):
                raise GeoMarketError(f"replicate fixes the paper's users, so {name} cannot be set")
            reading[name] = value
        if reading.get("data") is None:
            reading["data"] = "gowalla-la"
    return load_population(**reading), settings
