"""The villages of `GeoMarketSmall-v0`, in which the share inside is uniform from 0 to 1."""

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.settings import PAY_AS_BID, Settings
from geomarket_env.market.valuations import paper_valuations
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Region
from geomarket_env.tasks.task import Cells
from geomarket_env.tasks.villages import AROUND


class SmallVillages(Cells):
    """A task that draws a new village for each episode, with the region in its middle."""

    def __init__(self, users: int, settings: Settings) -> None:
        super().__init__(Market(_village(users, settings, np.random.default_rng(0)), settings))

    def draw(self, rng: np.random.Generator) -> tuple[Market, Region]:
        users, settings = self.market.users, self.market.settings
        region = Region.around(0, 0, settings.region_size)
        return Market(_village(users, settings, rng), settings), region


def _village(users: int, settings: Settings, rng: np.random.Generator) -> Population:
    """Return users spread evenly in the middle cell of a 3 × 3 grid, or the eight around it."""
    outside = rng.random(users) >= rng.random()
    cells = AROUND[rng.integers(len(AROUND), size=users)] * outside[:, None]
    points = (cells + rng.uniform(-0.5, 0.5, (users, 2))) * settings.region_size
    valuations = paper_valuations(users, settings.privacy_scale, rng)
    if settings.procurement == PAY_AS_BID:  # Under any other rule, this order is not public.
        valuations = np.sort(valuations)
    area = Region.around(0, 0, 3 * settings.region_size)
    return Population(points, area, "synthetic village", valuations)
