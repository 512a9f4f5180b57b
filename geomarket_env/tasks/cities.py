"""Episodes drawn from the places of a city: a new synthetic one each time, or real data."""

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
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_env.tasks.named import NamedTask

FIRST_CITY = 1_000_000  # Synthetic cities below it are never drawn. The built-in one is 0.
LEAST_PLACES = 500
MOST_PLACES = 20_000  # Of larger data, an episode uses a sample.
SMALLEST_SIDE = 500.0
TRIES = 50  # So many squares are tried in one city before another city is drawn.
# A custom recipe is accepted if `find` succeeds in so many of so many synthetic cities.
CITIES_NEEDED, CITIES_TRIED = 4, 30

Rows = TypeVar("Rows", Floats, Ints)


def random_city(rng: np.random.Generator, users: int) -> Population:
    """Return a new synthetic city, which is never one that a user picks by `data_seed`."""
    return synthetic_city(int(rng.integers(FIRST_CITY, 2**62)), users)


def centres_near(points: Floats, size: float, count: int, rng: np.random.Generator) -> Floats:
    """Return (count, 2) centres of squares of this side, each of which holds a random point."""
    return _some_of(points, count, rng) + rng.uniform(-size / 2, size / 2, (count, 2))


class CityTask(NamedTask):
    """A task whose region is a square in a city.

    A city is a list of *places* where users may be. The square is chosen to hold a share of the
    places within the recipe's range, and that share of the users is the threshold. The count is
    drawn from the prior. Then users are drawn, with replacement, from the places inside the square
    and from those outside it, and numbered at random.

    Attributes:
        synthetic_places: How many places a synthetic city has.
        shape: What `find` searches for, in words for an error message.
    """

    synthetic_places = LEAST_PLACES
    shape = f"square of {SMALLEST_SIDE:g} m or more"

    def __init__(self, definition: TaskDefinition, places: Population | None) -> None:
        self.places, self.recipe = places, definition.recipe
        if places is not None:
            self._check_places(definition.name, places)
        elif definition.draws != definition.base:
            self._check_recipe(definition.name)
        super().__init__(definition)

    def draw(self, key: int) -> tuple[Market, Region]:
        """Draw a city, a region, a count and the users, and return the market and the region."""
        rng, users = generator(key, CITY), self.recipe.users
        city, places, (region, inside) = self.draw_city(rng)
        threshold = float(round(users * inside.mean()))
        count = rng.binomial(users, rng.beta(*self.recipe.prior(threshold).beta(users)))
        within = _some_of(np.flatnonzero(inside), count, rng)
        beyond = _some_of(np.flatnonzero(~inside), users - count, rng)
        points = places.take(rng.permutation(np.append(within, beyond)), axis=0)
        people = self.people_at(points, city, rng)
        return self.market_of(people, region, threshold), region

    def find(self, places: Floats, rng: np.random.Generator) -> Any:
        """Return a region and which places it holds, or None if a few tries found no region."""
        return _square(places, self.recipe.shares, rng)

    def draw_city(self, rng: np.random.Generator) -> tuple[Population, Floats, Any]:
        """Return a city, the (places, 2) of it that the episode uses, and what `find` found."""
        while True:
            city = self.places or random_city(rng, self.synthetic_places)
            if found := self.find(places := _sample(city.points, rng), rng):
                return city, places, found

    def people_at(self, points: Floats, city: Population, rng: np.random.Generator) -> Population:
        """Return users at these points, with valuations drawn as the recipe says."""
        valuations = paper_valuations(len(points), self.settings.privacy_scale, rng)
        if self.recipe.tie:
            valuations = tie_to(valuations, _along_a_direction(points, rng), self.recipe.tie, rng)
        return Population(points, city.area, city.name, valuations, projection=city.projection)

    def _check_recipe(self, name: str) -> None:
        """Refuse a recipe that synthetic cities seldom meet, since `draw_city` might never end."""
        rng, successes = np.random.default_rng(0), 0
        for _ in range(CITIES_TRIED):
            successes += bool(self.find(random_city(rng, self.synthetic_places).points, rng))
            if successes == CITIES_NEEDED:
                return
        least, most = self.recipe.shares
        raise GeoMarketError(
            f"task {name!r} is impossible: in a synthetic city, hardly a {self.shape} holds from "
            f"{least:g} to {most:g} of the users; give shares that are wider apart or less extreme"
        )

    def _check_places(self, name: str, places: Population) -> None:
        """Refuse data in which `draw_city` might never end."""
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
    """Return what `rng.choice(rows, count)` does, in a fraction of its time."""
    return rows.take(rng.integers(len(rows), size=count), axis=0)


def _square(
    places: Floats, shares: tuple[float, float], rng: np.random.Generator
) -> tuple[Region, Bools] | None:
    """Return a square that holds a share of the places within `shares`, and which those are."""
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
    """Return each point's rank along a random compass direction, as a standard normal score."""
    east, north = rng.normal(size=2)
    # Many users share a point. A matrix product can give those unequal last bits, and an
    # unstable sort orders them, each in a way that depends on the processor.
    order = np.argsort(east * points[:, 0] + north * points[:, 1], kind="stable")
    scores = np.empty(len(points))
    scores[order] = np.sort(rng.normal(size=len(points)))
    return scores
