"""`tally`, the simple counting rule that every published score is compared with.

The *count* is the number of users inside the region. The *threshold* is the count at which opening
breaks even, and the *margin* is the dollars earned per user.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.offers import without_overpaying
from geomarket_agents.refusals import ran_out_of_budget, was_sold
from geomarket_env.rules.actions import CANCEL, OPEN, Order
from geomarket_env.support.arrays import Floats, Ints, Records

NOISE_LEVELS = (0.35, 0.12, 0.04)  # The σ of each purchase from a user, over the region's side.
NEAR_EDGE = 1.5  # A user whose point is within this many σ of the edge is bought again.
FIRST_BATCH = 4  # A batch holds this many users,
BATCH_GROWTH = 6  # and one more for every this many who were asked before.
JEFFREYS_PRIOR = (0.5, 0.5)  # The Beta prior on the share inside, where the task gives none.


class Batch(NamedTuple):
    """What came of asking one batch of users.

    Attributes:
        points: (sellers, 2) the last point, in metres, of each user who sold any.
        cost: The dollars paid in prices and fees.
        over_budget: Whether an offer would have passed the budget.
    """

    points: Floats
    cost: float
    over_budget: bool


class CountEstimate(NamedTuple):
    """The count's posterior mean and variance, and the variance that one more user would remove."""

    mean: float
    variance: float
    variance_per_user: float


class Tally(BatchAgent):
    """A buyer that takes the cheapest users first, in batches, and counts the points inside.

    It stops when, by a normal approximation, one more user is worth less than the last ones cost.

    Attributes:
        asked: How many users have had an offer.
        sold: How many of them sold a point.
        found: How many of those had their last point inside the region.
    """

    asked = sold = found = 0

    def strategy(self) -> Strategy:
        """Buy growing batches until the last was not worth its cost. Return OPEN or CANCEL."""
        queue = np.argsort(self.terms.valuations, kind="stable")
        self.asked = self.sold = self.found = 0
        cost = 0.0  # The dollars spent since the last batch in which anybody sold.
        while self.asked < len(queue):
            users = queue[self.asked : self.asked + FIRST_BATCH + self.asked // BATCH_GROWTH]
            batch = yield from self._locate(users)
            sellers = len(batch.points)
            self.asked += len(users)
            self.sold += sellers
            self.found += int(self.terms.region.contains(batch.points).sum())
            cost += batch.cost
            # After a batch of unwilling users, the next ones may still be worth the fees.
            others_may_sell = self.terms.users_may_be_unwilling and not batch.over_budget
            users_gained = max(sellers, 1) if others_may_sell else sellers
            if users_gained * self._value_of_one_more_user() <= cost:
                break
            if sellers:
                cost = 0.0
        return OPEN if self.estimate() > self.terms.threshold else CANCEL

    def _locate(self, users: Ints) -> Generator[Order, Records, Batch]:
        """Buy a point from each user, and more accurate ones from those near the region's edge."""
        terms, region = self.terms, self.terms.region
        valuations = terms.valuations[users]
        cost, over_budget = 0.0, False
        last_points: dict[int, list[float]] = {}
        for noise_level in NOISE_LEVELS:
            sigmas = np.full(len(users), noise_level * math.sqrt(region.surface))
            offers = without_overpaying(terms, valuations, terms.offers_for(valuations, sigmas))
            sales = yield Order(users, offers)
            cost += sales["price"].sum() + terms.fee * len(sales)
            over_budget |= terms.budget < math.inf and ran_out_of_budget(sales)
            sales = sales[was_sold(sales)]
            points = sales["point"]
            last_points |= dict(zip(sales["user"].tolist(), points.tolist(), strict=True))
            beyond_edge = np.maximum(region[:2] - points, points - region[2:]).max(axis=1)
            uncertain = sales[np.abs(beyond_edge) < NEAR_EDGE * sales["sigma"]]
            users, valuations = uncertain["user"].copy(), uncertain["valuation"]
        return Batch(np.reshape(list(last_points.values()), (-1, 2)), cost, over_budget)

    def _count(self) -> CountEstimate:
        """Return the beta-binomial posterior of the count, taking every point at face value."""
        terms = self.terms
        users = len(terms.valuations)
        a, b = terms.prior.beta(users) if terms.prior else JEFFREYS_PRIOR
        share_inside = (a + self.found) / (a + b + self.sold)
        unseen = users - self.sold
        # One more user found inside would move the mean by this many times their surprise.
        leverage = (a + b + users) / (a + b + self.sold + 1)
        variance_per_unseen = share_inside * (1 - share_inside) * leverage
        return CountEstimate(
            mean=self.found + unseen * share_inside,
            variance=unseen * variance_per_unseen,
            variance_per_user=leverage * variance_per_unseen,
        )

    def _value_of_one_more_user(self) -> float:
        """Return the dollars by which one more user lowers the expected loss of a wrong decision.

        That loss falls by margin × φ(z) for each unit of standard deviation, where φ is the normal
        density and z is the distance from the mean to the threshold in standard deviations.
        """
        mean, variance, removed = self._count()
        if not variance:
            return 0.0
        density = math.exp(-((mean - self.terms.threshold) ** 2) / variance / 2)
        return self.terms.margin * density * removed / 2 / math.sqrt(math.tau * variance)

    def estimate(self) -> float:
        terms = self.terms
        nobody_may_sell = terms.users_may_be_unwilling or terms.max_epsilon < math.inf
        if nobody_may_sell and terms.prior and not self.sold:
            # Rounding must not lift a prior that breaks even above the threshold.
            return terms.prior.mean
        return self._count().mean

    def reason(self) -> str:
        return (
            f"Of {self.sold:,} users bought, {self.found:,} had their last point inside, which "
            f"puts the count at {self.estimate():,.0f}."
        )
