"""The base class of the tasks that draw numbered episodes from a definition."""

import dataclasses
from abc import abstractmethod

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_env.tasks.splits import key_of, stream_of
from geomarket_env.tasks.task import Episode, Request, Task


class NamedTask(Task):
    """A task whose episodes are numbered: in each split, a seed always gives the same episode.

    A reset that names no split draws from "train".
    """

    def __init__(self, definition: TaskDefinition) -> None:
        self.definition = definition
        self.name, self.recipe = definition.name, definition.recipe
        self.settings = Settings.of(**self.recipe.settings)
        self.market = self.draw(key_of(self.stream("train"), 0))[0]

    def stream(self, split: str) -> int:
        """Return the 64 bits from which the keys of a split's episodes derive."""
        return stream_of(self.definition.draws, split)

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        if request.region is not None:
            raise GeoMarketError(f"task {self.name!r} draws its own region, so none can be given")
        stream = self.stream("train" if request.split is None else request.split)
        number = int(rng.integers(2**63)) if request.seed is None else request.seed % 2**63
        key = key_of(stream, number)
        return Episode(*self.draw(key), key)

    def try_an_episode(self) -> None:
        """Begin the first training episode, so that a fault in a custom rule is raised now."""
        key = key_of(self.stream("train"), 0)
        market, region = self.draw(key)
        market.begin(key, region)

    @abstractmethod
    def draw(self, key: int) -> tuple[Market, Region]:
        """Return the market and the region of the episode with this key."""

    def market_of(self, people: Population, region: Region, threshold: float) -> Market:
        """Return a market of these people, under the task's settings and this threshold."""
        settings = dataclasses.replace(self.settings, threshold=threshold, region_size=region.width)
        return Market(people, settings, self.recipe.prior(threshold))
