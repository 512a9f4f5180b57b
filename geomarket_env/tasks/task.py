"""A task is a distribution over episodes. An environment is given one."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError


class Episode(NamedTuple):
    """An episode is a market, a region in it, and the seed of its valuations and noise."""

    market: Market
    region: Region
    seed: int


class Request(NamedTuple):
    """A request holds the seed, region and split that the caller of `reset` gave, if any."""

    seed: int | None = None
    region: Region | None = None
    split: str | None = None


class Task(ABC):
    """A task draws the episodes of an environment.

    Attributes:
        market: A sample of its markets, from which the spaces take the number of users.
    """

    market: Market

    @abstractmethod
    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        """Return the episode that was requested. `rng` draws whatever the request leaves open."""


class Cells(Task):
    """The paper's task has one city, and each episode asks about a random cell of its grid."""

    def __init__(self, market: Market) -> None:
        self.market = market

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        if request.split is not None:
            raise GeoMarketError("only a named task has splits: give gym.make a task")
        # The market's seed is drawn, so an agent with the same seed shares no random numbers.
        seed = int(rng.integers(2**63))
        market, region = self.draw(rng)
        return Episode(market, request.region or region, seed)

    def draw(self, rng: np.random.Generator) -> tuple[Market, Region]:
        """Return the market and the region of a new episode."""
        return self.market, self.market.grid[int(rng.integers(len(self.market.grid)))]
