"""A task is a distribution over episodes. An environment is given one."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError


class Episode(NamedTuple):
    """Where to play, and the seed of the market's valuations and noise."""

    market: Market
    region: Region
    seed: int


class Request(NamedTuple):
    """What the caller of `reset` asked for, if anything."""

    seed: int | None = None
    region: Region | None = None
    split: str | None = None


class Task(ABC):
    """Draws the episodes of an environment.

    Attributes:
        market: One of its markets. All of them have as many users.
    """

    market: Market

    @abstractmethod
    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        """Draw an episode with the environment's generator."""


class Cells(Task):
    """The paper's task: one city, and a random cell of its grid."""

    def __init__(self, market: Market) -> None:
        self.market = market

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        if request.split is not None:
            raise GeoMarketError("only a named task has splits: give gym.make a task")
        # The market's seed is drawn, so an agent seeded like the episode shares no luck with it.
        seed = int(rng.integers(2**63))
        market, region = self.draw(rng)
        return Episode(market, request.region or region, seed)

    def draw(self, rng: np.random.Generator) -> tuple[Market, Region]:
        return self.market, self.market.grid[int(rng.integers(len(self.market.grid)))]
