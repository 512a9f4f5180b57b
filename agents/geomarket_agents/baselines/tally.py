"""The simple rule that every score stands beside."""

import math
from collections.abc import Generator

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_env.rules.actions import CANCEL, OPEN, Order
from geomarket_env.rules.observations import Status
from geomarket_env.support.arrays import Floats, Ints, Records

LOOKS = (0.35, 0.12, 0.04)  # The σ of each look at a user, in sides of the region.
NEAR = 1.5  # A point within this many σ of the edge is looked at again.


class Tally(BatchAgent):
    """Buys the cheapest users first, and counts the points inside.

    It stops when, by a normal approximation, one more user is worth less than the last ones cost.
    """

    asked = sold = found = 0

    def strategy(self) -> Strategy:
        queue = np.argsort(self.terms.valuations, kind="stable")
        self.asked = self.sold = self.found = 0
        while self.asked < len(queue):
            users = queue[self.asked : self.asked + 4 + self.asked // 6]
            points, cost = yield from self._locate(users)
            self.asked += len(users)
            self.sold += len(points)
            self.found += int(self.terms.region.contains(points).sum())
            if len(points) * self._worth_of_a_user() <= cost:
                break
        return OPEN if self.estimate() > self.terms.threshold else CANCEL

    def _locate(self, users: Ints) -> Generator[Order, Records, tuple[Floats, float]]:
        """The last point of each user who sells any, and what they all cost."""
        terms, region = self.terms, self.terms.region
        valuations, cost = terms.valuations[users], 0.0
        points: dict[int, list[float]] = {}
        for look in LOOKS:
            sigmas = np.full(len(users), look * math.sqrt(region.surface))
            sales = yield Order(users, terms.offers_for(valuations, sigmas))
            cost += sales["price"].sum() + terms.fee * len(sales)
            sales = sales[sales["status"] == Status.SOLD.value]
            points |= dict(zip(sales["user"].tolist(), sales["point"].tolist(), strict=True))
            beyond = np.maximum(region[:2] - sales["point"], sales["point"] - region[2:]).max(1)
            unsure = sales[np.abs(beyond) < NEAR * sales["sigma"]]
            users, valuations = unsure["user"].copy(), unsure["valuation"]
        return np.reshape(list(points.values()), (-1, 2)), cost

    def _count(self) -> tuple[float, float, float]:
        """The count's mean and variance, and the variance that one more user would remove."""
        terms, users = self.terms, len(self.terms.valuations)
        a, b = terms.prior.beta(users) if terms.prior else (0.5, 0.5)
        share = (a + self.found) / (a + b + self.sold)
        left, leverage = users - self.sold, (a + b + users) / (a + b + self.sold + 1)
        each = share * (1 - share) * leverage
        return self.found + left * share, left * each, leverage * each

    def _worth_of_a_user(self) -> float:
        """A wrong decision's expected loss falls by φ(z) for each unit of standard deviation."""
        mean, variance, removed = self._count()
        if not variance:
            return 0.0
        density = math.exp(-((mean - self.terms.threshold) ** 2) / variance / 2)
        return self.terms.margin * density * removed / 2 / math.sqrt(math.tau * variance)

    def estimate(self) -> float:
        return self._count()[0]

    def reason(self) -> str:
        return (
            f"Of {self.sold:,} users bought, {self.found:,} had their last point inside, which "
            f"puts the count at {self.estimate():,.0f}."
        )
