"""Three usual ways to buy private data, each of which polls a random sample once."""

import math
from dataclasses import dataclass

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.rules.actions import CANCEL, OPEN, Order
from geomarket_env.rules.observations import Status
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import check_number

SHARP = 0.1  # A point answers the question once its σ is this share of the region's side.
MAX_RAISES = 30


@dataclass(eq=False)
class Poll(BatchAgent):
    """Asks `sample` random users, scales up the share inside, and opens if that pays.

    Attributes:
        share: Sets the price, or the lowest one, as a share of the median valuation.
    """

    sample: int = 40
    share: float = 0.05

    def __post_init__(self) -> None:
        check_number("sample", self.sample, at_least=1, whole=True)
        check_number("share", self.share, above=0)
        self._estimate = 0.0

    def ask(self, users: Ints, price: float) -> Purchases:
        """Make the offers, and take the answers into `belief`."""
        raise NotImplementedError

    def share_inside(self, users: Ints) -> float:
        """By default, the mean over those who sold."""
        points = self.belief.points[users]
        return float(points["inside"].sum() / max(np.isfinite(points["sigma"]).sum(), 1))

    def strategy(self) -> Strategy:
        valuations = self.terms.valuations
        self.belief, self._estimate = Belief(self.terms), 0.0
        users = self.rng.permutation(len(valuations))[: self.sample]
        yield from self.ask(users, self.share * float(np.median(valuations)))
        self._estimate = len(valuations) * self.share_inside(users)
        return OPEN if self._estimate > self.terms.threshold else CANCEL

    def offer(self, users: Ints, prices: Floats | float) -> Order:
        """Nobody is offered more than they are known to ask."""
        points = self.belief.points[users]
        known = np.isfinite(points["sigma"]) | (not self.terms.private)
        return Order(users, np.minimum(prices, np.where(known, points["valuation"], np.inf)))

    @property
    def sharp(self) -> float:
        return SHARP * math.sqrt(self.terms.region.surface)

    def estimate(self) -> float:
        return self._estimate

    def reason(self) -> str:
        return f"A poll of up to {self.sample:,} users puts the count at {self._estimate:,.0f}."


class FixedSample(Poll):
    """Offers the whole sample one price, take it or leave it."""

    def ask(self, users: Ints, price: float) -> Purchases:
        self.belief.update_many((yield self.offer(users, price)))


@dataclass(eq=False)
class EscalatingOffer(Poll):
    """Doubles the offer to each user until they sell a sharp point, or the budget ends."""

    sample: int = 15
    share: float = 0.01

    def ask(self, users: Ints, price: float) -> Purchases:
        for raises in range(MAX_RAISES):
            sales = yield self.offer(users, price * 2**raises)
            self.belief.update_many(sales)
            users = users[self.belief.points["sigma"][users] > self.sharp]
            if not len(users) or Status.OVER_BUDGET in sales["status"]:
                return


@dataclass(eq=False)
class HorvitzThompson(Poll):
    """Offers random prices, and weighs each sharp point by one over its chance of being sold.

    An offer passes q with probability √(lowest ÷ q), up to a price that nobody should refuse. So
    the estimate has no bias toward cheap users.
    """

    share: float = 0.01

    def ask(self, users: Ints, price: float) -> Purchases:
        terms, self._lowest = self.terms, price
        # With the paper's valuations, the greatest is four times the typical one.
        greatest = terms.valuations.max(keepdims=True) * (4.5 if terms.private else 1)
        prices = np.minimum(price / (1 - self.rng.random(len(users))) ** 2, self._needed(greatest))
        self._sales = yield self.offer(users, prices)
        self.belief.update_many(self._sales)

    def share_inside(self, users: Ints) -> float:
        sales = self._sales[self._sales["status"] != Status.OVER_BUDGET]
        sharp = sales[sales["sigma"] <= self.sharp * (1 + 1e-9)]
        asked = sharp["valuation"] if self.terms.private else self.terms.valuations[sharp["user"]]
        chances = np.sqrt((self._lowest + 1e-300) / (self._needed(asked) + 1e-300)).clip(max=1)
        return float((self.belief.inside[sharp["user"]] / chances).sum() / max(len(sales), 1))

    def _needed(self, valuations: Floats) -> Floats:
        return self.terms.offers_for(valuations, np.full(len(valuations), self.sharp))
