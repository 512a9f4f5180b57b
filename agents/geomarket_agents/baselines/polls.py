"""Three usual ways to buy private data, each of which polls a random sample once.

The *count* is the number of users inside the region. Opening pays if the count passes the
*threshold*. A user's *valuation* is the price of their exact location. An *unwilling* user refuses
every offer, as many do under posted prices.
"""

import math
from dataclasses import dataclass

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.refusals import ran_out_of_budget
from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.rules.actions import CANCEL, OPEN, Order
from geomarket_env.rules.observations import Status
from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import check_number

SHARP_NOISE = 0.1  # A point is *sharp* once its σ is at most this share of the region's side.
MAX_OFFERS_PER_USER = 30
# The paper's valuations reach four times the typical one, which is rounded when it is told.
GREATEST_OVER_TYPICAL = 4.5
TINY = 1e-300  # Keeps a ratio of two prices defined when both are 0.


@dataclass(eq=False)
class Poll(BatchAgent):
    """A buyer that asks random users, scales up the share inside, and opens if that count pays.

    Attributes:
        sample: How many users to ask.
        share: The price, or the lowest one, as a share of the median valuation.
    """

    sample: int = 40
    share: float = 0.05

    def __post_init__(self) -> None:
        check_number("sample", self.sample, at_least=1, whole=True)
        check_number("share", self.share, above=0)
        self._estimate = 0.0

    def ask(self, users: Ints, price: float) -> Purchases:
        """Yield orders for these users, starting from `price`, and take the sales into `belief`."""
        raise NotImplementedError

    def share_inside(self, users: Ints) -> float:
        """Return the estimated share of all users who are inside: the mean over those who sold."""
        points = self.belief.points[users]
        sellers = np.isfinite(points["sigma"]).sum()
        return float(points["inside"].sum() / max(sellers, 1))

    def strategy(self) -> Strategy:
        """Poll one random sample, then return OPEN if its estimated count pays, or CANCEL."""
        valuations = self.terms.valuations
        self.belief = Belief(self.terms)
        self._estimate = 0.0
        users = self.rng.permutation(len(valuations))[: self.sample]
        yield from self.ask(users, self.share * float(np.median(valuations)))
        self._estimate = len(valuations) * self.share_inside(users)
        return OPEN if self._estimate > self.terms.threshold else CANCEL

    def offer(self, users: Ints, prices: Floats | float) -> Order:
        """Return an order at these prices, each lowered to the user's valuation if it is known."""
        return Order(users, np.minimum(prices, self._known_valuations(users)))

    def _known_valuations(self, users: Ints) -> Floats:
        """Return each user's valuation in dollars, or infinity where it is still private."""
        points = self.belief.points[users]
        known = np.isfinite(points["sigma"]) | (not self.terms.private)
        return np.where(known, points["valuation"], np.inf)

    def _greatest_valuation(self) -> float:
        """Return the greatest valuation in dollars, or a guess at it where they are private."""
        greatest = float(self.terms.valuations.max())
        return greatest * GREATEST_OVER_TYPICAL if self.terms.private else greatest

    @property
    def sharp(self) -> float:
        """The σ, in metres, at which a point is accurate enough to answer the poll."""
        return SHARP_NOISE * math.sqrt(self.terms.region.surface)

    def estimate(self) -> float:
        return self._estimate

    def reason(self) -> str:
        return f"A poll of up to {self.sample:,} users puts the count at {self._estimate:,.0f}."


class FixedSample(Poll):
    """A poll that offers the whole sample one price, take it or leave it."""

    def ask(self, users: Ints, price: float) -> Purchases:
        sales = yield self.offer(users, price)
        self.belief.update_many(sales)


@dataclass(eq=False)
class EscalatingOffer(Poll):
    """A poll that doubles its offer to each user until they sell a sharp point.

    It gives up on a user after offering their whole valuation, and on all when the budget ends.
    """

    sample: int = 15
    share: float = 0.01

    def ask(self, users: Ints, price: float) -> Purchases:
        """Yield one order for each doubling of `price`, to the users with no sharp point yet."""
        for doublings in range(MAX_OFFERS_PER_USER):
            offer = price * 2**doublings
            can_offer_more = offer < self._highest_offers(users)
            sales = yield self.offer(users, offer)
            self.belief.update_many(sales)
            too_noisy = self.belief.points["sigma"][users] > self.sharp
            users = users[too_noisy & can_offer_more]
            if not len(users) or ran_out_of_budget(sales):
                return

    def _highest_offers(self, users: Ints) -> Floats:
        """Return the dollars past which a higher offer would change nothing, for each user."""
        valuations = self._known_valuations(users)
        if self.terms.users_may_be_unwilling:  # Raising the offer for ever would only run up fees.
            return np.where(np.isfinite(valuations), valuations, self._greatest_valuation())
        return valuations


@dataclass(eq=False)
class HorvitzThompson(Poll):
    """A poll that offers random prices, and weighs each sharp point by 1 / its chance of a sale.

    An offer passes the price q with probability √(lowest price / q), up to a price that buys a
    sharp point from anyone. So the estimate has no bias toward cheap users.
    """

    share: float = 0.01

    def ask(self, users: Ints, price: float) -> Purchases:
        """Yield one order, with a random price of at least `price` dollars for each user."""
        self._lowest_price = price
        highest_price = self._price_of_sharp_points(np.array([self._greatest_valuation()]))
        prices = price / (1 - self.rng.random(len(users))) ** 2
        self._sales = yield self.offer(users, np.minimum(prices, highest_price))
        self.belief.update_many(self._sales)

    def share_inside(self, users: Ints) -> float:
        """Return the share of all users who are inside, by inverse probability weighting."""
        terms = self.terms
        offers = self._sales[self._sales["status"] != Status.OVER_BUDGET]
        sharp = offers[offers["sigma"] <= self.sharp * (1 + 1e-9)]
        valuations = sharp["valuation"] if terms.private else terms.valuations[sharp["user"]]
        needed = self._price_of_sharp_points(valuations)
        sale_chances = np.sqrt((self._lowest_price + TINY) / (needed + TINY)).clip(max=1)
        inside = (self.belief.inside[sharp["user"]] / sale_chances).sum()
        # No price reaches an unwilling user, so there the weights stand for the willing alone.
        represented = (1 / sale_chances).sum() if terms.users_may_be_unwilling else len(offers)
        return float(inside / max(represented, 1))

    def _price_of_sharp_points(self, valuations: Floats) -> Floats:
        """Return the least offers, in dollars, that buy sharp points at these valuations."""
        return self.terms.offers_for(valuations, np.full(len(valuations), self.sharp))
