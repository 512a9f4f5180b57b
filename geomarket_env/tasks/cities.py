"""Episodes drawn from the places of a city: a new synthetic one each time, or the user's own."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.valuations import paper_valuations, tie_to
from geomarket_env.populations.population import Population
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.generators import generator
from geomarket_env.support.random_bits import CITY
from geomarket_env.tasks.named import NamedTask, Recipe

FIRST_CITY = 1_000_000  # Synthetic cities below it are never drawn. The built-in one is 0.
LEAST_PLACES = 500
MOST_PLACES = 20_000  # Of larger data, an episode looks at a sample.
SMALLEST_SIDE = 500.0
TRIES = 50

Rows = TypeVar("Rows", Floats, Ints)


def random_city(rng: np.random.Generator, users: int) -> Population:
    return synthetic_city(int(rng.integers(FIRST_CITY, 2**62)), users)


def centres_near(points: Floats, size: float, count: int, rng: np.random.Generator) -> Floats:
    """(count, 2) the centres of squares that each hold a random one of the points, anywhere."""
    return _some_of(points, count, rng) + rng.uniform(-size / 2, size / 2, (count, 2))


class CityTask(NamedTask):
    """The region is a square that holds a fair share of the places, and that sets the threshold.

    The count is drawn from the prior. Then users are drawn, with replacement, from the places
    inside the square and from those outside it, and numbered at random.

    Attributes:
        made_up: How many places a synthetic city has.
        shape: What `find` looks for, in words.
    """

    made_up = LEAST_PLACES
    shape = f"square of {SMALLEST_SIDE:g} m or more"

    def __init__(
        self, name: str, recipe: Recipe, changes: Mapping[str, Any], places: Population | None
    ) -> None:
        self.places, self.recipe = places, recipe
        if places is not None:
            self._check_places(name, places)
        super().__init__(name, recipe, changes)

    def draw(self, key: int) -> tuple[Market, Region]:
        rng, users = generator(key, CITY), self.recipe.users
        city, places, (region, inside) = self.setting(rng)
        threshold = float(round(users * inside.mean()))
        count = rng.binomial(users, rng.beta(*self.recipe.prior(threshold).beta(users)))
        within = _some_of(np.flatnonzero(inside), count, rng)
        beyond = _some_of(np.flatnonzero(~inside), users - count, rng)
        points = places.take(rng.permutation(np.append(within, beyond)), axis=0)
        people = self.people_at(points, city, rng)
        return self.market_of(people, region, threshold), region

    def find(self, places: Floats, rng: np.random.Generator) -> Any:
        """What an episode asks about, or None if these places gave none in a few tries."""
        return _square(places, self.recipe.shares, rng)

    def setting(self, rng: np.random.Generator) -> tuple[Population, Floats, Any]:
        """A city, the places of it that the episode draws on, and what `find` found there."""
        while True:
            city = self.places or random_city(rng, self.made_up)
            if found := self.find(places := _sample(city.points, rng), rng):
                return city, places, found

    def people_at(self, points: Floats, city: Population, rng: np.random.Generator) -> Population:
        """Users at these points, with the recipe's valuations."""
        valuations = paper_valuations(len(points), self.settings.privacy_scale, rng)
        if self.recipe.tie:
            valuations = tie_to(valuations, _along_a_direction(points, rng), self.recipe.tie, rng)
        return Population(points, city.area, city.name, valuations, projection=city.projection)

    def _check_places(self, name: str, places: Population) -> None:
        problem = f"{places.name} has too few places for task {name!r}"
        if len(places) < LEAST_PLACES:
            raise GeoMarketError(f"{problem}: {len(places):,} users, and it needs {LEAST_PLACES}")
        rng = np.random.default_rng(0)
        if not all(self.find(_sample(places.points, rng), rng) for _ in range(3)):
            least, most = self.recipe.shares
            raise GeoMarketError(
                f"{problem}: its users are so bunched that hardly a {self.shape} "
                f"holds {least:.0%} to {most:.0%} of them"
            )


def _sample(points: Floats, rng: np.random.Generator) -> Floats:
    return points if len(points) <= MOST_PLACES else _some_of(points, MOST_PLACES, rng)


def _some_of(rows: Rows, count: int, rng: np.random.Generator) -> Rows:
    """What `rng.choice(rows, count)` gives, in a fraction of its time."""
    return rows.take(rng.integers(len(rows), size=count), axis=0)


def _square(
    places: Floats, shares: tuple[float, float], rng: np.random.Generator
) -> tuple[Region, Bools] | None:
    """A square near a random place, with a share of the places in range, and which those are."""
    for _ in range(TRIES):
        place = places[rng.integers(len(places))]
        reach = np.maximum(np.abs(places[:, 0] - place[0]), np.abs(places[:, 1] - place[1]))
        rank = int(rng.uniform(*shares) * len(places))
        size = max(round(2 * float(np.partition(reach, rank)[rank]), -2), SMALLEST_SIDE)
        # The square is moved off the place, so that its public corners point at nobody.
        x, y = centres_near(place[None], size, 1, rng)[0]
        region = Region.around(x, y, size)
        inside = region.contains(places)
        if shares[0] <= np.count_nonzero(inside) / len(places) <= shares[1]:
            return region, inside
    return None


def _along_a_direction(points: Floats, rng: np.random.Generator) -> Floats:
    """Each point's rank along a random compass direction, as a normal score."""
    east, north = rng.normal(size=2)
    # Many users share a point. A matrix product can give those unequal last bits, and an
    # unstable sort orders them, each in a way that depends on the processor.
    order = np.argsort(east * points[:, 0] + north * points[:, 1], kind="stable")
    scores = np.empty(len(points))
    scores[order] = np.sort(rng.normal(size=len(points)))
    return scores
