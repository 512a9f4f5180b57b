"""Finding out whether users are inside the region, by buying ever more accurate points of each.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A user's *valuation* is the price of
their exact location, and a lower price buys a noisier point.

To *settle* a user is to buy their location again and again, each time with less noise, until the
uncertainty that is left is not worth the next price. The agents `voi` and `bayes` and the compact
view all buy in this way. The caller decides whom to sample, when to stop and whether to open.

Under a *cap on ε*, which limits a user's loss of privacy, the *privacy costs* of a user's sales may
add up only to a fixed total.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.belief.belief import Belief, PointRecord
from geomarket_env.belief.gaussian import distances_outside, probability_inside
from geomarket_env.belief.refusals import factor_after_refusal, refusals_before_giving_up
from geomarket_env.rules.actions import Order
from geomarket_env.rules.observations import Status
from geomarket_env.rules.privacy import greatest_privacy_cost, privacy_cost_of
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import LEAST_HEADROOM, Terms
from geomarket_env.support.arrays import Bools, Floats, Ints, Records
from geomarket_env.support.compiled import compiled

FIRST_SIGMA_SHARE = 0.1  # The σ of a user's first point, as a share of the study area's side.
CLEARANCE = 2.5  # Each later point aims to leave this many σ between it and the region's edge.
LEAST_GAIN, MOST_GAIN = 1.5, 3.5  # Each later point divides σ by a factor between these.
MAX_OFFERS = 16  # One call of `settle` makes at most this many offers to a user.
NEGLIGIBLE_MASS = 1e-9  # A point with less of its mass in the region counts as outside.
NEAR_SHARES = (0.01, 0.9)  # The share of users supposed to be near the region stays within these.

Purchases = Generator[Order, Records, None]
"""Such a generator yields orders, and is sent the array of sales that each order made."""


class LocationPrior(NamedTuple):
    """This is the prior density of a user's location, as a sum of three uniform densities.

    The `region` lies within the box `near`, which lies within the `city`. Each density is a
    probability per square metre, and they add up where the boxes overlap. With no density for the
    region, the sum is level across its edge, so an accurate point on the edge has even odds.
    """

    region: Region
    near: Region
    city: Region
    near_density: float
    city_density: float
    region_density: float = 0.0

    @classmethod
    def of(cls, terms: Terms) -> "LocationPrior":
        """Return a prior under which the region holds about as many users as the threshold."""
        region, area = terms.region, terms.area
        near = region.grown(math.sqrt(region.surface) / 2)
        city = Region(
            min(area.x0, near.x0),
            min(area.y0, near.y0),
            max(area.x1, near.x1),
            max(area.y1, near.y1),
        )
        # Errors matter only in a region close to the threshold, so suppose that this is one.
        share = terms.threshold / len(terms.valuations) * near.surface / region.surface
        share = min(max(share, NEAR_SHARES[0]), NEAR_SHARES[1])
        return cls(region, near, city, share / near.surface, (1 - share) / city.surface)


BOX = np.dtype([(edge, "f8") for edge in Region._fields])
LOCATION_PRIOR = np.dtype(
    [(box, BOX) for box in ("region", "near", "city")]
    + [(density, "f8") for density in ("near_density", "city_density", "region_density")]
)
LocationPriorRecord = Any
"""This is a `LocationPrior` as a record of the dtype `LOCATION_PRIOR`, for compiled code."""


@compiled
def chance_inside(point: PointRecord, prior: LocationPriorRecord) -> float:
    """Return the posterior probability that a user is in the region, given their noisy point."""
    x, y, sigma = point.x, point.y, point.sigma
    anywhere = prior.city_density * probability_inside(x, y, sigma, prior.city)
    if prior.near_density:
        anywhere += prior.near_density * probability_inside(x, y, sigma, prior.near)
    anywhere += prior.region_density * point.inside
    inside = (prior.near_density + prior.city_density + prior.region_density) * point.inside
    return float(inside / max(anywhere, inside, 1e-300))


@compiled
def _plan_next_points(
    points: Records, chances: Floats, users: Ints, priors: Records, first_sigma: float
) -> tuple[Floats, Floats, Floats]:
    """Update these users' `chances`, and return the three arrays of `Survey.plan_next_points`."""
    variances, valuations, sigmas = np.empty(len(users)), np.empty(len(users)), np.empty(len(users))
    prior = priors[0]
    for k, user in enumerate(users):
        point = points[user]
        valuations[k] = point.valuation
        if point.sigma == math.inf:
            variances[k], sigmas[k] = math.inf, first_sigma
            continue
        chance = 0.0 if point.inside < NEGLIGIBLE_MASS else chance_inside(point, prior)
        chances[user] = chance
        variances[k] = chance * (1 - chance)
        distance_to_edge = abs(max(distances_outside(point.x, point.y, prior.region)))
        wanted = distance_to_edge / CLEARANCE
        sigmas[k] = min(max(wanted, point.sigma / MOST_GAIN), point.sigma / LEAST_GAIN)
    return variances, valuations, sigmas


@compiled
def _worth_buying(
    users: Ints, worth: Floats, prices: Floats, fee: float, variances: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return `users`, `worth` and `prices`, keeping only the users who are worth another offer.

    Those are the users with no point yet, and those whose variance is worth more than the offer.
    """
    wanted = (prices + fee < variances * worth) | (variances == math.inf)
    return users[wanted], worth[wanted], prices[wanted]


class Survey:
    """A survey settles users, and keeps what has been learned of them.

    Attributes:
        belief: Each user's points, averaged by precision.
        chances: (users,) the posterior probability of being inside, or 0 before a sale.
        over_budget: Whether an offer would have passed the budget. The survey then buys no more.
    """

    def __init__(
        self, terms: Terms, prior: LocationPrior | None = None, first_sigma: float | None = None
    ) -> None:
        users = len(terms.valuations)
        self.belief = Belief(terms, fuse=True)
        self.chances = np.zeros(users)
        self.over_budget = False
        self._terms = terms
        self._has_budget = terms.budget < math.inf
        # These two are kept only in markets where they can matter, to save time in the others.
        self._privacy_costs = np.zeros(users) if terms.max_epsilon < math.inf else None
        expects_refusals = terms.users_may_be_unwilling or terms.pricing.rule is not None
        self._refusals = np.zeros(users, np.int64) if expects_refusals else None
        prior = prior or LocationPrior.of(terms)
        self._priors = np.array([prior], LOCATION_PRIOR)
        self._first_sigma = first_sigma or FIRST_SIGMA_SHARE * math.sqrt(prior.city.surface)

    def offers_for(self, valuations: Floats, sigmas: Floats) -> Floats:
        """Return the dollars to offer users with these valuations for points with this noise."""
        return self._terms.offers_for(valuations, sigmas)

    def first_prices(self, valuations: Floats) -> Floats:
        """Return what a first point costs from users with these valuations, fee included."""
        sigmas = np.full(len(valuations), self._first_sigma)
        return self.offers_for(valuations, sigmas) + self._terms.fee

    def plan_next_points(self, users: Ints) -> tuple[Floats, Floats, Floats]:
        """Update these users' `chances`, and return three arrays with a number for each user.

        These are the variance p·(1 − p) of whether the user is inside, which is infinite before a
        sale; the user's valuation; and the σ in metres to ask for next.
        """
        points = self.belief.points
        plan = _plan_next_points(points, self.chances, users, self._priors, self._first_sigma)
        if self._privacy_costs is not None and self._terms.prior is None:
            # The location prior supposes a close call, and relies on more accurate points to
            # correct it. Where the cap allows none, it alone would open in half-empty regions.
            cap = greatest_privacy_cost(self._terms.max_epsilon, self._terms.noise)
            capped = users[self._privacy_costs[users] > (1 - LEAST_HEADROOM) * cap]
            self.chances[capped] = np.minimum(self.chances[capped], points["inside"][capped])
        return plan

    def has_given_up_on(self, users: Ints) -> Bools:
        """Return whether each of these users has refused too often to be asked again."""
        if self._refusals is None:
            return np.zeros(len(users), bool)
        return self._refusals[users] >= refusals_before_giving_up(self._terms)

    def settle(self, users: Ints, worth: Floats) -> Purchases:
        """Order points of each user, while the next costs less than `worth` times their variance.

        `worth` has a number for each user, in dollars per unit of variance in the count.
        """
        for offers_made in range(MAX_OFFERS + 1):
            variances, valuations, sigmas = self.plan_next_points(users)
            prices = self.offers_for(valuations, sigmas)
            # A variance of 0 drops a user from whom there is nothing more to buy.
            if self._privacy_costs is not None:
                prices = self._terms.within_cap(valuations, prices, self._privacy_costs[users])
                variances = np.where(prices > 0, variances, 0.0)
            if self._refusals is not None:
                variances = np.where(self.has_given_up_on(users), 0.0, variances)
            users, worth, prices = _worth_buying(users, worth, prices, self._terms.fee, variances)
            if not len(users) or self.over_budget or offers_made == MAX_OFFERS:
                return
            sales = yield Order(users, prices)
            self.update(sales)

    def update(self, sales: Records) -> None:
        """Update the survey with the array of sales that an order returned."""
        terms = self._terms
        self.belief.update_many(sales)
        if self._privacy_costs is not None:
            sold = sales[sales["status"] == Status.SOLD.value]
            costs = privacy_cost_of(sold["sigma"], terms.noise == "laplace")
            np.add.at(self._privacy_costs, sold["user"], costs)
        if terms.private or self._refusals is not None:
            refusers = sales["user"][sales["status"] == Status.NO_SALE.value]
            if terms.private:
                self.belief.points["valuation"][refusers] *= factor_after_refusal(terms)
            if self._refusals is not None:
                self._refusals[refusers] += 1
        self.over_budget = self._has_budget and Status.OVER_BUDGET.value in sales["status"]
