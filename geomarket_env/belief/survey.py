"""Settling users as inside or outside the region, on a rising ladder of prices.

`voi`, `bayes` and the learners' compact view all buy through a survey. It holds no opinion on
whom to sample, when to stop or whether to open.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.gaussian import overhang, probability_inside
from geomarket_env.rules.actions import Order
from geomarket_env.rules.observations import Status
from geomarket_env.rules.privacy import greatest_privacy_cost, privacy_cost_of
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import LEAST_HEADROOM, Terms
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled

FIRST_LOOK = 0.1  # The first point's σ, as a share of the side of the study area.
CLEARANCE = 2.5  # The next point aims to put the region's edge this many σ away,
LEAST_GAIN, MOST_GAIN = 1.5, 3.5  # and to divide σ by a factor between these.
RAISE = 2  # A refusal multiplies the guess at a private valuation by this.
MAX_RUNGS = 16

Purchases = Generator[Order, Records, None]


def after_refusal(terms: Terms) -> float:
    """The factor on the next offer. With a cap and no reserve, only one too high is refused."""
    return 1 / RAISE if terms.max_epsilon < math.inf and not terms.reserve else RAISE


class Whereabouts(NamedTuple):
    """Where a user may be before any purchase: evenly near the region, or evenly in the city.

    The densities add up where the boxes overlap. Without one for the region, the total is level
    across its edge, so that a sharp point on it has even odds.
    """

    region: Region
    near: Region
    city: Region
    near_density: float
    city_density: float
    region_density: float = 0.0

    @classmethod
    def of(cls, terms: Terms) -> "Whereabouts":
        region, area = terms.region, terms.area
        near = region.grown(math.sqrt(region.surface) / 2)
        city = Region(*map(min, area[:2], near[:2]), *map(max, area[2:], near[2:]))
        # Errors matter only in a region close to the threshold, so suppose that this is one.
        share = terms.threshold / len(terms.valuations) * near.surface / region.surface
        share = min(max(share, 0.01), 0.9)
        return cls(region, near, city, share / near.surface, (1 - share) / city.surface)


WHEREABOUTS = np.dtype(
    [(box, [(edge, "f8") for edge in Region._fields]) for box in Whereabouts._fields[:3]]
    + [(density, "f8") for density in Whereabouts._fields[3:]]
)


@compiled
def chance_inside(point: Any, prior: Any) -> float:
    """The probability that a bought user is inside, by Bayes' rule from their `WHEREABOUTS`."""
    anywhere = prior.city_density * probability_inside(point.x, point.y, point.sigma, prior.city)
    if prior.near_density:
        near = probability_inside(point.x, point.y, point.sigma, prior.near)
        anywhere += prior.near_density * near
    anywhere += prior.region_density * point.inside
    inside = (prior.near_density + prior.city_density + prior.region_density) * point.inside
    return float(inside / max(anywhere, inside, 1e-300))


@compiled
def _next_looks(
    points: Records, chances: Floats, users: Ints, priors: Records, first_sigma: float
) -> tuple[Floats, Floats, Floats]:
    """Update the users' chances. Returns each one's doubt, valuation and next σ to ask for."""
    doubts, valuations, sigmas = np.empty(len(users)), np.empty(len(users)), np.empty(len(users))
    for k, user in enumerate(users):
        point = points[user]
        valuations[k] = point.valuation
        if point.sigma == math.inf:
            doubts[k], sigmas[k] = math.inf, first_sigma
            continue
        chance = chances[user] = 0.0 if point.inside < 1e-9 else chance_inside(point, priors[0])
        doubts[k] = chance * (1 - chance)
        clear = abs(max(overhang(point.x, point.y, priors[0].region))) / CLEARANCE
        sigmas[k] = min(max(clear, point.sigma / MOST_GAIN), point.sigma / LEAST_GAIN)
    return doubts, valuations, sigmas


@compiled
def _worth_buying(
    users: Ints, worth: Floats, prices: Floats, fee: float, doubts: Floats
) -> tuple[Ints, Floats, Floats]:
    """Keep the users whose next look pays, and those who have had no look yet."""
    wanted = (prices + fee < doubts * worth) | (doubts == math.inf)
    return users[wanted], worth[wanted], prices[wanted]


class Survey:
    """What has been learned of the users bought so far.

    Attributes:
        belief: Each user's points, fused by precision.
        chances: (users,) the probability of being inside; 0 for a user never bought.
        over_budget: Whether a purchase has passed the budget. The survey then buys no more.
    """

    def __init__(
        self, terms: Terms, whereabouts: Whereabouts | None = None, first_sigma: float | None = None
    ) -> None:
        self.belief = Belief(terms, fuse=True)
        self.chances = np.zeros(len(terms.valuations))
        self.over_budget = False
        self._terms, self._budgeted = terms, terms.budget < math.inf
        self._leaks = np.zeros(len(terms.valuations)) if terms.max_epsilon < math.inf else None
        prior = whereabouts or Whereabouts.of(terms)
        self._priors = np.array([prior], WHEREABOUTS)
        self._first_sigma = first_sigma or FIRST_LOOK * math.sqrt(prior.city.surface)

    def offers_for(self, valuations: Floats, sigmas: Floats) -> Floats:
        """What to offer for points of about this noise."""
        return self._terms.offers_for(valuations, sigmas)

    def first_prices(self, valuations: Floats) -> Floats:
        """What the first look at users with these valuations costs."""
        sigmas = np.full(len(valuations), self._first_sigma)
        return self.offers_for(valuations, sigmas) + self._terms.fee

    def next_looks(self, users: Ints) -> tuple[Floats, Floats, Floats]:
        """Each user's doubt, their valuation, and the σ to ask of them next."""
        points = self.belief.points
        looks = _next_looks(points, self.chances, users, self._priors, self._first_sigma)
        if self._leaks is not None and self._terms.prior is None:
            # The whereabouts suppose a close call, and leave it to sharper points to say otherwise.
            # Where the cap allows no more, that guess alone would open in half-empty regions.
            cap = greatest_privacy_cost(self._terms.max_epsilon, self._terms.noise)
            spent = users[self._leaks[users] > (1 - LEAST_HEADROOM) * cap]
            self.chances[spent] = np.minimum(self.chances[spent], points["inside"][spent])
        return looks

    def settle(self, users: Ints, worth: Floats) -> Purchases:
        """Buy each user again and again, while the price is below `worth` times the doubt.

        A user's doubt is p·(1 − p), so `worth` is in dollars per unit of variance in the count.
        """
        for rung in range(MAX_RUNGS + 1):
            doubts, valuations, sigmas = self.next_looks(users)
            prices = self.offers_for(valuations, sigmas)
            if self._leaks is not None:
                prices = self._terms.within_cap(valuations, prices, self._leaks[users])
                doubts = np.where(prices > 0, doubts, 0.0)  # The cap leaves nothing to buy.
            users, worth, prices = _worth_buying(users, worth, prices, self._terms.fee, doubts)
            if not len(users) or self.over_budget or rung == MAX_RUNGS:
                return
            sales = yield Order(users, prices)
            self.take_in(sales)

    def take_in(self, sales: Records) -> None:
        terms = self._terms
        self.belief.update_many(sales)
        if self._leaks is not None:
            sold = sales[sales["status"] == Status.SOLD.value]
            np.add.at(
                self._leaks, sold["user"], privacy_cost_of(sold["sigma"], terms.noise == "laplace")
            )
        if terms.private:
            refusers = sales["user"][sales["status"] == Status.NO_SALE.value]
            self.belief.points["valuation"][refusers] *= after_refusal(terms)
        self.over_budget = self._budgeted and Status.OVER_BUDGET.value in sales["status"]
