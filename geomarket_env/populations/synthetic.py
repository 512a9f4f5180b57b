"""Synthetic cities, generated from a seed."""

import numpy as np

from geomarket_env.populations.population import MAX_USERS, Population
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import check_number

DISTRICTS = 45
VENUES_PER_USER = 2
STREAM = 381  # Chosen so that seed 0 has cells close to the default threshold on both sides.


def synthetic_city(
    seed: int = 0, users: int = 5827, width: float = 50_000, height: float = 70_000
) -> Population:
    """Return a synthetic city of `width` × `height` metres, centred on (0, 0).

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
    points = venues.take(_pick(popularity / popularity.sum(), rng.random(users)), axis=0)
    area = Region.of((-width / 2, -height / 2, width / 2, height / 2), "width and height")
    return Population(points * (width, height), area, f"synthetic city {seed}")


def _venues(rng: np.random.Generator, count: int) -> Floats:
    """Return (count, 2) places within the unit square around the origin, clustered in districts."""
    centres = np.clip(rng.uniform(-0.1, 0.1, 2) + rng.normal(0, 0.22, (DISTRICTS, 2)), -0.45, 0.45)
    weights = rng.lognormal(0, 1.45, DISTRICTS)
    radii = rng.uniform(0.006, 0.03, DISTRICTS)
    venues, placed = np.empty((count, 2)), 0
    while placed < count:
        districts = _pick(weights / weights.sum(), rng.random(count))
        reaches = radii[districts] * rng.lognormal(0, 0.7, count)
        placed += _place(venues[placed:], centres, districts, reaches, rng.normal(size=(count, 2)))
    return venues


@compiled
def _place(out: Floats, centres: Floats, districts: Ints, reaches: Floats, steps: Floats) -> int:
    """Write the venues that fall within the unit square into `out`, and return their number."""
    placed = 0
    for k, district in enumerate(districts):
        x = centres[district, 0] + reaches[k] * steps[k, 0]
        y = centres[district, 1] + reaches[k] * steps[k, 1]
        if placed < len(out) and max(abs(x), abs(y)) < 0.5:
            out[placed, 0], out[placed, 1] = x, y
            placed += 1
    return placed


@compiled
def _pick(chances: Floats, uniforms: Floats) -> Ints:
    """Return the indices that `Generator.choice` would pick with these uniform numbers.

    A lookup table replaces its binary search for each number, for speed.
    """
    totals = np.cumsum(chances)
    totals /= totals[-1]
    # Each of these equal slices of (0, 1) knows its first pick. A power of two cuts them exactly.
    slices = 2 ** int(np.log2(len(uniforms)))
    firsts, pick = np.empty(slices, np.int64), 0
    for part in range(slices):
        while totals[pick] <= part / slices:
            pick += 1
        firsts[part] = pick
    picks = np.empty(len(uniforms), np.int64)
    for k, uniform in enumerate(uniforms):
        pick = firsts[int(uniform * slices)]
        while totals[pick] <= uniform:
            pick += 1
        picks[k] = pick
    return picks
