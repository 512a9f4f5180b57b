"""The task of choosing sites, and made-up candidates for it."""

import math

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.sites import SiteMarket
from geomarket_env.populations.synthetic import synthetic_city
from geomarket_env.rules.catchments import Circle
from geomarket_env.rules.regions import Region
from geomarket_env.rules.sites import Sites
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.tasks.task import Cells, Episode, Request

CANDIDATES = 30
RADIUS_SHARE = 0.05  # Of the side of the study area.


class Siting(Cells):
    """One city and one list of candidates. The episode's region is the bounds of them all."""

    market: SiteMarket

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        if request.region is not None or request.split is not None:
            raise GeoMarketError("an episode of sites has no region or split to choose")
        return super().episode(rng, request)

    def draw(self, rng: np.random.Generator) -> tuple[Market, Region]:
        return self.market, self.market.sites.bounds


def generated_sites(area: Region, seed: int = 0, radius: float | None = None) -> Sites:
    """Circles in the districts that the synthetic city of this seed would have in this area.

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
