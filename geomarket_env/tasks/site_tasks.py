"""The tasks of choosing sites, and made-up candidates for them."""

import dataclasses
import itertools
import math

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.site_market import SiteMarket
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import Circle
from geomarket_env.rules.regions import Region
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.generators import generator
from geomarket_env.support.random_bits import CITY
from geomarket_env.tasks.cities import SMALLEST_SIDE, CityTask, centres_near
from geomarket_env.tasks.task import Cells, Episode, Request

CANDIDATES = 30
RADIUS_SHARE = 0.05  # Of the side of the study area.
FULL = 0.9  # A named task's circle holds at least this much of the threshold's share of the places.
TRIES = 10 * CANDIDATES


class Siting(Cells):
    """A task with one city and one list of candidate sites. Its region is the box around them."""

    market: SiteMarket

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        if request.region is not None or request.split is not None:
            raise GeoMarketError("an episode of sites has no region or split to choose")
        return super().episode(rng, request)

    def draw(self, rng: np.random.Generator) -> tuple[Market, Region]:
        return self.market, self.market.sites.bounds


class SitesTask(CityTask):
    """A task whose candidate sites are circles that each hold the same share of a city's places.

    That share of the users is the threshold. The circles overlap, and cut the city into *patches*
    that are each covered by one set of sites. The patches' shares of the users are drawn from a
    Dirichlet distribution around their shares of the places. So each site's count is beta-binomial,
    as a region's is, with a mean that is never above the threshold. No choice made without buying
    earns anything on average, even for a buyer who knows the city.
    """

    market: SiteMarket
    synthetic_places = 2000
    shape = f"circle {SMALLEST_SIDE:g} m or more across"

    def draw(self, key: int) -> tuple[Market, Region]:
        """Draw a city, its sites and the users, and return the market and the sites' bounds."""
        rng, recipe = generator(key, CITY), self.recipe
        city, places, (sites, threshold) = self.draw_city(rng)
        patch, cover = sites.locate(places)
        sizes = np.bincount(patch)
        shares = sizes / len(places)
        odds = (rng.dirichlet(recipe.concentration * shares) / sizes)[patch]
        people = self.people_at(rng.choice(places, recipe.users, p=odds), city, rng)
        settings = dataclasses.replace(self.settings, threshold=threshold)
        prior = recipe.prior(round(recipe.users * float(np.mean(shares @ cover)), 1))
        return SiteMarket(people, settings, sites, recipe.max_sites, prior), sites.bounds

    def find(self, places: Floats, rng: np.random.Generator) -> tuple[Sites, float] | None:
        """Return the candidate sites and the threshold, or None if too few circles were found."""
        users = self.recipe.users
        threshold = round(users * rng.uniform(*self.recipe.shares))
        most = threshold * len(places) // users
        tried = (_circle(places, most, rng) for _ in range(TRIES))
        circles = list(itertools.islice(filter(None, tried), CANDIDATES))
        return (Sites(circles), float(threshold)) if len(circles) == CANDIDATES else None


def _circle(places: Floats, most: int, rng: np.random.Generator) -> Circle | None:
    """Return a circle near a random place that holds nearly `most` places, or else None."""

    def reach(centre: Floats) -> tuple[Floats, float]:
        """Return the places' squared distances, and the radius that holds `most` of them."""
        squares = (places[:, 0] - centre[0]) ** 2 + (places[:, 1] - centre[1]) ** 2
        return squares, math.sqrt(np.partition(squares, most)[most])

    place = places[rng.integers(len(places))]
    # The circle is moved off the place, and its edge drawn in, so that neither points at anybody.
    centre = centres_near(place[None], max(reach(place)[1], SMALLEST_SIDE), 1, rng)[0]
    squares, furthest = reach(centre)
    radius = 10.0 * (math.ceil(furthest / 10) - 1)
    if 2 * radius < SMALLEST_SIDE or np.count_nonzero(squares <= radius**2) < FULL * most:
        return None
    return Circle(float(centre[0]), float(centre[1]), radius)


def generated_sites(area: Region, seed: int = 0, radius: float | None = None) -> Sites:
    """Return circles in the districts that the synthetic city of this seed would have in this area.

    No user's location goes into them, so they give none away.
    """
    radius = radius or float(f"{RADIUS_SHARE * math.sqrt(area.surface):.1g}")
    places = synthetic_city(seed, 20 * CANDIDATES, area.width, area.height).points
    centres: list[Circle] = []
    for x, y in (places + np.add(area[:2], area[2:]) / 2).tolist():
        if all(math.dist((x, y), other[:2]) > RADIUS_SHARE * area.width / 2 for other in centres):
            centres.append(Circle(x, y, radius))
    del centres[CANDIDATES:]
    note = (
        f"Made up {len(centres)} candidate sites of radius {radius:,g} m; --sites gives your own."
    )
    return Sites(centres, (f"Site {number}" for number in range(len(centres))), [note])
