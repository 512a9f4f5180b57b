"""`GeoMarketSmall-v0`: the raw problem in a village, one purchase per action."""

from typing import Any

import numpy as np

from geomarket_env.belief.views.small import SmallView
from geomarket_env.envs.learning import LearningEnv, refuse_replication
from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.market.valuations import paper_valuations
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import check_number

USERS = 24
MAX_USERS = 1000
ECONOMICS = {"margin": 10, "region_size": 2000, "noise_scale": 50}
"""Buying everyone exactly costs more than the Oracle earns, and guessing earns nothing."""


class SmallEnv(LearningEnv):
    """A new synthetic village at every reset, with the region in its middle.

    The share of users inside is uniform from 0 to 1, and the threshold is half of the users.
    Users are numbered from the cheapest up, which is public anyway.

    Action:
        `Discrete(2 + 3·users)`: 0 cancels, 1 opens, and 2 + 3·user + rung offers that user 1/16,
        1/4 or all of their valuation.

    Observation:
        (3·users,) float32: the belief about each user, as `SmallView` lays it out.

    Reward:
        Minus the price paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening and cancelling terminate. Purchase number 3·users + 1 truncates.

    Keywords:
        `users`, and `scenario` with the fields of `Settings`.
    """

    view_class = SmallView

    def __init__(
        self,
        render_mode: str | None = None,
        show_truth: bool = False,
        users: int = USERS,
        **keywords: Any,
    ) -> None:
        check_number("users", users, at_least=1, at_most=MAX_USERS, whole=True)
        refuse_replication(keywords)
        settings = Settings.of(**{**ECONOMICS, "threshold": users / 2, **keywords})
        market = Market(village(users, settings, np.random.default_rng(0)), settings)
        super().__init__(market, render_mode, show_truth)

    def _set_scene(self, rng: np.random.Generator) -> Region:
        settings = self.market.settings
        self.market = Market(village(self.market.users, settings, rng), settings)
        return Region.around(0, 0, settings.region_size)


def village(users: int, settings: Settings, rng: np.random.Generator) -> Population:
    """Users spread evenly over the middle cell of a 3 × 3 grid, or over the eight around it."""
    around = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])
    outside = rng.random(users) >= rng.random()
    cells = around[rng.integers(len(around), size=users)] * outside[:, None]
    points = (cells + rng.uniform(-0.5, 0.5, (users, 2))) * settings.region_size
    valuations = np.sort(paper_valuations(users, settings.privacy_scale, rng))
    area = Region.around(0, 0, 3 * settings.region_size)
    return Population(points, area, "synthetic village", valuations)
