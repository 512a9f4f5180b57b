"""How `bayes` and `scout` price the points with which they settle a user.

To *settle* a user is to buy ever more accurate points from them, while that pays. A `Survey` does
that, and keeps what was learned.
"""

import numpy as np

from geomarket_agents.bayes.hypotheses import break_even_count
from geomarket_agents.offers import without_overpaying
from geomarket_env.belief.survey import LocationPrior, Survey
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats

FIRST_SIGMA_SHARE = 0.15  # The first point's σ, over the geometric mean of region and city sides.
BEST_POINT_FROM = 0.4  # An offer above this share of a valuation is raised to buy the best point.
RING_DENSITY = 0.5  # The density of users around the region, as a share of the density inside.


class FeeAwareSurvey(Survey):
    """A survey that avoids many small offers where each costs a fee, and can quote its costs.

    Attributes:
        settling_gain: Settling a user costs about as much as one point with this many times less
            noise than their first.
    """

    settling_gain = 3.5

    def offers_for(self, valuations: Floats, sigmas: Floats) -> Floats:
        terms = self._terms
        # An offer below the fee would leave the fee as most of the cost.
        offers = np.maximum(super().offers_for(valuations, sigmas), terms.fee)
        offers = np.where(offers > BEST_POINT_FROM * valuations, valuations, offers)
        return without_overpaying(terms, valuations, terms.within_cap(valuations, offers))

    def quote(self, valuations: Floats) -> tuple[Floats, Floats]:
        """Return the first offer, and the expected cost of settling, in dollars for each user."""
        sigmas = np.full(len(valuations), self._first_sigma)
        first_offers = self.offers_for(valuations, sigmas)
        settling_costs = self.offers_for(valuations, sigmas / self.settling_gain)
        return first_offers, settling_costs


class RegionSurvey(FeeAwareSurvey):
    """A survey that supposes that the region breaks even, and is busier than its surroundings.

    Attributes:
        break_even_share: The share of all users inside that its `chances` take as their prior.
    """

    def __init__(self, terms: Terms) -> None:
        users = len(terms.valuations)
        self.break_even_share = share = break_even_count(terms.threshold, users) / users
        boxes = LocationPrior.of(terms)
        region, near, city = boxes.region.surface, boxes.near.surface, boxes.city.surface
        # The ring is the part of the box `near` that lies outside the region.
        ring_share = min(RING_DENSITY * share * (near / region - 1), (1 - share) / 2)
        city_density = (1 - share - ring_share) / (city - region)
        near_density = ring_share / (near - region)
        prior = boxes._replace(
            near_density=near_density,
            city_density=city_density,
            region_density=share / region - near_density - city_density,
        )
        super().__init__(terms, prior, FIRST_SIGMA_SHARE * (region * city) ** 0.25)
