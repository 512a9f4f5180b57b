"""How `bayes` and `scout` price the looks that settle a user."""

import numpy as np

from geomarket_env.belief.survey import LocationPrior, Survey
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats

FIRST_LOOK = 0.15  # The first point's σ, over the geometric mean of region's and city's sides.
EXACT_FROM = 0.4  # An offer above this share of the valuation is raised to buy the exact point.
RING = 0.5  # The density of users around the region, as a share of that inside.


class ThriftySurvey(Survey):
    """A survey that minds fees."""

    ladder_cost = 3.5  # Settling a user costs about as much as one point this many times sharper.

    def offers_for(self, valuations: Floats, sigmas: Floats) -> Floats:
        # An offer below the fee would leave the fee as most of the cost.
        offers = np.maximum(super().offers_for(valuations, sigmas), self._terms.fee)
        offers = np.where(offers > EXACT_FROM * valuations, valuations, offers)
        return self._terms.within_cap(valuations, offers)

    def quote(self, valuations: Floats) -> tuple[Floats, Floats]:
        """The first offers to these users, and what it is expected to cost to settle them."""
        sigmas = np.full(len(valuations), self._first_sigma)
        return self.offers_for(valuations, sigmas), self.offers_for(
            valuations, sigmas / self.ladder_cost
        )


class RegionSurvey(ThriftySurvey):
    """A survey that knows that the region is busier than its surroundings.

    Attributes:
        par: The share of users inside that its `chances` suppose: that of the threshold.
    """

    def __init__(self, terms: Terms) -> None:
        level, users = LocationPrior.of(terms), len(terms.valuations)
        region, near, city = (box.surface for box in level[:3])
        self.par = min(max(terms.threshold, 0.5), users - 0.5) / users
        ring = min(RING * self.par * (near / region - 1), (1 - self.par) / 2)
        far = (1 - self.par - ring) / (city - region)
        close = ring / (near - region)
        whereabouts = LocationPrior(*level[:3], close, far, self.par / region - close - far)
        first = FIRST_LOOK * (region * city) ** 0.25
        super().__init__(terms, whereabouts, first)
