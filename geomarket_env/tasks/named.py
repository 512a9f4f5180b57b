"""Tasks that have a name: a recipe, and splits of episodes drawn by it."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.prior import Prior
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.tasks.splits import key_of, stream_of
from geomarket_env.tasks.task import Episode, Request, Task

DRAWN = ("threshold", "region_size", "correlation", "valuation_model", "replicate")
"""The settings that a task decides for itself, since its prior depends on them."""


class Recipe(NamedTuple):
    """How a task's episodes are drawn.

    The threshold comes first, and the count is drawn about it. So opening without buying earns
    nothing on average, whatever the public terms are.

    Attributes:
        settings: The market's, where they are not the defaults.
        shares: The least and greatest threshold, as shares of the users.
        concentration: The a + b of the beta-binomial count. The greater, the closer the call.
        tie: The correlation of valuations with position along a random direction.
        village: Without data, spread users evenly in and around the region, not over a city.
        max_sites: In a task among sites, how many may be opened.
    """

    settings: Mapping[str, Any]
    users: int = 1000
    shares: tuple[float, float] = (0.1, 0.2)
    concentration: float = 24
    tie: float = 0.0
    village: bool = False
    max_sites: int = 1

    def prior(self, threshold: float) -> Prior:
        return Prior.of(self.users, threshold, self.concentration, self.tie)


class NamedTask(Task):
    """Episode number `seed` of a split is always the same. A plain reset draws from "train"."""

    def __init__(self, name: str, recipe: Recipe, changes: Mapping[str, Any]) -> None:
        self.name, self.recipe = name, recipe
        chosen = Settings.of(**changes)
        for setting in DRAWN:
            if setting in changes or getattr(chosen, setting) != getattr(Settings, setting):
                raise GeoMarketError(f"task {name!r} decides {setting} itself, so it cannot be set")
        self.settings = Settings.of(**{**recipe.settings, **changes})
        self.market = self.draw(key_of(stream_of(name, "train"), 0))[0]

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        if request.region is not None:
            raise GeoMarketError(f"task {self.name!r} draws its own region, so none can be given")
        stream = stream_of(self.name, "train" if request.split is None else request.split)
        number = int(rng.integers(2**63)) if request.seed is None else request.seed % 2**63
        key = key_of(stream, number)
        return Episode(*self.draw(key), key)

    @abstractmethod
    def draw(self, key: int) -> tuple[Market, Region]:
        """The market and the region that a key fixes."""

    def market_of(self, people: Population, region: Region, threshold: float) -> Market:
        settings = dataclasses.replace(self.settings, threshold=threshold, region_size=region.width)
        return Market(people, settings, self.recipe.prior(threshold))
