"""Training markets for the paper's task: many cities and settings, and informative regions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.rules.regions import Region
from geomarket_env.tasks.cities import centres_near, random_city

REGIONS_PER_KIND = 60
CANDIDATES = 240


def practice_market(given: Mapping[str, Any], rng: np.random.Generator) -> Market:
    """Return a market in a new synthetic city. The settings that are not `given` are drawn."""
    share = rng.uniform(0.04, 0.12)
    users = int(rng.integers(800, 2400))
    if "threshold" in given:  # Cities must be large enough to reach it.
        users = int(np.clip(given["threshold"] / share, 10, 100_000))
    drawn: dict[str, Any] = {
        "threshold": round(users * share),
        "margin": rng.uniform(50, 200),
        "region_size": rng.uniform(2500, 10_000),
        "privacy_scale": rng.uniform(1, 5),
    }
    if "scenario" not in given and rng.random() < 0.2:
        drawn["correlation"] = rng.uniform(-0.5, 0.5)
    city = random_city(rng, users)
    return Market(city, Settings.of(**{**drawn, **given}))


def practice_regions(market: Market, rng: np.random.Generator) -> list[Region]:
    """Return regions to train on, of three kinds, in random order.

    They are grid cells, squares around random users, and squares whose count is near the threshold.
    On a plain grid only one region in forty pays, which is too few to learn from.
    """
    points, size = market.population.points, market.settings.region_size
    centres = centres_near(points, size, CANDIDATES, rng)
    busy = [Region.around(x, y, size) for x, y in centres]
    counts = KDTree(points).query_ball_point(centres, size / 2, p=np.inf, return_length=True)
    close = [
        busy[at] for at in np.argsort(np.abs(counts - market.settings.threshold), kind="stable")
    ]
    cells = [market.grid[cell] for cell in rng.integers(len(market.grid), size=REGIONS_PER_KIND)]
    regions = cells + busy[:REGIONS_PER_KIND] + close[:REGIONS_PER_KIND]
    return [regions[at] for at in rng.permutation(len(regions))]
