"""Practice for the paper's task: cities over a range of settings, and regions worth learning."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.rules.regions import Region
from geomarket_env.tasks.cities import centres_near, random_city

LESSONS = 60  # Of each of three kinds, in each market.
CANDIDATES = 240


def practice_market(given: Mapping[str, Any], rng: np.random.Generator) -> Market:
    """A new synthetic city, with the settings drawn that are not `given`."""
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
    """Grid cells, squares around random users, and those of the squares nearest the threshold.

    On a plain grid one region in forty pays, and fewer are close calls: too few to learn from.
    """
    points, size = market.population.points, market.settings.region_size
    centres = centres_near(points, size, CANDIDATES, rng)
    busy = [Region.around(x, y, size) for x, y in centres]
    counts = KDTree(points).query_ball_point(centres, size / 2, p=np.inf, return_length=True)
    close = [
        busy[at] for at in np.argsort(np.abs(counts - market.settings.threshold), kind="stable")
    ]
    cells = [market.grid[cell] for cell in rng.integers(len(market.grid), size=LESSONS)]
    regions = cells + busy[:LESSONS] + close[:LESSONS]
    return [regions[at] for at in rng.permutation(len(regions))]
