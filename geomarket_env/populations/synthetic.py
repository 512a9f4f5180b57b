"""Synthetic cities, generated from a seed."""

import numpy as np

from geomarket_env.populations.population import MAX_USERS, Population
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import check_number

DISTRICTS = 45
VENUES_PER_USER = 2
STREAM = 381  # Chosen so that seed 0 has cells close to the default threshold on both sides.


def synthetic_city(
    seed: int = 0, users: int = 5827, width: float = 50_000, height: float = 70_000
) -> Population:
    """A made-up city of `width` × `height` metres, centred on (0, 0).

    Districts of very unequal weight gather around a centre, venues gather in districts, and
    users gather at venues of very unequal popularity, so many users share a point.
    """
    check_number("seed", seed, at_least=0, whole=True)
    check_number("users", users, at_least=1, at_most=MAX_USERS, whole=True)
    check_number("width", width, above=0)
    check_number("height", height, above=0)
    rng = np.random.default_rng([seed, STREAM])
    venues = _venues(rng, int(users * VENUES_PER_USER))
    popularity = np.minimum(rng.pareto(1.2, len(venues)) + 0.5, 0.15 * len(venues))
    # Each user picks a venue independently, so a user's number says nothing about the place.
    points = rng.choice(venues, size=users, p=popularity / popularity.sum())
    area = Region.of((-width / 2, -height / 2, width / 2, height / 2), "width and height")
    return Population(points * (width, height), area, f"synthetic city {seed}")


def _venues(rng: np.random.Generator, count: int) -> Floats:
    """(count, 2) places within the unit square about the origin."""
    centres = np.clip(rng.uniform(-0.1, 0.1, 2) + rng.normal(0, 0.22, (DISTRICTS, 2)), -0.45, 0.45)
    weights = rng.lognormal(0, 1.45, DISTRICTS)
    radii = rng.uniform(0.006, 0.03, DISTRICTS)
    venues = np.empty((0, 2))
    while len(venues) < count:
        district = rng.choice(DISTRICTS, size=count, p=weights / weights.sum())
        reach = radii[district] * rng.lognormal(0, 0.7, count)
        drawn = centres[district] + reach[:, None] * rng.normal(size=(count, 2))
        venues = np.concatenate([venues, drawn[np.maximum(*np.abs(drawn).T) < 0.5]])
    return venues[:count]
